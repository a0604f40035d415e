"""Columns of numbers, from text or from arrays, sorted into time axes and channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isclose, log10

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.readers.lost_rows import LostRows
from pymeasure_sdsh.records.record import Channel, Record, complex_channel
from pymeasure_sdsh.records.timebase import CoarseTimes, even_spacing
from pymeasure_sdsh.units import si

OVER_RANGE = 9.8e37
"""SCPI instruments write 9.9E37 for infinity."""
_HEAD = 4096
_OTHER_UNIT = re.compile(r"[(\[](?:[^\d\s()]{1,4}|\S+/\S+)[)\]]$")
"""A heading that ends so states a unit, though none that we know: `(Pa)`, `[m/s]`."""
_IQ_NAMES = {("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("inphase", "quadrature")}


@dataclass(frozen=True)
class Column:
    """The channel's name may be empty. Its rate is the one that the file's header states, if any."""

    channel: Channel
    unit: str = ""

    def head(self) -> np.ndarray:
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
    signals = [index for index in signals if not headings.is_envelope(columns[index].channel.name)]
    if not signals or (axes and _holds_pairs(columns[axes[0]], columns[signals[0]])):
        raise refusals.peak_detect()
    if all(_alternates(columns[index].head()) for index in signals):
        raise InputError(
            "its values alternate between high and low: it is a peak-detect record, or its beat lies at half the "
            "sample rate. Acquire again in sample mode, at over twice the beat's frequency.",
            code=Code.PEAK_DETECT,
        )

    notes = list(warnings)
    try:
        rates = {index: _rate(columns[index], progress, notes) for index in axes}
    except InputError as error:
        if error.code != Code.NOT_CONTINUOUS or not (restored := _log_with_gaps(columns, axes, signals)):
            raise
        columns, rates = restored, {axes[0]: _rate(restored[axes[0]], progress, notes)}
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
    return Record(tuple(channels), format, warnings=tuple(dict.fromkeys(notes)))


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
    logged = (columns[index] for index in signals)
    is_log = any(
        headings.is_phase(c.channel.name, c.unit) or headings.is_frequency(c.channel.name, c.unit) for c in logged
    )
    if not is_log or len(axes) != 1 or len({column.channel.samples for column in columns}) > 1:
        return None
    if not (lost := LostRows.of(columns[axes[0]].channel)):
        return None
    return [replace(each, channel=lost.restored(each.channel, index in axes)) for index, each in enumerate(columns)]


def _spectral(columns: Sequence[Column]) -> list[bool]:
    """Which columns belong to a spectrum. A frequency that was logged against time is a signal."""
    timed = any(headings.is_time(column.channel.name) or headings.seconds(column.unit) for column in columns[:2])
    found = []
    for index, column in enumerate(columns):
        name, after = column.channel.name, columns[index + 1 : index + 2]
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
    head = column.head().real
    return bool(np.mean(head[1:] >= head[:-1]) > 0.9 or np.mean(head[1:] <= head[:-1]) > 0.9)


def _unit(column: Column) -> tuple[float, str]:
    """The worth of a signal's unit, and the SI unit. With none stated, fractions are volts and integers are codes."""
    if known := headings.signal_unit(column.unit):
        return known
    channel, name, head = column.channel, column.channel.name, column.head().real
    if column.unit or _OTHER_UNIT.search(name) or headings.is_frequency(name, "") or headings.is_phase(name, ""):
        return 1.0, ""
    with np.errstate(invalid="ignore"):
        codes = channel.gain == 1 and (head.dtype.kind in "iu" or (head.any() and not (head % 1).any()))
    return 1.0, "" if codes else channel.unit


def _numbers_one_segment(column: Column) -> bool:
    """Whether a column holds the segment's number, which must then be the same in every row."""
    channel = column.channel
    if not headings.is_segment(channel.name) or channel.segments > 1:
        return False
    head, last = column.head().real, channel.read(0, channel.samples - 1, channel.samples)[0]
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
        name, head = column.channel.name, column.head()
        if head.dtype.kind == "c" or headings.signal_unit(column.unit) or headings.is_spectral(name, column.unit):
            continue
        if headings.is_phase(name, column.unit) or headings.is_frequency(name, column.unit):  # a log may rise steadily
            continue
        # `x` is as often the signal as the time, so it has to rise like a column with no name.
        named = headings.seconds(column.unit) or (headings.is_time(name) and name.casefold() != "x")
        leads = all(_counts(columns[earlier]) for earlier in range(index))
        span = float(head[-1]) - float(head[0])
        repeats = any(isclose(span, np.ptp(columns[axis].head()), rel_tol=0.01) for axis in axes)
        hinted = headings.is_time(name) or headings.is_index(name)
        if named or (len(columns) > 1 and (leads or repeats or hinted) and _rises(column)):
            axes.append(index)
    return axes


def _rises(column: Column) -> bool:
    """Whether a column rises as no beat does. A few faults are let through, for the time check to name."""
    channel, head = column.channel, column.head()
    if np.mean(head[1:] >= head[:-1] if head.size > 1 else 0) < 0.98:
        return False
    if np.mean(head[1:] > head[:-1]) > 0.4:
        return True
    rows = np.linspace(0, channel.samples - 1, 17).astype(int)
    probes = np.array([channel.read(0, row, row + 1)[0] for row in rows])
    rising = np.mean(probes[1:] > probes[:-1])
    return bool(rising > 0.8 or (rising > 0.15 and (probes[1:] >= probes[:-1]).all()))


def _counts(column: Column) -> bool:
    """Whether a column numbers the rows."""
    head = column.head()
    if headings.seconds(column.unit) or head.dtype.kind == "c" or head.size < 2:
        return False
    return bool(np.mean(head[1:] == head[:-1] + 1) > 0.9)


def _holds_pairs(axis: Column, signal: Column) -> bool:
    """Whether each time stamp has two rows, always with the lower value on the same side."""
    times, values = axis.head(), signal.head().real
    end = times.size // 2 * 2
    if end < 8 or (times[:end:2] != times[1:end:2]).any() or (times[2:end:2] == times[: end - 2 : 2]).any():
        return False
    return bool((values[:end:2] <= values[1:end:2]).all() or (values[:end:2] >= values[1:end:2]).all())


def _alternates(values: np.ndarray) -> bool:
    """Whether the values go up and down by turns, as the minima and maxima of an unmarked peak-detect record do."""
    if values.size < 256 or values.dtype.kind == "c":
        return False
    with np.errstate(invalid="ignore"):
        steps = np.diff(values.astype(float))
    steps[::2] *= -1
    return bool(np.mean(steps != 0) > 0.9 and ((steps >= 0).all() or (steps <= 0).all()))


def _rate(axis: Column, progress: Progress, notes: list[str]) -> float | None:
    """The rate that a time column and the header give between them."""
    name, stated, unit_s = axis.channel.name or "time", axis.channel.sample_rate_hz, headings.seconds(axis.unit)
    try:
        spacing = even_spacing(replace(axis.channel, name=name), progress)
    except CoarseTimes:
        if not stated:
            notes.append(
                refusals.doubtful_rate(f"The column {name!r} has too few digits to give a rate. Give `sample_rate`.")
            )
        return stated
    if _counts(axis):
        return stated
    if unit_s is None:
        # With no unit of its own, the column is in the one that makes it agree with the header.
        power = log10(stated * spacing.interval) / 3 if stated else 0.5
        if abs(power - round(power)) < 1e-3:
            unit_s = 1e-3 ** round(power)
        elif axis.unit or spacing.interval >= 1 or headings.is_index(name):
            if not stated:
                unit = f"the unknown unit {axis.unit!r}" if axis.unit else "no unit"
                notes.append(
                    refusals.doubtful_rate(
                        f"The column {name!r} has {unit}, so it gives no rate. If it is a time, give "
                        '`sample_rate`. If it is a frequency, the file is a spectrum: give `kind="trace"`.'
                    )
                )
            elif not axis.unit:
                notes.append(
                    refusals.doubtful_rate(
                        f"The column {name!r} rises by {spacing.interval:.6g} a row, which the header's "
                        f"{si(stated, 'S/s')} does not explain. If rows were left out, give `sample_rate`."
                    )
                )
            return stated
        else:
            unit_s = 1.0
            if spacing.interval > 1.5e-7:  # slow for a beat; 6 GS/s in ms would look like this
                notes.append(
                    refusals.doubtful_rate(
                        f"The column {name!r} states no unit, and was read as seconds: {si(spacing.rate(1), 'S/s')}. "
                        "If that is wrong, give `sample_rate`."
                    )
                )
    rate = spacing.rate(unit_s)
    if stated and isclose(stated * spacing.interval * unit_s, 1, rel_tol=spacing.uncertainty):
        return stated
    if stated and not isclose(stated, rate, rel_tol=5e-3):  # a header may be rounded to three digits
        notes.append(
            refusals.doubtful_rate(
                f"The header states {si(stated, 'S/s')}, but the time column gives {si(rate, 'S/s')}, which was used."
            )
        )
    elif spacing.uncertainty > 1e-3:
        notes.append(
            refusals.doubtful_rate(f"The time column gives the sample rate to only {spacing.uncertainty:.1%}.")
        )
    return rate
