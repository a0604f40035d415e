"""The fitted model of the measurement: S_Δφ = |H|² S_φ + S_ε, for one laser behind one or several delays."""

from dataclasses import dataclass, field

import numpy as np

from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.fitting.splines import Basis, splines

TILT_INTERVALS = 10


@dataclass(frozen=True)
class Floor:
    """The shapes that the detection floor S_ε may take. Its level, and its tilt if it has one, are fitted."""

    guess: float
    doubt: float
    """The prior's standard deviation of the level's logarithm."""
    measured: tuple[np.ndarray, np.ndarray] | None = None
    """Offsets and a dark record's floor there."""
    tilt: tuple[float, float] | None = None
    """The first pole and the top of the band: the tilt is smooth both in log f and in f."""

    @property
    def shape(self) -> str:
        return "tilted" if self.tilt else "measured" if self.measured else "flat"

    def design(self, frequency: np.ndarray) -> np.ndarray:
        if not self.tilt:
            return np.ones((frequency.size, 1))
        pole, top = self.tilt
        position = (np.log1p(frequency / pole) / np.log1p(top / pole) + frequency / top) / 2
        return splines(position, TILT_INTERVALS).toarray()

    def template(self, frequency: np.ndarray) -> np.ndarray | float:
        return np.interp(frequency, *self.measured) / self.measured[1].mean() if self.measured else 1.0

    def precision(self) -> np.ndarray:
        if not self.tilt:
            return np.array([[self.doubt**-2]])
        size = TILT_INTERVALS + 3
        slope, bend = np.diff(np.eye(size), axis=0), np.diff(np.eye(size), 2, axis=0)
        return np.eye(size) / (size * max(self.doubt, 2) ** 2) + slope.T @ slope / 0.7**2 + bend.T @ bend / 0.15**2


@dataclass(frozen=True)
class Arm:
    """The bins that one delay contributes to a fit, and what is known of that delay beforehand."""

    bins: Bins
    delay: float | None
    """None fits a spectrum without fringes, for comparison."""
    doubt: float
    """The prior's relative standard deviation of the delay."""
    floor: Floor


@dataclass(frozen=True)
class ArmFit:
    """Errors are standard deviations of logarithms."""

    arm: Arm
    delay: float
    delay_error: float
    floor_coefficients: np.ndarray
    floor_covariance: np.ndarray

    def floor(self, frequency: np.ndarray) -> np.ndarray:
        floor = self.arm.floor
        return floor.template(frequency) * np.exp(floor.design(frequency) @ self.floor_coefficients)

    def floor_error(self, frequency: np.ndarray) -> np.ndarray:
        design = self.arm.floor.design(frequency)
        return np.sqrt(((design @ self.floor_covariance) * design).sum(axis=1))

    def noise(self, bins: Bins) -> np.ndarray:
        """All of `bins.psd` that is not the laser's."""
        return self.floor(bins.frequency) + bins.pedestal


@dataclass(frozen=True)
class Fit:
    """The posterior of log S_φ, and each arm's delay and floor."""

    basis: Basis
    coefficients: np.ndarray
    covariance: np.ndarray
    arms: tuple[ArmFit, ...]
    deviance: float
    """About one for each bin where the model fits."""
    evidence: float
    """The log marginal likelihood, up to a constant of the bins."""
    stiffness: tuple[float, float] = field(default=(0.0, 0.0))

    def laser(self, frequency: np.ndarray) -> np.ndarray:
        """S_φ."""
        return np.exp(self.basis.design(frequency) @ self.coefficients)

    def detail(self, frequency: np.ndarray) -> np.ndarray:
        """The factor of S_φ that holds its sharp features: 1 for a smooth laser."""
        smooth = self.basis.smooth
        return np.exp(self.basis.design(frequency)[:, smooth:] @ self.coefficients[smooth:])

    def draws(self, frequency: np.ndarray, count: int) -> np.ndarray:
        """Spectra S_φ that the data allow, a row each, and the same on every call."""
        values, vectors = np.linalg.eigh(self.covariance)
        normal = np.random.default_rng(0).standard_normal((values.size, count))
        steps = vectors * np.sqrt(np.maximum(values, 0)) @ normal
        return np.exp(self.basis.design(frequency) @ (self.coefficients[:, None] + steps)).T

    def laser_error(self, frequency: np.ndarray) -> np.ndarray:
        design = self.basis.design(frequency)
        return np.sqrt(np.maximum((design * (design @ self.covariance)).sum(axis=1), 0))

    def parts(self, index: int, bins: Bins) -> tuple[np.ndarray, np.ndarray]:
        """The laser's part of an arm's `bins.psd`, and the expected whole."""
        arm = self.arms[index]
        signal = self.laser(bins.frequency) * (bins.gain(arm.delay) if arm.arm.delay else 1)
        return signal, signal + arm.noise(bins)
