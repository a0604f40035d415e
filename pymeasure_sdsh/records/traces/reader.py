"""The traces in a file: an analyser's ASCII export, an oscilloscope's FFT, or plain columns of text or arrays."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.readers.text import cells
from pymeasure_sdsh.records.record import Record
from pymeasure_sdsh.records.trace import MOST_POINTS, Trace
from pymeasure_sdsh.records.traces.header import Header, is_frequency
from pymeasure_sdsh.records.traces.levels import frequencies, trace_from
from pymeasure_sdsh.records.traces.tables import Table, find_tables, refuse_damaged_ends

LARGEST = 100_000_000
"""Bytes of text. A trace is read whole."""
MOST_TRACES = 64
_SLOWEST_SCOPE = 10.0  # s. LeCroy heads an FFT's frequencies `Time`, and no waveform has so long a step


def is_trace(head: bytes) -> bool:
    """Whether the start of a text file says that it holds a spectrum."""
    lines = cells.split_lines(head)
    try:
        tables = find_tables(lines[:-1])
        if not tables:
            return False
        table = tables[0]
        header = Header(table.header, table.separator)
        if header.rbw_hz or headings.hertz(header.x_unit):
            return True
    except InputError:
        return any(re.search(r"(?i)\brbw\b|dbm\b", line) for line in lines)  # the reader will name the fault
    axes = _axes(table)
    if axes and lines[0].lstrip('"').startswith("LECROY"):
        return bool(np.diff(table.values[:2, axes[0]])[0] > _SLOWEST_SCOPE)
    return bool(axes and (is_frequency(*header.titles(table.places)[axes[0]]) or headings.hertz(table.units[axes[0]])))


def read_traces(source: Source) -> Record:
    file = source.open()
    if file.size > LARGEST:
        raise InputError(
            f"it is over the limit of {LARGEST // 10**6} MB for a trace. Export a narrower span.",
            code=Code.OVER_LIMIT,
        )
    tables = find_tables(cells.split_lines(file.peek(0, file.size)))
    if not tables:
        raise InputError(
            "it has no rows of two numbers. A trace has a row for each point: its frequency and level.",
            code=Code.NO_TRACE,
        )
    if sum(table.values.shape[1] - 1 for table in tables) > 2 * MOST_TRACES:
        raise InputError(
            f"it is over the limit of {MOST_TRACES} traces in a file. Export one trace.", code=Code.OVER_LIMIT
        )
    traces: list[Trace] = []
    warnings: list[str] = []
    for table in tables:
        for trace, said in _traces(table, [] if table is tables[0] else tables[0].header):
            taken = not trace.name or trace.name in [known.name for known in traces]
            traces.append(replace(trace, name=f"Trace {len(traces) + 1}") if taken else trace)
            warnings += said if len(traces) == 1 else [Notice.of(text).about(traces[-1].name) for text in said]
    if not traces:
        raise InputError("its levels are all the same: the trace was blank. Save it again.", code=Code.NO_TRACE)
    return Record((), "trace", traces=tuple(traces), warnings=tuple(dict.fromkeys(warnings)))


def as_traces(record: Record) -> Record:
    """The record of a file that the user calls a trace. Of arrays, one is the frequency and the others are levels."""
    if record.traces:
        return record
    units = record.metadata.get("column_units", ())
    if len(units) < 2 or record.channels[0].samples > MOST_POINTS:
        raise InputError(
            "it is no table of frequencies and levels. Leave out `kind` for a record in time.", code=Code.NO_TRACE
        )
    columns = [(c.name, unit, c.read(0, 0, c.samples)) for c, unit in zip(record.channels, units, strict=True)]
    if any(np.iscomplexobj(values) for *_, values in columns):
        raise InputError("it holds complex numbers. Save the trace's levels in dB.", code=Code.NO_TRACE)
    columns.sort(key=lambda column: (not headings.is_frequency(*column[:2]), (np.diff(column[2]) <= 0).any()))
    (_, axis_unit, axis), *levels = columns
    hertz = frequencies(axis.astype(float), axis_unit)
    found = [
        trace_from(hertz, values, unit, name or f"Trace {number}")
        for number, (name, unit, values) in enumerate(levels, 1)
    ]
    warnings = dict.fromkeys([*record.warnings, *(warning for _, said in found for warning in said)])
    return replace(record, channels=(), metadata={}, traces=tuple(t for t, _ in found), warnings=tuple(warnings))


def _axes(table: Table) -> list[int]:
    """The columns that only rise or only fall, less one that just counts the rows."""
    steps = np.diff(table.values, axis=0)
    axes = [int(column) for column in np.flatnonzero((steps > 0).all(axis=0) | (steps < 0).all(axis=0))]
    counts = axes[:2] == [0, 1] and table.values.shape[1] > 2 and bool(np.all(steps[:, 0] == 1))
    return axes[1:] if counts else axes


def _traces(table: Table, common: list[str]) -> Iterator[tuple[Trace, list[str]]]:
    """Each column of levels, against the nearest column of frequencies on its left."""
    if _axes(table) == [1] and table.values.shape[1] == 2:  # the levels stand first
        table = replace(table, places=table.places[::-1], units=table.units[::-1], values=table.values[:, ::-1])
    axes = [axis for axis in _axes(table) if axis < table.values.shape[1] - 1] or [0]
    for column in range(axes[0] + 1, table.values.shape[1]):
        levels = table.values[:, column]
        if column in axes or np.all(levels == levels[0]) or np.isnan(levels).all():
            continue
        axis = max(each for each in axes if each < column)
        side_by_side = axes.index(axis) if len(axes) > 1 else column - axis - 1
        header = Header([*common, *table.header], table.separator, side_by_side)
        if header.points and len(table.values) < header.points:
            raise refusals.truncated(header.points, len(table.values), "points")
        titles = header.titles(table.places)
        name, unit = titles[column]
        frequency = _frequencies(table.values[:, axis], table.units[axis] or titles[axis][1] or header.x_unit, header)
        name = header.setting("trace name") or _block_name(table) or name
        trace, warnings = trace_from(frequency, levels, table.units[column] or unit or header.y_unit, name)
        refuse_damaged_ends(table, axis)
        stated = replace(trace, rbw_hz=header.rbw_hz, detector=header.detector, averaging=header.averaging)
        yield replace(stated, hold=header.hold), warnings


def _frequencies(values: np.ndarray, unit: str, header: Header) -> np.ndarray:
    step = header.number("increment")
    if step and np.all(np.diff(values) == 1):  # Rigol's oscilloscopes number the points
        return (header.number("start") or 0.0) + step * values
    return frequencies(values, unit)


def _block_name(table: Table) -> str:
    found = [match[0] for line in table.header if (match := re.match(r"(?i)trace ?\d+", line))]
    return found[-1] if found else ""
