"""Welch's estimate of a stream, at one resolution and at many."""

from functools import cached_property

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.beats import decimation

LENGTH = 1 << 15
SLICES = 12
FIRST_BIN = 4
"""Removing a parabola takes power from the bins below."""
ROWS = 4
"""SciPy transforms this many rows at once, for little more than the cost of one."""
CACHED = 1 << 19
"""Samples for one call: they stay in the cache, yet threads seldom contend for the interpreter between calls."""
_TREND_BINS = 1024  # the window's leakage falls as the cube of the bin's number
_FACTOR = 16
_PLENTY = 1000  # segments, beyond which overlapping them is not worth twice the work


class Welch:
    """Hann-windowed, detrended periodograms of one or two rows. A segment that holds NaN is left out."""

    def __init__(self, rate: float, length: int, hop: int, total: int, rows: int, top: float, lowest: int) -> None:
        self.resolution = rate / length
        self.lowest = lowest * self.resolution
        """Where a finer resolution should take over."""
        self.frequency = np.arange(min(int(top / self.resolution), length // 2) + 1) * self.resolution
        self.sums = np.zeros((rows**2, self.frequency.size))
        """Of |X|², or of |X|², |Y|² and the real and imaginary parts of X·Y*."""
        self.slices = np.zeros((SLICES, self.frequency.size))
        """The first row's sums again, for each part of the record."""
        self.counts = np.zeros(SLICES, int)
        self.offered = 0
        self._loudness = np.zeros(2)
        self._length, self._hop, self._total, self._pairs = length, hop, total, np.zeros(3)
        window = np.hanning(length + 1)[:-1]
        self._scale = 2 / (rate * (window @ window))
        squares = window**2
        self._overlaps = np.array([squares[lag:] @ squares[: max(length - lag, 0)] for lag in (0, hop, 2 * hop)])
        self._overlaps /= squares.sum() ** 2
        time = np.linspace(-1, 1, length)
        trends = np.stack([window, window * time, window * time**2])
        self._trends = np.linalg.inv(np.linalg.cholesky(trends @ trends.T)) @ trends  # orthonormal
        self._windows = {window.dtype: window, np.dtype(np.float32): window.astype(np.float32)}
        self._pending: list[np.ndarray] = []
        self.end()

    def end(self) -> None:
        """Use the last few segments too. What follows does not continue what came before."""
        if sum(part.shape[1] for part in self._pending) >= self._length:
            self._consume(1)
        self._pending, self._position, self._recent = [], 0, np.zeros(2, bool)

    def rebase(self, change: np.ndarray) -> None:
        """What follows is counted from an origin that is higher by `change`."""
        self._pending = [part - change.astype(part.dtype) for part in self._pending]

    def add(self, values: np.ndarray) -> None:
        self._pending.append(values)
        if sum(part.shape[1] for part in self._pending) >= self._length + (ROWS - 1) * self._hop:
            self._consume(ROWS)

    def _consume(self, multiple: int) -> None:
        values = np.concatenate(self._pending, axis=1)
        segments = np.lib.stride_tricks.sliding_window_view(values, self._length, axis=1)[:, :: self._hop]
        segments = segments[:, : segments.shape[1] // multiple * multiple]
        group = max(CACHED // (ROWS * self._length * len(values)), 1) * ROWS
        for first in range(0, segments.shape[1], group):
            self._accumulate(self._transform(segments[:, first : first + group]))
        self._pending = [values[:, segments.shape[1] * self._hop :].copy()]

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    @property
    def weight(self) -> float:
        """Independent averages for each bin of a wide band: its relative variance is 1 / (bins · weight)."""
        # Where a few segments are much noisier than the rest, as in a fade, those few set the scatter.
        even = self._loudness[0] ** 2 / (self.count * self._loudness[1]) if self._loudness[1] else 1.0
        return float(even * self.count**2 / (self._length * (self._pairs @ (self._overlaps * [1, 2, 2]))))

    def density(self) -> np.ndarray:
        return self.sums * self._scale / self.count

    @cached_property
    def _trend_bins(self) -> np.ndarray:
        return fft.rfft(self._trends)[:, :_TREND_BINS].astype(np.complex64)

    def _transform(self, segments: np.ndarray) -> np.ndarray:
        """The bins of each segment, windowed and without its parabola."""
        segments = segments * self._windows[segments.dtype]
        if segments.dtype != np.float32:
            return fft.rfft(segments - segments @ self._trends.T @ self._trends, overwrite_x=True)
        # So small a trend reaches only the lowest bins. It is cheaper to find it there, by Parseval's theorem.
        bins = fft.rfft(segments, overwrite_x=True)
        products = bins[..., :_TREND_BINS] @ self._trend_bins.conj().T
        trends = (2 * products - bins[..., :1] * self._trend_bins[:, 0]).real / self._length
        bins[..., :_TREND_BINS] -= trends @ self._trend_bins
        return bins

    def _accumulate(self, bins: np.ndarray) -> None:
        clean = np.isfinite(bins[..., 0]).all(axis=0)
        starts = self._position + self._hop * np.arange(clean.size)
        slices = np.minimum((starts + self._length // 2) * SLICES // self._total, SLICES - 1)[clean]
        history = np.concatenate([self._recent, clean])
        self._pairs += [clean.sum(), (clean & history[1:-1]).sum(), (clean & history[:-2]).sum()]
        self._recent, self._position = history[-2:], self._position + self._hop * clean.size
        self.offered += clean.size
        if not slices.size:
            return
        bins = bins[:, slice(None) if clean.all() else clean, : self.frequency.size]
        power = np.abs(bins)
        power *= power
        total = power.sum(axis=1)
        for index in range(slices[0], slices[-1] + 1):
            self.slices[index] += total[0] if slices[0] == slices[-1] else power[0, slices == index].sum(axis=0)
        loudness = power[0, :, self.frequency.size // 2 :].mean(axis=1).astype(float)
        self._loudness += [loudness.sum(), loudness @ loudness]
        self.counts += np.bincount(slices, minlength=SLICES)
        self.sums[: len(power)] += total
        if len(bins) == 2:
            cross = (bins[0] * bins[1].conj()).sum(axis=0)
            self.sums[2:] += [cross.real, cross.imag]


class Cascade:
    """Ever finer resolutions of ever slower copies of a stream of `total` samples, down to one whole-record segment."""

    def __init__(self, rate: float, total: int, rows: int, top: float) -> None:
        self._slower = None
        if total >= _FACTOR * LENGTH:
            handover = int(LENGTH * decimation.FLAT / _FACTOR)
            hop = LENGTH if total > _PLENTY * LENGTH else LENGTH // 2
            self._own = [Welch(rate, LENGTH, hop, total, rows, top, handover)]
            outputs = total // _FACTOR - decimation.TAPS + 1
            self._slower = Cascade(rate / _FACTOR, outputs, rows, decimation.FLAT * rate / _FACTOR)
        else:
            self._own = []
            for parts, lowest in ((16, 64), (4, 16), (1, FIRST_BIN)):
                length = 4 * fft.prev_fast_len(total // parts // 4, real=True)
                self._own.append(Welch(rate, length, length // 4, total, rows, top, lowest))
                top = min(top, 1.1 * self._own[-1].lowest)
        self._rows = rows
        self.end()

    @property
    def levels(self) -> list[Welch]:
        """From the coarsest to the finest."""
        return self._own + (self._slower.levels if self._slower else [])

    def end(self) -> None:
        self._origin = np.zeros((self._rows, 1))
        self._tail = np.zeros((self._rows, 0), np.float32)
        for level in self._own:
            level.end()
        if self._slower:
            self._slower.end()

    def add(self, values: np.ndarray, origin: np.ndarray) -> None:
        """The stream goes on with `origin + values`. float32 could not hold the sum."""
        if not self._slower:
            for level in self._own:
                level.add(origin + values)
            return
        change, self._origin = origin - self._origin, origin
        self._own[0].rebase(change)
        self._own[0].add(values)
        # Only the outputs that straddle the two stretches need them joined.
        tail, span = (self._tail - change).astype(values.dtype), _FACTOR * decimation.TAPS
        skip = -tail.shape[1] % _FACTOR
        joined = np.concatenate([tail, values[:, : skip + span - _FACTOR]], axis=1)
        slower = np.concatenate([decimation.decimate(part, _FACTOR) for part in (joined, values[:, skip:])], axis=1)
        used = slower.shape[1] * _FACTOR - tail.shape[1]
        self._tail = values[:, used:] if used >= 0 else np.concatenate([tail[:, used:], values], axis=1)
        self._slower.add(slower.astype(float), origin)
