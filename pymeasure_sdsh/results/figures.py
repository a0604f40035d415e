"""The figure of one spectrum or of several, and saving it. No figure uses pyplot, so any thread may draw one."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pymeasure_sdsh.analysis.merit.bands import DENSITY
from pymeasure_sdsh.analysis.merit.levels import Levels
from pymeasure_sdsh.analysis.merit.limits import read_limit
from pymeasure_sdsh.analysis.result import Result, dbc_per_hz
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.results import layers
from pymeasure_sdsh.results.axis_limits import Limits, level_limits, offset_limits, resolved
from pymeasure_sdsh.results.codes import Code
from pymeasure_sdsh.results.curves import BETA_SLOPE, Curve, Drawable, curves_of, true_levels  # noqa: F401
from pymeasure_sdsh.results.diagnostics import diagnostic_figure, draw_cross_validation  # noqa: F401
from pymeasure_sdsh.results.document import FORMAT
from pymeasure_sdsh.results.files import Truth
from pymeasure_sdsh.results.origin import titled
from pymeasure_sdsh.results.style import (  # noqa: F401  (labs' copies of the example scripts import the colours here)
    BLUE,
    GREEN,
    GREY,
    LINE_HEIGHT,
    ORANGE,
    PURPLE,
    RED,
    drawable,
    drawing,
    label,
    page,
    verbatim,
)
from pymeasure_sdsh.results.summary import headlines, typeset
from pymeasure_sdsh.results.trace_figure import draw_traces
from pymeasure_sdsh.storage import atomic

__all__ = ["diagnostic_figure", "save_figure", "spectrum_figure"]

FORMATS = (".png", ".pdf", ".svg")
PANELS = {"both": (0, 2), "phase": (0,), "frequency": (2,)}
"""The power of f by which each panel multiplies S_φ."""
_AXIS_NAMES = {0: r"Phase noise $S_\varphi$ (rad²/Hz)", 2: r"Frequency noise $S_\nu$ (Hz²/Hz)"}
_WIDTH = 7.0
"""In inches: two columns of a journal."""
_LETTERS = 112
"""Of the small type, across the axes."""
_KEY_LETTERS = 7
"""The room that a legend's sample line takes."""
_CAPTION = ("Carrier", "Delay", "Intrinsic linewidth", "Beta linewidth")
_ASIDE = r"(, from| \().*"
"""The end of a headline, for which the caption has no room."""
_HEADROOM = 20.0
"""The factor by which an axis reaches beyond the levels."""
_MOST_WARNINGS = 8
"""Under an overlay."""


def spectrum_figure(
    result: Drawable | Sequence[Drawable],
    title: str = "",
    truth: Truth | None = None,
    *,
    labels: Sequence[str] | None = None,
    show: str = "both",
    xlim: Limits = None,
    phase_ylim: Limits = None,
    frequency_ylim: Limits = None,
    rows_per_decade: int | None = None,
    limit: str | PathLike[str] | None = None,
    warnings: bool = True,
    figure: Figure | None = None,
) -> Figure:
    """Phase noise above frequency noise, two columns of a journal wide.

    One Result is drawn with all that explains it. A list of results, curves or files is overlaid, a line for each.

    :param truth: gives the true S_φ at a quantity of offsets, where it is known.
    :param labels: one for each item of the list, in place of its own.
    :param show: `both`, `phase` or `frequency`.
    :param xlim: the ends of the offset axis, such as `("1 kHz", "10 MHz")`. None leaves an end to the data.
    :param phase_ylim: such as `("-140 dBc/Hz", "-40 dBc/Hz")`; likewise `frequency_ylim`, in Hz²/Hz.
    :param rows_per_decade: smooth each spectrum to so many rows.
    :param limit: the file of a limit line to draw, in place of the results' own.
    :param warnings: whether the results' warnings are printed under the axes.
    :param figure: an empty figure to draw in, such as one of pyplot's.
    """
    if show not in PANELS:
        raise InputError(f"`show`: expected one of {', '.join(PANELS)}, not {show!r}.")
    offsets = offset_limits(xlim, "`xlim`")
    levels = {
        0: level_limits(phase_ylim, "`phase_ylim`", of_frequency=False),
        2: level_limits(frequency_ylim, "`frequency_ylim`", of_frequency=True),
    }
    curves = curves_of(result if isinstance(result, list | tuple) else [result], labels)  # type: ignore[list-item]
    if rows_per_decade is not None:
        curves = [curve.smoothed(rows_per_decade) for curve in curves]
    single = curves[0].result if isinstance(result, Result) and not labels else None
    limit_lines = _own_limits(curves) if limit is None else [read_limit(limit)]

    powers = PANELS[show]
    printed = (single.warnings if single else _warnings(curves)) if warnings else ()
    traces = single.traces if single and show == "both" else ()
    rows = len(powers) + bool(traces)
    figure = page(titled(single, title) if single else title, printed, (_WIDTH, 0.9 + 2.7 * rows), figure)
    panels = list(figure.subplots(rows, squeeze=False)[:, 0])
    if traces:
        draw_traces(panels.pop(), traces)
    for upper in panels[:-1]:
        upper.sharex(panels[-1])
        upper.tick_params(which="both", labelbottom=False)
    f = np.unique(np.concatenate([curve.frequency.m_as("Hz") for curve in curves]))
    lines: list[Artist] = []
    for axes, power in zip(panels, powers, strict=True):
        axes.set(xscale="log", yscale="log", xlim=resolved(offsets, (f[0], f[-1])))
        axes.set_ylim(resolved(levels[power], _level_range(curves, limit_lines, power, axes.get_xlim())))
        if single:
            layers.draw_result(axes, single, power)
        else:
            lines = layers.draw_curves(axes, curves, power)
        if truth is not None:
            true = true_levels(truth, f) * f**power
            axes.plot(f, true, color="black", lw=0.8, ls="--", zorder=6, label="True spectrum")
        for line in limit_lines:
            layers.draw_limit(axes, line, power)
        label(axes, "Offset frequency (Hz)" if axes is panels[-1] else "", _AXIS_NAMES[power])
        if power:
            layers.draw_beta_line(axes)
        else:
            _add_ssb_axis(axes)
    _add_legend(panels, list(zip(lines, map(_legend_text, curves), strict=False)), _caption(single) if single else "")
    return figure


def save_figure(figure: Figure, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a PNG at 300 dpi, or a PDF or an SVG whose text can be edited. The file's ending picks which."""
    path = check_figure_path(Path(path), overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as partial, drawing, matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=300)
    return path


def check_figure_path(path: Path, overwrite: bool) -> Path:
    """Refuse what `save_figure` would, before any work is done."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg.", code=Code.FIGURE_FORMAT)
    if path.is_dir() or (path.exists() and not overwrite):
        cure = "It is a folder. Choose" if path.is_dir() else "Replace it with `overwrite=True`, or choose"
        raise InputError(f"{path} exists. {cure} another name.", code=Code.FIGURE_EXISTS)
    return path


def save(
    path: Path,
    result: Result,
    title: str,
    truth: Truth | None,
    *,
    diagnostics: bool,
    tick: Callable[[], None],
) -> None:
    """Write one of the two PNG files of a result. `tick` is called often, and may raise."""
    with drawing:
        tick()
        figure = diagnostic_figure(result, title) if diagnostics else spectrum_figure(result, title, truth)
        for axes in figure.axes:
            axes.add_artist(_Tick(tick))
        figure.savefig(path, format="png", dpi=150 if diagnostics else 300, metadata={"Software": FORMAT})


class _Tick(Artist):
    """It draws nothing, and lets the caller abort in the second or two that matplotlib takes."""

    def __init__(self, tick: Callable[[], None]) -> None:
        super().__init__()
        self._tick = tick
        self.set_clip_on(False)  # the layout skips what is clipped

    def draw(self, renderer: Any) -> None:
        self._tick()

    def get_tightbbox(self, renderer: Any = None) -> None:
        self._tick()


def _own_limits(curves: list[Curve]) -> list[Levels]:
    """The lines against which the results were checked, each once."""
    lines = {}
    for curve in curves:
        if curve.result and (check := curve.result.limit):
            line = Levels(check.file, check.frequency.m_as("Hz"), check.phase_noise.m_as(DENSITY))
            lines[*line.frequency, *line.phase_noise] = line
    return list(lines.values())


def _warnings(curves: list[Curve]) -> list[str]:
    """Each sentence once, after the spectra that it concerns."""
    labels = defaultdict(list)
    for curve in curves:
        for text in curve.result.warnings if curve.result else ():
            labels[text].append(curve.label)
    found = [
        f"{' and '.join(names) if len(names) <= 2 else f'{len(names)} spectra'}: {text}"
        for text, names in labels.items()
    ]
    if (rest := len(found) - _MOST_WARNINGS) > 1:
        found[_MOST_WARNINGS:] = [f"{rest} more warnings are in the results' own files."]
    return found


def _level_range(
    curves: list[Curve], lines: list[Levels], power: int, offsets: tuple[float, float]
) -> tuple[float, float]:
    """The lasers and the limit set the range. INV's poles and the floor would leave them a thin stripe."""
    parts = [(curve.frequency.m_as("Hz"), curve.phase_noise.m_as(DENSITY)) for curve in curves]
    f, noise = np.concatenate([*parts, *((line.frequency, line.phase_noise) for line in lines)], axis=1)
    known = np.isfinite(noise) & (noise > 0)
    within = known & (f >= offsets[0]) & (f <= offsets[1])
    shown = (noise * f**power)[within if within.any() else known]
    return shown.min() / _HEADROOM, shown.max() * _HEADROOM


def _add_ssb_axis(axes: Axes) -> None:
    """L(f) on the right. It follows when a user changes the limits of S_φ."""
    ssb = axes.twinx()
    ssb.set_ylabel(r"$\mathcal{L}(f)$ (dBc/Hz)", fontsize=9)
    ssb.tick_params(labelsize=8, direction="in")

    def follow(axes: Axes) -> None:
        ssb.set_ylim(*dbc_per_hz(np.array(axes.get_ylim())))

    follow(axes)
    axes.callbacks.connect("ylim_changed", follow)


def _legend_text(curve: Curve) -> str:
    text = "\n".join(textwrap.wrap(drawable(curve.label), _LETTERS // 2 - _KEY_LETTERS, max_lines=4))
    return f"{text} (simulated)" if curve.result and curve.result.simulated else text


def _caption(result: Result) -> str:
    parts = [f"{name} {re.sub(_ASIDE, '', text)}" for name, text in headlines(result) if name in _CAPTION]
    if result.limit:
        parts.append(f"Limit: {result.limit.verdict.upper()}")
    unbroken = (typeset(part).replace("Beta ", "β-separation ").replace(" ", "\xa0") for part in parts)
    return "\n".join(textwrap.wrap(";  ".join(unbroken), _LETTERS))


def _add_legend(panels: list[Axes], entries: list[tuple[Artist, str]], caption: str) -> None:
    """Above the axes, where it hides no spectrum of any shape. The figure grows to hold it."""
    keys = {name: handle for axes in panels for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)}
    handles, texts = zip(*entries, *((handle, name) for name, handle in keys.items()), strict=True)
    longest = max(len(line) for text in texts for line in text.split("\n"))
    columns = min(max((_LETTERS + 2 * _KEY_LETTERS) // (longest + _KEY_LETTERS), 1), 5)
    # The texts are set afterwards, because matplotlib drops a label that starts with an underscore.
    legend = panels[0].legend(
        handles,
        [" "] * len(handles),
        fontsize=7,
        ncols=columns,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        frameon=False,
        columnspacing=1.2,
    )
    for shown, text in zip(legend.get_texts(), texts, strict=True):
        shown.set(text=text, **verbatim())
    for line in legend.get_lines()[: len(entries)]:
        line.set_linewidth(1.8)
    rows = max(sum(text.count("\n") + 1 for text in column) for column in np.array_split(texts, columns))
    height = 1.1 * LINE_HEIGHT * rows
    figure: Any = panels[0].figure
    figure.set_figheight(figure.get_figheight() + height)
    panels[0].set_title(caption, fontsize=7.5, pad=72 * height + 10)
