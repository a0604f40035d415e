"""What each point of a span is worth: its scatter, and how its averaging makes it read low."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from pymeasure_sdsh.analysis.traces.lineshape import Shape
from pymeasure_sdsh.analysis.traces.spans import Span
from pymeasure_sdsh.records.trace import Averaging

_NOISE_LOSS = {Averaging.POWER: 0.0, Averaging.LOG: np.euler_gamma, Averaging.VOLTAGE: np.log(4 / np.pi)}
"""The logarithm of the factor by which noise reads low: 2.51 dB for decibels, and 1.05 dB for volts."""
_SYSTEMATIC = 0.01  # no point is trusted to better than this share
_TOP_ERROR = 0.005  # of a real filter's top against the model's
_SKIRT_ERROR = 0.05  # is added to it for each factor of e down the skirt
_MISSED_ERROR = 1.0  # of a lone point that may not be the carrier's top
_BLOCK = 4  # resolutions: residuals further apart than this are independent
_FEWEST_BLOCKS = 8  # fewer give a worse variance than the first estimate
_MOST_PULL = 10.0  # a larger residual counts only by its logarithm


def means_by(labels: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
    """For each label in rising order, how many points have it, and then the mean of each column over those."""
    _, group, count = np.unique(labels, return_inverse=True, return_counts=True)
    return [count, *(np.bincount(group, values) / count for values in columns)]


@dataclass(frozen=True)
class Points:
    span: Span
    averaging: Averaging
    variance: float
    """Of a noise point, relative, and widened so that neighbours and the two sidebands count as independent."""
    weight: np.ndarray
    """The inverse relative variance of each point. Zero for one that is left out."""
    power: np.ndarray
    """What averaging the power would have shown."""
    spurs: np.ndarray
    """True at the points that a spur disturbs."""

    @classmethod
    def of(cls, span: Span, spurs: np.ndarray) -> Self:
        """Before any fit, with every point taken for noise."""
        variance = 2 * span.scatter**2 * max(span.rbw / span.step, 1)
        weight = (span.used & ~spurs) / (variance + _SYSTEMATIC**2)
        return cls(span, span.source.averaging or Averaging.POWER, variance, weight, span.power, spurs)

    def weighed(self, shape: Shape, alone: bool) -> Self:
        """With the weights and corrections that follow from the carrier's share of each point.

        `alone` says that no other trace has a sure carrier, so that a lone point has to be believed.
        """
        span = self.span
        share = np.clip(shape.steady / shape.total, 1e-12, 1 - 1e-12)
        depth = np.log(shape.steady.max() + 1e-300) - np.log(shape.steady + 1e-300)
        error = share * np.minimum(_TOP_ERROR + _SKIRT_ERROR * depth, 0.5)
        if span.source.may_miss_top and not alone:
            error = np.where(span.core, _MISSED_ERROR, error)
        # On the filter's flat top, phase noise leaves the amplitude steady.
        unsteady = 1 - share * np.exp(-depth / 4)
        noise = np.maximum((1 - share**2) * unsteady, shape.floor / shape.total)
        weight = (span.used & ~self.spurs) / (self.variance * noise + error**2 + _SYSTEMATIC**2)
        # The mean logarithm of a steady power c in noise n is ln c + E1(c / n).
        loss = -unsteady * (np.log(share) + special.exp1(share / (1 - share))) / np.euler_gamma
        return replace(self, weight=weight, power=span.power * np.exp(loss * _NOISE_LOSS[self.averaging]))

    def rescaled(self, shape: Shape, offset: np.ndarray) -> Self:
        """With the variance that the residuals show, summed over blocks of both sidebands. `weighed` applies it."""
        noise = (self.weight > 0) & shape.is_noise
        block = min(_BLOCK * self.span.resolution, self.span.reach / 20)
        count, mean = means_by(np.abs(offset[noise]) // block, self.residual(shape.total)[noise])
        if (blocks := count.size) < _FEWEST_BLOCKS:
            return self
        # The fit has taken up some of the scatter: about ten parameters' worth.
        return replace(self, variance=float(count @ mean**2 / max(blocks - 10, blocks / 2)))

    def residual(self, expected: np.ndarray) -> np.ndarray:
        """Relative, and zero on average. Averaged decibels are compared as decibels."""
        ratio = self.power / expected
        return np.log(ratio) if self.averaging == Averaging.LOG else ratio - 1

    def pull(self, expected: np.ndarray) -> np.ndarray:
        """The residual, held back where a first guess is far too low."""
        residual = self.residual(expected)
        return np.minimum(residual, _MOST_PULL) + np.log(np.maximum(residual / _MOST_PULL, 1))

    def deviance(self, expected: np.ndarray) -> float:
        logarithm = np.log(self.power / expected)
        if self.averaging == Averaging.LOG:
            return float(self.weight @ logarithm**2)
        return float(2 * self.weight @ (np.expm1(logarithm) - logarithm))

    def ratio(self, expected: np.ndarray) -> np.ndarray:
        """The power over `expected`, which is 1 on average."""
        ratio = self.power / expected
        if self.averaging != Averaging.LOG:
            return ratio
        weight = self.weight * (self.weight < 2 / self.variance)  # of the noise, not the carrier
        return ratio * np.exp(weight @ np.log(ratio) / weight.sum()) / (weight @ ratio / weight.sum())
