"""From S_Δφ to S_φ: INV, the PSE filter, the fusion of delays, and each row's interval."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pymeasure_sdsh.analysis.bins import ROWS_PER_DECADE, Bins, log_labels
from pymeasure_sdsh.analysis.filters import krr
from pymeasure_sdsh.analysis.fitting.fringes import View
from pymeasure_sdsh.analysis.fitting.likelihood import trusted
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.spurs import disturbed
from pymeasure_sdsh.analysis.result import Spectrum
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.units import quantity

_Z = 1.96
_LEAST_AVERAGES = 60  # in the whole spectrum: fewer may be nothing but upward scatter
_WIDEST = 0.17  # the model's standard deviation at which the result ends: an interval of ±1.5 dB


@dataclass(frozen=True)
class Rows:
    """One method's estimate in plain SI. Errors are standard deviations of logarithms."""

    frequency: np.ndarray
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    model: np.ndarray
    inverse: np.ndarray
    subtracted: np.ndarray
    floor: np.ndarray
    bridged: np.ndarray
    averages: np.ndarray

    def spectrum(self, inside: np.ndarray) -> Spectrum:
        densities = (self.estimate, self.low, self.high, self.model, self.inverse, self.subtracted, self.floor)
        estimate, low, high, model, inverse, subtracted, floor = (quantity(v[inside], "rad**2/Hz") for v in densities)
        frequency = quantity(self.frequency[inside], "Hz")
        return Spectrum(frequency, estimate, low, high, model, inverse, subtracted, floor, self.bridged[inside])


def reach(views: list[View], fit: Fit) -> tuple[float, float]:
    """The offsets between which the data, and not just the prior, hold the likelihood fit."""
    parts = []
    for index, (view, arm) in enumerate(zip(views, fit.arms, strict=True)):
        bins = arm.arm.bins[arm.arm.bins.frequency <= view.bins.frequency[-1]]
        signal, expected = fit.parts(index, bins)
        parts.append([bins.frequency, trusted(bins.weight) * (signal / expected) ** 2, trusted(bins.weight)])
    table = np.concatenate(parts, axis=1)
    frequency, information, weight = table[:, np.argsort(table[0])]
    first, last = np.searchsorted(frequency, [frequency / 1.25, frequency * 1.25])
    near, most = (np.concatenate([[0], np.cumsum(values)]) for values in (information, weight))
    near, most = near[last] - near[first], most[last] - most[first]
    measured = near > 0.2 * most
    good = np.flatnonzero(measured | ((near > 0.12**-2) & (fit.laser_error(frequency) < _WIDEST)))
    if good.size < 8:
        raise AnalysisError(
            "The laser's noise lies below the detection floor at every offset, so this record gives no spectrum. "
            "Use a longer delay, more light, or two detectors."
        )
    low = min(view.bins.frequency[0] for view in views) if good[0] == 0 else frequency[good[0]]
    return float(low), float(
        max(view.bins.frequency[-1] for view in views) if good[-1] == frequency.size - 1 else frequency[good[-1]]
    )


def equalise(
    views: list[View], fit: Fit, settings: Settings, progress: Progress
) -> tuple[Spectrum, krr.Regression | None]:
    low, high = reach(views, fit)
    regression = krr.train(fit, settings, high, progress) if settings.method == "krr-pse" else None
    if regression:
        high = regression.high
    elif settings.method != "gp-pse":
        tops = [
            view.bins.frequency[krr.usable(fit, index, view.bins, settings)].max(initial=0)
            for index, view in enumerate(views)
        ]
        high = min(high, max(tops))

    def model(frequency: np.ndarray) -> np.ndarray:
        """The paper's joint estimate, with the likelihood fit as a smooth INV below the regression."""
        joint = fit.laser(frequency)
        if regression:
            above = frequency >= regression.low
            joint[above] = regression.laser(frequency[above])
        return joint

    rows = _rows(views, fit, model, settings.method == "inv")
    inside = (rows.frequency >= low * (1 - 1e-9)) & (rows.frequency <= high * (1 + 1e-9))
    if inside.sum() < 8 or rows.averages[inside].sum() < _LEAST_AVERAGES:
        raise AnalysisError(
            f"The laser's noise is less than {settings.snr_threshold.m_as('dB'):g} dB above the detection floor at "
            "every offset. Try --method gp-pse, which needs no threshold, or use a longer delay."
        )
    return rows.spectrum(inside), regression


def _rows(views: list[View], fit: Fit, model: Callable[[np.ndarray], np.ndarray], plain: bool) -> Rows:
    """Equalise each bin, average each view's bins into rows, and weight the views by what they know in each row."""
    labels = [log_labels(view.bins.frequency, ROWS_PER_DECADE) for view in views]
    known = np.unique(np.concatenate(labels))
    each = np.array(
        [
            _view_rows(view, fit, index, model, np.searchsorted(known, labels[index]), known.size)
            for index, view in enumerate(views)
        ]
    )
    averages, information, means = each[:, 0], each[:, 1], each[:, 2:]
    weights = information / information.sum(axis=0)
    frequency, estimate, inverse, subtracted, floor, share, floor_error, delay_error, tone, foreign = (
        means * weights[:, None]
    ).sum(axis=0)
    estimate, inverse, subtracted = np.array([estimate, inverse, subtracted]) / frequency**2
    smooth = model(frequency)
    # The regression has no interval of its own: it is as doubtful as the likelihood fit, plus their difference.
    doubt = np.hypot(fit.laser_error(frequency), np.log(smooth / fit.laser(frequency)))
    systematic = _Z * np.sqrt(((1 - share) * doubt) ** 2 + floor_error**2 + delay_error**2)
    shape = 1 / (weights**2 / np.maximum(averages, 1e-30)).sum(axis=0)
    below, above = (np.log(special.gammaincinv(shape, p) / shape) for p in (0.975, 0.025))
    # A cross-spectrum of few averages can come out negative.
    centre = np.maximum(estimate, 1e-3 * smooth)
    low, high = centre * np.exp(-np.hypot(below, systematic)), centre * np.exp(np.hypot(above, systematic))
    high = np.where(estimate < centre, smooth * np.exp(np.hypot(below, systematic)), high)
    low = np.where(foreign > 0, np.minimum(low, smooth * np.exp(-np.hypot(below, _Z * doubt))), low)
    if plain:
        centre = np.maximum(inverse, 1e-3 * smooth)
        low, high, smooth = np.minimum(low, centre), np.maximum(high, centre), smooth * np.nan
    return Rows(frequency, centre, low, high, smooth, inverse, subtracted, floor, (share < 0.5) & (tone < 0.5), shape)


def _view_rows(
    view: View, fit: Fit, index: int, model: Callable[[np.ndarray], np.ndarray], rows: np.ndarray, size: int
) -> list[np.ndarray]:
    """For each row: its averages, its information on S_φ, and the means that `_rows` unpacks."""
    bins: Bins = view.bins
    arm, frequency = fit.arms[index], bins.frequency
    laser, gain, noise = model(frequency), bins.gain(arm.delay), arm.noise(bins)
    expected = gain * laser + noise
    share = gain * laser / expected
    estimate = bins.psd * laser / expected
    # A tone is no part of the model, so the filter would take it for floor. Where it outweighs that, it is divided.
    tone = disturbed(frequency, [tone for tone in view.tones if not tone.one_sided]) & (bins.psd > 2 * expected)
    estimate[tone] = (laser + (bins.psd - expected) / np.maximum(gain, 0.04))[tone]
    slope = 4 * np.pi * frequency * arm.delay * np.sin(2 * np.pi * frequency * arm.delay) * laser / expected
    weight = np.bincount(rows, bins.weight, size)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(rows, bins.weight * values, size) / np.maximum(weight, 1e-30)

    # Where the model is wrong, a view that leans on it knows less than its averages suggest.
    bias = mean((1 - share) * np.abs(np.log(laser / fit.laser(frequency))))
    count = np.maximum(np.bincount(rows, minlength=size), 1)
    return [
        weight / (1 - 0.5 / count),  # neighbouring bins share half of their scatter
        weight * (mean(share) ** 2 + 1e-12) / (1 + weight * bias**2),
        mean(frequency),
        mean(estimate * frequency**2),
        mean((bins.psd - bins.pedestal) / gain * frequency**2),
        mean((bins.psd - noise) / gain * frequency**2),
        mean(krr.effective_floor(fit, index, bins)),
        mean(share),
        mean(arm.floor(frequency) / expected * arm.floor_error(frequency)),
        np.abs(mean(slope)) * arm.delay_error,
        mean(tone * 1.0),
        mean(disturbed(frequency, [tone for tone in view.tones if tone.one_sided]) * 1.0),
    ]
