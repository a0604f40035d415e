"""Kernel ridge regression of log S_φ between the poles, after Riebesehl, Nak and Zibar (their Eqs. 8 to 12)."""

from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.analysis.bins import by_frequency
from pymeasure_sdsh.analysis.filters.extent import above_threshold
from pymeasure_sdsh.analysis.fitting.model import Curve, Fit
from pymeasure_sdsh.analysis.result import CrossValidation
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.splines import Design, splines
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.units import quantity

LEAST_SAMPLES = 12
"""Fewer cannot be cross-validated."""
TABLE_POINTS = 2000
"""The model is read from a table, with 25 points in the shortest σ of our own grid."""
_LEAST_AVERAGES = 15  # in a training sample, so that its logarithm is nearly Gaussian
_SHORT_SAMPLE = 0.25  # of those averages: a sample with still fewer is dropped
_LOGARITHMIC = 0.4  # the share of the samples spread evenly in log f, so that the first of many fringes has some
_GAP = 0.4  # of a bin's width: a wider space between two is no rounding of their merged edges
_TREND_KNOTS = 6  # a decade
_ASTRAY = 10  # decades beyond every target: a curve is held there, so that it gives a warning and no overflow
_KERNEL_ROUNDING = 1e-14  # what is left of the kernel below this is rounding error


@dataclass(frozen=True)
class Regression:
    """A model of S_φ, and the grid search that chose its σ and λ."""

    low: float
    high: float
    """With `low`, the paper's f_KRR,min and f_KRR,max, in Hz."""
    laser: Curve
    """S_φ in rad²/Hz between them."""
    search: CrossValidation


def train(fit: Fit, settings: Settings, top: float, progress: Progress) -> Regression | None:
    """The model up to `top` in Hz at most. None where too little lies above the threshold to train on.

    A trend and the sharp features are taken out of the targets. In a gap wider than σ the regression falls back on
    the trend, and one sharp feature would force a short σ, which bridges every pole badly.
    """
    low = lowest_offset(fit, settings)
    frequency, target, excluded = _samples(fit, settings, low, top)
    if frequency.size < LEAST_SAMPLES:
        return None
    high = float(frequency[-1])
    trend = _trend(frequency, target, bent=not settings.length_scales)  # a given σ keeps its meaning
    target = target - trend(frequency)
    search = grid_search(frequency, target, length_scales(fit, settings, high - low), excluded, settings, progress)
    grid = np.linspace(low, high, TABLE_POINTS)
    features = _features(np.concatenate([frequency, grid]) / search.length_scale.m_as("Hz"))
    known, wanted = np.split(features, [frequency.size])
    learnt = wanted @ _weights(known.T @ known, target @ known, np.array([search.regularization]))[:, 0]  # Eq. 11
    curve = tabulated(grid, learnt, target)
    return Regression(low, high, lambda at: 10 ** (curve(at) + trend(at)) * fit.detail(at), search)


def first_pole(fit: Fit) -> float:
    """In Hz, of the longest delay; infinite with no interferometer."""
    delay = max(dataset.delay for dataset in fit.datasets)
    return 1 / delay if delay else np.inf


def lowest_offset(fit: Fit, settings: Settings) -> float:
    """f_KRR,min in Hz: the first fringe's maximum, unless it is set."""
    return settings.plain("krr_min_frequency") or first_pole(fit) / 2


def length_scales(fit: Fit, settings: Settings, width: float) -> np.ndarray:
    """The grid of σ in Hz, for training samples that span `width` in Hz."""
    if settings.length_scales:
        return np.sort([scale.m_as("Hz") for scale in settings.length_scales])
    return np.geomspace(max(width / 80, min(0.12 * first_pole(fit), width / 8)), 3 * width, 15)


def grid_search(
    frequency: np.ndarray,
    target: np.ndarray,
    scales: np.ndarray,
    excluded: np.ndarray,
    settings: Settings,
    progress: Progress,
) -> CrossValidation:
    """The σ among `scales`, and the λ, with the least validation error (Eq. 12). All offsets are in Hz."""
    ridges = np.sort(settings.regularizations) if settings.regularizations else np.logspace(-8, 2, 21)
    folds = assign_folds(frequency.size, settings.folds, settings.group_size, settings.seed)
    error = np.empty((scales.size, ridges.size))
    for row, scale in enumerate(scales):
        progress("Cross-validating", row / scales.size)
        error[row] = validation_error(frequency / scale, target, folds, ridges)
    row, column = divmod(int(np.argmin(error)), ridges.size)
    return CrossValidation(
        length_scales=quantity(scales, "Hz"),
        regularizations=ridges,
        error=error,
        length_scale=quantity(float(scales[row]), "Hz"),
        regularization=float(ridges[column]),
        excluded=quantity(excluded, "Hz"),
    )


def tabulated(grid: np.ndarray, learnt: np.ndarray, target: np.ndarray) -> Curve:
    """The curve through the values `learnt` on a `grid` in Hz. With a tiny λ they may stray far from `target`."""
    values = np.clip(learnt, target.min() - _ASTRAY, target.max() + _ASTRAY)
    return lambda at: np.interp(at, grid, values)


def gaps(frequency: np.ndarray, width: np.ndarray, top: float) -> np.ndarray:
    """The bands below `top` that bins in rising `frequency` leave open, as rows of (from, to) in Hz."""
    covered, starts = np.maximum.accumulate(frequency + width / 2)[:-1], (frequency - width / 2)[1:]
    is_gap = (starts - covered > _GAP * width[1:]) & (starts < top)
    return np.stack([covered[is_gap], starts[is_gap]], axis=1)


def assign_folds(samples: int, folds: int, group_size: int, seed: int) -> np.ndarray:
    """Each sample's fold. Neighbours share one, so that validation asks for a gap to be bridged."""
    groups = np.arange(samples) // max(min(group_size, samples // (3 * folds)), 1)
    return (np.random.default_rng(seed).permutation(groups[-1] + 1) % folds)[groups]


def validation_error(x: np.ndarray, target: np.ndarray, folds: np.ndarray, ridges: np.ndarray) -> np.ndarray:
    """The mean over the folds of the mean squared error, for each λ, with `x` in length scales."""
    features = _features(x)
    gram, errors = features.T @ features, []
    for fold in np.unique(folds):
        held = folds == fold
        unseen = features[held]
        weights = _weights(gram - unseen.T @ unseen, np.where(held, 0, target) @ features, ridges)
        errors.append(np.mean((unseen @ weights - target[held, None]) ** 2, axis=0))
    return np.mean(errors, axis=0)


def _features(x: np.ndarray) -> np.ndarray:
    """F, with a row for each offset `x` in length scales, such that the kernel matrix is K = F Fᵀ.

    An RBF kernel has a low numerical rank, so its pivoted Cholesky factor has few columns, and needs as few of K.
    """
    factor, left = np.empty((x.size, x.size)), np.ones(x.size)
    for rank in range(x.size):
        pivot = left.argmax()
        if left[pivot] < _KERNEL_ROUNDING:
            return factor[:rank].T
        kernel = np.exp(-0.5 * (x - x[pivot]) ** 2)  # Eq. 8
        factor[rank] = (kernel - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(left[pivot])
        left -= factor[rank] ** 2
    return factor.T


def _weights(gram: np.ndarray, projection: np.ndarray, ridges: np.ndarray) -> np.ndarray:
    """Eq. 10 in the features: Fᵀα = (FᵀF + λI)⁻¹ FᵀS, from `gram` FᵀF and `projection` FᵀS, a column for each λ."""
    values, vectors = np.linalg.eigh(gram)
    return vectors @ ((projection @ vectors)[:, None] / (np.maximum(values, 0)[:, None] + ridges))


def _trend(frequency: np.ndarray, target: np.ndarray, bent: bool) -> Curve:
    """A power law, which may be `bent` slowly.

    The kernel has one σ on a linear axis. A bump at a low offset makes it too short for the wide gaps further out.
    """
    low, span = np.log10(frequency[0]), np.log10(frequency[-1] / frequency[0])
    intervals = max(round(_TREND_KNOTS * span), 1)

    def design(at: np.ndarray) -> Design:
        return splines((np.log10(at) - low) / span, intervals)

    known, bends = design(frequency).toarray(), np.diff(np.eye(intervals + 3), 2, axis=0)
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
        bins = dataset.bins.between(low, top)
        noise = dataset.noise(bins) if settings.subtract_floor else bins.known_noise
        level = (bins.psd - noise) / dataset.gain(bins) * bins.frequency**2 / fit.detail(bins.frequency)
        weight = bins.weight * fit.laser_share(dataset, bins) ** 2
        is_usable = above_threshold(fit, dataset, bins, settings)
        parts.append(np.stack([bins.frequency, level, weight, bins.width])[:, is_usable])
    frequency, level, weight, width = by_frequency(parts)
    count = min(settings.training_samples, int(weight.sum() / _LEAST_AVERAGES))
    if count < LEAST_SAMPLES:
        return np.empty(0), np.empty(0), np.empty((0, 2))
    even, logarithmic = weight / weight.sum(), weight / frequency / (weight / frequency).sum()
    shares = np.cumsum((1 - _LOGARITHMIC) * even + _LOGARITHMIC * logarithmic)
    labels = np.unique(np.minimum((shares * count).astype(int), count - 1), return_inverse=True)[1]
    total = np.bincount(labels, weight)
    centre, mean = np.bincount(labels, weight * frequency) / total, np.bincount(labels, weight * level) / total
    good = (mean > 0) & (total > _SHORT_SAMPLE * _LEAST_AVERAGES)
    target = (np.log(mean[good] / centre[good] ** 2) + 0.5 / total[good]) / np.log(10)  # a log's mean lies low
    return centre[good], target, gaps(frequency, width, centre[good].max(initial=0))
