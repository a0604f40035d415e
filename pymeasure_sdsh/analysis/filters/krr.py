"""Kernel ridge regression of log S_φ between the poles, after Riebesehl, Nak and Zibar (their Eqs. 8 to 12)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from pymeasure_sdsh.analysis.filters.extent import above_threshold
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.result import CrossValidation
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.splines import splines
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
    learnt: Callable[[np.ndarray], np.ndarray]
    """log₁₀ of the rest."""
    search: CrossValidation

    def laser(self, frequency: np.ndarray) -> np.ndarray:
        # The curve is smooth, and the kernel costs as much for each bin as for each point of a grid.
        grid = np.linspace(self.low, self.high, 2000)
        learnt = np.interp(frequency, grid, self.learnt(grid))
        return 10 ** (learnt + self.trend(frequency)) * self.detail(frequency)


def train(fit: Fit, settings: Settings, top: float, progress: Progress) -> Regression | None:
    """The model up to `top` in Hz at most. None where too little lies above the threshold to train on."""
    pole = 1 / max(dataset.delay for dataset in fit.datasets)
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
    folds = assign_folds(frequency.size, settings.folds, settings.group_size, settings.seed)
    error = np.empty((scales.size, ridges.size))
    for row, scale in enumerate(scales):
        progress("Cross-validating", row / scales.size)
        error[row] = validation_error(frequency / scale, target, folds, ridges)
    row, column = divmod(int(np.argmin(error)), ridges.size)
    centres = frequency / scales[row]
    dual = np.linalg.solve(_kernel(centres, centres) + ridges[column] * np.eye(centres.size), target)  # Eq. 10
    search = CrossValidation(
        quantity(scales, "Hz"),
        ridges,
        error,
        quantity(float(scales[row]), "Hz"),
        float(ridges[column]),
        quantity(excluded, "Hz"),
    )
    return Regression(low, span, trend, fit.detail, lambda at: _kernel(at / scales[row], centres) @ dual, search)


def assign_folds(samples: int, folds: int, group_size: int, seed: int) -> np.ndarray:
    """Each sample's fold. Neighbours share one, so that validation asks for a gap to be bridged."""
    groups = np.arange(samples) // max(min(group_size, samples // (3 * folds)), 1)
    return (np.random.default_rng(seed).permutation(groups[-1] + 1) % folds)[groups]


def validation_error(x: np.ndarray, target: np.ndarray, folds: np.ndarray, ridges: np.ndarray) -> np.ndarray:
    """The mean over the folds of the mean squared error, for each λ, with `x` in length scales.

    An RBF kernel has a low numerical rank. In the features of its pivoted Cholesky factor, one small
    eigendecomposition for each fold serves every λ.
    """
    factor, pivots, rank, _ = lapack.dpstrf(_kernel(x, x), tol=1e-14, lower=True)
    features = np.tril(factor[:, :rank])[np.argsort(pivots)]
    errors = []
    for fold in np.unique(folds):
        held = folds == fold
        kept = features[~held]
        values, vectors = np.linalg.eigh(kept.T @ kept)
        weights = (vectors.T @ (kept.T @ target[~held]))[:, None] / (np.maximum(values, 0)[:, None] + ridges)
        errors.append(np.mean((features[held] @ vectors @ weights - target[held, None]) ** 2, axis=0))
    return np.mean(errors, axis=0)


def _kernel(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Eq. 8, for offsets in length scales."""
    return np.exp(-0.5 * (x[:, None] - y) ** 2)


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
    for dataset in fit.datasets:
        bins = dataset.given.bins.between(low, top)
        signal, expected = fit.signal(dataset, bins), fit.expected(dataset, bins)
        noise = dataset.noise(bins) if settings.subtract_floor else bins.known_noise
        level = (bins.psd - noise) / dataset.gain(bins) * bins.frequency**2 / fit.detail(bins.frequency)
        weight = bins.weight * (signal / expected) ** 2
        parts.append(
            np.stack([bins.frequency, level, weight, bins.width])[:, above_threshold(fit, dataset, bins, settings)]
        )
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
