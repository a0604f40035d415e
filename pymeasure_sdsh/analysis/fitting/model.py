"""The fitted model of the measurement: S_Δφ = |H|² S_φ + S_ε, for one laser behind one or several delays."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from pymeasure_sdsh.analysis.bins import ROWS_PER_DECADE, Bins, by_frequency
from pymeasure_sdsh.analysis.splines import Basis, splines

_TILT_INTERVALS = 10
_TILT_SLOPE, _TILT_BEND = 0.7, 0.15  # the prior's standard deviations of the first and second differences of log S_ε
_SYSTEMATIC = 0.003  # no bin is trusted to better than this share, however long the record

Curve = Callable[[np.ndarray], np.ndarray]
"""A function of offsets in Hz, such as S_φ in rad²/Hz."""


def trusted(weight: np.ndarray) -> np.ndarray:
    """Bins' weights, with the error that no averaging removes."""
    return 1 / (1 / weight + _SYSTEMATIC**2)


@dataclass(frozen=True)
class FloorPrior:
    """The shapes that the detection floor S_ε may take. Its level, and its tilt if it has one, are fitted."""

    guess: float
    prior_error: float
    """The prior's standard deviation of the level's logarithm."""
    measured: tuple[np.ndarray, np.ndarray] | None = None
    """Offsets and the floor there, up to a factor. `guess` is then of its lowest level."""
    tilt: tuple[float, float] | None = None
    """The first pole and the top of the band: the tilt is smooth both in log f and in f."""
    unknown: bool = False
    """Whether nothing tells the floor from the laser, so that it is left in the spectrum."""

    @property
    def shape(self) -> str:
        return "tilted" if self.tilt else "measured" if self.measured else "flat"

    def design(self, frequency: np.ndarray) -> np.ndarray:
        if not self.tilt:
            return np.ones((frequency.size, 1))
        pole, top = self.tilt
        position = (np.log1p(frequency / pole) / np.log1p(top / pole) + frequency / top) / 2
        return splines(position, _TILT_INTERVALS).toarray()

    def template(self, frequency: np.ndarray) -> np.ndarray | float:
        return np.interp(frequency, *self.measured) / self.measured[1].min() if self.measured else 1.0

    def precision(self) -> np.ndarray:
        if not self.tilt:
            return np.array([[self.prior_error**-2]])
        size = _TILT_INTERVALS + 3
        slope, bend = np.diff(np.eye(size), axis=0), np.diff(np.eye(size), 2, axis=0)
        level = np.eye(size) / (size * max(self.prior_error, 2) ** 2)
        return level + slope.T @ slope / _TILT_SLOPE**2 + bend.T @ bend / _TILT_BEND**2


@dataclass(frozen=True)
class Dataset:
    """The bins that one delay contributes to a fit, and what is known of that delay beforehand."""

    bins: Bins
    delay: float | None
    """In s. None fits a spectrum without fringes."""
    prior_error: float
    """The prior's relative standard deviation of the delay."""
    floor: FloorPrior
    direct_gain: float = 1.0
    """What stands for |H|² where there is no delay."""


@dataclass(frozen=True)
class DatasetFit:
    """The fitted delay in s, and floor in rad²/Hz, of one dataset. Errors are standard deviations of logarithms."""

    given: Dataset
    delay: float
    """0 without fringes."""
    delay_error: float
    floor_coefficients: np.ndarray
    floor_covariance: np.ndarray

    @property
    def bins(self) -> Bins:
        """Those that were fitted."""
        return self.given.bins

    @property
    def has_floor(self) -> bool:
        """Whether anything is known of the floor."""
        return not self.given.floor.unknown or bool(self.bins.detector_noise.any())

    def floor(self, frequency: np.ndarray) -> np.ndarray:
        floor = self.given.floor
        return floor.template(frequency) * np.exp(floor.design(frequency) @ self.floor_coefficients)

    def floor_error(self, frequency: np.ndarray) -> np.ndarray:
        design = self.given.floor.design(frequency)
        return np.sqrt(((design @ self.floor_covariance) * design).sum(axis=1))

    def noise(self, bins: Bins) -> np.ndarray:
        """All of `bins.psd` that is not the laser's."""
        return self.floor(bins.frequency) + bins.known_noise

    def gain(self, bins: Bins) -> np.ndarray:
        """|H|²."""
        return bins.gain(self.delay) if self.given.delay else np.full(len(bins), self.given.direct_gain)

    def noise_error(self, bins: Bins) -> np.ndarray:
        """The standard deviation of `noise`."""
        return np.hypot(self.floor(bins.frequency) * self.floor_error(bins.frequency), bins.noise_error)

    def effective_floor(self, bins: Bins) -> np.ndarray:
        """S_ε. For two detectors, what they have in common plus the scatter that their own noise leaves in one row."""
        averages = np.maximum(bins.weight / bins.width * bins.frequency * (10 ** (1 / ROWS_PER_DECADE) - 1), 1)
        return self.floor(bins.frequency) + bins.detector_noise / np.sqrt(averages)

    def floor_in_a_null(self, frequency: np.ndarray) -> np.ndarray:
        """As `effective_floor`, for the hundred or so averages with which a null is seen."""
        others = 0.1 * self.bins.detector_noise + self.bins.background + self.bins.folded
        return self.floor(frequency) + np.interp(frequency, self.bins.frequency, others)


@dataclass(frozen=True)
class Estimates:
    """What each bin of a fit says about the laser by itself, in rising frequency."""

    frequency: np.ndarray
    laser: np.ndarray
    """S_INV − P, in rad²/Hz."""
    weight: np.ndarray
    information: np.ndarray
    """The inverse of the relative variance of `laser`: `weight`, less what the floor takes."""
    floor_error: np.ndarray
    """The relative error that the floor's own leaves in `laser`."""
    known_noise_error: np.ndarray
    """The part of that which comes from the background and the folds, and which the fit does not know of."""

    def between(self, low: float, high: float) -> "Estimates":
        inside = (self.frequency >= low) & (self.frequency <= high)
        return Estimates(*(getattr(self, field.name)[inside] for field in fields(self)))


@dataclass(frozen=True)
class Fit:
    """The posterior of log S_φ, and each dataset's delay and floor."""

    basis: Basis
    coefficients: np.ndarray
    covariance: np.ndarray
    datasets: tuple[DatasetFit, ...]
    deviance: float
    """About one for each bin where the model fits."""
    evidence: float
    """The log marginal likelihood, up to a constant of the bins."""
    stiffness: tuple[float, float]
    """The prior's weights of the second and the third differences."""

    def laser(self, frequency: np.ndarray) -> np.ndarray:
        """S_φ in rad²/Hz, at offsets in Hz."""
        return np.exp(self.basis.design(frequency) @ self.coefficients)

    def detail(self, frequency: np.ndarray) -> np.ndarray:
        """The factor of S_φ that holds its sharp features: 1 for a smooth laser."""
        is_fine = np.arange(self.basis.size) >= self.basis.smooth
        return np.exp(self.basis.design(frequency) @ np.where(is_fine, self.coefficients, 0))

    def draws(self, frequency: np.ndarray, count: int) -> np.ndarray:
        """Spectra S_φ that the data allow, a row each, and the same on every call."""
        values, vectors = np.linalg.eigh(self.covariance)
        normal = np.random.default_rng(0).standard_normal((values.size, count))
        # The symmetric root is unique, whereas rounding decides the sign of each eigenvector.
        steps = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T @ normal
        return np.exp(self.basis.design(frequency) @ (self.coefficients[:, None] + steps)).T

    def laser_error(self, frequency: np.ndarray) -> np.ndarray:
        """The standard deviation of log S_φ."""
        return np.sqrt(self.basis.design(frequency).variance(self.covariance))

    def signal(self, dataset: DatasetFit, bins: Bins) -> np.ndarray:
        """|H|² S_φ: the laser's part of `bins.psd`."""
        return self.laser(bins.frequency) * dataset.gain(bins)

    def expected(self, dataset: DatasetFit, bins: Bins) -> np.ndarray:
        """The model of `bins.psd`."""
        return self.signal(dataset, bins) + dataset.noise(bins)

    def laser_share(self, dataset: DatasetFit, bins: Bins) -> np.ndarray:
        """The laser's share of the model of `bins.psd`."""
        signal = self.signal(dataset, bins)
        return signal / (signal + dataset.noise(bins))

    def visible_fringes(self) -> int:
        """How many fringes of the first dataset stand out of its floor."""
        dataset = self.datasets[0]
        last = min(int(dataset.bins.frequency[-1] * dataset.delay), 100_000)
        poles = np.arange(1, last + 1) / dataset.delay
        return int(np.count_nonzero(4 * self.laser(poles) > dataset.floor_in_a_null(poles)))

    def estimates(self, tops: list[float]) -> Estimates:
        """From the bins of all datasets, each up to its offset in `tops`."""
        parts = []
        for dataset, top in zip(self.datasets, tops, strict=True):
            bins = dataset.bins.between(0, top)
            signal, noise, weight = self.signal(dataset, bins), dataset.noise(bins), trusted(bins.weight)
            laser, information = (bins.psd - noise) / dataset.gain(bins), weight * (signal / (signal + noise)) ** 2
            floor_error = dataset.noise_error(bins) / signal
            parts.append(np.stack([bins.frequency, laser, weight, information, floor_error, bins.noise_error / signal]))
        return Estimates(*by_frequency(parts))
