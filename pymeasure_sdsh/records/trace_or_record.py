"""Telling a spectrum's trace from a record in time, where both are tables of numbers."""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import traces
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.readers.text import reader as text
from pymeasure_sdsh.records.readers.text.encoding import decode
from pymeasure_sdsh.records.readers.text.header import is_result
from pymeasure_sdsh.records.record import Record
from pymeasure_sdsh.records.trace import MOST_POINTS
from pymeasure_sdsh.records.traces.codes import Code as TraceCode
from pymeasure_sdsh.records.traces.levels import frequencies

_USUAL_DECIBELS = (-200, -10)
"""Where nearly all of a trace's levels lie, and a beat's samples do not."""


def read_text(source: Source, head: bytes) -> Record:
    """A text file is a trace if the user or the file says so."""
    start = decode(head)
    if is_result(start) or source.kind not in (None, "trace"):
        return text.read(source)
    if source.kind == "trace":
        return traces.read_traces(source)
    no_trace = None
    if traces.is_trace(start):
        try:
            return traces.read_traces(source)
        except InputError as error:
            if error.code != TraceCode.NO_TRACE:
                raise
            no_trace = error  # an analyser's header may stand above samples in time too
    try:
        return text.read(source)
    except InputError as error:
        if no_trace:
            raise no_trace from None
        if error.code != Code.SPECTRUM:
            raise
    return traces.read_traces(source)


def as_traces(record: Record) -> Record:
    """The record of a file that the user calls a trace. Of arrays, one is the frequency and the others are levels."""
    if record.traces:
        return record
    units = record.metadata.get("column_units", ())
    if len(units) < 2 or record.channels[0].samples > MOST_POINTS:
        raise InputError(
            "it is no table of frequencies and levels. Leave out `kind` for a record in time.", code=TraceCode.NO_TRACE
        )
    columns = [(c.name, unit, c.read(0, 0, c.samples)) for c, unit in zip(record.channels, units, strict=True)]
    if any(np.iscomplexobj(values) for *_, values in columns):
        raise InputError("it holds complex numbers. Save the trace's levels in dB.", code=TraceCode.NO_TRACE)
    columns.sort(key=lambda column: (not headings.is_frequency(*column[:2]), (np.diff(column[2]) <= 0).any()))
    (_, axis_unit, axis), *levels = columns
    hertz = frequencies(axis.astype(float), axis_unit)
    found = [
        traces.trace_from(hertz, values, unit, name or f"Trace {number}")
        for number, (name, unit, values) in enumerate(levels, 1)
    ]
    warnings = dict.fromkeys([*record.warnings, *(warning for _, said in found for warning in said)])
    return replace(record, channels=(), metadata={}, traces=tuple(t for t, _ in found), warnings=tuple(warnings))


def refuse_unmarked_trace(record: Record) -> None:
    """Refuse decibels beside a column that gave no rate: with a stated rate they would be analysed as a beat."""
    doubted = any(Notice.of(warning).code == Code.RATE_DOUBTFUL for warning in record.warnings)
    if not doubted or (channel := record.channels[0]).sample_rate_hz:
        return
    values, (low, high) = next(channel.blocks()).real, _USUAL_DECIBELS
    if np.mean((low < values) & (values < high)) > 0.9:
        raise InputError(
            'it seems to be a spectrum in dB with no headings. If it is, give `kind="trace"`. If it is a record in '
            'time after all, give `kind="beat"`.',
            code=Code.SPECTRUM,
        )
