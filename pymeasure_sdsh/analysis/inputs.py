"""What the user handed over, measured record by record and averaged where the delay is the same."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from pymeasure_sdsh.analysis import checks, kinds
from pymeasure_sdsh.analysis.beats.channels import find_beats
from pymeasure_sdsh.analysis.beats.homodyne import Ports, find_ports
from pymeasure_sdsh.analysis.beats.spectrum import measure_beat
from pymeasure_sdsh.analysis.beats.survey import Survey
from pymeasure_sdsh.analysis.calibration import Calibration
from pymeasure_sdsh.analysis.fitting.delay import find_delay
from pymeasure_sdsh.analysis.fitting.drift import less_drift
from pymeasure_sdsh.analysis.fitting.evidence import Candidate, check_stated
from pymeasure_sdsh.analysis.logs.spectrum import measure_log
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.origin import Origin
from pymeasure_sdsh.analysis.result import TraceFit
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.progress import Progress, part, silent
from pymeasure_sdsh.records import Record, Trace, open_record


@dataclass
class Group:
    """The mean of records of one delay on one grid, and their delay if the grouping has found it."""

    measured: MeasuredSpectrum
    found: Candidate | None

    def takes(self, other: "Group") -> bool:
        stated = self.measured.stated_delay
        if not self.measured.shares_grid(other.measured) or stated != other.measured.stated_delay:
            return False
        if self.found and other.found:
            return self.found.agrees_with(other.found)
        return stated is not None or not (self.found or other.found)


@dataclass(frozen=True)
class Measurements:
    groups: list[Group]
    origins: list[Origin]
    traces: tuple[TraceFit, ...]


def measure_all(records: Any, settings: Settings, progress: Progress) -> Measurements:
    """Measure a path, Record or array, or a list of them, with one record open at a time."""
    check_stated(settings.plain("delay"))
    sources, groups = _as_list(records), list[Group]()
    origins, with_traces, calibration = list[Origin](), list[Record](), Calibration(settings)
    earlier_beats: list[Survey] = []
    for source in sources:
        index = len(origins) - len(with_traces)
        report = part(progress, index / len(sources), (index + 1) / len(sources))
        with opened(source, settings, report) as record:
            name = record.path.name if record.path else f"record {len(origins) + 1}"
            origins.append(Origin.of(record))
            if record.traces:  # those of several spans are fitted together
                calibration.refuse_for("a trace")
                with_traces.append(record)
                continue
            try:
                measured = _measure(calibration.applied_to(record), calibration, earlier_beats, report)
            except AnalysisError as error:
                raise error.about(name) if len(sources) > 1 else error from None
        warnings = [*map(Notice.of, record.warnings), *measured.warnings]
        measured = replace(
            measured,
            records=(str(record.path or name),),
            stated_delay=None if direct_gain(settings) else settings.plain("delay") or record.delay_s,
            direct_gain=direct_gain(settings),
            warnings=tuple(warning.about(name) if len(sources) > 1 else warning for warning in warnings),
        )
        measured = less_drift(measured) if measured.direct_gain else measured
        _add(groups, Group(measured, find_delay(measured)))
    if not with_traces:
        return Measurements(groups, origins, ())
    from pymeasure_sdsh.analysis.traces.measure import measure_traces  # its parts of SciPy are slow to import

    report = part(progress, 1 - len(with_traces) / len(sources), 1)
    spectra, fits = measure_traces(with_traces, settings, direct_gain(settings), report)
    return Measurements([*groups, *(Group(measured, None) for measured in spectra)], origins, fits)


@contextmanager
def opened(source: Any, settings: Settings, progress: Progress) -> Iterator[Record]:
    """A path, Record or array as a Record. Only one that is opened here is closed."""
    with ExitStack() as stack:
        if isinstance(source, str | PathLike):
            yield stack.enter_context(
                open_record(source, sample_rate=settings.sample_rate, kind=settings.kind, progress=progress)
            )
        elif isinstance(source, Trace):
            yield Record((), "trace", traces=(source,))
        else:
            yield source if isinstance(source, Record) else Record.from_array(source, settings.sample_rate)


def direct_gain(settings: Settings) -> float | None:
    """What stands for |H|² where the user says that there is no interferometer."""
    if settings.equal_lasers:
        return 2.0
    return 1.0 if settings.no_delay else None


def _as_list(records: Any) -> list[Any]:
    """A list of numbers is one record; a list of anything else is several."""
    several = isinstance(records, list | tuple) and not (records and isinstance(records[0], int | float | complex))
    if several and not records:
        raise InputError("records: name at least one record.")
    return list(records) if several else [records]


def _measure(
    record: Record, calibration: Calibration, earlier_beats: list[Survey], progress: Progress
) -> MeasuredSpectrum:
    """A log, homodyne ports or a beat, whichever the record holds."""
    settings = calibration.settings
    progress("Finding the beat", 0.0)
    if log := kinds.find_log(record, settings):
        calibration.refuse_for("a log")
        measured, levels = measure_log(record, log.channels, log.kind == "phase", settings, progress)
        warnings = (*log.warnings, *measured.warnings, *checks.change_within(levels))
        return replace(measured, warnings=warnings, notes=log.notes + measured.notes, wavelength=record.wavelength_m)
    with ExitStack() as stack:
        lender = settings.ellipse_record and stack.enter_context(opened(settings.ellipse_record, settings, silent))
        ports = find_ports(record, settings, lender or None)
    if ports:
        return _measure_ports(record, ports, calibration, earlier_beats, progress)
    try:
        return _measure_beat(record, settings, calibration, earlier_beats, progress)
    except AnalysisError as error:
        raise kinds.explained(error, record, settings) from None


def _measure_ports(
    record: Record, ports: Ports, calibration: Calibration, earlier_beats: list[Survey], progress: Progress
) -> MeasuredSpectrum:
    if ports.is_homodyne:
        calibration.refuse_for("homodyne ports", but="ellipse_record")
    joined, settings = replace(record, channels=(ports.channel,), dark=()), replace(calibration.settings, channels=())
    measured = _measure_beat(joined, settings, calibration, earlier_beats, progress)
    quadratures = measured.quadratures
    return replace(
        measured,
        carrier=None if ports.is_homodyne else measured.carrier,
        quadratures=quadratures and replace(quadratures, amplitude=quadratures.amplitude * ports.noise_ratio),
        warnings=tuple(checks.of_ports(ports, measured, measured.warnings)),
        notes=ports.notes + measured.notes,
    )


def _measure_beat(
    record: Record, settings: Settings, calibration: Calibration, earlier_beats: list[Survey], progress: Progress
) -> MeasuredSpectrum:
    beats = find_beats(record, settings).on_grid_of(earlier_beats)
    if all(known.carrier != beats.surveys[0].carrier for known in earlier_beats):
        earlier_beats.append(beats.surveys[0])
    measured, demodulation = measure_beat(record, beats, settings, progress)
    warnings = tuple(checks.of_samples(record, beats, demodulation, measured))
    measured = replace(measured, warnings=warnings, wavelength=record.wavelength_m)
    return calibration.with_background(measured, record, beats, lambda stage, _: progress(stage, 1.0))


def _add(groups: list[Group], new: Group) -> None:
    group = next((known for known in groups if known.takes(new)), None)
    if group is None:
        groups.append(new)
        return
    change = checks.change_between(group.measured, new.measured)
    group.measured = group.measured.averaged(replace(new.measured, warnings=(*new.measured.warnings, *change)))
    group.found = group.found or new.found
