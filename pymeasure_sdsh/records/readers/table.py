"""Columns of numbers, from text or from arrays, sorted into time axes and channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isclose, log10

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.readers.lost_rows import with_lost_rows
from pymeasure_sdsh.records.record import Channel, Record, complex_channel
from pymeasure_sdsh.records.timebase import CoarseTimes, even_spacing
from pymeasure_sdsh.units import si

OVER_RANGE = 9.8e37
"""SCPI instruments write 9.9E37 for infinity."""
_HEAD = 4096
_NEARLY_ALL = 0.9  # of the steps: joined sweeps and faulty rows make the rest
_NOT_FALLING = 0.98  # of a time column's steps. A few faults are let through, for the time check to name
_OFTEN_RISING = 0.4  # of its steps. Times with few digits repeat more often, so the whole column is probed instead
_PROBES = 17  # rows, spread over the whole column
_MOST_PROBES, _SOME_PROBES = 0.8, 0.15  # in a time column most of them rise, or some do and none falls
_FEWEST_PAIRED, _FEWEST_ALTERNATING = 8, 256  # rows: fewer could look like minima and maxima by chance
_WHOLE_POWER = 1e-3  # of 1000: the header and the column then agree to 0.7 %
_LONGEST_BEAT_STEP = 1.5e-7  # s. A longer one is slow for a beat, and 6 GS/s in ms would look like it
_HEADER_ROUNDING = 5e-3  # a header may round its rate to three digits
_COARSE_RATE = 1e-3  # a rate that is known less well than this draws a warning
_OTHER_UNIT = re.compile(r"[(\[](?:[^\d\s()]{1,4}|\S+/\S+)[)\]]$")
"""A heading that ends so states a unit, though none that we know: `(Pa)`, `[m/s]`."""
_IQ_NAMES = {("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("inphase", "quadrature")}


@dataclass(frozen=True)
class Column:
    """The channel's name may be empty. Its rate is the one that the file's header states, if any."""

    channel: Channel
    unit: str = ""

    @property
    def name(self) -> str:
        return self.channel.name

    @cached_property
    def head(self) -> np.ndarray:
        """The first rows, by which the column is judged."""
        return self.channel.read(0, 0, min(self.channel.samples, _HEAD))


def to_record(columns: Sequence[Column], format: str, progress: Progress, warnings: Sequence[str] = ()) -> Record:
    """Each signal takes the rate of the nearest time column on its left, or else of the first."""
    columns = [column for column in columns if not _numbers_one_segment(column)] or columns
    spectral = _spectral(columns)
    axes = _axes(columns)
    signals = [index for index in range(len(columns)) if index not in axes and not spectral[index]]
    if any(spectral) and (spectral[0] or not signals or not axes):
        raise InputError(
            'it seems to hold a spectrum. If it is the trace of a beat, give `kind="trace"`.', code=Code.SPECTRUM
        )
    if not signals:
        raise InputError(
            " ".join(["it holds times but no signal.", *warnings, "Export the beat's channel again."]),
            code=Code.NO_WAVEFORM,
        )
    signals = [index for index in signals if not headings.is_envelope(columns[index].name)]
    if not signals or (axes and _holds_pairs(columns[axes[0]], columns[signals[0]])):
        raise refusals.peak_detect()
    if all(_alternates(columns[index].head) for index in signals):
        raise InputError(
            "its values alternate between high and low: it is a peak-detect record, or its beat lies at half the "
            "sample rate. Acquire again in sample mode, at over twice the beat's frequency.",
            code=Code.PEAK_DETECT,
        )

    warnings = list(warnings)
    try:
        rates = {index: _rate(columns[index], progress, warnings) for index in axes}
    except InputError as error:
        if error.code != Code.NOT_CONTINUOUS or not (restored := _log_with_gaps(columns, axes, signals)):
            raise
        columns, rates = restored, {axes[0]: _rate(restored[axes[0]], progress, warnings)}
    timed = [index for index in axes if rates[index] and not _counts(columns[index])]
    channels: list[Channel] = []
    for number, index in enumerate(signals, 1):
        channel, (scale, unit) = columns[index].channel, _unit(columns[index])
        rate = rates[max((i for i in timed if i < index), default=timed[0])] if timed else channel.sample_rate_hz
        name = channel.name or f"CH{number}"
        channels.append(replace(channel, name=name, sample_rate_hz=rate, gain=channel.gain * scale, unit=unit))
    names = tuple(re.sub(r"[\W_]", "", channel.name).casefold() for channel in channels)
    if {names, names[::-1]} & _IQ_NAMES and len({(c.gain, c.samples, c.sample_rate_hz) for c in channels}) == 1:
        channels = [complex_channel("IQ", *channels[:: 1 if names in _IQ_NAMES else -1])]
    return Record(tuple(channels), format, warnings=tuple(dict.fromkeys(warnings)))


def clip_over_range(channel: Channel) -> Channel:
    """Hold over-range marks at the channel's extremes, which become its rails."""
    low, high, marked = np.inf, -np.inf, False
    for segment in range(channel.segments):
        for block in channel.blocks(segment):
            size = np.abs(block)
            marked = marked or bool((size >= OVER_RANGE).any())
            inside = block[size < OVER_RANGE]
            if inside.size:
                low, high = min(low, float(inside.min())), max(high, float(inside.max()))
    if not marked or low > high:
        return channel
    return replace(channel, read=lambda *span: channel.read(*span).clip(low, high), rails=(low, high))


def _log_with_gaps(columns: Sequence[Column], axes: list[int], signals: list[int]) -> list[Column] | None:
    """The columns of a phase or frequency log that has lost rows, with NaN in their place."""
    channels = [column.channel for column in columns]
    if not any(_is_logged(columns[index]) for index in signals):
        return None
    if len(axes) != 1 or len({channel.samples for channel in channels}) > 1:
        return None
    if not (restored := with_lost_rows(channels, channels[axes[0]])):
        return None
    return [Column(channel, column.unit) for channel, column in zip(restored, columns, strict=True)]


def _is_logged(column: Column) -> bool:
    """Whether its heading is that of a phase or a frequency."""
    return headings.is_phase(column.name, column.unit) or headings.is_frequency(column.name, column.unit)


def _spectral(columns: Sequence[Column]) -> list[bool]:
    """Which columns belong to a spectrum. A frequency that was logged against time is a signal."""
    timed = any(headings.is_time_axis(column.name, column.unit) for column in columns[:2])
    found = []
    for index, column in enumerate(columns):
        name, after = column.name, columns[index + 1 : index + 2]
        if not headings.is_frequency(name, column.unit):
            found.append(headings.is_spectral("" if timed else name, column.unit))  # `Frequency-shifted beat` is none
        elif timed:
            levels = any(headings.is_spectral("", c.unit) and not headings.hertz(c.unit) for c in after)
            found.append(levels and _is_swept(column))
        else:
            found.append(len(columns) > 1 and _is_swept(column))
    return found


def _is_swept(column: Column) -> bool:
    """Whether a frequency column runs one way, as a spectrum's axis does, in one sweep or several."""
    head = column.head.real
    return bool(np.mean(head[1:] >= head[:-1]) > _NEARLY_ALL or np.mean(head[1:] <= head[:-1]) > _NEARLY_ALL)


def _unit(column: Column) -> tuple[float, str]:
    """The worth of a signal's unit, and the SI unit. With none stated, fractions are volts and integers are codes."""
    if known := headings.signal_unit(column.unit):
        return known
    if column.unit or _OTHER_UNIT.search(column.name) or _is_logged(column):
        return 1.0, ""
    channel, head = column.channel, column.head.real
    with np.errstate(invalid="ignore"):
        codes = channel.gain == 1 and (head.dtype.kind in "iu" or (head.any() and not (head % 1).any()))
    return 1.0, "" if codes else channel.unit


def _numbers_one_segment(column: Column) -> bool:
    """Whether a column holds the segment's number, which must then be the same in every row."""
    channel = column.channel
    if not headings.is_segment(channel.name) or channel.segments > 1:
        return False
    head, last = column.head.real, channel.read(0, channel.samples - 1, channel.samples)[0]
    if (head % 1).any() or (head[1:] < head[:-1]).any() or _counts(column):
        return False
    if last != head[0]:
        raise InputError(
            f"its column {channel.name!r} numbers several segments. Save each in a file of its own.",
            code=Code.NOT_CONTINUOUS,
        )
    return True


def _axes(columns: Sequence[Column]) -> list[int]:
    """The columns that are times or row numbers."""
    axes: list[int] = []
    for index, column in enumerate(columns):
        name, head = column.name, column.head
        if head.dtype.kind == "c" or headings.signal_unit(column.unit) or headings.is_spectral(name, column.unit):
            continue
        if _is_logged(column):  # a log may rise steadily
            continue
        # `x` is as often the signal as the time, so it has to rise like a column with no name.
        named = headings.seconds(column.unit) or (headings.is_time(name) and name.casefold() != "x")
        leads = all(_counts(columns[earlier]) for earlier in range(index))
        span = float(head[-1]) - float(head[0])
        repeats = any(isclose(span, np.ptp(columns[axis].head), rel_tol=0.01) for axis in axes)
        hinted = headings.is_time(name) or headings.is_index(name)
        if named or (len(columns) > 1 and (leads or repeats or hinted) and _rises(column)):
            axes.append(index)
    return axes


def _rises(column: Column) -> bool:
    """Whether a column rises as no beat does."""
    channel, head = column.channel, column.head
    if np.mean(head[1:] >= head[:-1] if head.size > 1 else 0) < _NOT_FALLING:
        return False
    if np.mean(head[1:] > head[:-1]) > _OFTEN_RISING:
        return True
    rows = np.linspace(0, channel.samples - 1, _PROBES).astype(int)
    probes = np.array([channel.read(0, row, row + 1)[0] for row in rows])
    rising = np.mean(probes[1:] > probes[:-1])
    return bool(rising > _MOST_PROBES or (rising > _SOME_PROBES and (probes[1:] >= probes[:-1]).all()))


def _counts(column: Column) -> bool:
    """Whether a column numbers the rows."""
    head = column.head
    if headings.seconds(column.unit) or head.dtype.kind == "c" or head.size < 2:
        return False
    return bool(np.mean(head[1:] == head[:-1] + 1) > _NEARLY_ALL)


def _holds_pairs(axis: Column, signal: Column) -> bool:
    """Whether each time stamp has two rows, always with the lower value on the same side."""
    times, values = axis.head, signal.head.real
    first, second = (slice(row, times.size // 2 * 2, 2) for row in (0, 1))
    if times.size < _FEWEST_PAIRED or (times[first] != times[second]).any() or not np.diff(times[first]).all():
        return False
    return bool((values[first] <= values[second]).all() or (values[first] >= values[second]).all())


def _alternates(values: np.ndarray) -> bool:
    """Whether the values go up and down by turns, as the minima and maxima of an unmarked peak-detect record do."""
    if values.size < _FEWEST_ALTERNATING or values.dtype.kind == "c":
        return False
    with np.errstate(invalid="ignore"):
        steps = np.diff(values.astype(float))
    steps[::2] *= -1
    return bool(np.mean(steps != 0) > _NEARLY_ALL and ((steps >= 0).all() or (steps <= 0).all()))


def _rate(axis: Column, progress: Progress, warnings: list[str]) -> float | None:
    """The rate in Hz that a time column and the header give between them. Any doubt is added to `warnings`."""

    def warn(text: str) -> None:
        warnings.append(refusals.doubtful_rate(text))

    name, stated = axis.name or "time", axis.channel.sample_rate_hz
    try:
        spacing = even_spacing(replace(axis.channel, name=name), progress)
    except CoarseTimes:
        if not stated:
            warn(f"The column {name!r} has too few digits to give a rate. Give `sample_rate`.")
        return stated
    if _counts(axis):
        return stated
    unit_s = headings.seconds(axis.unit)
    if not unit_s and stated:  # the column is in the unit that makes it agree with the header, if one does
        power = log10(stated * spacing.interval) / 3
        unit_s = 1e-3 ** round(power) if abs(power - round(power)) < _WHOLE_POWER else None
    if not unit_s and (axis.unit or spacing.interval >= 1 or headings.is_index(name)):
        if not stated:
            unit = f"the unknown unit {axis.unit!r}" if axis.unit else "no unit"
            warn(
                f"The column {name!r} has {unit}, so it gives no rate. If it is a time, give `sample_rate`. If it is a "
                'frequency, the file is a spectrum: give `kind="trace"`.'
            )
        elif not axis.unit:
            warn(
                f"The column {name!r} rises by {spacing.interval:.6g} a row, which the header's {si(stated, 'S/s')} "
                "does not explain. If rows were left out, give `sample_rate`."
            )
        return stated
    if not unit_s:
        unit_s = 1.0
        if spacing.interval > _LONGEST_BEAT_STEP:
            warn(
                f"The column {name!r} states no unit, and was read as seconds: {si(spacing.rate(1), 'S/s')}. "
                "If that is wrong, give `sample_rate`."
            )
    rate = spacing.rate(unit_s)
    if stated and isclose(stated * spacing.interval * unit_s, 1, rel_tol=spacing.uncertainty):
        return stated
    if stated and not isclose(stated, rate, rel_tol=_HEADER_ROUNDING):
        warn(f"The header states {si(stated, 'S/s')}, but the time column gives {si(rate, 'S/s')}, which was used.")
    elif spacing.uncertainty > _COARSE_RATE:
        warn(f"The time column gives the sample rate to only {spacing.uncertainty:.1%}.")
    return rate
