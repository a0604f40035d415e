"""Seeded Gaussian noise that can be read anywhere, never repeats, and takes the same memory at any length."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, special

WHITE_BLOCK = 1 << 15
HALF_FILTER = 1 << 14
RATIO = 16
"""Of one level's rate to the next one's."""
LEVELS = 6
"""The last resolves 3e-11 of the sample rate, which is below 1/T of any oscilloscope's record."""
CROSSOVER = (0.2, 0.35)
"""Where a level hands over to the faster one, as shares of its own rate."""


def white(seed: Sequence[int], start: int, stop: int) -> np.ndarray:
    """Samples `start` to `stop` of the endless stream of unit variance that `seed` names."""
    first, last = start // WHITE_BLOCK, -(-stop // WHITE_BLOCK)
    blocks = np.empty((last - first, WHITE_BLOCK), np.float32)
    for index, block in enumerate(blocks, first):
        # Box-Muller vectorises, which makes it faster than NumPy's `standard_normal`.
        uniform = np.random.SFC64([index, *seed]).random_raw(WHITE_BLOCK // 2).view(np.int32).astype(np.float32)
        radius, angle = uniform.reshape(2, -1) * np.float32(2.0**-31)
        radius = np.sqrt(-2 * np.log(np.abs(radius) + np.float32(2.0**-32)))
        angle *= np.pi
        np.multiply(radius, np.cos(angle), out=block[: WHITE_BLOCK // 2])
        np.multiply(radius, np.sin(angle), out=block[WHITE_BLOCK // 2 :])
    return blocks.ravel()[start - first * WHITE_BLOCK : stop - first * WHITE_BLOCK]


def fade(x: np.ndarray, start: float, end: float) -> np.ndarray:
    """A smooth amplitude that is 1 at `start` and 0 at `end`. Its square and its mirror image's add up to 1."""
    share = np.clip((end - x) / (end - start), 0, 1)
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * share) ** 2)


class DifferentialPhase:
    """φ(t) − φ(t − τ) of a laser with the one-sided frequency noise `psd`, at one rate and all the slower levels.

    As in Owens' method, white noise is shaped in the Fourier domain. Here it is done by overlap-save, a band at a
    time: each level makes the top 1.2 decades that its rate carries, and adds the next level, interpolated.
    """

    def __init__(
        self, psd: Callable[[np.ndarray], np.ndarray], delay: float, rate: float, seed: Sequence[int], level: int = 0
    ) -> None:
        self._seed = (level, *seed)
        self._slower = DifferentialPhase(psd, delay, rate / RATIO, seed, level + 1) if level + 1 < LEVELS else None
        self._margin = HALF_FILTER * (1 + round(delay * rate / 2 / HALF_FILTER + 0.4))
        self._size = 1 << math.ceil(math.log2(8 * self._margin))
        self._cached = (-1, np.empty(0, np.float32))

        share = fft.rfftfreq(2 * HALF_FILTER)
        share[0] = share[1] / 2
        gain = np.sqrt(psd(share * rate) * rate / 2)
        if level:
            gain *= fade(share, *CROSSOVER)
        if self._slower:
            gain *= fade(share * RATIO, *CROSSOVER[::-1])
        lags = np.arange(-HALF_FILTER, HALF_FILTER)
        taps = np.zeros(self._size)
        taps[lags] = fft.irfft(gain)[lags] * fade(np.abs(lags), HALF_FILTER / 2, HALF_FILTER)
        # The interferometer is applied after the taps are cut, so its nulls are exact at any fractional delay.
        share = fft.rfftfreq(self._size)
        self._shape = (fft.rfft(taps).real * 2 * np.pi * delay * np.sinc(share * rate * delay)).astype(np.float32)
        slower_share = share[: self._size // RATIO // 2 + 1] * RATIO
        self._interpolator = (RATIO / 2 * special.erfc((slower_share - 0.43) / 0.014)).astype(np.float32)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Samples `start` to `stop`, in rad."""
        hop = self._size - 2 * self._margin
        parts = [
            self._block(index)[max(start - index * hop, 0) : stop - index * hop]
            for index in range(start // hop, -(-stop // hop))
        ]
        return np.concatenate(parts)

    def _block(self, index: int) -> np.ndarray:
        cached_index, block = self._cached
        if cached_index != index:
            start = index * (self._size - 2 * self._margin)
            spectrum = fft.rfft(white(self._seed, start, start + self._size))
            spectrum *= self._shape
            if self._slower:
                slower = self._slower.read(start // RATIO, (start + self._size) // RATIO)
                spectrum[: self._interpolator.size] += fft.rfft(slower) * self._interpolator
            block = fft.irfft(spectrum)[self._margin : -self._margin]
            self._cached = index, block
        return block
