"""The diagnostic figure, which shows how a result came about."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from pymeasure_sdsh.analysis.merit.bands import DENSITY
from pymeasure_sdsh.analysis.result import Beat, CrossValidation, Fringes, Result
from pymeasure_sdsh.results.origin import titled
from pymeasure_sdsh.results.style import BLUE, GREEN, ORANGE, PURPLE, RED, label, page
from pymeasure_sdsh.results.trace_figure import draw_traces
from pymeasure_sdsh.units import si, ureg

FRINGES_FROM = 0.1
"""Of the first null's offset. Lower offsets would crowd the fringes out."""


def diagnostic_figure(result: Result, title: str = "") -> Figure:
    """The beat or the traces, the fit to each delay's fringes, the cross-validation, and the figures against time."""
    panels: list[tuple[Callable[[Axes, Any], None], Any]] = [(_beat, result.beat)] if result.beat else []
    if result.traces:
        panels.append((draw_traces, result.traces))
    panels += [(_fringes, fringes) for fringes in result.fringes if len(fringes.frequency)]
    if result.cross_validation:
        panels.append((draw_cross_validation, result.cross_validation))
    panels.append((_against_time, result))
    rows = -(-len(panels) // 2)
    figure = page(titled(result, title), result.warnings, (11.0, 3.7 * rows))
    for index, (draw, subject) in enumerate(panels, 1):
        draw(figure.add_subplot(rows, 2, index), subject)
    return figure


def draw_cross_validation(axes: Axes, search: CrossValidation) -> None:
    """The error of each pair of hyperparameters, and the pair that was chosen."""
    # The colours stop at 30 times the least error, or the valley would be of one colour.
    error = np.ma.masked_invalid(search.error)
    scale = LogNorm(error.min(), max(min(error.max(), 30 * error.min()), 1.01 * error.min()))
    x, y = np.log10(search.regularizations), np.log10(search.length_scales.m_as("Hz"))
    mesh = axes.pcolormesh(np.sort(x), np.sort(y), error[np.ix_(y.argsort(), x.argsort())], norm=scale, cmap="cividis")
    axes.plot(np.log10(search.regularization), np.log10(search.length_scale.m_as("Hz")), "x", color="white", mew=2)
    bar = axes.figure.colorbar(mesh, ax=axes, extend="max")
    bar.set_label("Mean squared error of log₁₀ S", fontsize=9)
    bar.ax.tick_params(which="both", labelsize=8)
    chosen = f"σ = {si(search.length_scale.m_as('Hz'), 'Hz', 3)}, λ = {search.regularization:.2g}"
    label(axes, "log₁₀ λ", "log₁₀ (σ / Hz)", f"Cross-validation: {chosen}")
    axes.grid(False)


def _beat(axes: Axes, beat: Beat) -> None:
    units = ureg.V if beat.amplitude.check("V") else beat.amplitude.units
    unit, amplitude = f"{units:~P}", beat.amplitude.m_as(units)
    axes.semilogy(beat.frequency.m_as("Hz"), beat.psd.m_as(units**2 / ureg.Hz), color=BLUE, lw=0.7)
    peak = si(amplitude, unit, 3) if unit else f"{amplitude:.3g} file units"
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    title = f"Beat: {peak} peak, SNR {beat.snr.m_as('dB'):.1f} dB"
    label(axes, "Frequency (Hz)", f"PSD ({unit or 'file units'}²/Hz)", f"{title}, {100 * beat.clipped:.2g} % clipped")


def _fringes(axes: Axes, fringes: Fringes) -> None:
    f = fringes.frequency.m_as("Hz")
    axes.loglog(f, fringes.measured.m_as(DENSITY), color=BLUE, lw=0.7, label="Measured")
    axes.plot(f, fringes.fitted.m_as(DENSITY), color=ORANGE, lw=0.7, label="Fitted")
    if fringes.noise_floor is not None:
        axes.axhline(fringes.noise_floor.m_as(DENSITY), color=RED, lw=0.9, ls=":", label="Floor")
    axes.legend(fontsize=8)
    if fringes.delay is None:
        label(axes, "Offset frequency (Hz)", r"$S_\varphi$ (rad²/Hz)", "Measured phase, with no interferometer")
        return
    delay = fringes.delay.m_as("s")
    if f[0] < (start := FRINGES_FROM / delay) < f[-1] / 3:
        axes.set_xlim(start, f[-1])
        axes.set_ylim(top=5 * np.nanmax(fringes.measured.m_as(DENSITY)[f > start]))
    label(axes, "Offset frequency (Hz)", r"$S_{\Delta\varphi}$ (rad²/Hz)", f"Fringes of {si(delay, 's', 5)}")


def _against_time(axes: Axes, result: Result) -> None:
    width, stability = result.linewidth, result.stability
    for times, values, colour, name in (
        (width.times, width.beta_against_time, PURPLE, "β-separation linewidth"),
        (width.times, width.fwhm_against_time, BLUE, "FWHM"),
        (stability.averaging_times, stability.allan_deviation, GREEN, "Allan deviation"),
    ):
        if (shown := values.m_as("Hz") > 0).any():
            axes.loglog(times.m_as("s")[shown], values.m_as("Hz")[shown], ".-", color=colour, lw=0.9, label=name)
    if axes.lines:
        axes.legend(fontsize=8)
    label(axes, "Observation or averaging time (s)", "Linewidth or deviation (Hz)", "Linewidth and stability")
