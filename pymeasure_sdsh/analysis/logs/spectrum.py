"""From a log of a phase or a frequency to its measured spectrum."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis import codes
from pymeasure_sdsh.analysis.beats.spectrum import assemble
from pymeasure_sdsh.analysis.beats.welch import Cascade, Welch
from pymeasure_sdsh.analysis.logs.codes import Code
from pymeasure_sdsh.analysis.logs.counter import GAPLESS, gate_gain, less_folding
from pymeasure_sdsh.analysis.logs.readings import Readings
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.wording import counted, decibels, percent
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import Channel, Record
from pymeasure_sdsh.units import si

MIN_READINGS = 256
_TOP = 0.45  # of the rate, and of the inverse of a gate that is longer than the time between readings
_SHORT_SEGMENTS = (64, 256, 1024, 4096)  # readings: these still fit between gaps that spoil every long segment
_HANDOVER = 16  # the bin of a short segment below which a longer one takes over
_MOSTLY_USED, _LEAST_USED = 0.5, 0.15
_MOST_REPEATS = 0.5  # of the readings; the noise is then below half of the last digit


def measure_log(
    record: Record, channels: tuple[Channel, ...], is_phase: bool, settings: Settings, progress: Progress
) -> tuple[MeasuredSpectrum, list[Welch]]:
    """The spectrum of one column, or the cross-spectrum of two, and the Welch estimates that it was made from."""
    rate = _rate(channels, settings)
    gate = 0.0 if is_phase else settings.plain("gate_time") or record.metadata.get("gate_time_s") or 1 / rate
    top = settings.plain("max_frequency") or rate / 2
    columns = [Readings(channel, is_phase) for channel in channels]
    levels = _estimates(columns, rate, progress)
    bins = assemble(levels, 0.0 if len(columns) == 2 else None)
    bins = bins.between(0, _TOP / max(1 / rate, gate))
    notes = [f"The phase was unwrapped in column {each.channel.name}." for each in columns if each.wrap]
    warnings = [warning for column in columns for warning in _faults(column, bins.frequency[0])]
    if not is_phase:
        # Behind an interferometer the folded noise fills the nulls, where the fit takes it for the floor.
        smooth = len(columns) == 1 and (settings.no_delay or settings.equal_lasers)
        unfolded = less_folding(bins, rate, gate) if smooth else None
        bins = bins if unfolded is None else unfolded
        passed = bins.frequency**2 * gate_gain(bins.frequency, gate)
        bins = replace(bins, psd=bins.psd / passed, detector_noise=bins.detector_noise / passed)
        notes.append(_gate_note(gate, unfolded is not None))
        warnings += _dead_time(gate * rate, unfolded is not None)
        warnings += _short_delay(settings.plain("delay"), rate)
    if len(bins := bins.between(0, top)) < _HANDOVER:
        raise AnalysisError(
            f"The log is too short for offsets below {si(top, 'Hz', 3)}. Log for longer.", code=codes.Code.TOO_SHORT
        )
    return MeasuredSpectrum(bins, warnings=tuple(warnings), notes=tuple(notes)), levels


def _rate(channels: tuple[Channel, ...], settings: Settings) -> float:
    first = channels[0]
    if not (rate := settings.plain("sample_rate") or first.sample_rate_hz):
        raise InputError(
            'The log states no times. Give the readings a second, as in `sample_rate="1 kHz"`.',
            code=codes.Code.NO_SAMPLE_RATE,
        )
    if len(channels) > 2 or len({(each.samples, each.segments, each.sample_rate_hz) for each in channels}) > 1:
        raise InputError(
            "A cross-spectrum needs two columns of the same length and rate.", code=codes.Code.NOT_TWO_DETECTORS
        )
    if first.samples < MIN_READINGS:
        raise AnalysisError(
            f"The log is too short: {counted(first.samples, 'reading')}, and a spectrum needs at least "
            f"{MIN_READINGS}. Log for longer.",
            code=codes.Code.TOO_SHORT,
        )
    return rate


def _estimates(columns: list[Readings], rate: float, progress: Progress) -> list[Welch]:
    """Welch's estimates, from the coarsest that is needed to the finest."""
    first, rows = columns[0].channel, len(columns)
    cascade = Cascade(rate, first.samples, rows, rate / 2)
    short = [
        Welch(rate, length, length // 2, first.samples, rows, rate / 2, _HANDOVER)
        for length in _SHORT_SEGMENTS
        if rate / length > 2 * cascade.levels[0].resolution
    ]
    done = 0
    for segment in range(first.segments):
        for blocks in zip(*(column.blocks(segment) for column in columns), strict=True):
            progress("Reading the log", done / (first.samples * first.segments))
            values, done = np.stack(blocks), done + blocks[0].size
            cascade.add(values, np.zeros((rows, 1)))
            for level in short:
                level.add(values)
        cascade.end()
        for level in short:
            level.end()
    levels = [*short, *cascade.levels]
    while short and levels[1].count > _MOSTLY_USED * levels[1].offered:
        del short[0], levels[0]
    if levels[0].count < max(_LEAST_USED * levels[0].offered, 1):
        faults = columns[0].faults
        raise AnalysisError(
            f"Too little of the log is unbroken: it lacks {counted(faults.missing, 'reading')} and jumps in "
            f"{counted(faults.jumps, 'place')}. Check the signal's level at the instrument, and the laser's lock.",
            code=Code.SPOILT_LOG,
        )
    return levels


def _faults(column: Readings, first_offset: float) -> Iterator[Notice]:
    faults, channel = column.faults, column.channel
    outcome = f"Only the stretches between were used, so the spectrum starts at {si(first_offset, 'Hz', 3)}."
    if faults.missing:
        yield Notice(f"Column {channel.name} lacks {counted(faults.missing, 'reading')}. {outcome}", Code.LOG_GAPS)
    if faults.jumps:
        yield Notice(
            f"Column {channel.name} jumps in {counted(faults.jumps, 'place')}. {outcome} Look for cycle slips, "
            "miscounts, mode hops or a reset of the instrument.",
            Code.LOG_JUMPS,
        )
    if (share := faults.repeats / (channel.samples * channel.segments)) > _MOST_REPEATS:
        yield Notice(
            f"In column {channel.name}, {percent(share)} of the readings equal the one before, so the spectrum is "
            "shaped by their rounding or their repeats. Log more digits, and no faster than the instrument measures.",
            Code.COARSE_LOG,
        )


def _gate_note(gate: float, unfolded: bool) -> str:
    folding = (
        "Any noise that folds down from beyond half the rate was taken off, as if the spectrum went on as it ends."
        if unfolded
        else "Any noise that folds down from beyond half the rate is left in."
    )
    return f"Each reading was taken as the mean frequency over a gate of {si(gate, 's')}. {folding}"


def _short_delay(delay: float | None, rate: float) -> Iterator[Notice]:
    """Behind a delay τ the phase is white up to about 1 / τ, and a counter samples it with no filter."""
    if delay and delay * rate < 1:
        yield Notice(
            f"A counter does not filter the phase, so behind this delay the laser's noise up to "
            f"{si(1 / delay, 'Hz', 2)} folds into the log. White frequency noise then reads up to "
            f"{decibels(1 / (delay * rate))} high. Take the spectrum as an upper bound, or log with a phasemeter.",
            codes.Code.FOLDED_NOISE,
        )


def _dead_time(duty: float, unfolded: bool) -> Iterator[Notice]:
    if duty >= GAPLESS:
        return
    outcome = (
        "That noise was taken off, which is right only if the spectrum goes on beyond half the rate as it ends"
        if unfolded
        else f"That noise could not be taken off, and white frequency noise reads {1 / duty:.2g} times too high"
    )
    yield Notice(
        f"The counter has dead time: its gate is open for {percent(duty)} of the time, so faster noise folds "
        f"onto every offset. {outcome}. Count without gaps.",
        Code.DEAD_TIME,
    )
