"""The sample rate, from a stored interval or from a whole time column."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.record import Channel

_BLOCK = 1 << 16
_JITTER = 0.25
"""How far a time may stray beyond its rounding, in sample intervals."""
_INTERVALS_S = (1e-18, 1e9)  # no instrument samples faster or slower
_FLOAT32_DIGITS = 5  # a round rate has no more, and a float32 keeps more
_LEAST_UNCERTAINTY = 1e-7  # relative: a float32 may stand behind the times
_SEGMENTS_AGREE = 1e-6  # relative, beyond their uncertainties
_STEP_TOLERANCE = 0.01  # in intervals: what the fitted interval may be off, where printed steps are compared with it
_UNPAIRED_STEPS = 3  # this many empty or double steps may be faults, or may lack a partner at a block's ends


class CoarseTimes(InputError):
    """A time column was printed with too few digits to show its step."""


def rate_from_interval(interval_s: float) -> float:
    """The rate in Hz for a header's interval. One that was a float32 gives the round rate that it stands for."""
    if not _INTERVALS_S[0] < interval_s < _INTERVALS_S[1]:
        raise refusals.damaged(f"its sample interval is {interval_s:g} s")
    for rate in _round_rates(interval_s, _FLOAT32_DIGITS):
        if math.isclose(rate * interval_s, 1, rel_tol=1e-14) or float(np.float32(1 / rate)) == interval_s:
            return rate
    return 1 / interval_s


def _round_rates(interval: float, digits: int) -> Iterator[float]:
    """The nearest rates that are round, or whose intervals are; the roundest first."""
    for count in range(1, digits + 1):
        yield float(f"{1 / interval:.{count}g}")
        rounded = float(f"{interval:.{count}g}")
        yield float(f"{1 / rounded:.15g}")  # 1 / 4e-9 is not quite 250e6


@dataclass(frozen=True)
class Spacing:
    """The step of an even column, in the column's own unit."""

    interval: float
    uncertainty: float
    """Relative."""

    def rate(self, unit_s: float) -> float:
        """The rate in Hz, if the column's unit is `unit_s` seconds: a round one where the column cannot tell."""
        interval_s = self.interval * unit_s
        for digits, tolerance in ((2, 2 * self.uncertainty), (3, self.uncertainty / 2), (4, _LEAST_UNCERTAINTY)):
            for rate in _round_rates(interval_s, digits):
                if abs(rate * interval_s - 1) <= tolerance:
                    return rate
        return 1 / interval_s


def even_spacing(times: Channel, progress: Progress) -> Spacing:
    """Fit a line to every segment of a time column, and refuse a column that strays by more than its rounding.

    The line goes through the points where the printed time changes. Such a point is known to half a sample, however
    few digits were printed, so repeated time stamps do no harm.
    """
    fits = [_fit(times, segment, progress) for segment in range(times.segments)]
    best = min(fits, key=lambda fit: fit.uncertainty)
    excess = max(abs(fit.interval / best.interval - 1) - 2 * (fit.uncertainty + best.uncertainty) for fit in fits)
    if excess > _SEGMENTS_AGREE:
        raise InputError(
            "its segments differ in sample rate. Save each in a file of its own.", code=Code.NOT_CONTINUOUS
        )
    return best


def _fit(times: Channel, segment: int, progress: Progress) -> Spacing:
    """One segment's spacing, in two passes: the first fits the line, and the second holds the times against it."""

    def blocks(half: int) -> Iterator[tuple[int, np.ndarray]]:
        for start in range(0, times.samples - 1, _BLOCK):
            done = (segment + (half + start / times.samples) / 2) / times.segments
            progress("Checking the time column", done)
            yield start, times.read(segment, start, min(start + _BLOCK + 1, times.samples))

    def refuse(row: int, fault: str) -> InputError:
        where = f"sample {row + 1:,}" + (f" of segment {segment + 1}" if times.segments > 1 else "")
        return InputError(
            f"its column {times.name!r} {fault} at {where}. The phase needs one continuous, evenly sampled "
            "acquisition: export the record again, or keep only the rows on one side of that place.",
            code=Code.NOT_CONTINUOUS,
        )

    origin, last = (float(times.read(segment, row, row + 1)[0]) for row in (0, times.samples - 1))
    rough = (last - origin) / max(times.samples - 1, 1)
    centre = times.samples / 2
    sums = np.zeros(5)
    for start, block in blocks(0):
        if not np.isfinite(block).all():
            raise refuse(start + int(np.argmin(np.isfinite(block))), "has a gap: no time is given")
        if (backwards := block[1:] < block[:-1]).any():
            raise refuse(start + int(backwards.argmax()) + 1, "runs backwards (joined segments, or rows out of order)")
        _, rows, values = _changes(start, block, origin)
        x, y = rows - centre, values - rough * rows
        sums += x.size, x.sum(), y.sum(), (x * x).sum(), (x * y).sum()
    count, sx, sy, sxx, sxy = sums
    if count < 2:
        raise CoarseTimes(f"its column {times.name!r} has too few different times to give a sample rate.")
    tilt = (count * sxy - sx * sy) / (count * sxx - sx * sx)
    interval, intercept = rough + tilt, (sy - tilt * sx) / count - tilt * centre

    # A gap tilts the line and so puts every row off it. The worst step says where it is.
    worst_step, worst_point, scatter, coarsest = (0.0, 0), (0.0, 0), 0.0, 0.0
    for start, block in blocks(1):
        quantum, noise = _rounding(block)
        excess = _step_excess(np.diff(block.astype(float)), interval, quantum, noise)
        worst_step = max(worst_step, (excess.max(), start + int(excess.argmax()) + 1))
        changes, rows, values = _changes(start, block, origin)
        if changes.size:
            residual = np.abs(values - interval * rows - intercept)
            excess = residual - noise[changes]
            worst_point = max(worst_point, (excess.max(), int(rows[excess.argmax()]) + 1))
            scatter, coarsest = max(scatter, residual.max()), max(coarsest, quantum[changes].max())
    # Rounding can shift all coarse times one way, and the line with them, so it is allowed to the fine ones too.
    allowed = min(coarsest, interval) / 2 + _JITTER * interval
    for (size, row), limit in ((worst_step, 0), (worst_point, allowed)):
        if size > limit:
            raise refuse(row, "has a gap in time, a repeated row or uneven steps")
    return Spacing(float(interval), max(2 * float(scatter / (last - origin)), _LEAST_UNCERTAINTY))


def _step_excess(steps: np.ndarray, interval: float, quantum: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """How much further each step is from the interval than rounding explains."""
    limit = quantum + noise + _JITTER * interval
    # Times such as 1, 2, 4 ns lack a row, although a slightly longer interval could be rounded to them. But times that
    # lie halfway between two printed values round either way, and give as many double steps as empty ones.
    fine = np.maximum(quantum, noise) < (1 + _STEP_TOLERANCE / 2) * interval
    sizes = steps[fine] / interval
    empty, double = (np.count_nonzero(np.abs(sizes - size) < 2 * _STEP_TOLERANCE) for size in (0, 2))
    if min(empty, double) < _UNPAIRED_STEPS or abs(empty - double) > _UNPAIRED_STEPS:
        limit = np.where(fine, np.minimum(limit, (1 - _STEP_TOLERANCE) * interval), limit)
    return np.abs(steps - interval) - limit


def _changes(start: int, block: np.ndarray, origin: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The steps at which the time changes, and the row and the time halfway through each."""
    changes = np.flatnonzero(block[1:] != block[:-1])
    elapsed = block.astype(float) - origin
    return changes, start + changes + 0.5, (elapsed[changes] + elapsed[changes + 1]) / 2


def _rounding(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each step of rising times: the last printed digit's worth, and the floating-point error under it.

    Each decade is judged by itself, which serves fixed decimals, significant digits and a spreadsheet's mix of them.
    """
    size = np.abs(block.astype(float))
    decades = np.floor(np.log10(np.maximum(size, 1e-30)) + 1e-13)
    quantum = np.zeros(size.size)
    borders = np.flatnonzero(np.diff(decades)) + 1
    for start, stop in pairwise([0, *borders, size.size]):
        if decades[start] > -30:
            part = size[start:stop]
            distinct = part[np.r_[True, part[1:] != part[:-1]]][:500]
            units = 10.0 ** (decades[start] - np.arange(13))
            counts = distinct / units[:, None]
            whole = (np.abs(counts - np.rint(counts)) <= 2e-15 * counts + 1e-9).all(axis=1)
            quantum[start:stop] = units[whole.argmax()] if whole.any() else units[-1] / 100
    for border in borders:  # a power of ten may have been rounded up from the decade below
        pair = slice(border - 1, border + 1)
        quantum[np.abs(size / 10.0 ** decades[pair].max() - 1) < 1e-13] = quantum[pair].max()
    printed = quantum > 0
    quantum[~printed] = quantum[printed].min() if printed.any() else np.inf
    with np.errstate(over="ignore", invalid="ignore"):
        single = size.astype(np.float32)
        was_single = (np.abs(single - size) <= 0.51 * quantum).all()
    noise = np.spacing(single).astype(float) if was_single else 4 * np.spacing(size)
    return np.maximum(quantum[1:], quantum[:-1]), np.maximum(noise[1:], noise[:-1])
