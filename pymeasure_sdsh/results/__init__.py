"""A result's files: CSV, JSON, figures, and the printed summary. matplotlib is imported only to draw."""

from pymeasure_sdsh.results.files import load_result, save_result
from pymeasure_sdsh.results.summary import summarize

__all__ = ["load_result", "save_result", "summarize"]
