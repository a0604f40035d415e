"""Down-conversion by one matrix product. Where the filter's edge can be wide, it takes half of the FFTs' time."""

import math
from collections.abc import Iterator

import numpy as np

from pymeasure_sdsh.analysis.beats.demodulation import BATCH, Baseband, BasebandSource, read_codes
from pymeasure_sdsh.analysis.beats.phase import angle, unwrap
from pymeasure_sdsh.analysis.beats.screening import CELL
from pymeasure_sdsh.analysis.beats.survey import Survey
from pymeasure_sdsh.records import Channel

WIDEST = 0.55
"""The share of the beat's reach up to which the filter closes before 0 Hz and the beat's mirror image."""
_OVERSAMPLING = 2.7
_OUTPUTS = 16  # of one frame
_TAPS = _OUTPUTS + 1  # for each output
_GROUPS = 8  # of a batch, so that each fits in the processor's cache
_TURN = 1 << 24


class NarrowDemodulator(BasebandSource):
    """As `Demodulator`, for one real channel and a band of at least `band`."""

    def __init__(self, beat: Survey, samples: int, band: float) -> None:
        factor = int(beat.rate / (_OVERSAMPLING * band))
        self.rate = beat.rate / factor
        self.band = self.rate / _OVERSAMPLING
        self.snr = beat.snr(self.rate / 2)
        self._shift = round(beat.carrier / beat.rate * _TURN)
        self.carrier = self._shift * beat.rate / _TURN
        self._hop, size = _OUTPUTS * factor, _TAPS * factor
        self._length = 2 * self._hop
        frames = (samples - self._length) // self._hop + 1
        self.outputs = frames * _OUTPUTS // CELL * CELL

        taps = _filter(size, factor, self._shift / _TURN)
        matrix = np.zeros((self._length, _OUTPUTS), complex)
        for output in range(_OUTPUTS):
            matrix[output * factor : output * factor + size, output] = taps
        mixer = np.exp(-2j * np.pi * self._shift / _TURN * np.arange(self._length)) * math.sqrt(2 / beat.power)
        self._matrix = (matrix * mixer[:, None]).astype(np.complex64)
        self._group = BATCH // _GROUPS // self._hop
        self._batch = self._group * _GROUPS
        self._rotations = np.outer(self._rotation(np.arange(self._group)), np.ones(_OUTPUTS)).astype(np.complex64)

    def batches(self) -> Iterator[range]:
        count = -(-self.outputs // _OUTPUTS)
        return (range(first, min(first + self._batch, count)) for first in range(0, count, self._batch))

    def baseband(self, index: int, channel: Channel, segment: int, frames: range) -> Baseband:
        stop = (frames.stop - 1) * self._hop + self._length
        codes, clipped = read_codes(channel, segment, frames.start * self._hop, stop)
        phase, amplitude = np.empty((2, len(frames), _OUTPUTS), np.float32)
        for first in range(0, len(frames), self._group):
            count, hop = min(self._group, len(frames) - first), self._hop
            samples = codes[first * hop : (first + count + 1) * hop].astype(np.float32)
            matrix = (self._matrix * np.complex64(self._rotation(np.array(frames.start + first)))).view(np.float32)
            values = np.empty((count, _OUTPUTS), np.complex64)
            for odd in (0, 1):  # frames overlap by half, so every second one is a row of a plain matrix
                rows = samples[odd * hop :][: len(values[odd::2]) * 2 * hop].reshape(-1, 2 * hop)
                np.matmul(rows, matrix, out=values.view(np.float32)[odd::2])
            values *= self._rotations[:count]
            phase[first : first + count] = angle(values, np.abs(values, out=amplitude[first : first + count]))
        valid = slice(self.outputs - frames.start * _OUTPUTS)
        return Baseband(unwrap(phase.ravel()[valid]), amplitude.ravel()[valid], clipped, codes.size)

    def _rotation(self, frames: np.ndarray) -> np.ndarray:
        """Each frame's mixer starts at phase zero; whole numbers carry it on exactly."""
        return np.exp(-2j * np.pi * (frames.astype(np.int64) * (self._hop * self._shift % _TURN) % _TURN) / _TURN)


def _filter(size: int, factor: int, carrier: float) -> np.ndarray:
    """Least-squares taps about the carrier, in cycles a sample.

    Noise that would alias needs only 60 dB. The mirror image and DC are as strong as the beat, and get twice that,
    which takes half the taps of a window that gives all of it everywhere.
    """
    band = 1 / (_OVERSAMPLING * factor)
    stop = 1 / factor - band
    lags = np.arange(size)

    def integral(centre: float, width: float, lags: np.ndarray) -> np.ndarray:
        return width * np.sinc(width * lags) * np.exp(-2j * np.pi * centre * lags)

    bands = [(0, 2 * band, 1), (0.5, 1 - 2 * stop, 1), (-2 * carrier, band, 1e5), (-carrier, band / 20, 1e5)]
    both_ways = sum(weight * integral(centre, width, np.arange(1 - size, size)) for centre, width, weight in bands)
    normal = np.take(both_ways, lags[:, None] - lags + size - 1)
    return np.linalg.solve(normal + 1e-9 * np.eye(size), integral(0, 2 * band, lags - (size - 1) / 2))
