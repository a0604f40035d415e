"""The box that PyMeasure's stock windows show for our text parameters. Only a window imports this module."""

import logging

from pymeasure.display.inputs import StringInput

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.spelling import as_labels

log = logging.getLogger(__name__)


class ReportingInput(StringInput):
    """With PyMeasure's own box, a refused value makes the Queue button do nothing, and the window say nothing."""

    def update_parameter(self) -> None:
        try:
            super().update_parameter()
        except InputError as error:
            self.setStyleSheet("QLineEdit { background: #fde7e9; color: #7a0012; }")
            log.error("%s", as_labels(str(error), {self._parameter.attribute: self._parameter.name}))
            raise
        self.setStyleSheet("")
