"""Rows that a logger lost, put back as gaps. A log can be analysed between its gaps, as a beat cannot."""

from dataclasses import replace
from functools import partial

import numpy as np

from pymeasure_sdsh.records.record import Channel

_BLOCK = 1 << 16
_MOST_GAPS = 100_000
_MOST_GROWTH = 4  # a log that has lost more than three rows in four is no even series
_GAP = 1.6  # usual steps: jitter and rounding make none so long


def with_lost_rows(columns: list[Channel], times: Channel) -> list[Channel] | None:
    """The columns with NaN for each lost reading. `times` is one of them, and runs on instead.

    None unless the times rise evenly but for some longer steps.
    """
    steps = np.diff(times.read(0, 0, min(times.samples, _BLOCK)).astype(float))
    usual = np.median(steps) if steps.size else 0
    if times.segments > 1 or not usual > 0:
        return None
    interval, starts, lost = float(steps[steps < _GAP * usual].mean()), [0], [0.0]
    for start in range(0, times.samples - 1, _BLOCK):
        steps = np.diff(times.read(0, start, min(start + _BLOCK + 1, times.samples)).astype(float)) / interval
        gaps = np.flatnonzero(steps >= _GAP)
        if not (steps > 0).all() or len(starts) + gaps.size > _MOST_GAPS:
            return None
        starts += (start + gaps + 1).tolist()
        lost += (np.rint(steps[gaps]) - 1).tolist()
    if not 0 < sum(lost) < (_MOST_GROWTH - 1) * times.samples:
        return None
    # Each unbroken run has a first and a last row in the file, and a first place in the even series.
    first_rows, last_rows = np.array(starts), np.array([*starts[1:], times.samples]) - 1
    first_places = first_rows + np.cumsum(lost).astype(int)

    def read(column: Channel, segment: int, start: int, stop: int) -> np.ndarray:
        if stop <= start:
            return np.empty(0)
        places = np.arange(start, stop)
        run = np.searchsorted(first_places, places, "right") - 1
        wanted = first_rows[run] + places - first_places[run]
        rows = np.minimum(wanted, last_rows[run])
        values = column.read(0, int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]].astype(float)
        return values + (wanted - rows) * interval if column is times else np.where(wanted > rows, np.nan, values)

    return [replace(column, samples=times.samples + int(sum(lost)), read=partial(read, column)) for column in columns]
