"""Traces with the line shape that was fitted to them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from pymeasure_sdsh.analysis.result import TraceFit
from pymeasure_sdsh.results.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, drawable, label, verbatim
from pymeasure_sdsh.units import si

_COLOURS = (BLUE, GREEN, PURPLE, SKY, GREY)
_LINEAR_REACH = 3000  # RBWs: over more, a linear axis would hide everything near the line


def draw_traces(axes: Axes, fits: Sequence[TraceFit]) -> None:
    """Each trace against the offset from its line, with the fit, the floor and the offsets that it determines."""
    for index, fit in enumerate(fits):
        offset, first = (fit.frequency - fit.carrier).m_as("Hz"), index == 0
        name = f"RBW {si(fit.rbw.m_as('Hz'), 'Hz', 3)}"
        axes.plot(offset, fit.measured_db, color=_COLOURS[index % len(_COLOURS)], lw=0.9, label=name)
        axes.plot(offset, fit.fitted_db, color=ORANGE, lw=0.6, zorder=3, label="Fitted" if first else None)
        axes.plot(offset, fit.floor_db, color=RED, lw=0.9, ls=":", label="Floor" if first else None)
    if bands := [fit.band.m_as("Hz") for fit in fits if fit.band is not None]:
        low, high = np.min(bands), np.max(bands)
        axes.axvspan(low, high, color="0.95", zorder=0, label="Determined")
        axes.axvspan(-high, -low, color="0.95", zorder=0)

    reaches = [np.abs((fit.frequency - fit.carrier).m_as("Hz")).max() for fit in fits]
    finest = min(fit.rbw.m_as("Hz") for fit in fits)
    if max(reaches) > min(_LINEAR_REACH * finest, 3 * min(reaches)):
        axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(10 * finest)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.margins(x=0)
    levels = np.concatenate([fit.measured_db for fit in fits])
    axes.set_ylim(np.quantile(levels, 0.002) - 8, levels.max() + 5)
    axes.legend(fontsize=8, loc="upper right")
    label(axes, f"Offset from {si(fits[0].carrier.m_as('Hz'), 'Hz', 6)} (Hz)", "", _title(fits))
    axes.set_ylabel(f"Level ({drawable(fits[0].unit)})", fontsize=9, **verbatim())


def _title(fits: Sequence[TraceFit]) -> str:
    finest = min(fits, key=lambda fit: fit.rbw)
    widths = [
        f"{si(width.m_as('Hz'), 'Hz', 3)} at −{depth} dB"
        for width, depth in ((finest.width_3db, 3), (finest.width_20db, 20))
        if width is not None
    ]
    return f"Beat's width: {', '.join(widths)}" if widths else "Trace and fitted line shape"
