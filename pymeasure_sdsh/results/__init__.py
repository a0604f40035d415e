"""A result's files: CSV, JSON, figures, and the printed summary. matplotlib is imported only to draw."""

from pymeasure_sdsh.results.curves import Curve, load_curve
from pymeasure_sdsh.results.files import load_result, save_result
from pymeasure_sdsh.results.summary import summarize

__all__ = ["Curve", "load_curve", "load_result", "save_result", "summarize"]
