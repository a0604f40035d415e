"""One pass over a record: demodulate, screen and accumulate, in bounded memory."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.analysis.beats.demodulation import BasebandSource
from pymeasure_sdsh.analysis.beats.screening import Faults, curvatures, screen
from pymeasure_sdsh.analysis.beats.welch import FIRST_BIN, LENGTH, Cascade, Welch
from pymeasure_sdsh.analysis.measured import Excerpt, Quadratures
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import Channel

_THREADS = 3  # the one that accumulates keeps up with no more; on two cores, one is always ready while another waits
_KEPT_BYTES = 31 << 20
"""Once so large a block has been freed, glibc keeps smaller ones for reuse. Fresh pages cost a tenth of a pass."""
_RUN = 32 * LENGTH
_WANDER_STEP = 4096  # samples over which the beat's frequency is averaged, so that its noise is not taken for wander
_LEAST_WANDER = 0.01  # of the band: the filter is still flat so far beyond it
_LEAST_BINS = FIRST_BIN + 16
_RUNS = 4  # of the amplitude, whose spectrum serves only the diagnostics


@dataclass(frozen=True)
class Stretch:
    """Demodulated samples, a row for each channel."""

    segment: int
    position: int
    phase: np.ndarray
    """NaN where it is spoilt."""
    origin: np.ndarray
    """The whole turns that join `phase` to the stretch before."""
    amplitude: np.ndarray
    """The first channel's envelope."""
    faults: Faults


@dataclass(frozen=True)
class Accumulated:
    """All that is kept of a record."""

    levels: list[Welch]
    """The spectra of the phase, from the coarsest resolution to the finest."""
    quadratures: Quadratures | None
    """Of the first channel; None where they were not asked for, or all of the record is spoilt."""
    faults: Faults
    carrier: float
    curvatures: np.ndarray
    excerpt: Excerpt | None
    wide: tuple[Welch, ...] = ()
    """The offsets beyond `levels`, from a sample of the record."""
    wander: float = 0.0
    """How far in Hz the beat strayed from the middle of the filter, if that is far enough to narrow the band."""

    @property
    def used(self) -> float:
        """The share of the record that is unspoilt."""
        return self.levels[0].count / self.levels[0].offered


def stretches(channels: Sequence[Channel], demodulator: BasebandSource, screened: bool = True) -> Iterator[Stretch]:
    """The unwrapped phase in order, from threads that work a little ahead."""

    def work(segment: int, blocks: range) -> tuple[np.ndarray, np.ndarray, np.ndarray, Faults]:
        phases, ends, amplitudes, faults = [], [], [], Faults()
        for index, channel in enumerate(channels):
            baseband = demodulator.baseband(index, channel, segment, blocks)
            phase, amplitude = baseband.phase, baseband.amplitude
            ends.append([phase[0], phase[-1]])
            faults.add(Faults(clipped=baseband.clipped, inspected=baseband.inspected))
            if screened:
                faults.add(screen(phase, amplitude, demodulator.snr))
            phases.append(phase)
            amplitudes.append(amplitude)
        return np.stack(phases) if len(phases) > 1 else phase[None], np.array(ends, float), amplitudes[0], faults

    def finished(pool: ThreadPoolExecutor) -> Iterator[tuple[int, Future]]:
        ahead: deque[tuple[int, Future]] = deque()
        for segment in range(channels[0].segments):
            for blocks in demodulator.batches():
                ahead.append((segment, pool.submit(work, segment, blocks)))
                if len(ahead) > _THREADS:
                    yield ahead.popleft()
        yield from ahead

    np.empty(_KEPT_BYTES, np.uint8)
    pool = ThreadPoolExecutor(_THREADS, "sdsh-demodulation")
    try:
        position, last = 0, np.zeros((len(channels), 1))
        for segment, future in finished(pool):
            phase, ends, amplitude, faults = future.result()
            origin = 2 * np.pi * np.rint((last - ends[:, :1]) / (2 * np.pi)) if position else np.zeros(last.shape)
            yield Stretch(segment, position, phase, origin, amplitude, faults)
            position, last = (position + amplitude.size) % demodulator.outputs, origin + ends[:, 1:]
    finally:
        pool.shutdown(cancel_futures=True)


def accumulate(
    channels: Sequence[Channel], demodulator: BasebandSource, progress: Progress, amplitude: bool = True
) -> Accumulated:
    """Welch's estimates of the phase of one or two channels and, with `amplitude`, of the first one's amplitude."""
    outputs, rate = demodulator.outputs, demodulator.rate
    total = outputs * channels[0].segments
    cascade, faults = Cascade(rate, outputs, len(channels), demodulator.band), Faults()
    length = round(rate / cascade.levels[0].resolution)
    quadratures = Welch(rate, length, length // 2, outputs, 2, demodulator.band, 0)
    stride, before = -(-total // (_RUNS * _RUN)), np.zeros((1, 1))
    turned, steps, bends = 0.0, 0, [np.empty(0)]
    unspoilt, wander = None, 0.0
    for stretch in stretches(channels, demodulator):
        if unspoilt is None and np.isfinite(stretch.phase[0]).all():
            unspoilt = stretch
        done = stretch.segment * outputs + stretch.position
        progress("Demodulating", done / total)
        cascade.add(stretch.phase, stretch.origin)
        faults.add(stretch.faults)
        if not amplitude or (done // _RUN % stride and quadratures.count):
            quadratures.end()
        else:
            quadratures.rebase(np.vstack([stretch.origin[:1] - before, [[0.0]]]))
            quadratures.add(np.stack([stretch.phase[0], np.log(np.maximum(stretch.amplitude, 1e-6))]))
            bends.append(curvatures(stretch.phase[0], stretch.amplitude))
        if stretch.position + stretch.amplitude.size == outputs:
            cascade.end()
            quadratures.end()
        before = stretch.origin[:1]
        moves = np.diff(stretch.phase[0, ::512])
        turned, steps = turned + float(np.nansum(moves, dtype=float)), steps + 512 * int(np.isfinite(moves).sum())
        turns = np.abs(np.diff(stretch.phase[0, ::_WANDER_STEP])) / (2 * np.pi)
        wander = max(wander, float(np.fmax.reduce(turns, initial=0)) * rate / _WANDER_STEP)
    wander = wander if wander > _LEAST_WANDER * demodulator.band else 0.0
    carrier = demodulator.carrier + turned / max(steps, 1) * rate / (2 * np.pi)
    excerpt = None
    if unspoilt:
        ramp = 2 * np.pi * (carrier - demodulator.carrier) / rate * np.arange(unspoilt.amplitude.size)
        excerpt = Excerpt(rate, unspoilt.phase[0] - ramp.astype(np.float32), unspoilt.amplitude)
    valid = _quadratures(quadratures, demodulator.band - wander)
    return Accumulated(cascade.levels, valid, faults, carrier, np.concatenate(bends), excerpt, wander=wander)


def _quadratures(welch: Welch, top: float) -> Quadratures | None:
    valid = slice(FIRST_BIN, int(np.searchsorted(welch.frequency, top, "right")))
    if not welch.count or valid.stop < _LEAST_BINS:
        return None
    phase, amplitude, _, imaginary = welch.density()[:, valid]
    return Quadratures(welch.frequency[valid], welch.resolution, welch.weight, phase, amplitude, -imaginary)
