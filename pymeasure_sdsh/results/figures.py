"""A result's figure and its diagnostic figure. They use no pyplot, so that any thread may draw them."""

import re
import textwrap
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from pymeasure_sdsh.analysis.result import Beat, CrossValidation, Fringes, Result
from pymeasure_sdsh.results.document import FORMAT
from pymeasure_sdsh.results.summary import headlines
from pymeasure_sdsh.units import si, ureg

__all__ = ["diagnostic_figure", "spectrum_figure"]

# Okabe and Ito's colours, which people who are colour-blind can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#9a9a9a"
DENSITY = "rad**2/Hz"
BETA_SLOPE = 8 * np.log(2) / np.pi**2
CAPTION = ("Carrier", "Delay", "Intrinsic linewidth", "Beta linewidth")
_ASIDE = r"(, from| \().*"

drawing = threading.Lock()  # matplotlib's text layout is shared between figures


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


def save(
    path: Path,
    result: Result,
    title: str,
    truth: Callable[[Any], Any] | None,
    *,
    diagnostics: bool,
    tick: Callable[[], None],
) -> None:
    with drawing:
        tick()
        figure = diagnostic_figure(result, title) if diagnostics else spectrum_figure(result, title, truth)
        for axes in figure.axes:
            axes.add_artist(_Tick(tick))
        figure.savefig(path, format="png", dpi=150 if diagnostics else 300, metadata={"Software": FORMAT})


def spectrum_figure(result: Result, title: str = "", truth: Callable[[Any], Any] | None = None) -> Figure:
    """Phase noise above frequency noise, two columns of a journal wide. `truth` gives the true S_φ, where known."""
    caption = [f"{label} {re.sub(_ASIDE, '', text)}" for label, text in headlines(result) if label in CAPTION]
    figure = _page(result, title, (7.0, 6.6))
    top, bottom = figure.subplots(2, sharex=True)
    f = result.spectrum.frequency.m_as("Hz")
    true: Any = None if truth is None else truth(result.spectrum.frequency)
    true = true.m_as(DENSITY) if hasattr(true, "m_as") else true
    for axes, weight in ((top, np.ones_like(f)), (bottom, f**2)):
        _spectra(axes, result, weight, true)
    (beta,) = bottom.plot(f, BETA_SLOPE * f, color=PURPLE, lw=0.9, ls="-.", label="β-separation line")
    _label(top, "", r"Phase noise $S_\varphi$ (rad²/Hz)")
    _label(bottom, "Offset frequency (Hz)", r"Frequency noise $S_\nu$ (Hz²/Hz)")
    ssb = top.twinx()
    ssb.set_ylim(*10 * np.log10(np.array(top.get_ylim()) / 2))
    ssb.set_ylabel(r"$\mathcal{L}(f)$ (dBc/Hz)", fontsize=9)
    ssb.tick_params(labelsize=8, direction="in")
    handles = [*top.get_legend_handles_labels()[0], beta]
    # Above the axes, the legend hides no spectrum of any shape.
    top.legend(handles=handles, fontsize=7, ncols=5, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    lines = textwrap.wrap(";  ".join(_typeset(part).replace(" ", "\xa0") for part in caption), 115)
    top.set_title("\n".join(lines), fontsize=7.5, pad=31)
    return figure


def diagnostic_figure(result: Result, title: str = "") -> Figure:
    """The beat's spectrum, the fit to each delay's fringes, the cross-validation map, and the figures against time."""
    panels: list[tuple[Callable[[Axes, Any], None], Any]] = [(_beat, result.beat)] if result.beat else []
    panels += [(_fringes, fringes) for fringes in result.fringes if len(fringes.frequency)]
    if result.cross_validation:
        panels.append((draw_cross_validation, result.cross_validation))
    panels.append((_against_time, result))
    rows = -(-len(panels) // 2)
    figure = _page(result, title, (11.0, 3.7 * rows))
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
    _label(axes, "log₁₀ λ", "log₁₀ (σ / Hz)", f"Cross-validation: {chosen}")
    axes.grid(False)


def _page(result: Result, title: str, size: tuple[float, float]) -> Figure:
    """An empty figure with the title above it and the warnings below it."""
    width, height = size
    lines = [line for text in result.warnings for line in textwrap.wrap(f"Warning: {text}", int(width * 17))]
    figure = Figure((width, height + 0.125 * len(lines)), layout="constrained")
    if result.simulated:
        title = f"{title} (simulated)" if title else "Simulated"
    if title:
        figure.suptitle(_drawable(title), fontsize=9, parse_math=False)
    if lines:
        figure.supxlabel(_drawable("\n".join(lines)), x=0.01, ha="left", fontsize=7, color="#b00020", parse_math=False)
    return figure


def _typeset(text: str) -> str:
    return re.sub(r"(?<=\d )u(?=s|V|rad|Hz)", "µ", text).replace("+/-", "±").replace("Beta ", "β-separation ")


def _drawable(text: str) -> str:
    """A file's name may hold bytes that are no characters."""
    return text.encode(errors="replace").decode()


def _spectra(axes: Axes, result: Result, weight: np.ndarray, true: np.ndarray | None) -> None:
    spectrum, method = result.spectrum, result.settings.method
    f = spectrum.frequency.m_as("Hz")
    noise, low, high, model, inverse, floor = (
        getattr(spectrum, name).m_as(DENSITY) * weight
        for name in ("phase_noise", "low", "high", "model", "inverse", "floor")
    )
    axes.loglog(f, noise, color=BLUE, lw=0.9, zorder=4, label=method.upper())
    axes.fill_between(f, low, high, color=BLUE, alpha=0.22, lw=0, zorder=3, label="95 % interval")
    if method != "inv":
        axes.plot(f, inverse, color=GREY, lw=0.6, zorder=2, label="INV")
        axes.plot(f, model, color=ORANGE, lw=0.9, zorder=3.5, label="Model")
        if spectrum.bridged.any():
            bridged = spectrum.bridged
            axes.plot(f[bridged], noise[bridged], ".", color=GREEN, ms=2, zorder=5, label="Bridged by the model")
    if true is not None:
        axes.plot(f, true * weight, color="black", lw=0.8, ls="--", zorder=6, label="True spectrum")
    if (bound := spectrum.upper_bound).any():
        axes.plot(f[bound], noise[bound], "1", color=RED, ms=4, mew=0.6, zorder=5, label="Upper bound")
    delays = [fringes.delay.m_as("s") for fringes in result.fringes if fringes.delay is not None]
    if np.isfinite(system_floor := spectrum.system_floor.m_as(DENSITY) * weight).any():
        axes.plot(f, system_floor, color=RED, lw=0.9, ls=":", zorder=2, label="System floor")
    elif np.isfinite(floor).any():
        # The lower envelope of the floor's term in INV: it rises towards 0 Hz, where the interferometer is blind.
        gain = 4 * np.sin(np.pi * np.minimum(f * max(delays), 0.5)) ** 2 if delays else 1.0
        axes.plot(f, floor / gain, color=RED, lw=0.9, ls=":", zorder=2, label="Detection floor")
    if result.spurs:
        rows = [np.abs(f - spur.frequency.m_as("Hz")).argmin() for spur in result.spurs]
        axes.plot(f[rows], 2 * noise[rows], "v", color="black", mfc="none", ms=4, mew=0.7, zorder=6, label="Spur")
    if result.cross_validation and len(bands := result.cross_validation.excluded.m_as("Hz")):
        spans = [(start, end - start) for start, end in bands]
        across = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=across, color="0.92", lw=0, zorder=0, label="Left out of training")
    # The laser sets the range: INV's poles and the floor at low offsets would leave it a thin stripe.
    shown = noise[np.isfinite(noise) & (noise > 0)]
    axes.set(xlim=(f[0], f[-1]), ylim=(shown.min() / 20, shown.max() * 20))


def _beat(axes: Axes, beat: Beat) -> None:
    units = ureg.V if beat.amplitude.check("V") else beat.amplitude.units
    unit, amplitude = f"{units:~P}", beat.amplitude.m_as(units)
    axes.semilogy(beat.frequency.m_as("Hz"), beat.psd.m_as(units**2 / ureg.Hz), color=BLUE, lw=0.7)
    peak = si(amplitude, unit, 3) if unit else f"{amplitude:.3g} file units"
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    title = f"Beat: {peak} peak, SNR {beat.snr.m_as('dB'):.1f} dB"
    _label(axes, "Frequency (Hz)", f"PSD ({unit or 'file units'}²/Hz)", f"{title}, {100 * beat.clipped:.2g} % clipped")


def _fringes(axes: Axes, fringes: Fringes) -> None:
    f = fringes.frequency.m_as("Hz")
    axes.loglog(f, fringes.measured.m_as(DENSITY), color=BLUE, lw=0.7, label="Measured")
    axes.plot(f, fringes.fitted.m_as(DENSITY), color=ORANGE, lw=0.7, label="Fitted")
    if fringes.noise_floor is not None:
        axes.axhline(fringes.noise_floor.m_as(DENSITY), color=RED, lw=0.9, ls=":", label="Floor")
    axes.legend(fontsize=8)
    if fringes.delay is None:
        _label(axes, "Offset frequency (Hz)", r"$S_\varphi$ (rad²/Hz)", "Measured phase, with no interferometer")
        return
    delay = fringes.delay.m_as("s")
    if f[0] < 0.1 / delay < f[-1] / 3:
        axes.set_xlim(0.1 / delay, f[-1])
    _label(axes, "Offset frequency (Hz)", r"$S_{\Delta\varphi}$ (rad²/Hz)", f"Fringes of {si(delay, 's', 5)}")


def _against_time(axes: Axes, result: Result) -> None:
    width, stability = result.linewidth, result.stability
    for times, values, colour, label in (
        (width.times, width.beta_against_time, PURPLE, "β-separation linewidth"),
        (width.times, width.fwhm_against_time, BLUE, "FWHM"),
        (stability.averaging_times, stability.allan_deviation, GREEN, "Allan deviation"),
    ):
        if (shown := values.m_as("Hz") > 0).any():
            axes.loglog(times.m_as("s")[shown], values.m_as("Hz")[shown], ".-", color=colour, lw=0.9, label=label)
    if axes.lines:
        axes.legend(fontsize=8)
    _label(axes, "Observation or averaging time (s)", "Linewidth or deviation (Hz)", "Linewidth and stability")


def _label(axes: Axes, x: str, y: str, title: str = "") -> None:
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)
    axes.set_title(_typeset(title), fontsize=9)
    axes.tick_params(which="both", labelsize=8, direction="in")
    axes.grid(color="0.88", lw=0.5)
    axes.set_axisbelow(True)
