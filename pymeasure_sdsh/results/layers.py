"""What the spectrum figure draws in a panel. A `power` of 0 draws S_φ, and one of 2 draws S_ν = f² S_φ."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from pymeasure_sdsh.analysis.merit.bands import DENSITY
from pymeasure_sdsh.analysis.merit.levels import Levels
from pymeasure_sdsh.analysis.result import Result, Spectrum
from pymeasure_sdsh.results.curves import BETA_SLOPE, Curve, bound_rows, floor_curve, spot_points, spur_rows
from pymeasure_sdsh.results.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, WARNING

_COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, "black")
_MOST_INTERVALS = 3
"""More shaded intervals than this hide one another's curves."""


def draw_result(axes: Axes, result: Result, power: int) -> None:
    """One result with all that explains it."""
    spectrum, method = result.spectrum, result.settings.method
    f = spectrum.frequency.m_as("Hz")
    noise, low, high, model, inverse = (
        getattr(spectrum, name).m_as(DENSITY) * f**power for name in ("phase_noise", "low", "high", "model", "inverse")
    )
    axes.plot(f, noise, color=BLUE, lw=0.9, zorder=4, label=method.upper())
    axes.fill_between(f, low, high, color=BLUE, alpha=0.22, lw=0, zorder=3, label="95 % interval")
    if method != "inv":
        if result.delay is not None and np.isfinite(inverse).any():
            axes.plot(f, inverse, color=GREY, lw=0.6, zorder=2, label="INV")
        if np.isfinite(model).any():
            axes.plot(f, model, color=ORANGE, lw=0.9, zorder=3.5, label="Model")
        if (bridged := spectrum.bridged).any():
            axes.plot(f[bridged], noise[bridged], ".", color=GREEN, ms=2, zorder=5, label="Bridged by the model")
    _draw_bounds(axes, spectrum, noise, RED, "Upper bound")
    if floor := floor_curve(result):
        axes.plot(f, floor[1] * f**power, color=RED, lw=0.9, ls=":", zorder=2, label=floor[0])
    if (rows := spur_rows(result)).size:
        axes.plot(f[rows], 2 * noise[rows], "v", color="black", mfc="none", ms=4, mew=0.7, zorder=6, label="Spur")
    at, level = spot_points(result)
    if at.size:
        axes.plot(at, level * at**power, "o", color="black", mfc="white", ms=3.5, mew=0.8, zorder=7, label="Spot noise")
    if result.cross_validation and len(bands := result.cross_validation.excluded.m_as("Hz")):
        spans = [(start, end - start) for start, end in bands]
        across = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=across, color="0.92", lw=0, zorder=0, label="Left out of training")


def draw_curves(axes: Axes, curves: Sequence[Curve], power: int) -> list[Artist]:
    """Overlay the curves, and return a line for each. Past seven, the colours run through a scale in their order."""
    count = len(curves)
    scale = matplotlib.colormaps["viridis"](np.linspace(0, 0.92, count))
    colours = _COLOURS if count <= len(_COLOURS) else [to_hex(colour) for colour in scale]
    lines: list[Artist] = []
    for curve, default in zip(curves, colours, strict=False):
        colour = curve.colour or default
        f = curve.frequency.m_as("Hz")
        noise = curve.phase_noise.m_as(DENSITY) * f**power
        lines += axes.plot(f, np.where(noise > 0, noise, np.nan), color=colour, lw=0.9, zorder=4)
        if curve.result:
            spectrum = curve.result.spectrum
            _draw_bounds(axes, spectrum, noise, colour)
            if count <= _MOST_INTERVALS:
                low, high = (values.m_as(DENSITY) * f**power for values in (spectrum.low, spectrum.high))
                axes.fill_between(f, low, high, color=colour, alpha=0.18, lw=0, zorder=3)
    results = [curve.result for curve in curves if curve.result]
    if results and count <= _MOST_INTERVALS:
        axes.fill_between([], [], [], color=GREY, alpha=0.35, lw=0, label="95 % interval")
    if any(result.spectrum.upper_bound.any() for result in results):
        axes.plot([], [], "v", color=GREY, ms=3, mew=0, label="Upper bound")
    return lines


def draw_limit(axes: Axes, line: Levels, power: int) -> None:
    axes.plot(line.frequency, line.phase_noise * line.frequency**power, color=WARNING, lw=1.4, zorder=6, label="Limit")


def draw_beta_line(axes: Axes) -> None:
    """Only where it crosses the panel, so that the legend names no line that is not there."""
    f, (bottom, top) = np.array(axes.get_xlim()), axes.get_ylim()
    if BETA_SLOPE * f[0] < top and BETA_SLOPE * f[1] > bottom:
        axes.plot(f, BETA_SLOPE * f, color="0.45", lw=0.8, ls="-.", label="β-separation line")


def _draw_bounds(axes: Axes, spectrum: Spectrum, noise: np.ndarray, colour: str, name: str = "") -> None:
    if (rows := bound_rows(spectrum)).size:
        f = spectrum.frequency.m_as("Hz")
        axes.plot(f[rows], noise[rows], "v", color=colour, ms=4, mew=0, zorder=5, label=name)
