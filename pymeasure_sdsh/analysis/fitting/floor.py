"""The detection floor S_ε: a first guess of it, its shape, and what that shape says of the bench."""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis.fitting import likelihood
from pymeasure_sdsh.analysis.fitting.model import DatasetFit, Fit, FloorPrior
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum

_FREE = 2.0  # the error of log S_ε in a prior that leaves the level to the nulls
_FROM_AMPLITUDE = 0.03  # the same, where the beat's amplitude noise sets the level
_SHARED = 0.003  # a first guess of the share of their noise that two detectors have in common
_NEGLIGIBLE = 1e-6  # of the lowest band: a floor that takes nothing from the laser
_SURE_AVERAGES = 100  # a band of so many does not scatter far below its mean
_SHAPE_EVIDENCE = 5.0  # the gain in log marginal likelihood that a floor needs to be other than flat
_UNDETERMINED = 0.15  # an error of log S_ε (0.65 dB) beyond which the amplitude's floor is the better one
_AGREES = 4  # standard deviations, within which a fitted floor does not contradict the amplitude's
_WELL_KNOWN = 0.06  # the error of log S_ε (0.25 dB) up to which a fall of 0.5 dB can be seen
_ROLL_OFF_DB = 0.5  # the spectrum reads low by as much as the floor falls, and more would matter
_STEEPENS = 0.7  # behind a filter, the second 0.5 dB is lost within this share of the offsets that the first took
_PHASE_ONLY = 1.26  # 1 dB: the ratio of the floor to the amplitude's noise that detection noise cannot explain
_SIGMAS = 3  # of the floor and of the amplitude's noise, beyond which that ratio counts
_FROM_FIRST_NULL = 0.9  # f τ below which no null shows the floor
_STOP_BAND_DB = 10.0  # only a filter lowers a floor so far


def first_guess(measured: MeasuredSpectrum) -> FloorPrior:
    """The lowest band of the spectrum, or the amplitude's noise where that is lower."""
    bins = measured.bins
    if bins.detector_noise.any():
        return FloorPrior(_SHARED * float(np.median(bins.detector_noise)), _FREE)
    bands = bins.bands(10)
    lowest = float(bands.psd[bands.weight >= min(_SURE_AVERAGES, bands.weight.max())].min())
    quadratures, shape = measured.quadratures, measured.floor_shape
    if quadratures and shape:
        quadratures = replace(quadratures, amplitude=quadratures.amplitude * shape[1].min() / shape[1])
    return FloorPrior(min(quadratures.floor(), lowest) if quadratures else lowest, _FREE, measured=shape)


def from_amplitude(measured: MeasuredSpectrum) -> FloorPrior | None:
    """Without nulls, only the amplitude's noise tells the floor from the laser. None where it was not measured."""
    if not measured.quadratures or measured.bins.detector_noise.any():
        return None
    return replace(first_guess(measured), prior_error=_FROM_AMPLITUDE)


def unknown(measured: MeasuredSpectrum) -> FloorPrior:
    """With neither nulls nor an amplitude, the floor counts as the laser's: the fit holds it far below the data."""
    return FloorPrior(_NEGLIGIBLE * first_guess(measured).guess, _FROM_AMPLITUDE, unknown=True)


def is_undetermined(fit: Fit) -> bool:
    """Whether the nulls, being few or unresolved, leave the floor uncertain and agree with its first guess."""
    dataset = fit.datasets[0]
    error = dataset.floor_covariance[0, 0] ** 0.5
    shift = dataset.floor_coefficients[0] - np.log(dataset.given.floor.guess)
    return bool(error > _UNDETERMINED and abs(shift) < _AGREES * error)


def tilted(flat: Fit) -> Fit:
    """The same fit with a floor that may tilt smoothly."""
    dataset = flat.datasets[0]
    return _with_floor(flat, replace(dataset.given.floor, tilt=(1 / dataset.delay, dataset.bins.frequency[-1])))


def best_shape(flat: Fit, measured: MeasuredSpectrum) -> Fit:
    """Keep a flat floor unless the minima clearly call for a dark record's shape, or for a tilt."""
    best, prior = flat, flat.datasets[0].given.floor
    trials = [_with_floor(flat, replace(prior, measured=measured.dark_floor))] if measured.dark_floor else []
    for trial in [*trials, tilted(flat)]:
        if trial.evidence > best.evidence + _SHAPE_EVIDENCE:
            best = trial
    return best


def roll_off(dataset: DatasetFit) -> float | None:
    """The offset in Hz at which the floor has fallen by 0.5 dB, if it falls ever faster as it does behind a filter."""
    frequency = np.linspace(0.02, 1, 200) * dataset.bins.frequency[-1]
    frequency = frequency[dataset.floor_error(frequency) < _WELL_KNOWN]
    if not frequency.size:
        return None
    loss = 10 * np.log10(dataset.floor(frequency[:1]) / dataset.floor(frequency))
    first, later = (frequency[np.argmax(loss > limit)] for limit in (_ROLL_OFF_DB, 2 * _ROLL_OFF_DB))
    steepens = loss.max() > 2 * _ROLL_OFF_DB and later - first < _STEEPENS * (first - frequency[0])
    return float(first) if steepens or loss.max() > _STOP_BAND_DB else None


def phase_only_noise(dataset: DatasetFit, measured: MeasuredSpectrum) -> tuple[np.ndarray, np.ndarray] | None:
    """Offsets, and the part of a tilted floor there that the beat's amplitude lacks, if that is clearly much.

    Detection noise is in both, so that part is the phase noise of the generator or of the scope's clock.
    """
    quadratures = measured.quadratures
    if not (quadratures and dataset.given.floor.tilt) or measured.bins.detector_noise.any():
        return None
    bands = quadratures.amplitude_bands(5)
    floor, at_nulls = dataset.floor(bands.frequency), bands.frequency * dataset.delay > _FROM_FIRST_NULL
    surely = floor * np.exp(-_SIGMAS * dataset.floor_error(bands.frequency)) / (1 + _SIGMAS / np.sqrt(bands.weight))
    if not np.any((surely > _PHASE_ONLY * bands.psd) & at_nulls):
        return None
    return bands.frequency, np.maximum(floor - np.minimum.accumulate(bands.psd), 0)


def _with_floor(fit: Fit, floor: FloorPrior) -> Fit:
    return likelihood.fit([replace(fit.datasets[0].given, floor=floor)], fit)
