"""Cubic B-splines in log f, with finer ones only where the spectrum has a sharp feature."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

FINEST = 4
"""Detail at level n has knots 2**n times as close as the base."""
_BLOCK = 600  # so many neighbouring offsets touch only a few dozen splines


class Design:
    """The matrix of `size` splines at some offsets, with a row for each offset.

    Few splines reach any one offset, so only their `columns` and `values` are held, with the offsets on the last axis.
    """

    def __init__(self, columns: np.ndarray, values: np.ndarray, size: int) -> None:
        self.columns, self.values, self.size = columns, values, size

    def __matmul__(self, coefficients: np.ndarray) -> np.ndarray:
        return np.einsum("kn,kn...->n...", self.values, coefficients[self.columns])

    def toarray(self) -> np.ndarray:
        count = self.columns.shape[1]
        places = self.columns + self.size * np.arange(count)
        return np.bincount(places.ravel(), self.values.ravel(), count * self.size).reshape(count, self.size)

    def variance(self, covariance: np.ndarray) -> np.ndarray:
        """Of the curve at each offset, from the `covariance` of its coefficients."""
        parts = [(covariance[np.ix_(used, used)] @ block * block).sum(axis=0) for _, used, block in self._blocks]
        return np.maximum(np.concatenate([[], *parts]), 0)

    def gram(self, scale: np.ndarray, others: np.ndarray) -> np.ndarray:
        """JᵀJ, where the columns of J are the splines times `scale`, and then the rows of `others`."""
        size = self.size + len(others)
        total = np.zeros((size, size))
        for rows, used, block in self._blocks:
            jacobian = np.concatenate([block * scale[rows], others[:, rows]])
            index = np.concatenate([used, np.arange(self.size, size)])
            total[index[:, None], index] += jacobian @ jacobian.T
        return total

    @cached_property
    def _blocks(self) -> list[tuple[slice, np.ndarray, np.ndarray]]:
        """Runs of offsets, the splines that reach each run, and their values there with a row for each spline."""
        blocks = []
        for first in range(0, self.columns.shape[1], _BLOCK):
            rows = slice(first, first + _BLOCK)
            used = np.unique(self.columns[:, rows])
            block = Design(np.searchsorted(used, self.columns[:, rows]), self.values[:, rows], used.size)
            blocks.append((rows, used, block.toarray().T.copy()))
        return blocks


@dataclass(frozen=True)
class Basis:
    """Splines on `intervals` of `step` decades each, from the offset of 10**`low` Hz on."""

    low: float
    step: float
    intervals: int
    detail: tuple[tuple[int, ...], ...] = ((),) * (FINEST + 1)
    """For each level, the splines that are in use."""

    @classmethod
    def spanning(cls, low: float, high: float, per_decade: float) -> Self:
        span = max(math.log10(high / low), 1e-3)
        intervals = max(math.ceil(span * per_decade), 2)
        return cls(math.log10(low), span / intervals, intervals)

    @property
    def smooth(self) -> int:
        """The number of base splines. They come first."""
        return self.intervals + 3

    @property
    def size(self) -> int:
        return self.smooth + sum(len(chosen) for chosen in self.detail)

    def level(self, frequency: np.ndarray, level: int) -> Design:
        """All splines of one level."""
        return splines((np.log10(frequency) - self.low) / (self.step * self.intervals), self.intervals << level)

    def design(self, frequency: np.ndarray) -> Design:
        """The splines in use, at offsets in Hz."""
        base = self.level(frequency, 0)
        columns, values, size = [base.columns], [base.values], base.size
        for level, chosen in enumerate(self.detail):
            if chosen:
                every = self.level(frequency, level)
                numbers = np.zeros(every.size, int)  # of each spline's coefficient, and 0 where it has none
                numbers[list(chosen)] = size + np.arange(len(chosen))
                columns.append(numbers[every.columns])
                values.append(np.where(columns[-1], every.values, 0))
                size += len(chosen)
        return Design(np.concatenate(columns), np.concatenate(values), size)

    def refined(self, level: int, indices: np.ndarray) -> Self:
        """With those splines, their neighbours, and the coarser ones around them: a peak has skirts."""
        detail = list(self.detail)
        for coarser in range(level + 1):
            centres = np.rint((indices - 1) / 2 ** (level - coarser)).astype(int) + 1
            near = np.clip(centres[:, None] + np.arange(-2, 3), 0, (self.intervals << coarser) + 2)
            detail[coarser] = tuple(np.union1d(detail[coarser], near).astype(int).tolist())
        return replace(self, detail=tuple(detail))


def splines(position: np.ndarray, intervals: int) -> Design:
    """The uniform cubic B-splines on 0 to 1, a row for each position."""
    scaled = np.clip(position, 0, 1) * intervals
    first = np.minimum(scaled.astype(int), intervals - 1)
    t = scaled - first
    u = 1 - t
    values = np.stack([u * u * u, 4 - 3 * t * t * (1 + u), 4 - 3 * u * u * (1 + t), t * t * t]) / 6
    return Design(first + np.arange(4)[:, None], values, intervals + 3)
