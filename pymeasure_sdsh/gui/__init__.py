"""The PyMeasure window. It needs the `gui` extra."""

import qtpy  # noqa: F401  before pyqtgraph, which then takes the same Qt binding

from pymeasure_sdsh.gui.app import launch
from pymeasure_sdsh.gui.window import SdshWindow

__all__ = ["SdshWindow", "launch"]
