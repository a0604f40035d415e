"""A result in a notebook or at a prompt: its repr, its HTML summary, its figure and its table."""

from html import escape
from typing import TYPE_CHECKING, Any

from pymeasure_sdsh.analysis.result import Result, Spectrum
from pymeasure_sdsh.analysis.wording import counted
from pymeasure_sdsh.results import table
from pymeasure_sdsh.results.summary import headlines, span
from pymeasure_sdsh.units import si

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def spectrum_repr(spectrum: Spectrum) -> str:
    rows = len(spectrum.frequency)
    return f"<Spectrum: {rows} rows, {span(spectrum.frequency)}>" if rows else "<Spectrum: empty>"


def result_repr(result: Result) -> str:
    parts = [f"{span(result.spectrum.frequency)} by {result.settings.method}"]
    if (width := result.linewidth.intrinsic) is not None:
        bound = "at most " if result.linewidth.intrinsic_is_upper_bound else ""
        parts.append(f"intrinsic linewidth {bound}{si(width.m_as('Hz'), 'Hz', 3)}")
    if result.limit:
        parts.append(f"limit: {result.limit.verdict}")
    if result.simulated:
        parts.append("simulated")
    parts.append(counted(len(result.warnings), "warning"))
    return f"<Result{f' {result.label[:60]!r}' if result.label else ''}: {', '.join(parts)}>"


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


def result_dataframe(result: Result) -> "DataFrame":
    frame = dataframe(result.spectrum)
    frame.attrs = {
        "label": result.label,
        "simulated": result.simulated,
        "set_points": dict(result.set_points),
        "warnings": list(map(str, result.warnings)),
    }
    return frame


def _row(name: str, text: str, style: str) -> str:
    style = f'style="text-align: left; vertical-align: top{style}"'
    return f"<tr><th {style}>{escape(name)}</th><td {style}>{escape(text)}</td></tr>"
