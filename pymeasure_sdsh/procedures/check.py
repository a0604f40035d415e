"""Testing a bench: a short record at each delay, and what to change."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import ndimage

from pymeasure_sdsh import analysis
from pymeasure_sdsh.analysis.beats.survey import alias, spectrum
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.result import Beat, Fringes, Result
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.instruments import Bench, BenchConfig
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.procedures import budget
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.records import Channel, Record, open_record
from pymeasure_sdsh.storage import temporary_folder
from pymeasure_sdsh.units import GROUP_INDEX, SPEED_OF_LIGHT, si

SAMPLES = 2_000_000
_SAID_HERE = (Code.CLIPPED, Code.CARRIER_OFF_DRIVE, Code.DELAY_CONTRADICTED, Code.DELAY_UNCHECKED, Code.DELAY_OVERRULED)
"""The analysis's warnings that a finding of its own replaces."""
_GOOD_SNR = 20.0
"""In dB. Below it, the phase begins to slip."""
LEAST_FILL = 0.25
"""Of the screen. Below it, two bits of the ADC are wasted."""
_CARRIER_TOLERANCE = 1e-3
"""The share by which a fixed driver may be off its stated frequency."""
_DARK_FROM, _DC_BINS = 0.1, 3
"""A dark spectrum is judged from this share of the beat's frequency up, and beyond the bins into which DC leaks."""
_FLOOR_BINS, _LINE_BINS = 65, 7
"""Of a dark spectrum: the floor is the median of so many bins, and a line lies within so many."""
_LINE_RATIO = 10.0
"""A dark line stands this many times above the floor."""
_MOST_LINES = 5

VERDICTS = {
    "fail": "The bench failed. The lines marked FAIL say what to change.",
    "warn": "The bench works. The lines marked WARN say how to improve it.",
    "ok": "The bench is ready.",
}


@dataclass(frozen=True)
class Finding:
    """`warn` costs accuracy or range, and `fail` spoils a measurement. Both say what to change."""

    status: Literal["ok", "warn", "fail"]
    subject: str
    text: str
    section: str = ""

    @property
    def mark(self) -> str:
        """The status, in capitals if it needs attention."""
        return self.status if self.status == "ok" else self.status.upper()


def worst_status(findings: Sequence[Finding]) -> str:
    """The key in `VERDICTS` for a whole check."""
    return next(status for status in VERDICTS if any(finding.status == status for finding in findings))


def check_bench(
    config: BenchConfig,
    delays: Sequence[str] = (),
    *,
    autorange: bool = True,
    dark: bool = False,
    ask: Callable[[str], None] | None = None,
    progress: Progress = silent,
    report: Callable[[Finding], None] = lambda finding: None,
) -> list[Finding]:
    """Test the named delays, or all. `report` gets each finding as it is made. An instrument's failure is raised."""
    names = [config.delay_name(name) for name in delays or config.delays] or [None]
    findings: list[Finding] = []

    def note(finding: Finding) -> None:
        findings.append(finding)
        report(finding)

    with Bench(config, ask, progress) as bench, temporary_folder() as folder:
        for role, identity in bench.identities.items():
            note(Finding("ok", role.capitalize(), identity, "Instruments"))
        for other in config.instruments:
            note(Finding("ok", other, f"Opened as {bench.instrument(other).name}.", "Instruments"))
        if bench.rf_unverified:
            note(Finding("warn", "RF ceiling", _unverified(bench.rf_unverified), "Instruments"))
        for index, name in enumerate(names):
            bench.select_delay(name, progress)
            if autorange:
                bench.autorange(progress)
            samples = min(config.scope.samples, SAMPLES)
            path = bench.acquire(Path(folder, f"{index}.h5"), samples, dark=dark and not index, progress=progress)
            for warning in bench.warnings if index == 0 else ():
                note(Finding("warn", "Set-up", warning, "Instruments"))
            with open_record(path) as record:
                own = replace(record, warnings=tuple(w for w in record.warnings if w not in bench.warnings))
                for channel in map(record.channel, config.channel_names):
                    section = f"Delay {name!r}, {channel.name}" if name else f"Beat, {channel.name}"
                    for finding in _of_channel(own, channel, progress):
                        note(replace(finding, section=section))
    return findings


def _unverified(settings: list[str]) -> str:
    return (
        f"The generator cannot report its {', '.join(settings)}. max_power holds only if it gives a steady sine at "
        "the level in dBm that it is sent. Check that at its panel, or with a power meter."
    )


def _of_channel(record: Record, channel: Channel, progress: Progress) -> Iterator[Finding]:
    try:
        result = analysis.analyze(record, channels=[channel.name], method="inv", progress=progress)
    except AnalysisError as error:
        if error.code == Code.NO_FRINGE:
            yield Finding("fail", "Fringes", "None is visible, and no delay is stated. State it under [delays].")
        elif error.code == Code.NO_BEAT:
            cure = "Check that the laser is on, that the RF reaches the AOFS, and the detector's power and cable."
            yield Finding("fail", "Beat", f"{error} {cure}")
        else:
            yield Finding("fail", "Beat", str(error))
    else:
        yield from _of_result(result, record, channel)
    for dark in record.dark:
        if dark.name == channel.name:
            yield from _dark(dark, record.rf_frequency_hz or 0.0)


def _of_result(result: Result, record: Record, channel: Channel) -> Iterator[Finding]:
    assert result.beat and result.carrier is not None
    warnings = {warning.code: warning for warning in map(Notice.of, result.warnings)}
    yield _level(result.beat, record.metadata["bench"]["ranges"][channel.name]["span_v"])
    yield _clipping(result.beat.clipped, Code.CLIPPED in warnings)
    yield _carrier(result.carrier.m_as("Hz"), result.beat.sample_rate.m_as("Hz"), record.rf_frequency_hz or 0.0)
    if contradicted := warnings.get(Code.DELAY_CONTRADICTED):
        yield Finding("fail", "Delay", f"{contradicted} It is stated under [delays].")
    else:
        yield from _fringes(result.fringes[0], Code.DELAY_OVERRULED in warnings)
    for warning in map(Notice.of, result.warnings):
        if warning.code not in _SAID_HERE:
            yield Finding("warn", "Record", warning)
    if contradicted:
        return  # the floor is referred to the laser through the delay
    for decade, text in budget.limits(result):
        yield Finding("ok", f"Floor {si(decade, 'Hz')}", text)
    if advice := budget.generator_advice(result, record):
        yield Finding("warn", "Calibration", advice)
    if record.response is None and warnings.keys() & {Code.UNEQUAL_SIDEBANDS, Code.FILTER_ROLL_OFF}:
        advice = "The detection is not flat across the band. Measure its gain, and name that in calibration.response."
        yield Finding("warn", "Calibration", advice)


def _level(beat: Beat, span: float) -> Finding:
    amplitude, snr = beat.amplitude.m_as("V"), beat.snr.m_as("dB")
    text = f"{si(amplitude, 'V', 3)} peak, {2 * amplitude / span:.0%} of the screen, {snr:.0f} dB above the noise."
    if snr < _GOOD_SNR:
        return Finding("warn", "Beat level", f"{text} Raise the optical power, and match the arms' polarisations.")
    if 2 * amplitude / span < LEAST_FILL:
        cure = "Narrow scope.range, remove any DC with a blocking capacitor, or amplify the beat."
        return Finding("warn", "Beat level", f"{text} {cure}")
    return Finding("ok", "Beat level", text)


def _clipping(share: float, harmful: bool) -> Finding:
    if harmful:
        cure = "Widen scope.range, allow auto-ranging, or lower the optical power."
        return Finding("fail", "Clipping", f"{share:.1%} of the samples. {cure}")
    return Finding("ok", "Clipping", f"{share:.2%} of the samples, which is harmless." if share else "None.")


def _carrier(carrier: float, rate: float, drive: float) -> Finding:
    passes = min((1, 2), key=lambda passes: abs(carrier - passes * drive))
    error = carrier / (passes * drive) - 1
    text = f"{si(carrier, 'Hz', 8)}, against a drive of {si(drive, 'Hz', 8)}{', passed twice' if passes == 2 else ''}."
    if abs(error) > _CARRIER_TOLERANCE:
        cure = "Check generator.frequency, and that the scope sees the beat and not some other tone."
        return Finding("fail", "Carrier", f"{text} {cure}")
    if carrier > rate / 2:
        cure = f"Sample above {si(3 * carrier, 'S/s', 2)}, or put a band-pass filter before the scope."
        return Finding(
            "warn", "Carrier", f"{text} It is folded to {si(alias(carrier, rate), 'Hz')}, as is noise. {cure}"
        )
    return Finding("ok", "Carrier", text)


def _fringes(fringes: Fringes, overruled: bool) -> Iterator[Finding]:
    assert fringes.delay is not None
    delay = fringes.delay.m_as("s")
    if fringes.delay_uncertainty is None:
        text = f"None is visible, so the stated delay of {si(delay, 's')} is unchecked."
        yield Finding("warn", "Fringes", f"{text} Check that it is in the path, or use a longer fibre or more light.")
        return
    yield Finding("ok", "Fringes", f"{fringes.visible} visible.")
    text = f"{si(delay, 's', 5)} ({si(delay * SPEED_OF_LIGHT / GROUP_INDEX, 'm')} of fibre)"
    if fringes.stated_delay is None:
        yield Finding("ok", "Delay", f"{text}. State it under [delays], and each record will be checked against it.")
        return
    stated = fringes.stated_delay.m_as("s")
    text += f", against the stated {si(stated, 's', 5)}."
    if overruled:
        yield Finding("fail", "Delay", f"{text} Correct it under [delays], or check the switch's ports.")
    else:
        yield Finding("ok", "Delay", text)


def _dark(dark: Channel, drive: float) -> Iterator[Finding]:
    """The detector's noise and its lines. `drive` is in Hz."""
    rate = dark.sample_rate_hz or 0.0
    try:
        frequency, psd = spectrum(dark, rate, 1 << 13, 256)
    except AnalysisError:
        yield Finding("warn", "Dark noise", "It is below one step of the ADC, which sets the floor. Amplify the beat.")
        return
    inside = frequency > max(_DARK_FROM * alias(drive, rate), _DC_BINS * frequency[1])
    frequency, psd, width = frequency[inside], psd[inside] * dark.gain**2, frequency[1]
    floor = ndimage.median_filter(psd, _FLOOR_BINS, mode="mirror")
    near = np.argmin(np.abs(frequency - alias(drive, rate)))
    yield Finding("ok", "Dark noise", f"{si(np.sqrt(floor[near]), 'V', 3)}/sqrt(Hz) at the beat's frequency.")
    is_highest = psd == ndimage.maximum_filter(psd, _LINE_BINS, mode="mirror")
    peaks = np.flatnonzero(is_highest & (psd > _LINE_RATIO * floor))
    power = _LINE_BINS * width * (ndimage.uniform_filter(psd, _LINE_BINS, mode="mirror") - floor)[peaks]
    strongest = sorted(zip(np.sqrt(2 * power.clip(0)), frequency[peaks], strict=True), reverse=True)[:_MOST_LINES]
    if lines := ", ".join(f"{si(amplitude, 'V', 2)} at {si(where, 'Hz')}" for amplitude, where in strongest):
        cure = "They show as spurs that are not the laser's. Shield the detector, and filter its supply."
        weaker = " and weaker ones" if peaks.size > _MOST_LINES else ""
        yield Finding("warn", "Dark lines", f"{lines}{weaker}. {cure}")
    else:
        yield Finding("ok", "Dark lines", "None.")
