"""The report's charts, as SVG."""

import io
import itertools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from pymeasure_sdsh.analysis.result import LimitCheck
from pymeasure_sdsh.campaigns.digest import PER_DECADE
from pymeasure_sdsh.campaigns.outline import Entry
from pymeasure_sdsh.results.figures import BETA_SLOPE, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, drawing

COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", "black", GREY)
MAX_CURVES = 40
_NOISE = "Frequency noise (Hz²/Hz)"
_ALARM = "#b00020"
_CROWDED = 200
"""With more runs than this, a trend's points are small, and are stored as pixels so that the report stays small."""


class Panel(NamedTuple):
    """A figure of merit, by the index's columns for its value, its uncertainty and its being an upper bound."""

    title: str
    value: str
    uncertainty: str = ""
    bound: str = ""


INTRINSIC = Panel("Intrinsic linewidth (Hz)", "intrinsic_hz", "intrinsic_uncertainty_hz", "intrinsic_is_upper_bound")
BETA = Panel("β-separation linewidth (Hz)", "beta_hz", "beta_uncertainty_hz", "beta_is_upper_bound")
FLOOR = Panel("Noise floor (rad²/Hz)", "noise_floor_rad2_per_hz")
PANELS = (INTRINSIC, BETA, FLOOR)
TREND_FIGURES = {name for panel in PANELS for name in (panel.value, panel.uncertainty, panel.bound)}


@dataclass(frozen=True)
class Trend:
    """One value of each for a run. Runs of one group share a colour."""

    x: Sequence[float | str]
    groups: Sequence[str]
    figures: Mapping[str, np.ndarray]
    """By each of `TREND_FIGURES`; NaN where a run has none."""
    warned: np.ndarray


def overlay(entries: Sequence[Entry], labels: Sequence[str], limit: LimitCheck | None) -> bytes:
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
        colour = COLOURS[names.index(labels[row]) % len(COLOURS)] if by_label else scale.to_rgba(entries[row]["run"])
        (line,) = axes.loglog(f[known], 10 ** (levels[known] / 10), color=colour, lw=1, alpha=0.85)
        lines |= {labels[row]: line} if by_label else {}
    f, limits = np.array(axes.get_xlim()), axes.get_ylim()
    (lines["β-separation line"],) = axes.plot(f, BETA_SLOPE * f, color="0.4", lw=0.9, ls="-.")
    if limit is not None:
        corners = limit.frequency.m_as("Hz")
        line_noise = limit.phase_noise.m_as("rad**2/Hz") * corners**2
        (lines["Limit line"],) = axes.plot(corners, line_noise, color=_ALARM, lw=1.6, ls="--")
        limits = (limits[0], max(limits[1], 2 * line_noise.min()))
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
    panels = [panel for panel in PANELS if (trend.figures[panel.value] > 0).any()]
    words = list(dict.fromkeys(value for value in trend.x if isinstance(value, str)))
    x = np.array([words.index(value) if isinstance(value, str) else value for value in trend.x], float)
    names, groups = list(dict.fromkeys(trend.groups)), np.array(trend.groups)
    many = x.size > _CROWDED
    style: dict[str, Any] = {"ms": 2 if many else 4, "ls": "", "rasterized": many}
    figure, marks = Figure((11, 3.3), layout="constrained"), dict[str, Artist]()
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), place)
        values, errors, bounds = (trend.figures[name] for name in (panel.value, panel.uncertainty, panel.bound))
        bounds = (bounds == 1) & np.isfinite(values)
        for name, colour in zip(names, itertools.cycle(COLOURS)):
            own, bounded = (groups == name) & ~bounds, (groups == name) & bounds
            if panel.uncertainty and not many:
                axes.errorbar(x[own], values[own], np.nan_to_num(errors[own]), ls="", color=colour, lw=1)
            (line,) = axes.plot(x[own], values[own], marker="o", color=colour, **style)
            axes.plot(x[bounded], values[bounded], marker="v", color=colour, mfc="none", **style)
            marks |= {name: line} if len(names) > 1 else {}
        if bounds.any():
            (marks["Upper bound"],) = axes.plot([], [], "v", color="0.3", mfc="none")
        if trend.warned.any():
            ring: dict[str, Any] = style | {"marker": "s", "ms": 9, "mfc": "none", "color": _ALARM}
            (marks["With a warning"],) = axes.plot(x[trend.warned], values[trend.warned], **ring)
        _label(axes, label, panel.title)
        _scale(axes, values[values > 0], prefixes=panel is not FLOOR)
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
    figure = Figure((11, 4.2), layout="constrained")
    axes = figure.subplots()
    _label(axes, x, y)
    return figure, axes


def _label(axes: Axes, x: str, y: str) -> None:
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
