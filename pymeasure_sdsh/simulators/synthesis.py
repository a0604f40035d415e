"""Seeded Gaussian noise that can be read anywhere, never repeats, and takes the same memory at any length."""

import math
from collections.abc import Callable, Sequence
from functools import partial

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
_FOLDING_POINTS = 1025

Spectrum = Callable[[np.ndarray], np.ndarray]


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


class Noise:
    """Noise with the one-sided density `psd`, seen through the complex gain `transfer`. Both take offsets in Hz.

    As in Owens' method, white noise is shaped in the Fourier domain. Here it is done by overlap-save, a band at a
    time: each of the `levels` makes the top 1.2 decades that its rate carries, and adds the next, interpolated.
    `transfer` may shift the noise by up to `memory` seconds. Two of one seed and memory are the same noise.
    """

    def __init__(
        self,
        psd: Spectrum,
        rate: float,
        seed: Sequence[int],
        transfer: Spectrum = np.ones_like,
        memory: float = 0.0,
        levels: range = range(LEVELS),
    ) -> None:
        level = levels[0]
        self._seed = (level, *seed)
        self._slower = Noise(psd, rate / RATIO, seed, transfer, memory, levels[1:]) if levels[1:] else None
        self._margin = HALF_FILTER * (1 + round(memory * rate / HALF_FILTER + 0.4))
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
        # The transfer is applied after the taps are cut, so its nulls are exact at any fractional delay.
        share = fft.rfftfreq(self._size)
        self._shape = (fft.rfft(taps).real * transfer(share * rate)).astype(np.complex64)
        slower_share = share[: self._size // RATIO // 2 + 1] * RATIO
        self._interpolator = (RATIO / 2 * special.erfc((slower_share - 0.43) / 0.014)).astype(np.float32)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Samples `start` to `stop`."""
        return _join(self._block, self._size - 2 * self._margin, start, stop)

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


def interferometer(delay: float, lag: float = 0.0) -> Spectrum:
    """The gain from a frequency in Hz to φ(t + τ/2) − φ(t − τ/2) in rad, `lag` seconds later."""
    return lambda f: 2 * np.pi * delay * np.sinc(f * delay) * np.exp(-2j * np.pi * f * lag)


def folded(psd: Spectrum, rate: float, band: float) -> Spectrum:
    """What sampling at `rate` brings down from the offsets between half of it and `band`: Σ psd(k · rate ± f)."""
    grid = np.linspace(0, rate / 2, _FOLDING_POINTS)
    total = np.zeros(grid.size)
    for k in range(1, math.ceil(band / rate + 0.5)):
        total += psd(k * rate - grid) + psd(k * rate + grid)
    return lambda f: np.interp(f, grid, total)


class Filter:
    """The complex `gain`, which takes a share of the sample rate from 0 to 0.5, for one real signal."""

    def __init__(self, gain: Spectrum) -> None:
        self._size = 8 * HALF_FILTER
        share = fft.rfftfreq(self._size)
        # A step in the gain at either end would ring for longer than the margins.
        self._gain = (gain(share) * fade(np.abs(share - 0.25), 0.249, 0.25)).astype(np.complex64)
        self._cached = (-1, np.empty(0, np.float32))

    def apply(self, signal: Callable[[int, int], np.ndarray], start: int, stop: int) -> np.ndarray:
        """Samples `start` to `stop` of the output. `signal(start, stop)` is also asked for `HALF_FILTER` before 0."""
        return _join(partial(self._block, signal), self._size - 2 * HALF_FILTER, start, stop)

    def _block(self, signal: Callable[[int, int], np.ndarray], index: int) -> np.ndarray:
        cached_index, block = self._cached
        if cached_index != index:
            start = index * (self._size - 2 * HALF_FILTER) - HALF_FILTER
            block = fft.irfft(fft.rfft(signal(start, start + self._size)) * self._gain)[HALF_FILTER:-HALF_FILTER]
            self._cached = index, block
        return block


def _join(block: Callable[[int], np.ndarray], hop: int, start: int, stop: int) -> np.ndarray:
    """Samples `start` to `stop` of a stream whose blocks have `hop` samples each."""
    indices = range(start // hop, -(-stop // hop))
    return np.concatenate([block(index)[max(start - index * hop, 0) : stop - index * hop] for index in indices])
