"""The mean of a band of a spectrum's rows, with its 95 % interval.

A row's interval has two parts. Its own scatter is that of a gamma variate, and falls as rows are averaged. The rest
comes from the floor, the delay, the calibration and, at a pole, the model. Neighbours share that, so it does not fall.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pymeasure_sdsh.analysis.bins import log_labels
from pymeasure_sdsh.analysis.result import Spectrum, Spur

DENSITY = "rad**2/Hz"
_BOUND_SHARE = 0.25
"""A mean is an upper bound if this share of its rows are. One row at a pole should not decide it."""
_TAIL = 0.025
_ERROR_CORRELATION = 0.25
"""The correlation between a band's scatter and its shared error. The model is fitted to the rows that it bridges, and
with no correlation the intervals of bands around a pole cover only 93 % of simulated records."""
_SPUR_ROWS = 3
"""On either side of a tone. A Hann window's main lobe is two bins, and a row is at least one."""
_SKIRT = 1.5
"""Beyond the main lobe, rows belong to a tone for as long as they are this many times the noise."""
_SURROUNDINGS = 25
"""The rows on either side of a tone that show the noise under it, where there is no model."""


@dataclass(frozen=True)
class Mean:
    """A band's mean and its interval. `averages` and `correlation` are as for a row of a `Spectrum`."""

    value: float
    low: float
    high: float
    averages: float
    correlation: float


class Bands:
    """A spectrum's rows as plain arrays in Hz and rad²/Hz, ready to be averaged."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.frequency = spectrum.frequency.m_as("Hz")
        self.noise, self.low, self.high, self.model = (
            values.m_as(DENSITY) for values in (spectrum.phase_noise, spectrum.low, spectrum.high, spectrum.model)
        )
        self.upper_bound, self.bridged = spectrum.upper_bound, spectrum.bridged
        self.unbridged = self.bridged & ~np.isfinite(self.model)
        """True at a pole where no model bridges it."""
        self.measured = np.isfinite(self.noise) & (self.noise > 0) & ~self.unbridged
        """False for the rows that say nothing of the laser."""
        # Where the averages are unknown, all of the interval counts as shared.
        self.variance = np.nan_to_num(1 / spectrum.averages)
        self._covariance = self.variance * np.nan_to_num(spectrum.correlation, nan=0.5)
        below, above = scatter(self.variance)
        with np.errstate(divide="ignore", invalid="ignore"):
            down, up = np.log(self.noise / self.low), np.log(self.high / self.noise)
        self._shared_low = np.exp(-np.sqrt(np.maximum(down**2 - below**2, 0)))
        self._shared_high = np.exp(np.sqrt(np.maximum(up**2 - above**2, 0)))

    def mean(self, rows: np.ndarray, scale: np.ndarray) -> Mean:
        """The mean of `scale` times S_φ over the `rows`, which are indices in rising order."""
        values = self.noise[rows] * scale
        # Each row's expected part in the sum. Its own value would let the scatter choose the weights.
        smooth = self.model[rows] * scale
        parts = np.fmax(smooth if np.isfinite(smooth).all() else np.median(values), self.low[rows] * scale)
        parts /= parts.sum()
        covariance, adjacent = self._covariance[rows], np.diff(rows) == 1
        between = parts[1:] * parts[:-1] * (covariance[1:] + covariance[:-1])
        variance = parts**2 @ self.variance[rows] + between[adjacent].sum()
        below, above = scatter(variance)
        value = float(values.mean())
        with np.errstate(divide="ignore"):
            low = value * np.exp(-_together(below, -np.log(parts @ self._shared_low[rows])))
        high = value * np.exp(_together(above, np.log(parts @ self._shared_high[rows])))
        if not variance:
            return Mean(value, float(low), float(high), np.nan, np.nan)
        edges = (parts[0] ** 2 * covariance[0] + parts[-1] ** 2 * covariance[-1]) / 2
        return Mean(value, float(low), float(high), float(1 / variance), float(edges / variance))

    def split(self, rows: np.ndarray, per_decade: int) -> list[np.ndarray]:
        """The `rows`, by the logarithmic band that they lie in."""
        return np.split(rows, np.flatnonzero(np.diff(log_labels(self.frequency[rows], per_decade))) + 1)

    def spur_rows(self, spur: Spur) -> np.ndarray:
        """True for each row that holds some of the tone."""
        size, offset = self.frequency.size, spur.frequency.m_as("Hz")
        centre = int(np.abs(self.frequency - offset).argmin())
        marks = np.zeros(size, bool)
        around = slice(max(centre - _SURROUNDINGS, 0), centre + _SURROUNDINGS + 1)
        if abs(self.frequency[centre] - offset) > _SPUR_ROWS * np.median(np.diff(self.frequency[around])):
            return marks  # it lies beyond the spectrum's end
        level = np.median((self.noise * self.frequency**2)[around]) / self.frequency**2
        raised = self.noise > _SKIRT * np.where(np.isfinite(self.model), self.model, level)
        first, last = max(centre - _SPUR_ROWS, 0), min(centre + _SPUR_ROWS, size - 1)
        while first > 0 and raised[first] and raised[first - 1]:
            first -= 1
        while last < size - 1 and raised[last] and raised[last + 1]:
            last += 1
        marks[first : last + 1] = True
        return marks

    def is_bound(self, rows: np.ndarray) -> bool:
        """Whether the mean of the `rows` is only an upper bound."""
        return bool(self.upper_bound[rows].mean() >= _BOUND_SHARE)

    def reaches(self, offset: float) -> bool:
        """Whether the offset lies in the spectrum. The first and the last row extend half-way to the next one out."""
        f = self.frequency
        return bool(f[0] - (f[1] - f[0]) / 2 <= offset <= f[-1] + (f[-1] - f[-2]) / 2)


def scatter(variance: np.ndarray, tail: float = _TAIL) -> tuple[np.ndarray, np.ndarray]:
    """How far below and above a gamma variate of this relative variance its mean may lie, as natural logarithms."""
    shape = 1 / np.maximum(variance, 1e-12)
    return np.log(special.gammainccinv(shape, tail) / shape), -np.log(special.gammaincinv(shape, tail) / shape)


def _together(own: np.ndarray, shared: np.ndarray) -> np.ndarray:
    return np.sqrt(own**2 + shared**2 + 2 * _ERROR_CORRELATION * own * shared)
