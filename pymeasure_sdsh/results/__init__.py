"""A result's files: CSV, JSON, figures, and the printed summary. matplotlib is imported only to draw."""

from typing import TYPE_CHECKING

from pymeasure_sdsh.lazy import lazy_names
from pymeasure_sdsh.results.files import load_result, save_result
from pymeasure_sdsh.results.summary import summarize

if TYPE_CHECKING:
    from pymeasure_sdsh.results.curves import Curve, load_curve

__all__ = ["Curve", "load_curve", "load_result", "save_result", "summarize"]

__getattr__ = lazy_names(__name__, {"curves": ["Curve", "load_curve"]})
