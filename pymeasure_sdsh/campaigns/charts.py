"""The report's charts, as SVG."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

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
    """Columns: the intrinsic linewidth, its uncertainty, whether it is a bound, the β linewidth, whether it warned."""


def overlay(entries: Sequence[Entry], labels: Sequence[str]) -> bytes:
    """The runs' spectra, coloured by their label, or by their number where the labels are too few or too many."""
    figure, axes = _axes("Offset frequency (Hz)", _NOISE)
    names = list(dict.fromkeys(labels))
    by_label = 1 < len(names) <= len(COLOURS)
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
    if not by_label:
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
    figure = Figure((9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    words = list(dict.fromkeys(value for value in trend.x if isinstance(value, str)))
    x = np.array([words.index(value) if isinstance(value, str) else value for value in trend.x], float)
    names, groups = list(dict.fromkeys(trend.groups)), np.array(trend.groups)
    if len(names) > len(COLOURS):
        names, groups = [""], np.full(x.size, "")
    intrinsic, error, bound, beta, warned = trend.figures.T
    many = x.size > 500
    style = {"ms": 2 if many else 4, "ls": "", "rasterized": many}
    marks: dict[str, Artist] = {}
    for name, colour in zip(names, COLOURS, strict=False):
        own = groups == name
        measured, bounded = own & (bound != 1), own & (bound == 1)
        if not many:
            left.errorbar(x[measured], intrinsic[measured], np.nan_to_num(error[measured]), ls="", color=colour, lw=1)
        left.plot(x[measured], intrinsic[measured], marker="o", color=colour, **style)
        left.plot(x[bounded], intrinsic[bounded], marker="v", color=colour, mfc="none", **style)
        (line,) = right.plot(x[own], beta[own], marker="o", color=colour, **style)
        marks |= {name: line} if len(names) > 1 else {}
    if (bound == 1).any():
        (marks["Upper bound"],) = left.plot([], [], "v", color="0.3", mfc="none")
    for axes, values, title in ((left, intrinsic, "Intrinsic linewidth"), (right, beta, "β-separation linewidth")):
        _dress(axes, label, f"{title} (Hz)")
        if warned.any():
            ring = {"marker": "s", "ms": 9, "ls": "", "mfc": "none", "color": "#b00020", "rasterized": many}
            (marks["With a warning"],) = axes.plot(x[warned == 1], values[warned == 1], **ring)
        if not (shown := values[values > 0]).size:
            axes.text(0.5, 0.5, "No run gives one", ha="center", color="0.4", transform=axes.transAxes)
        elif shown.max() > 20 * shown.min():
            axes.set_yscale("log")
        else:
            axes.set_ylim(0, 1.15 * shown.max())
        if words:
            axes.set_xticks(range(len(words)), map(_short, words))
            axes.set_xlim(-0.5, len(words) - 0.5)
        elif prefixes:
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    _legend(figure, marks)
    return _svg(figure)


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
