"""Warnings about what the fit of one spectrum has shown: its sidebands, tones, floor and fringes."""

from collections.abc import Iterator

import numpy as np

from pymeasure_sdsh.analysis.bins import log_labels
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.fitting.floor import roll_off
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.result import dbc_per_hz
from pymeasure_sdsh.analysis.wording import DB, percent
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.units import si

_MAX_FLOOR_RANGE_DB = 0.5  # beyond two standard deviations either way
_MAX_MISFIT_DB = 0.4  # of a part of a fringe, or of the model at a pole, beyond the scatter
_POLE_SIGMAS, _MISFIT_SIGMAS = 3, 5  # of that scatter: few poles are tested, and many parts of fringes
_PARTS_OF_A_FRINGE = 12
_POLES = 30  # beyond so many, the splines are too coarse to follow single fringes
_SHARP_FEATURE_DB = 3.0  # a factor of two, in the fine splines alone
_AT_FIRST_ROW = 1.5  # times its offset: an unlisted tone further up is a harmonic's echo


def of_fringes(fitted: FittedSpectrum, top: float) -> Iterator[Notice]:
    """`top` is the offset in Hz at which the result ends."""
    if (imbalance := fitted.imbalance) and imbalance.end < np.inf:
        yield Notice(
            f"The sidebands are unequal: from an offset of {si(imbalance.start, 'Hz', 3)} the {imbalance.weaker} "
            f"sideband is the weaker, which widens the interval, and at {si(imbalance.end, 'Hz', 3)} the spectrum must "
            "end. A filter cuts it, or noise folds onto the other about 0 Hz or Nyquist. Give the filter's "
            "`response`, sample faster, or move the beat towards the middle of the band.",
            Code.UNEQUAL_SIDEBANDS,
            (imbalance.start, float(fitted.measured.bins.frequency[-1])),
        )
    if path := fitted.second_path:
        strength = f"{'at least' if path.at_least else 'about'} {percent(path.strength)}"
        yield Notice(
            f"Light takes a second optical path, with a delay of {si(path.delay, 's', 3)} and {strength} of the main "
            "path's field. It fills the nulls, and the interval is widened by what it may cost. Look for a "
            "reflection, or for light that leaks through the switch.",
            Code.SECOND_PATH,
        )
    if fitted.phase_only_noise:
        offsets, excess = fitted.phase_only_noise
        at = max(1 / fitted.delay, offsets[0])
        level = dbc_per_hz(np.interp(at, offsets, excess) + 1e-300)
        yield Notice(
            f"The nulls are filled by phase noise that the beat's amplitude lacks, {level:.0f} dBc/Hz at "
            f"{si(at, 'Hz', 2)}, as from the RF generator or the scope's clock. It is known only at the nulls, so rows "
            "near it are upper bounds. A copy of the drive (`drive_channel`) cancels the generator's noise, and a "
            "`background` record removes what that leaves.",
            Code.BENCH_PHASE_NOISE,
        )
    yield from _tones(fitted)
    if fitted.delay and not fitted.measured.known:
        yield from _floor(fitted, top)
        yield from _misfit(fitted, top)


def features_on_poles(fit: Fit, top: float) -> Iterator[Notice]:
    """The fit is free enough to explain wrong fringes by a laser with a peak on each pole. No laser does that."""
    delay = fit.datasets[0].delay
    poles = np.arange(1, min(int(top * delay - 0.3), _POLES) + 1)
    if not poles.size:
        return
    # A fourth difference, in which the curve of a broad bump cancels.
    stencil = {-0.3: 1 / 6, -0.15: -2 / 3, 0.0: 1.0, 0.15: -2 / 3, 0.3: 1 / 6}
    design = sum(weight * fit.basis.design((poles + step) / delay).toarray() for step, weight in stencil.items())
    height, error = design @ fit.coefficients, np.sqrt(((design @ fit.covariance) * design).sum(axis=1))
    odd = poles[np.abs(height) > _MAX_MISFIT_DB / DB + _POLE_SIGMAS * error] / delay
    if odd.size > 1 or np.any(DB * np.abs(np.log(fit.detail(odd))) > _SHARP_FEATURE_DB):  # one may be a mild resonance
        yield Notice(
            f"The model does not fit smoothly across the {'poles' if odd.size > 1 else 'pole'} at "
            f"{', '.join(si(pole, 'Hz', 3) for pole in odd[:3])}. Either the laser has a sharp feature there, "
            "which this delay cannot see well, or light takes a second path, as by a reflection or a leaking switch. "
            "Measure at a second delay.",
            Code.FEATURE_ON_POLE,
            (float(odd[0] - 0.3 / delay), float(odd[-1] + 0.3 / delay)),
        )


def _tones(fitted: FittedSpectrum) -> Iterator[Notice]:
    first = float(fitted.bins.frequency[0])
    if any(not tone.power and tone.frequency < _AT_FIRST_ROW * first for tone in fitted.tones):
        yield Notice(
            f"A strong tone or drift lies at or below the first row, {si(first, 'Hz', 3)}, and leaks into the next "
            "few. It is left out of the linewidths. Record for longer.",
            Code.TONE_BELOW_FIRST_ROW,
            (first, 3 * first),
        )
    for tone in fitted.tones:
        if tone.harmonic:
            yield Notice(
                f"Harmonic {tone.harmonic} of the beat ({10 * np.log10(2 * tone.power + 1e-300):.0f} dBc) is folded to "
                f"an offset of {si(tone.frequency, 'Hz')}. Within {si(tone.skirt, 'Hz', 2)} of it the spectrum is not "
                "the laser's, and was left out of the fits. Put a low-pass filter before the scope, or change the "
                "sample rate.",
                Code.FOLDED_HARMONIC,
                (tone.frequency - tone.skirt, tone.frequency + tone.skirt),
            )


def _floor(fitted: FittedSpectrum, top: float) -> Iterator[Notice]:
    dataset = fitted.free_floor
    end = float(dataset.bins.frequency[-1])
    frequency = dataset.bins.between(min(1 / dataset.delay, end / 2), top).frequency
    shape = np.interp(frequency, *fitted.measured.floor_shape) if fitted.measured.floor_shape else 1.0
    floor, error = np.log(dataset.floor(frequency) / shape), 2 * dataset.floor_error(frequency)
    least = floor - error - np.log1p(_image_wing(fitted, frequency, top) / dataset.floor(frequency))
    edge = None if fitted.measured.floor_shape else roll_off(dataset)
    is_used = dataset is fitted.dataset
    behind_filter = is_used and edge is not None and edge < top
    if frequency.size and not behind_filter and DB * (least.max() - (floor + error).min()) > _MAX_FLOOR_RANGE_DB:
        outcome = (
            f"so a {dataset.given.floor.shape} floor was fitted. Near the floor the spectrum depends on that shape. A "
            "dark record (`dark=True`) checks it, and a second detector removes it."
            if is_used
            else 'but a flat one was asked for, so the spectrum is wrong near the poles. Use `floor="auto"`.'
        )
        yield Notice(
            f"The noise floor is not flat: it varies by {DB * np.ptp(floor):.1f} dB over the band, {outcome}",
            Code.FLOOR_NOT_FLAT,
            (float(frequency[0]), float(frequency[-1])),
        )
    if edge:
        yield Notice(
            f"The floor falls from {si(edge, 'Hz', 2)} on, as it does behind a filter. That filter weakens both "
            "sidebands too, so from there the spectrum probably reads low by as much. Use more bandwidth.",
            Code.FILTER_ROLL_OFF,
            (edge, end),
        )


def _image_wing(fitted: FittedSpectrum, frequency: np.ndarray, top: float) -> np.ndarray:
    """The most that the beat's mirror images, about 0 Hz and Nyquist, add to the floor in rad²/Hz.

    A broad laser's own wings tilt the floor so. That is no fault of the bench, and the fitted floor follows it.
    """
    sampling = fitted.measured.sampling
    if sampling is None or sampling.iq:
        return np.zeros(frequency.size)
    white = float(fitted.fit.laser(np.array([top]))[0]) * top**2
    distances = np.array([[2 * sampling.carrier], [sampling.rate - 2 * sampling.carrier]])
    return white * ((distances - frequency) ** -2 + (distances + frequency) ** -2).sum(axis=0)


def _misfit(fitted: FittedSpectrum, top: float) -> Iterator[Notice]:
    """Look for the worst mean residual over the parts of a fringe, in each octave."""
    dataset = fitted.dataset
    bins = dataset.bins.between(0.5 / dataset.delay, min(top, fitted.top))
    if not len(bins):
        return
    part = np.floor(bins.frequency * dataset.delay * _PARTS_OF_A_FRINGE + 0.5).astype(int) % _PARTS_OF_A_FRINGE
    labels = np.unique(log_labels(bins.frequency, 3) * _PARTS_OF_A_FRINGE + part, return_inverse=True)[1]
    weight = np.bincount(labels, bins.weight)
    ratio = np.bincount(labels, bins.weight * bins.psd / fitted.fit.expected(dataset, bins)) / weight
    excess = np.abs(np.cbrt(ratio) - 1) * 3 - _MISFIT_SIGMAS / np.sqrt(weight)
    worst, wrong = np.argmax(excess), bins.frequency[DB * excess[labels] > _MAX_MISFIT_DB]
    if wrong.size:
        yield Notice(
            f"The model does not fit the fringes: near {si(bins.frequency[labels == worst].mean(), 'Hz', 2)} they "
            f"differ from it by {DB * abs(np.log(max(ratio[worst], 1e-3))):.1f} dB, so the rows at the poles may be "
            "wrong. Look for a second optical path, such as a reflection or light that leaks through the switch.",
            Code.FRINGE_MISFIT,
            (float(wrong[0]), float(wrong[-1])),
        )
