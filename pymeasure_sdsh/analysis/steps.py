"""The analysis step by step, for those who want the phase itself or already have a PSD."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pymeasure_sdsh.analysis import checks
from pymeasure_sdsh.analysis.beats.channels import find_beats
from pymeasure_sdsh.analysis.beats.demodulation import Demodulator
from pymeasure_sdsh.analysis.beats.streaming import stretches
from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.filters.pse import equalize_spectra
from pymeasure_sdsh.analysis.fitting.delay import find_delay
from pymeasure_sdsh.analysis.fitting.evidence import check_stated
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum, fit_fringes
from pymeasure_sdsh.analysis.inputs import direct_gain, opened
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.merit import report
from pymeasure_sdsh.analysis.result import Fringes, Spectrum, Spur
from pymeasure_sdsh.analysis.settings import Settings, with_changes
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.progress import silent
from pymeasure_sdsh.units import Quantity, magnitude, quantity

_LEAST_BINS = 100  # the number of averages is read from their scatter
_STEP_TOLERANCE = 0.01  # relative: offsets that were read from text have been rounded


@dataclass(frozen=True)
class Phase:
    """The beat's unwrapped phase Δφ, less 2π · `carrier` · t. It has not been screened for slips or drop-outs."""

    values: Quantity
    """In rad, a row for each segment if there are several."""
    sample_rate: Quantity
    start: Quantity
    """The time of the first value, from the record's first sample."""
    carrier: Quantity
    """As sampled."""
    band: Quantity
    """The offset up to which the phase is true."""

    @property
    def time(self) -> Quantity:
        return (self.start + np.arange(self.values.shape[-1]) / self.sample_rate).to("s")


@dataclass(frozen=True)
class Equalized:
    """The parts of a Result that a PSD alone can give."""

    spectrum: Spectrum
    fringes: Fringes
    spurs: tuple[Spur, ...]
    warnings: tuple[str, ...]


def demodulate(record: Any, **settings: Any) -> Phase:
    """The phase of one channel of a path, Record or array. Unlike `analyze`, this holds all of it in memory."""
    chosen = with_changes(None, settings)
    if chosen.response or chosen.drive_channel or chosen.background:
        raise InputError("demodulate gives the phase as it was recorded. Only analyze applies a calibration.")
    with opened(record, chosen, silent) as source:
        beats = find_beats(source, chosen)
        channels = beats.channels
        if len(channels) > 1:
            raise InputError("channels: demodulate takes one channel at a time.")
        demodulator = Demodulator(beats.surveys, channels[0].samples, chosen.plain("max_frequency"))
        parts = [(part.origin + part.phase)[0] for part in stretches(channels, demodulator, screened=False)]
    phase = np.concatenate(parts).reshape(channels[0].segments, -1)
    time = demodulator.start + np.arange(phase.shape[1]) / demodulator.rate
    slope = np.polyfit(time, phase.mean(axis=0), 1)[0]
    return Phase(
        quantity(np.squeeze(phase - slope * time), "rad"),
        quantity(demodulator.rate, "Hz"),
        quantity(demodulator.start, "s"),
        quantity(demodulator.carrier + slope / (2 * np.pi), "Hz"),
        quantity(demodulator.band, "Hz"),
    )


def estimate_delay(frequency: Quantity, psd: Quantity, **settings: Any) -> Fringes:
    """The delay and the floor, from the fringes of a one-sided S_Δφ. See `equalize` for what `psd` must be."""
    with threadpool_limits(1, "blas"):
        fitted = _fitted(frequency, psd, with_changes(None, settings))
        return report.fringes_by_delay([fitted], fitted.top)[0]


def equalize(frequency: Quantity, psd: Quantity, **settings: Any) -> Equalized:
    """The laser's S_φ from a one-sided S_Δφ in rad²/Hz.

    `psd` is a Welch estimate with a Hann window, unsmoothed and on its own even grid, as `scipy.signal.welch` gives
    it. The number of averages is read from its scatter.
    """
    chosen = with_changes(None, settings)
    with threadpool_limits(1, "blas"):
        fitted = _fitted(frequency, psd, chosen)
        filtered = equalize_spectra([fitted], fitted.fit, chosen, silent)
        warnings = checks.shown(checks.of_spectra([fitted], fitted.fit, filtered, chosen), filtered.band)
        fringes = report.fringes_by_delay([fitted], filtered.band[1])[0]
        return Equalized(filtered.spectrum, fringes, report.spurs([fitted]), warnings)


def _fitted(frequency: Quantity, psd: Quantity, settings: Settings) -> FittedSpectrum:
    for name, value in (("frequency", frequency), ("psd", psd)):
        if not hasattr(value, "units"):
            raise InputError(f"{name}: expected a pint quantity, and this has no unit.")
    offsets, density = magnitude(frequency, "Hz", "frequency"), magnitude(psd, "rad**2/Hz", "psd")
    if np.ndim(offsets) != 1 or np.shape(offsets) != np.shape(density) or offsets.size < _LEAST_BINS:
        raise InputError(f"frequency and psd: expected two arrays of one length, at least {_LEAST_BINS}.")
    step = (offsets[-1] - offsets[0]) / (offsets.size - 1)
    if step <= 0 or offsets[0] < 0 or np.abs(np.diff(offsets) / step - 1).max() > _STEP_TOLERANCE:
        raise InputError("frequency: expected offsets that rise in equal steps, as those of one FFT do.")
    # Detrending empties the first bins, and the one at Nyquist is halved.
    kept = slice(np.searchsorted(offsets, 2.5 * step), -1)
    offsets, density = offsets[kept], density[kept]
    if density.min() <= 0:
        raise InputError("psd: expected densities above zero, in rad²/Hz and not in dB.")
    check_stated(settings.plain("delay"))
    bins = Bins.on_grid(offsets, density, _averages(density) / 2, step)
    measured = MeasuredSpectrum(bins, settings.plain("delay"), direct_gain(settings))
    return fit_fringes(measured, find_delay(measured), settings.floor, silent)


def _averages(density: np.ndarray) -> float:
    """The number n of periodograms behind `density`, whose cube root has the relative variance 1 / (9 n)."""
    # Bins three apart are independent, and their second difference cancels the fringes' slope.
    root = np.cbrt(density)
    bend = (root[6:] - 2 * root[3:-3] + root[:-6]) / (root[6:] + root[3:-3] + root[:-6]) * 3
    deviation = 1.4826 * np.median(np.abs(bend))  # of a Gaussian, from a median that no tone moves
    return float(max(6 / (9 * deviation**2 + 1e-9), 1))
