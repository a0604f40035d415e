"""Aligning a bench: the beat as it is now, read again and again. Nothing is stored."""

import math
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import signal

from pymeasure_sdsh import analysis
from pymeasure_sdsh.analysis.beats.survey import alias, survey
from pymeasure_sdsh.analysis.checks.samples import MAX_CLIPPED
from pymeasure_sdsh.errors import AnalysisError, InputError, InstrumentError
from pymeasure_sdsh.instruments import Bench, BenchConfig
from pymeasure_sdsh.instruments.acquisition import PROBE_SAMPLES
from pymeasure_sdsh.instruments.codes import Code
from pymeasure_sdsh.procedures.check import LEAST_FILL
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.records import Channel, Record
from pymeasure_sdsh.units import QuantityLike, quantity, si

_DELAYS_A_RECORD, _MOST_SAMPLES = 100, 1_000_000
"""A record of this many delays resolves the fringes. A longer one than this would make the display lag."""
_AVERAGES = 8
_PLOT_POINTS = 2048
_FIT_REST = 1.5
"""The pause after a fit of the fringes, as a multiple of the time that it took."""

Curve = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Reading:
    """One detector at one moment. Values are plain SI, and are None where there is no beat or no fringe."""

    channel: str
    clipped: float
    """The share of the samples."""
    fill: float
    """The share of the screen's height that the signal spans."""
    level: float | None = None
    """The beat's peak, in V."""
    snr_db: float | None = None
    """Within the band that both sidebands share."""
    carrier: float | None = None
    """In Hz. An undersampled beat is given at its true frequency."""
    fringes: int = 0
    """How many are visible."""
    delay: float | None = None
    """In s, from the fringes."""
    best_level: float | None = None
    best_snr_db: float | None = None
    """With `best_level`, the highest since the start that did not clip."""
    beat_spectrum: Curve | None = field(default=None, repr=False)
    """Frequencies in Hz, and densities in V²/Hz."""
    phase_spectrum: Curve | None = field(default=None, repr=False)
    """Offsets in Hz, and S_Δφ in rad²/Hz."""
    warnings: tuple[str, ...] = ()
    """The bench's own, such as a generator that was found above its ceiling."""

    @property
    def clips(self) -> bool:
        return self.clipped > MAX_CLIPPED

    @property
    def advice(self) -> str:
        """What is most in need of a change, or nothing."""
        if self.clips:
            return "The signal clips."
        if self.level is None:
            return "No beat. Check the laser, the RF at the AOFS and the detector, or turn the polarisation."
        return ""

    def __str__(self) -> str:
        """One line of about 100 characters."""
        best = "" if self.best_level is None else f"(best {si(self.best_level, 'V', 3)}, {self.best_snr_db:.1f} dB)"
        if self.level is None or self.carrier is None:
            return f"{self.channel}  no beat  {best}".rstrip()
        fringes = "no fringe" if self.delay is None else f"{self.fringes} fringes of {si(self.delay, 's', 3)}"
        clipping = f"CLIPS {self.clipped:.1%}" if self.clips else "no clipping"
        return (
            f"{self.channel}  {si(self.level, 'V', 3):>7}  SNR {self.snr_db:4.1f} dB  {best}  {clipping}  "
            f"{si(self.carrier, 'Hz', 5)}  {fringes}"
        )


def align(
    config: BenchConfig,
    delay: str | None = None,
    *,
    rf_frequency: QuantityLike | None = None,
    rf_power: QuantityLike | None = None,
    autorange: bool = True,
    ask: Callable[[str], None] | None = None,
    progress: Progress = silent,
) -> Generator[tuple[Reading, ...], None, None]:
    """Yield a Reading of each detector, for ever, at the bench file's `delay` of that name.

    The RF is put back when the generator is closed or an error ends it, so use it within `contextlib.closing`.
    `progress` is called many times a second, and stops the work by raising `Aborted`.
    """
    drive, _ = config.check_rf(rf_frequency, rf_power)
    name = config.delay_name(delay)
    stated = (config.delays[name].delay if name else None) or 0.0
    samples = min(max(round(_DELAYS_A_RECORD * stated * config.scope.sample_rate), PROBE_SAMPLES), _MOST_SAMPLES)
    with Bench(config, ask, progress) as bench:
        bench.set_rf(rf_frequency, rf_power)
        bench.select_delay(name, progress)
        last: dict[str, Reading] = {}
        fringes = {name: _FringeFit(len(config.channel_names)) for name in config.channel_names}
        while True:
            if autorange and (not last or any(old.clips or old.fill < LEAST_FILL for old in last.values())):
                _fit_range(bench, progress)
            for channel in bench.peek(samples, progress=progress):
                reading = fringes[channel.name].add_to(_read(channel, bench.ranges[channel.name][0], drive))
                reading = replace(reading, warnings=tuple(bench.warnings))
                last[channel.name] = _with_best(reading, last.get(channel.name))
            yield tuple(last.values())


class _FringeFit:
    """The fit takes longer than all the rest of a reading, so it rests in between, and its last answer stands."""

    def __init__(self, detectors: int) -> None:
        self._detectors, self._due, self._visible = detectors, 0.0, 0
        self._delay: float | None = None

    def add_to(self, reading: Reading) -> Reading:
        if reading.phase_spectrum is None:
            self._due = 0.0
            return reading
        if (start := time.monotonic()) >= self._due:
            offsets, psd = reading.phase_spectrum
            try:
                found = analysis.estimate_delay(quantity(offsets, "Hz"), quantity(psd, "rad**2/Hz"))
                self._visible, self._delay = found.visible, None if found.delay is None else found.delay.m_as("s")
            except (AnalysisError, InputError):  # a quiet laser or a short delay has no fringe
                self._visible, self._delay = 0, None
            self._due = start + self._detectors * (1 + _FIT_REST) * (time.monotonic() - start)
        return replace(reading, fringes=self._visible, delay=self._delay)


def _fit_range(bench: Bench, progress: Progress) -> None:
    """A hand on the polarisation may outrun the ranging. The readings show what is then left to do."""
    try:
        bench.autorange(progress)
    except InstrumentError as error:
        if error.code != Code.CANNOT_RANGE:
            raise


def _read(channel: Channel, span: float, drive: float) -> Reading:
    codes, rate = channel.read(0, 0, channel.samples), channel.sample_rate_hz or 0.0
    clipped = np.mean((codes <= channel.rails[0]) | (codes >= channel.rails[1])) if channel.rails else 0.0
    peak_to_peak = (float(codes.max()) - float(codes.min())) * abs(channel.gain)
    reading = Reading(channel.name, float(clipped), peak_to_peak / span)
    try:
        beat = survey(channel, rate)
    except AnalysisError:
        return reading
    starts = np.arange(0, beat.psd.size, -(-beat.psd.size // _PLOT_POINTS))
    reading = replace(
        reading,
        level=math.sqrt(2 * beat.power) * abs(channel.gain),
        snr_db=10 * math.log10(beat.snr(beat.max_offset)),
        carrier=_unfolded(beat.carrier, drive, rate),
        beat_spectrum=(beat.frequency[starts], np.maximum.reduceat(beat.psd, starts) * channel.gain**2),
    )
    with suppress(AnalysisError, InputError):  # too weak a beat has no phase
        phase = analysis.demodulate(Record((channel,), "live"))
        values = phase.values.m_as("rad")
        offsets, psd = signal.welch(values, phase.sample_rate.m_as("Hz"), "hann", 2 * values.size // (_AVERAGES + 1))
        inside = (offsets > 0) & (offsets < phase.band.m_as("Hz"))
        carrier = _unfolded(phase.carrier.m_as("Hz"), drive, rate)
        reading = replace(reading, carrier=carrier, phase_spectrum=(offsets[inside], psd[inside]))
    return reading


def _unfolded(seen: float, drive: float, rate: float) -> float:
    """The frequency that is sampled as `seen`, in the Nyquist zone of the drive or of twice the drive."""
    expected = min((drive, 2 * drive), key=lambda beat: abs(alias(beat, rate) - seen))
    multiple = round(expected / rate) * rate
    return multiple + math.copysign(seen, expected - multiple)


def _with_best(reading: Reading, before: Reading | None) -> Reading:
    """Clipping flattens the envelope, which looks like less noise, so such a reading sets no record."""
    levels, snrs = ([before.best_level], [before.best_snr_db]) if before else ([], [])
    if not reading.clips:
        levels.append(reading.level)
        snrs.append(reading.snr_db)
    level, snr = (max((value for value in values if value is not None), default=None) for values in (levels, snrs))
    return replace(reading, best_level=level, best_snr_db=snr)
