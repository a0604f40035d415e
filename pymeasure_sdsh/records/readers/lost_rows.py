"""Rows that a logger lost, put back as gaps. A log can be analysed between its gaps, as a beat cannot."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pymeasure_sdsh.records.record import Channel

_BLOCK = 1 << 16
_MOST_GAPS = 100_000
_MOST_GROWTH = 4  # a log that has lost more than three rows in four is no even series
_GAP = 1.6  # usual steps: jitter and rounding make none so long


@dataclass(frozen=True)
class LostRows:
    """The unbroken runs of a file's rows: where each starts in the file, and in the even series."""

    rows: np.ndarray
    places: np.ndarray
    samples: int
    interval: float

    @classmethod
    def of(cls, times: Channel) -> Self | None:
        """None unless a time column rises evenly but for some longer steps."""
        steps = np.diff(times.read(0, 0, min(times.samples, _BLOCK)).astype(float))
        usual = np.median(steps) if steps.size else 0
        if times.segments > 1 or not usual > 0:
            return None
        interval, rows, lost = float(steps[steps < _GAP * usual].mean()), [0], [0.0]
        for start in range(0, times.samples - 1, _BLOCK):
            steps = np.diff(times.read(0, start, min(start + _BLOCK + 1, times.samples)).astype(float)) / interval
            gaps = np.flatnonzero(steps >= _GAP)
            if not (steps > 0).all() or len(rows) + gaps.size > _MOST_GAPS:
                return None
            rows += (start + gaps + 1).tolist()
            lost += (np.rint(steps[gaps]) - 1).tolist()
        if not 0 < sum(lost) < (_MOST_GROWTH - 1) * times.samples:
            return None
        return cls(np.array(rows), rows + np.cumsum(lost).astype(int), times.samples + int(sum(lost)), interval)

    def restored(self, channel: Channel, is_time: bool = False) -> Channel:
        """With NaN for each lost reading. A time column runs on instead."""
        last_rows = np.append(self.rows[1:], channel.samples) - 1

        def read(_: int, start: int, stop: int) -> np.ndarray:
            if stop <= start:
                return np.empty(0)
            places = np.arange(start, stop)
            run = np.searchsorted(self.places, places, "right") - 1
            wanted = self.rows[run] + places - self.places[run]
            rows = np.minimum(wanted, last_rows[run])
            values = channel.read(0, int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]].astype(float)
            return values + (wanted - rows) * self.interval if is_time else np.where(wanted > rows, np.nan, values)

        return replace(channel, samples=self.samples, read=read)
