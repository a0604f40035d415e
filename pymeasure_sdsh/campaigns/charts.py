"""The report's charts, as SVG."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from pymeasure_sdsh.campaigns.folder import Entry
from pymeasure_sdsh.campaigns.index import PER_DECADE
from pymeasure_sdsh.results.figures import BETA_SLOPE, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, drawing

COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", "black", GREY)
MAX_CURVES = 40
_NOISE = "Frequency noise (Hz²/Hz)"


@dataclass(frozen=True)
class Trend:
    """One value of each for a run. Runs of one group share a colour."""

    x: Sequence[float | str]
    groups: Sequence[str]
    figures: np.ndarray
    """Columns: the intrinsic linewidth, its uncertainty, is it a bound, the β linewidth, the floor, did it warn."""


def overlay(entries: Sequence[Entry], labels: Sequence[str]) -> bytes:
    """The runs' spectra, coloured by their label, or by their number if all labels are the same."""
    figure, axes = _axes("Offset frequency (Hz)", _NOISE)
    names = list(dict.fromkeys(labels))
    by_label = len(names) > 1
    scale = ScalarMappable(Normalize(entries[0]["run"], max(entries[-1]["run"], entries[0]["run"] + 1)), "viridis")
    # Thinning evenly could always hit the same point of a sweep.
    chosen = np.sort(np.random.default_rng(0).permutation(len(entries))[:MAX_CURVES])
    lines: dict[str, Artist] = {}
    for row in chosen:
        first, levels = entries[row]["spectrum"]["first"], np.array(entries[row]["spectrum"]["db"], float)
        f, known = 10 ** ((first + np.arange(levels.size)) / PER_DECADE), np.isfinite(levels)
        colour = COLOURS[names.index(labels[row])] if by_label else scale.to_rgba(entries[row]["run"])
        (line,) = axes.loglog(f[known], 10 ** (levels[known] / 10), color=colour, lw=1, alpha=0.85)
        lines |= {labels[row]: line} if by_label else {}
    f, limits = np.array(axes.get_xlim()), axes.get_ylim()
    (lines["β-separation line"],) = axes.plot(f, BETA_SLOPE * f, color="0.4", lw=0.9, ls="-.")
    axes.set(xlim=tuple(f), ylim=limits)
    _legend(figure, lines)
    if not by_label and len(entries) > 1:
        figure.colorbar(scale, ax=axes, label="Run", ticks=MaxNLocator(integer=True))
    return _svg(figure)


def waterfall(entries: Sequence[Entry], runs: Sequence[int]) -> bytes:
    """A row for each of `runs`. One without an entry, such as a failed one, stays blank."""
    figure, axes = _axes("Offset frequency (Hz)", "Run")
    spectra = {entry["run"]: entry["spectrum"] for entry in entries}
    low = min(spectrum["first"] for spectrum in spectra.values())
    high = max(spectrum["first"] + len(spectrum["db"]) for spectrum in spectra.values())
    levels = np.full((len(runs), high - low), np.nan)
    for row, run in enumerate(runs):
        if (spectrum := spectra.get(run)) and (known := np.flatnonzero([v is not None for v in spectrum["db"]])).size:
            # At the lowest offsets the result's own rows lie further apart than these.
            filled = np.interp(np.arange(known[0], known[-1] + 1), known, np.array(spectrum["db"], float)[known])
            levels[row, spectrum["first"] - low + known[0] :][: filled.size] = filled
    f = 10 ** ((np.arange(low, high + 1) - 0.5) / PER_DECADE)
    edges = np.append(runs, runs[-1] + 1) - 0.5
    mesh = axes.pcolormesh(f, edges, levels, cmap="magma", rasterized=True)
    axes.set_xscale("log")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(False)
    figure.colorbar(mesh, ax=axes, label="Frequency noise (dB re 1 Hz²/Hz)")
    return _svg(figure)


def linewidths(trend: Trend, label: str, prefixes: bool) -> bytes:
    """A panel for each of the two linewidths and the floor, if any run gives it."""
    intrinsic, error, bound, beta, floor, warned = trend.figures.T
    titles = ("Intrinsic linewidth (Hz)", "β-separation linewidth (Hz)", "Noise floor (rad²/Hz)")
    panels = [pair for pair in zip(titles, (intrinsic, beta, floor), strict=True) if (pair[1] > 0).any()]
    words = list(dict.fromkeys(value for value in trend.x if isinstance(value, str)))
    x = np.array([words.index(value) if isinstance(value, str) else value for value in trend.x], float)
    names, groups = list(dict.fromkeys(trend.groups)), np.array(trend.groups)
    many = x.size > 200
    style: dict[str, Any] = {"ms": 2 if many else 4, "ls": "", "rasterized": many}
    figure, marks = Figure((9, 3.3), layout="constrained"), dict[str, Artist]()
    for place, (title, values) in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), place)
        bounds = (bound == 1) & (values is intrinsic)
        for name, colour in zip(names, COLOURS, strict=False):
            own, bounded = (groups == name) & ~bounds, (groups == name) & bounds
            if values is intrinsic and not many:
                axes.errorbar(x[own], values[own], np.nan_to_num(error[own]), ls="", color=colour, lw=1)
            (line,) = axes.plot(x[own], values[own], marker="o", color=colour, **style)
            axes.plot(x[bounded], values[bounded], marker="v", color=colour, mfc="none", **style)
            marks |= {name: line} if len(names) > 1 else {}
        if bounds.any():
            (marks["Upper bound"],) = axes.plot([], [], "v", color="0.3", mfc="none")
        if warned.any():
            ring: dict[str, Any] = style | {"marker": "s", "ms": 9, "mfc": "none", "color": "#b00020"}
            (marks["With a warning"],) = axes.plot(x[warned == 1], values[warned == 1], **ring)
        _dress(axes, label, title)
        _scale(axes, values[values > 0], prefixes=values is not floor)
        if words:
            axes.set_xticks(range(len(words)), map(_short, words))
            axes.set_xlim(-0.5, len(words) - 0.5)
        elif prefixes:
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    _legend(figure, marks)
    return _svg(figure)


def _scale(axes: Axes, values: np.ndarray, prefixes: bool) -> None:
    if values.max() > 20 * values.min():
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.15 * values.max())
        if prefixes:
            axes.yaxis.set_major_formatter(EngFormatter(sep=""))


def _axes(x: str, y: str) -> tuple[Figure, Axes]:
    figure = Figure((9, 4.2), layout="constrained")
    axes = figure.subplots()
    _dress(axes, x, y)
    return figure, axes


def _dress(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=_short(x), ylabel=y, axisbelow=True)
    axes.grid(color="0.9", lw=0.6)


def _legend(figure: Figure, lines: dict[str, Artist]) -> None:
    if lines:
        labels = [_short(label) for label in lines]
        columns = max(100 // (max(map(len, labels)) + 8), 1)
        figure.legend(lines.values(), labels, loc="outside upper center", ncols=columns, frameon=False, fontsize=9)


def _short(text: str) -> str:
    """A user's text, which matplotlib must not take for a formula."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return (text if len(text) <= 70 else text[:69] + "…").replace("$", r"\$")


def _svg(figure: Figure) -> bytes:
    """Text stays text, so that the browser finds a font for any script."""
    file = io.BytesIO()
    with drawing, matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, format="svg", dpi=130, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    figure.clear()
    return file.getvalue()
