"""Cubic B-splines in log f, with finer ones only where the spectrum has a sharp feature."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

FINEST = 4
"""Detail at level n has knots 2**n times as close as the base."""


@dataclass(frozen=True)
class Basis:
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

    def level(self, frequency: np.ndarray, level: int) -> sparse.csr_array:
        """All splines of one level."""
        return splines((np.log10(frequency) - self.low) / (self.step * self.intervals), self.intervals << level)

    def design(self, frequency: np.ndarray) -> sparse.csr_array:
        extra = [self.level(frequency, level)[:, list(chosen)] for level, chosen in enumerate(self.detail) if chosen]
        base = self.level(frequency, 0)
        return sparse.hstack([base, *extra], format="csr") if extra else base

    def refined(self, level: int, indices: np.ndarray) -> Self:
        """With those splines, their neighbours, and the coarser ones around them: a peak has skirts."""
        detail = list(self.detail)
        for coarser in range(level + 1):
            centres = np.rint((indices - 1) / 2 ** (level - coarser)).astype(int) + 1
            near = np.clip(centres[:, None] + np.arange(-2, 3), 0, (self.intervals << coarser) + 2)
            detail[coarser] = tuple(np.union1d(detail[coarser], near).astype(int).tolist())
        return replace(self, detail=tuple(detail))


def splines(position: np.ndarray, intervals: int) -> sparse.csr_array:
    """The uniform cubic B-splines on 0 to 1, a row for each position."""
    scaled = np.clip(position, 0, 1) * intervals
    first = np.minimum(scaled.astype(np.int32), intervals - 1)
    t = scaled - first
    u = 1 - t
    values = np.stack([u * u * u, 4 - 3 * t * t * (1 + u), 4 - 3 * u * u * (1 + t), t * t * t], axis=1) / 6
    columns = first[:, None] + np.arange(4, dtype=np.int32)
    rows = np.arange(0, values.size + 1, 4, dtype=np.int32)
    return sparse.csr_array((values.ravel(), columns.ravel(), rows), shape=(position.size, intervals + 3))
