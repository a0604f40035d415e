"""The PSE filter applied bin by bin, the bins averaged into rows, the delays fused, and each row's interval."""

from dataclasses import dataclass, fields

import numpy as np
from scipy import special

from pymeasure_sdsh.analysis.bins import ROWS_PER_DECADE, Z_95, log_labels
from pymeasure_sdsh.analysis.filters.fibre import DEFAULT_WAVELENGTH, thermal_noise
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum
from pymeasure_sdsh.analysis.fitting.model import Curve, DatasetFit, Fit
from pymeasure_sdsh.analysis.fitting.spurs import disturbed
from pymeasure_sdsh.analysis.result import NoiseTerm, Spectrum
from pymeasure_sdsh.units import quantity

_LEAST_SHARE = 1e-3  # of the model: a cross-spectrum of few averages can come out negative
_BOUND = 2.0  # 3 dB: a row so near to a noise that is not subtracted is an upper bound
_SHARED_ROWS = 60  # an octave of rows shares the error of a background or a fold, so it does not average out
_GUESS_ERROR = 0.5  # relative, of the generator's noise between the nulls, where it was not measured
_BRIDGED = 0.5  # the laser's share below which a row rests more on the model than on its own bins
_TONE_GAIN = 0.04  # the least |H|² that divides a tone, so that the error of the delay cannot inflate it


@dataclass(frozen=True)
class Rows:
    """Means over the bins of each row. Densities are in rad²/Hz, and errors are standard deviations of logarithms."""

    averages: np.ndarray
    information: np.ndarray
    """On log S_φ. It weights the delays against each other."""
    correlation: np.ndarray
    """Of the scatter of neighbouring rows."""
    frequency: np.ndarray
    pse: np.ndarray
    inverse: np.ndarray
    inverse_minus_floor: np.ndarray
    floor: np.ndarray
    laser_share: np.ndarray
    """Of S_Δφ."""
    floor_error: np.ndarray
    delay_error: np.ndarray
    level_error: np.ndarray
    detection: np.ndarray
    background: np.ndarray
    fibre: np.ndarray
    """With `detection` and `background`, the terms of the system floor, referred to the laser."""
    not_subtracted: np.ndarray
    """The part of the row that may be the bench's: the fibre's noise, and the generator's where it is only guessed."""
    laser_tone: np.ndarray
    detection_tone: np.ndarray
    """With `laser_tone`, the share of the row's bins that hold such a tone."""

    @property
    def budget(self) -> tuple[NoiseTerm, ...]:
        """The terms of the system floor that are known."""
        terms = {"detection": self.detection, "background": self.background, "fibre": self.fibre}
        return tuple(NoiseTerm(name, quantity(psd, "rad**2/Hz")) for name, psd in terms.items() if np.any(psd > 0))

    def __getitem__(self, index: np.ndarray) -> "Rows":
        return Rows(**{field.name: getattr(self, field.name)[index] for field in fields(self)})


def fused_rows(spectra: list[FittedSpectrum], fit: Fit, model: Curve) -> Rows:
    """Average each delay's bins into rows, and weight the delays by what they know in each row."""
    labels = [log_labels(fitted.bins.frequency, ROWS_PER_DECADE) for fitted in spectra]
    known = np.unique(np.concatenate(labels))
    each = [
        _rows_of_one(fitted, fit, dataset, model, np.searchsorted(known, own), known.size)
        for fitted, dataset, own in zip(spectra, fit.datasets, labels, strict=True)
    ]
    columns = {field.name: np.array([getattr(rows, field.name) for rows in each]) for field in fields(Rows)}
    averages, information = columns.pop("averages"), columns.pop("information")
    weights = information / information.sum(axis=0)
    means = {name: (values * weights).sum(axis=0) for name, values in columns.items()}
    for name in ("pse", "inverse", "inverse_minus_floor"):
        means[name] /= means["frequency"] ** 2
    return Rows(1 / (weights**2 / np.maximum(averages, 1e-30)).sum(axis=0), information.sum(axis=0), **means)


def with_intervals(rows: Rows, fit: Fit, model: Curve, method: str) -> Spectrum:
    """The rows of `method`, whose interval joins their gamma scatter to the errors of the floor, delay and model."""
    smooth = model(rows.frequency)
    # The regression has no interval of its own: it is as uncertain as the likelihood fit, plus their difference.
    model_error = np.hypot(fit.laser_error(rows.frequency), np.log(smooth / fit.laser(rows.frequency)))
    errors = [(1 - rows.laser_share) * model_error, rows.floor_error, rows.delay_error, rows.level_error]
    systematic = Z_95 * np.linalg.norm(errors, axis=0)
    below, above = (np.log(special.gammaincinv(rows.averages, p) / rows.averages) for p in (0.975, 0.025))
    centre = np.maximum(rows.pse, _LEAST_SHARE * smooth)
    low, high = centre * np.exp(-np.hypot(below, systematic)), centre * np.exp(np.hypot(above, systematic))
    high = np.where(rows.pse < centre, smooth * np.exp(np.hypot(below, systematic)), high)
    low = np.where(rows.detection_tone > 0, np.minimum(low, smooth * np.exp(-np.hypot(below, Z_95 * model_error))), low)
    upper_bound = smooth < _BOUND * rows.not_subtracted
    low = np.where(upper_bound, np.maximum(low - rows.not_subtracted, _LEAST_SHARE * low), low)
    if method == "inv":
        upper_bound |= rows.laser_share < 1 / _BOUND  # plain division subtracts no floor
        centre = np.maximum(rows.inverse, _LEAST_SHARE * smooth)
        low, high, smooth = np.minimum(low, centre), np.maximum(high, centre), smooth * np.nan
    densities = {"phase_noise": centre, "low": low, "high": high, "model": smooth, "floor": rows.floor}
    densities |= {"inverse": rows.inverse, "inverse_minus_floor": rows.inverse_minus_floor}
    densities["system_floor"] = sum(term.psd.magnitude for term in rows.budget) if rows.budget else smooth * np.nan
    return Spectrum(
        frequency=quantity(rows.frequency, "Hz"),
        upper_bound=upper_bound,
        averages=rows.averages,
        correlation=rows.correlation,
        bridged=(rows.laser_share < _BRIDGED) & (rows.laser_tone < _BRIDGED),
        **{name: quantity(values, "rad**2/Hz") for name, values in densities.items()},
    )


def _rows_of_one(
    fitted: FittedSpectrum, fit: Fit, dataset: DatasetFit, model: Curve, row: np.ndarray, size: int
) -> Rows:
    """`row` numbers each bin's. The three estimates are means of S_ν, which is flatter across a row than S_φ."""
    bins, frequency = fitted.bins, fitted.bins.frequency
    laser, gain, noise = model(frequency), dataset.gain(bins), dataset.noise(bins)
    expected = gain * laser + noise
    share = gain * laser / expected
    pse = bins.psd * laser / expected  # the paper's Eq. 7
    # A tone is no part of the model, so the filter would take it for floor. Where it outweighs that, it is divided.
    tone = disturbed(frequency, [tone for tone in fitted.tones if not tone.of_detection]) & (bins.psd > 2 * expected)
    pse[tone] = (laser + (bins.psd - expected) / np.maximum(gain, _TONE_GAIN))[tone]
    # The background and the folds come off in proportion, since subtracting them would make some bins negative.
    calibrated = 1 - (bins.background + bins.folded) / (expected - bins.detector_noise)
    angle = 2 * np.pi * frequency * dataset.delay
    weight = np.bincount(row, bins.weight, size)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(row, bins.weight * values, size) / np.maximum(weight, 1e-30)

    # Where the model is wrong, a delay that leans on it knows less than its averages suggest.
    bias = mean((1 - share) * np.abs(np.log(laser / fit.laser(frequency))))
    # Beyond the first maximum, the model rests on whole fringes, whose mean |H|² is 2.
    fringe_gain = np.where(frequency * dataset.delay > 0.5, 2.0, gain)
    known_noise_error = mean(bins.noise_error * (1 / expected + (1 - share) / (fringe_gain * laser)))
    floor = dataset.effective_floor(bins) if dataset.has_floor else np.zeros(len(bins))
    fibre = thermal_noise(frequency, dataset.delay, fitted.measured.wavelength or DEFAULT_WAVELENGTH)
    guessed = np.minimum(np.interp(frequency, *fitted.phase_only_noise), floor) if fitted.phase_only_noise else 0.0
    floor_error = np.hypot(dataset.floor(frequency) * dataset.floor_error(frequency), _GUESS_ERROR * guessed)

    def referred(noise: np.ndarray) -> np.ndarray:
        return mean(noise) / np.maximum(mean(gain), 1e-300)

    systematic = bias**2 + _SHARED_ROWS * known_noise_error**2
    count = np.maximum(np.bincount(row, minlength=size), 1)
    return Rows(
        averages=weight / (1 - 0.5 / count),  # neighbouring bins share half of their scatter
        information=weight * (mean(share) ** 2 + 1e-12) / (1 + weight * systematic),
        correlation=0.25 / (count - 0.5),
        frequency=mean(frequency),
        pse=mean(pse * frequency**2),
        inverse=mean((bins.psd - bins.detector_noise) * calibrated / gain * frequency**2),  # Eq. 6
        inverse_minus_floor=mean((bins.psd - noise) / gain * frequency**2),
        floor=mean(floor) if dataset.has_floor else np.full(size, np.nan),
        laser_share=mean(share),
        floor_error=np.hypot(mean(floor_error / expected), known_noise_error),
        level_error=mean(bins.level_error),
        delay_error=np.abs(mean(2 * angle * np.sin(angle) * laser / expected)) * dataset.delay_error,
        detection=referred(floor - guessed),
        background=referred(bins.background + guessed),
        fibre=referred(fibre),
        not_subtracted=mean((fibre + guessed) / fringe_gain),
        laser_tone=mean(tone),
        detection_tone=mean(disturbed(frequency, [tone for tone in fitted.tones if tone.of_detection])),
    )
