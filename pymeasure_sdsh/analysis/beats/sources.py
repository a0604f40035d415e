"""What the user handed over, measured record by record and averaged where the delay is the same."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

from pymeasure_sdsh.analysis.beats.measurement import Measurement, measure
from pymeasure_sdsh.analysis.beats.survey import Survey, alias, choose_channel, conditioned, sample_rate, survey
from pymeasure_sdsh.analysis.checks import diagnostics
from pymeasure_sdsh.analysis.fitting import fringes
from pymeasure_sdsh.analysis.fitting.delay import Candidate
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import Channel, Record, open_record
from pymeasure_sdsh.units import si


@dataclass
class Group:
    """Records of one delay on one grid."""

    measurement: Measurement
    channels: tuple[Channel, ...]
    stated: float | None
    found: Candidate | None
    carrier: float
    """The beat's true frequency, where a hint says that it lies above Nyquist."""
    records: list[str] = field(default_factory=list)

    def takes(self, other: "Group") -> bool:
        if not self.measurement.shares_grid(other.measurement) or self.stated != other.stated:
            return False
        if self.found and other.found:
            return abs(self.found.delay / other.found.delay - 1) < 4 * (self.found.error + other.found.error) + 1e-4
        return self.stated is not None or not (self.found or other.found)


@dataclass
class Findings:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def as_list(records: Any) -> list[Any]:
    """A list of numbers is one record; a list of anything else is several."""
    several = isinstance(records, list | tuple) and not (records and isinstance(records[0], int | float | complex))
    if several and not records:
        raise InputError("records: name at least one record.")
    return list(records) if several else [records]


@contextmanager
def opened(source: Any, settings: Settings, progress: Progress) -> Iterator[Record]:
    with ExitStack() as stack:
        if isinstance(source, str | PathLike):
            yield stack.enter_context(open_record(source, sample_rate=settings.sample_rate, progress=progress))
        else:
            yield source if isinstance(source, Record) else Record.from_array(source, settings.sample_rate)


def find_beats(record: Record, settings: Settings, findings: Findings) -> tuple[tuple[Channel, ...], list[Survey]]:
    stated = settings.plain("sample_rate")
    near = settings.plain("carrier")
    channels = tuple(record.channel(name) for name in settings.channels)
    if not channels:
        channel, note = choose_channel(record, stated, near)
        channels = (channel,)
        findings.notes += filter(None, [note])
    rate, own = sample_rate(channels[0], stated), channels[0].sample_rate_hz
    if own and abs(own / rate - 1) > 1e-4:
        findings.warnings.append(f"The record states {si(own, 'S/s')}, but the given {si(rate, 'S/s')} was used.")
    if len({(channel.samples, channel.segments, channel.sample_rate_hz) for channel in channels}) > 1:
        raise InputError("A cross-spectrum needs two channels of the same length and sample rate.")
    channels = tuple(conditioned(channel) for channel in channels)
    beats = [survey(channel, rate, near) for channel in channels]
    if abs(beats[0].carrier - beats[-1].carrier) > 0.02 * beats[0].reach:
        raise AnalysisError(
            f"The two channels hold different beats, at {si(beats[0].carrier, 'Hz')} and {si(beats[1].carrier, 'Hz')}. "
            "A cross-spectrum needs two detectors on one interferometer."
        )
    return channels, beats


def gather(sources: list[Any], settings: Settings, findings: Findings, progress: Progress) -> list[Group]:
    groups: list[Group] = []
    changed = None
    for number, source in enumerate(sources):

        def report(stage: str, done: float, number: int = number) -> None:
            progress(stage, (number + done) / len(sources))

        with opened(source, settings, report) as record:
            name = str(record.path) if record.path else f"record {number + 1}"
            label = f"{record.path.name if record.path else name}: " if len(sources) > 1 else ""
            own = Findings(list(record.warnings))
            try:
                group = _measure(record, settings, groups, own, report)
            except AnalysisError as error:
                raise AnalysisError(f"{label}{error}") from None
        findings.warnings += [label + warning for warning in own.warnings]
        findings.notes += own.notes
        if len(sources) > 1:
            group.found = fringes.search(group.measurement, group.stated)
        if same := next((known for known in groups if known.takes(group)), None):
            changed = changed or diagnostics.change_between(same.measurement.bins, group.measurement.bins)
            same.measurement, same.found = same.measurement.averaged(group.measurement), same.found or group.found
        else:
            groups.append(same := group)
        same.records.append(name)
    findings.warnings += filter(None, [changed])
    return groups


def true_carrier(apparent: float, beat: Survey, hint: float | None) -> float:
    """Unfold the sampled frequency to the Nyquist zone of the `hint`."""
    if hint is None:
        return apparent
    zone = round(hint / beat.rate) * beat.rate
    return zone + (apparent if beat.iq or hint >= zone else -apparent)


def _measure(record: Record, settings: Settings, before: list[Group], findings: Findings, progress: Progress) -> Group:
    progress("Finding the beat", 0.0)
    channels, beats = find_beats(record, settings, findings)
    beat = beats[0]
    for known in (group.measurement.beat for group in before):  # the same plan gives the same grid
        if known and known.rate == beat.rate and abs(known.carrier - beat.carrier) < 0.002 * beat.reach:
            beats[0] = replace(beat, carrier=known.carrier)
    dark = next((conditioned(channel) for channel in record.dark if channel.name == channels[0].name), None)
    measurement = measure(channels, beats, dark, settings, progress)
    findings.warnings += measurement.warnings
    if channels[0].segments > 1:
        findings.notes.append(f"The spectrum is the mean of {channels[0].segments} segments, each analysed by itself.")

    hint = settings.plain("carrier")
    if hint is None and (drive := record.rf_frequency_hz):
        # A double pass through the AOFS shifts twice.
        matches = (
            n * drive
            for n in (1, 2)
            if abs(alias(n * drive, beat.rate, beat.iq) - beat.carrier) < 0.02 * beat.reach + 1e-3 * drive
        )
        if (hint := next(matches, None)) is None:
            findings.warnings.append(
                f"The beat was found at {si(measurement.carrier, 'Hz')}, but the AOFS was driven at {si(drive, 'Hz')}. "
                "Check the generator and the sample rate, or name the beat with --carrier."
            )
    stated = settings.plain("delay") or record.delay_s
    return Group(measurement, channels, stated, None, true_carrier(measurement.carrier, beat, hint))
