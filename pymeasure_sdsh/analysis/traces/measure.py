"""Traces in, their measured spectra out."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from pymeasure_sdsh.analysis import codes
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.result import TraceFit
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.traces import checks
from pymeasure_sdsh.analysis.traces.codes import Code
from pymeasure_sdsh.analysis.traces.equivalent import equivalent_spectrum
from pymeasure_sdsh.analysis.traces.interpretation import interpret
from pymeasure_sdsh.analysis.traces.lineshape import Own
from pymeasure_sdsh.analysis.traces.report import trace_fit
from pymeasure_sdsh.analysis.traces.spans import Source, source_of, spans_of
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import Record
from pymeasure_sdsh.records.trace import Trace
from pymeasure_sdsh.units import si

MOST_TRACES = 20
"""That are fitted together. The cost grows with their number."""
_LEAST_PICKUP = 1e-6  # of the line's power: a fit without pick-up holds it far below this


def measure_traces(
    records: list[Record], settings: Settings, direct_gain: float | None, progress: Progress
) -> tuple[list[MeasuredSpectrum], tuple[TraceFit, ...]]:
    """Fit one laser behind one delay to a trace of each record. `direct_gain` is set without an interferometer."""
    if len(records) > MOST_TRACES:
        raise InputError(f"At most {MOST_TRACES} traces can be combined. Average the sweeps in the instrument.")
    sources, spans, warnings, notes = [], [], [], []

    def named(warning: Notice, name: str) -> Notice:
        return warning.about(Path(name).name) if len(records) > 1 else warning

    for index, record in enumerate(records):
        name = str(record.path or f"record {index + 1}")
        trace = _pick(record, settings)
        try:
            sources.append(source_of(name, trace, settings))
            spans += spans_of(sources[-1])
        except AnalysisError as error:
            raise error.about(Path(name).name) if len(records) > 1 else error from None
        warnings += [named(each, name) for each in (*map(Notice.of, record.warnings), *checks.of_source(sources[-1]))]
        notes += _notes(record, sources[-1], settings)
    if any(np.array_equal(a.trace.level_db, b.trace.level_db) for a, b in combinations(sources, 2)):
        raise InputError(
            "Two of the traces hold the same points, which would make the result look too sure.",
            code=codes.Code.SAME_SAMPLES,
        )

    stated = None if direct_gain else settings.plain("delay")
    found = interpret(spans, stated, direct_gain is None, progress)
    each_span = [equivalent_spectrum(found, index) for index in range(len(spans))]
    spectra = [replace(each, stated_delay=stated, direct_gain=direct_gain) for each in each_span if each]
    if not spectra:
        raise checks.undetermined(found)
    fits = tuple(trace_fit(source, found, each_span) for source in sources)
    warnings += checks.of_fit(found, spectra)
    for index, (span, spectrum) in enumerate(zip(spans, each_span, strict=True)):
        own = (*checks.of_residuals(found, index), *checks.of_spurs(found, index, spectrum))
        warnings += [named(warning, span.source.record) for warning in own]
    warnings += [checks.unused(source) for source, fit in zip(sources, fits, strict=True) if fit.band is None]
    if (pickup := max(np.exp(found.fit.own(index)[Own.PICKUP]) for index in range(len(spans)))) > _LEAST_PICKUP:
        notes.append(f"A steady tone at the line's centre, {10 * np.log10(pickup):.0f} dBc, was left out as pick-up.")
    spectra[0] = replace(spectra[0], warnings=tuple(warnings), notes=tuple(notes))
    return spectra, fits


def _pick(record: Record, settings: Settings) -> Trace:
    """The trace that `channels` names, or else the first that does not hold extremes."""
    if not settings.channels:
        return next((trace for trace in record.traces if not trace.hold), record.traces[0])
    wanted = [name.replace(" ", "").casefold() for name in settings.channels]
    for trace in record.traces:
        if [trace.name.replace(" ", "").casefold()] == wanted:
            return trace
    names = ", ".join(repr(trace.name) for trace in record.traces)
    raise InputError(
        f"`channels` must name one trace. {record.path or 'The record'} has {names}.", code=Code.NO_SUCH_TRACE
    )


def _notes(record: Record, source: Source, settings: Settings) -> list[str]:
    notes = []
    if len(record.traces) > 1 and not settings.channels:
        notes.append(
            f"Of the file's {len(record.traces)} traces, {source.trace.name!r} was taken. `channels` names another."
        )
    if source.stated_rbw is None and source.rbw:
        notes.append(f"No RBW is stated, so the line's own width, {si(source.rbw, 'Hz', 3)}, was taken for it.")
    elif source.stated_rbw is None:
        notes.append("No RBW is stated, and the line does not show it. It was taken to be the step between the points.")
    return notes
