"""Kernel ridge regression of log S_φ between the poles, as Riebesehl, Nak and Zibar describe it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from pymeasure_sdsh.analysis.bins import ROWS_PER_DECADE, Bins
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.splines import splines
from pymeasure_sdsh.analysis.result import CrossValidation
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.units import quantity

_LEAST_AVERAGES = 15  # in a training sample, so that its logarithm is nearly Gaussian
_LEAST_SAMPLES = 12
_TREND_KNOTS = 6  # a decade


@dataclass(frozen=True)
class Regression:
    """A model of S_φ from `low` to `high`."""

    low: float
    high: float
    trend: Callable[[np.ndarray], np.ndarray]
    """What was taken out of the targets. In a gap wider than σ, the regression falls back on it."""
    detail: Callable[[np.ndarray], np.ndarray]
    """Sharp features were taken out too. One of them would force a short σ, which bridges every pole badly."""
    estimator: Any
    search: CrossValidation

    def laser(self, frequency: np.ndarray) -> np.ndarray:
        # The curve is smooth, and the kernel costs as much for each bin as for each point of a grid.
        grid = np.linspace(self.low, self.high, 2000)
        learnt = np.interp(frequency, grid, self.estimator.predict(grid[:, None] / self.high))
        return 10 ** (learnt + self.trend(frequency)) * self.detail(frequency)


def usable(fit: Fit, index: int, bins: Bins, settings: Settings) -> np.ndarray:
    """The paper's f_T. It is judged on the fitted S_Δφ: judged on the measured one, it would favour upward scatter."""
    signal, _ = fit.parts(index, bins)
    floor = effective_floor(fit, index, bins)
    return signal + floor > settings.threshold * floor


def effective_floor(fit: Fit, index: int, bins: Bins) -> np.ndarray:
    """S_ε. For two detectors, what they have in common plus the scatter that their own noise leaves in one row."""
    averages = np.maximum(bins.weight / bins.width * bins.frequency * (10 ** (1 / ROWS_PER_DECADE) - 1), 1)
    return fit.arms[index].floor(bins.frequency) + bins.pedestal / np.sqrt(averages)


def train(fit: Fit, settings: Settings, top: float, progress: Progress) -> Regression | None:
    """None where too little lies above the threshold beyond the first fringe's maximum."""
    from sklearn.kernel_ridge import KernelRidge  # slow to import, and only this method needs it

    pole = 1 / max(arm.delay for arm in fit.arms)
    low = settings.plain("krr_min_frequency") or pole / 2
    frequency, target, excluded = _samples(fit, settings, low, top)
    if frequency.size < _LEAST_SAMPLES:
        return None
    span = float(frequency[-1])
    trend = _trend(frequency, target, bent=not settings.length_scales)  # a given σ keeps its meaning
    target = target - trend(frequency)
    width = span - low
    scales = np.array([scale.m_as("Hz") for scale in settings.length_scales])
    scales = (
        np.sort(scales) if scales.size else np.geomspace(max(width / 80, min(0.12 * pole, width / 8)), 3 * width, 15)
    )
    ridges = np.sort(settings.regularizations) if settings.regularizations else np.logspace(-8, 2, 21)
    folds = deal(frequency.size, settings.folds, settings.group_size, settings.seed)
    error = np.empty((scales.size, ridges.size))
    for row, scale in enumerate(scales):
        progress("Cross-validating", row / scales.size)
        error[row] = validation_error(frequency / scale, target, folds, ridges)
    row, column = divmod(int(np.argmin(error)), ridges.size)
    estimator = KernelRidge(kernel="rbf", alpha=ridges[column], gamma=0.5 * (span / scales[row]) ** 2)
    estimator.fit(frequency[:, None] / span, target)
    search = CrossValidation(
        quantity(scales, "Hz"),
        ridges,
        error,
        quantity(float(scales[row]), "Hz"),
        float(ridges[column]),
        quantity(excluded, "Hz"),
    )
    return Regression(low, span, trend, fit.detail, estimator, search)


def deal(samples: int, folds: int, group_size: int, seed: int) -> np.ndarray:
    """Each sample's fold. Neighbours share one, so that validation asks for a gap to be bridged."""
    groups = np.arange(samples) // max(min(group_size, samples // (3 * folds)), 1)
    return (np.random.default_rng(seed).permutation(groups[-1] + 1) % folds)[groups]


def validation_error(x: np.ndarray, target: np.ndarray, folds: np.ndarray, ridges: np.ndarray) -> np.ndarray:
    """The mean over the folds of the mean squared error, for each λ, with `x` in length scales.

    An RBF kernel has a low numerical rank. In the features of its pivoted Cholesky factor, one small
    eigendecomposition for each fold serves every λ.
    """
    factor, pivots, rank, _ = lapack.dpstrf(np.exp(-0.5 * (x[:, None] - x) ** 2), tol=1e-14, lower=True)
    features = np.tril(factor[:, :rank])[np.argsort(pivots)]
    errors = []
    for fold in np.unique(folds):
        held = folds == fold
        kept = features[~held]
        values, vectors = np.linalg.eigh(kept.T @ kept)
        weights = (vectors.T @ (kept.T @ target[~held]))[:, None] / (np.maximum(values, 0)[:, None] + ridges)
        errors.append(np.mean((features[held] @ vectors @ weights - target[held, None]) ** 2, axis=0))
    return np.mean(errors, axis=0)


def _trend(frequency: np.ndarray, target: np.ndarray, bent: bool) -> Callable[[np.ndarray], np.ndarray]:
    """A power law, which may be `bent` slowly.

    The kernel has one σ on a linear axis. A bump at a low offset makes it too short for the wide gaps further out.
    """
    low, span = np.log10(frequency[0]), np.log10(frequency[-1] / frequency[0])
    intervals = max(round(_TREND_KNOTS * span), 1)

    def design(at: np.ndarray) -> np.ndarray:
        return splines((np.log10(at) - low) / span, intervals).toarray()

    known, bends = design(frequency), np.diff(np.eye(intervals + 3), 2, axis=0)
    coefficients = np.linalg.solve(
        known.T @ known + (0.1 if bent else 1e7) * bends.T @ bends, known.T @ (target + 2 * np.log10(frequency))
    )
    return lambda at: design(at) @ coefficients - 2 * np.log10(at)


def _samples(fit: Fit, settings: Settings, low: float, top: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies and log10 targets, and the bands between them that have no samples.

    A sample averages neighbouring bins, where a random subset would throw most of the record away.
    """
    parts = []
    for index, arm in enumerate(fit.arms):
        bins = arm.arm.bins
        bins = bins[(bins.frequency >= low) & (bins.frequency <= top)]
        signal, expected = fit.parts(index, bins)
        noise = arm.noise(bins) if settings.subtract_floor else bins.pedestal
        level = (bins.psd - noise) / bins.gain(arm.delay) * bins.frequency**2 / fit.detail(bins.frequency)
        weight = bins.weight * (signal / expected) ** 2
        parts.append(np.stack([bins.frequency, level, weight, bins.width])[:, usable(fit, index, bins, settings)])
    table = np.concatenate(parts, axis=1)
    frequency, level, weight, width = table[:, np.argsort(table[0], kind="stable")]
    count = min(settings.training_samples, int(weight.sum() / _LEAST_AVERAGES))
    if count < _LEAST_SAMPLES:
        return np.empty(0), np.empty(0), np.empty((0, 2))
    # Samples of equal weight would leave the first of many fringes with none.
    shares = np.cumsum(0.6 * weight / weight.sum() + 0.4 * weight / frequency / (weight / frequency).sum())
    labels = np.unique(np.minimum((shares * count).astype(int), count - 1), return_inverse=True)[1]
    total = np.bincount(labels, weight)
    centre, mean = np.bincount(labels, weight * frequency) / total, np.bincount(labels, weight * level) / total
    good = (mean > 0) & (total > _LEAST_AVERAGES / 4)
    target = (np.log(mean[good] / centre[good] ** 2) + 0.5 / total[good]) / np.log(10)  # a log's mean lies low
    covered, starts = np.maximum.accumulate(frequency + width / 2)[:-1], (frequency - width / 2)[1:]
    gaps = starts - covered > 0.4 * width[1:]
    gaps &= starts < centre[good].max(initial=0)
    return centre[good], target, np.stack([covered[gaps], starts[gaps]], axis=1)
