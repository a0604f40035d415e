"""The analytic signal about the carrier, by overlap-save down-conversion, and its phase."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import fft, special

from pymeasure_sdsh.analysis.beats import decimation
from pymeasure_sdsh.analysis.beats.phase import angle, unwrap
from pymeasure_sdsh.analysis.beats.response import Equalizer
from pymeasure_sdsh.analysis.beats.screening import CELL, count_clipped
from pymeasure_sdsh.analysis.beats.survey import Survey
from pymeasure_sdsh.analysis.beats.welch import CACHED, ROWS
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.records import Channel
from pymeasure_sdsh.units import si

SAFE_SNR = 22.0
"""13.4 dB: noise alone then slips the phase about once in 10**10 samples."""
SLIPPING_SNR = SAFE_SNR / 2
"""10.4 dB: once in 10**5 samples."""
MIN_OUTPUTS = 1024
"""Sixteen segments of 64 samples, the coarsest estimate that shows a spectrum."""
_PASSBAND = 0.9  # of the offset at which the filter has closed
_MARGIN = 32  # each end of a block, one part in so many, is spoilt by the circular convolution
BATCH = 1 << 21
"""Input samples for one task."""
_SLOW_RATE = 20e6  # below it a task is half as long: the phase then often needs float64, which takes twice the memory
_MAX_BLOCK = 1 << 22  # samples in one transform, which bounds the memory
_LEAST_WIDTHS = 8  # of the beat's own width: a narrower band would cut into its sidebands
_LEAST_DECIMATION = 4  # a smaller factor costs more than it saves
_READING = threading.Lock()


@dataclass(frozen=True)
class Baseband:
    """A stretch of the beat. float32 holds the few turns of its unwrapped phase well."""

    phase: np.ndarray
    amplitude: np.ndarray
    """Near 1."""
    clipped: int
    inspected: int


class BasebandSource:
    """A demodulator, or a correction of the baseband of an `inner` source. `rate`, `band` and `carrier` are in Hz."""

    def __init__(self, inner: "BasebandSource") -> None:
        self.inner = inner
        self.rate: float = inner.rate
        self.band: float = inner.band
        self.snr: float = inner.snr
        self.carrier: float = inner.carrier
        self.outputs: int = inner.outputs

    def batches(self) -> Iterator[range]:
        return self.inner.batches()

    def baseband(self, index: int, channel: Channel, segment: int, blocks: range) -> Baseband:
        return self.inner.baseband(index, channel, segment, blocks)


class Demodulator(BasebandSource):
    """A filter that is flat to `band` on either side of the carrier, at a `rate` just high enough for it."""

    def __init__(
        self,
        beats: Sequence[Survey],
        samples: int,
        max_frequency: float | None = None,
        equalizer: Equalizer | None = None,
        drive: Survey | None = None,
    ) -> None:
        """`beats` are the detectors', which share a carrier. A copy of the `drive` is the last channel."""
        beat = replace(min(beats, key=lambda found: found.snr(1.0)), carrier=beats[0].carrier)
        lines = [replace(each, carrier=beat.carrier) for each in beats] + ([drive] if drive else [])
        widest = _PASSBAND * min(line.max_offset for line in lines)
        widest = min(widest, max_frequency or math.inf, equalizer.band if equalizer else math.inf)
        quiet = max(_PASSBAND * beat.snr(1.0) / SAFE_SNR, _LEAST_WIDTHS * beat.width)
        quiet = 2 ** (math.floor(2 * math.log2(quiet)) / 2)  # in steps, so that repeated records share a grid
        self.band = widest if max_frequency else min(widest, quiet)
        self.narrowed = self.band < widest
        """Whether the band was cut to keep the phase from slipping."""
        stop = self.band / _PASSBAND
        self.snr = beat.snr((self.band + stop) / 2)
        if equalizer:
            self.snr /= float(equalizer.noise_boost(np.linspace(0, self.band, 256)).mean())

        # A beat far below the sample rate is brought down first, which keeps the FFTs small.
        factor = int(decimation.FLAT * beat.rate / (max(abs(line.carrier) for line in lines) + stop))
        self._factor = factor if factor >= _LEAST_DECIMATION else 1
        rate = beat.rate / self._factor
        available = samples if self._factor == 1 else samples // self._factor - decimation.TAPS + 1
        # An erf edge has a Gaussian impulse response: five standard deviations of it fit in the margin.
        sigma = (stop - self.band) / 9
        self._size = _MARGIN * fft.next_fast_len(math.ceil(5 * rate / (2 * math.pi * sigma)), real=True)
        step = rate / self._size
        self._kept = _MARGIN * fft.next_fast_len(math.ceil(2 * stop / step / _MARGIN), real=True)
        self._hop = self._size - 2 * self._size // _MARGIN
        self._available, self._batch = available, BATCH if beat.rate >= _SLOW_RATE else BATCH // 2
        self.rate = step * self._kept
        outputs = (available - 2 * self._size // _MARGIN) * self._kept // self._size
        self.outputs = outputs // CELL * CELL
        """In each segment."""
        if self.outputs < MIN_OUTPUTS:
            raise AnalysisError(_too_short(beat, samples, self.band, self.narrowed), code=Code.TOO_SHORT)
        if self._size > _MAX_BLOCK:
            raise (InputError if max_frequency else AnalysisError)(
                f"A band of {si(self.band, 'Hz')} is too narrow for this sample rate. "
                "Raise `max_frequency`, the beat's level, or its distance from 0 Hz and Nyquist.",
                code=Code.BAND_TOO_NARROW,
            )
        self._shifts = [round(line.carrier / step) for line in lines]
        self.carrier = self._shifts[0] * step
        """The frequency that is taken out of the phase."""
        first_tap = (decimation.TAPS * self._factor - 1) / 2 / beat.rate if self._factor > 1 else 0.0
        self._first_turns = [shift * step * first_tap for shift in self._shifts]
        self.start = first_tap + self._size // _MARGIN / rate
        """The time of the first output."""

        bins = fft.ifftshift(np.arange(-self._kept // 2, self._kept // 2))
        self._iq, self._runs, self._offsets, self._gains = beat.iq, [], [], []
        for line, shift in zip(lines, self._shifts, strict=True):
            # Bins that a real signal lacks lie where the filter has closed, so any bin can stand in for them.
            self._runs.append(_runs((shift + bins) % (self._size if beat.iq else self._size // 2 + 1)))
            self._offsets.append((shift + bins) * step - line.carrier)
            edge = special.erfc((np.abs(self._offsets[-1]) - (self.band + stop) / 2) / sigma / 2**0.5) / 2
            scale = self._kept / self._size / math.sqrt(line.power / (1 if beat.iq else 2))
            self._gains.append((edge * scale).astype(np.complex64))
        self._first: Baseband | None = None
        if equalizer:
            for index in range(len(beats)):
                self.correct(index, lambda offset: equalizer.inverse(np.clip(offset, -stop, stop)))

    def correct(self, index: int, gain: Callable[[np.ndarray], np.ndarray]) -> None:
        """Multiply a channel's transform by a complex `gain` of the offset in Hz. It must vary slowly."""
        self._gains[index] *= gain(self._offsets[index])

    def batches(self) -> Iterator[range]:
        """The blocks of one segment, in tasks."""
        count = -(-self.outputs // (self._kept - 2 * self._kept // _MARGIN))
        size = max(self._batch // (self._size * self._factor), ROWS if self._size * self._factor <= BATCH else 1)
        # The last task takes the remainder, so that each is long enough to be screened and corrected by itself.
        starts = range(0, max(count - size // 2, 1), size)
        return (range(first, count if first == starts[-1] else first + size) for first in starts)

    def first_batch(self, channel: Channel) -> Baseband:
        """That of the first detector. It is kept for the next call of `baseband` that asks for it."""
        self._first = self.baseband(0, channel, 0, next(self.batches()))
        return self._first

    def baseband(self, index: int, channel: Channel, segment: int, blocks: range) -> Baseband:
        """The phase and amplitude of some `blocks` of a segment. `index` is that of the channel's beat."""
        if (index, segment, blocks.start) == (0, 0, 0) and (first := self._first):
            self._first = None
            return first
        start, margin = blocks.start * self._hop, self._kept // _MARGIN
        wanted = (len(blocks) - 1) * self._hop + self._size
        samples, clipped, inspected = self._read(channel, segment, start, min(start + wanted, self._available))
        if samples.size < wanted:
            samples = np.pad(samples, (0, wanted - samples.size))
        frames = np.lib.stride_tricks.sliding_window_view(samples, self._size)[:: self._hop]
        transform, kind = (fft.fft, np.complex64) if self._iq else (fft.rfft, np.float32)
        # Each block's mixer starts at phase zero; whole numbers carry it on exactly.
        turns = np.array([block * self._hop * self._shifts[index] % self._size for block in blocks]) / self._size
        mixers = (2 * np.pi * ((turns + self._first_turns[index]) % 1)).astype(np.float32)[:, None]
        phase, amplitude = np.empty((2, len(blocks), self._kept - 2 * margin), np.float32)
        group = max(CACHED // (ROWS * self._size), 1) * ROWS
        for rows in (slice(row, row + group) for row in range(0, len(blocks), group)):
            whole = transform(frames[rows].astype(kind), overwrite_x=True)
            bins = np.empty((len(whole), self._kept), np.complex64)
            for source, target in self._runs[index]:
                np.multiply(whole[:, source], self._gains[index][target], out=bins[:, target])
            values = fft.ifft(bins, overwrite_x=True)[:, margin:-margin]
            np.subtract(angle(values, np.abs(values, out=amplitude[rows])), mixers[rows], out=phase[rows])
        valid = slice(self.outputs - blocks.start * phase.shape[1])
        return Baseband(unwrap(phase.ravel()[valid]), amplitude.ravel()[valid], clipped, inspected)

    def _read(self, channel: Channel, segment: int, start: int, stop: int) -> tuple[np.ndarray, int, int]:
        """Samples at the rate of the FFTs, and how many of how many codes are clipped."""
        factor, parts, clipped, inspected = self._factor, [], 0, 0
        extra = decimation.TAPS - 1 if factor > 1 else 0
        piece = stop - start if factor == 1 else max(CACHED // factor, 8 * extra)
        for first in range(start, stop, piece):
            codes, count = read_codes(channel, segment, first * factor, (min(first + piece, stop) + extra) * factor)
            clipped, inspected = clipped + count, inspected + codes.size
            if factor == 1:
                return codes, clipped, inspected
            parts.append(decimation.decimate(codes.astype(np.complex64 if self._iq else np.float32), factor))
        return np.concatenate(parts), clipped, inspected


def read_codes(channel: Channel, segment: int, start: int, stop: int) -> tuple[np.ndarray, int]:
    """From any thread, with the number of them that are clipped."""
    with _READING:
        codes = channel.read(segment, start, stop)
    return codes, count_clipped(codes, channel, start)


def _runs(wanted: np.ndarray) -> list[tuple[slice, slice]]:
    """Each run of consecutive `wanted` bins, and its place among them. Slices are quicker to copy than indices."""
    edges = [0, *(1 + np.flatnonzero(np.diff(wanted) != 1)), wanted.size]
    return [(slice(wanted[start], wanted[stop - 1] + 1), slice(start, stop)) for start, stop in pairwise(edges)]


def _too_short(beat: Survey, samples: int, band: float, narrowed: bool) -> str:
    if narrowed:
        return (
            f"The beat at {si(beat.carrier, 'Hz')} is too weak for so short a record: its SNR allows a band of only "
            f"{si(band, 'Hz')}. Raise the optical power, or record more."
        )
    return (
        f"The record is too short: {si(samples / beat.rate, 's')} holds too few independent samples of a band of "
        f"{si(band, 'Hz')} about the beat at {si(beat.carrier, 'Hz')}. Record more, or move the beat away from 0 Hz "
        "and from Nyquist."
    )
