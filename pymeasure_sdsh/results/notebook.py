"""A result in a notebook: its HTML summary, its figure and its table."""

from html import escape
from typing import TYPE_CHECKING, Any

from pymeasure_sdsh.analysis.result import Result, Spectrum
from pymeasure_sdsh.results import table
from pymeasure_sdsh.results.summary import headlines

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def html(result: Result) -> str:
    """The summary as a table. Its class names keep MathJax from setting a label with `$` in it as a formula."""
    rows = [*headlines(result), *(("Note", note) for note in result.notes)]
    cells = [_row(name, text, "") for name, text in rows]
    cells += [_row("Warning", warning, "; color: #d55e00") for warning in result.warnings]
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'


def plot(result: Result, **options: Any) -> "Figure":
    from pymeasure_sdsh.results.figures import spectrum_figure  # matplotlib takes a second to import

    return spectrum_figure(result, **options)


def dataframe(spectrum: Spectrum) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame(table.columns(spectrum))


def _row(name: str, text: str, style: str) -> str:
    style = f'style="text-align: left; vertical-align: top{style}"'
    return f"<tr><th {style}>{escape(name)}</th><td {style}>{escape(text)}</td></tr>"
