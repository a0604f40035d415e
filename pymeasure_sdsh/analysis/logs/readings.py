"""A log's readings in blocks: in rad or Hz, unwrapped, less their trend, and NaN where they cannot be used."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.analysis.logs.codes import Code
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.records import Channel

_BLOCK = 1 << 18
_OVERFLOW = 1e30  # SCPI instruments write 9.9e37 or 9.91e37 for a reading that failed
_WRAPS = ((1, 0.5), (2, 0.95), (4, 0.95))  # turns at which phasemeters wrap, and the share that a log then spans
_ROUNDED = 1.001  # times its range: a wrapped phase that was written with few digits may span so much
_MOST_STEP_SCATTER = 0.6  # rad: a step of half a turn is then five standard deviations
_NEIGHBOURS = 2048  # readings whose scatter a jump is judged by
_USUAL_BENDS = 0.9  # the share of the bends that sets their usual size, so that jumps do not raise it
_JUMP_RATIO = 6.0  # to that size: ten standard deviations


@dataclass
class Faults:
    """Counts over all readings."""

    missing: int = 0
    jumps: int = 0
    repeats: int = 0
    """Readings that equal the one before."""


class Readings:
    """One column of a log. `is_phase` says whether it holds a phase in rad, or else a frequency in Hz."""

    def __init__(self, channel: Channel, is_phase: bool) -> None:
        self.channel, self.is_phase, self.faults = channel, is_phase, Faults()
        low, high, largest, turning, steps = math.inf, -math.inf, 0.0, 0j, 0
        for segment in range(channel.segments):
            for values in self._blocks(segment):
                moves = np.diff(values)
                moves = moves[np.isfinite(moves)]
                low, high = np.fmin.reduce(values, initial=low), np.fmax.reduce(values, initial=high)
                largest = np.abs(moves).max(initial=largest)
                if is_phase:
                    turning, steps = turning + np.exp(1j * moves[:_NEIGHBOURS]).sum(), steps + moves[:_NEIGHBOURS].size
        if not low < high:
            raise AnalysisError(
                f"Column {channel.name} {'never changes' if low == high else 'holds no reading'}, so it shows no "
                "noise. Name the measured column with `channels`, or log more digits.",
                code=Code.CONSTANT_LOG,
            )
        self.wrap = _wrap(high - low, largest) if is_phase else None
        """The range in rad at which the phase was wrapped."""
        self._usual_step = float(np.angle(turning))
        if self.wrap and abs(turning) < steps * math.exp(-(_MOST_STEP_SCATTER**2) / 2):
            raise AnalysisError(
                f"Column {channel.name} is a wrapped phase that moves too far between readings to be unwrapped. "
                "Switch the phasemeter's wrapping off, log faster, or log the frequency.",
                code=Code.CANNOT_UNWRAP,
            )
        self.level = 0.0
        """A typical frequency in Hz, or step of the phase in rad. It is known once `blocks` has been read."""

    def blocks(self, segment: int) -> Iterator[np.ndarray]:
        """The readings of one segment. Their faults are counted on the way."""
        last, position, origin = np.nan, 0, None
        before = np.full(2, np.nan)
        for values in self._blocks(segment):
            known = np.isfinite(values)
            self.faults.missing += int(np.count_nonzero(~known))
            self.faults.repeats += int(np.count_nonzero(np.diff(values) == 0))
            if self.wrap and known.any():
                values[known] = self._unwrapped(values[known], last)
                last = values[known][-1]
            # Beside a frequency of 200 THz, or a phase that has run for a day, float64 has few digits to spare.
            if origin is None and (moves := np.diff(values))[np.isfinite(moves)].size:
                origin, self.level = values[known][0], float(np.nanmedian(moves if self.is_phase else values))
            values -= origin or 0.0
            if self.is_phase:
                values -= self.level * np.arange(position, position + values.size)
            joined = np.concatenate([before, values])
            before, position = joined[-2:], position + values.size
            spoilt = _jumps(np.diff(joined, 2) if self.is_phase else np.diff(joined)[1:])
            self.faults.jumps += int(np.count_nonzero(np.diff(spoilt.astype(int), prepend=0) == 1))
            values[spoilt] = np.nan
            yield values

    def _blocks(self, segment: int) -> Iterator[np.ndarray]:
        channel = self.channel
        count = -(-channel.samples // _BLOCK)
        for index in range(count):  # of equal length, so that none is too short to judge a jump by
            codes = channel.read(segment, index * channel.samples // count, (index + 1) * channel.samples // count)
            values = codes.astype(float)
            values[~(np.abs(values) < _OVERFLOW)] = np.nan
            if channel.rails:  # the readers hold such marks at the column's extremes
                values[(values <= min(channel.rails)) | (values >= max(channel.rails))] = np.nan
            yield values * channel.gain + channel.offset

    def _unwrapped(self, phase: np.ndarray, last: float) -> np.ndarray:
        steps = np.diff(phase, prepend=phase[0] if math.isnan(last) else last)
        return phase - 2 * np.pi * np.cumsum(np.rint((steps - self._usual_step) / (2 * np.pi)))


def _wrap(span: float, largest_step: float) -> float | None:
    """A wrapped phase stays within its range, and leaps across more than half of it."""
    for turns, share in _WRAPS:
        period = 2 * np.pi * turns
        if share * period < span <= _ROUNDED * period and largest_step > period / 2:
            return period
    return None


def _jumps(bends: np.ndarray) -> np.ndarray:
    """True where a change of the frequency is far larger than those around it."""
    spoilt = []
    for part in np.array_split(np.abs(bends), max(bends.size // _NEIGHBOURS, 1)):
        sizes = part[part > 0]  # a log with few digits often does not change at all
        spoilt.append(part > _JUMP_RATIO * (np.quantile(sizes, _USUAL_BENDS) if sizes.size else np.inf))
    return np.concatenate(spoilt)
