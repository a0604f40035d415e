"""A copy of the AOFS's drive, whose phase is taken from the beat's to cancel the generator and the scope's clock."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.beats.demodulation import Baseband, BasebandSource, Demodulator
from pymeasure_sdsh.analysis.beats.survey import Survey, survey
from pymeasure_sdsh.analysis.beats.welch import FIRST_BIN, LENGTH, Welch
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.records import Channel
from pymeasure_sdsh.records.record import part_of
from pymeasure_sdsh.units import si

_MAX_LAG = 200e-6  # s: sound crosses an AOFS in a microsecond, but the light may pass 40 km of fibre after it
_MAX_TRIM = 0.01  # of the record, at either end
_MATCH = 0.01  # of the highest offset: the survey places both lines far better
_LAG_SIGMAS = 6  # so that none of some 10**5 lags stands out by chance


@dataclass(frozen=True)
class Drive:
    channel: Channel
    survey: Survey
    multiple: int
    """The beat's phase moves by so many times the drive's: ±1, or ±2 after a double pass."""

    @property
    def floor(self) -> float:
        """What the copy's own noise adds to S_ε, in rad²/Hz."""
        return self.multiple**2 * self.survey.noise / self.survey.power

    @property
    def slack(self) -> int:
        """Samples that are given up at either end, so that the copy can be moved against the beat."""
        return int(min(_MAX_LAG * self.survey.rate, _MAX_TRIM * self.channel.samples))

    def trimmed(self, channel: Channel, lag: int = 0) -> Channel:
        return part_of(channel, self.slack - lag, channel.samples - 2 * self.slack)


def find_drive(channel: Channel, beat_channel: Channel, beat: Survey) -> Drive:
    """The line on `channel`, and how it goes with the `beat`."""
    if (channel.samples, channel.segments) != (beat_channel.samples, beat_channel.segments):
        raise InputError("The drive's channel and the beat's differ in length.", code=Code.NOT_THE_DRIVE)
    try:
        line = survey(channel, beat.rate)
    except AnalysisError as error:
        text = f"`drive_channel`: channel {channel.name} holds no copy of the drive. {error}"
        raise AnalysisError(text, code=Code.NOT_THE_DRIVE) from None
    for multiple in (1, -1, 2, -2):  # sampling may mirror one line and not the other
        if abs(math.remainder(multiple * line.carrier - beat.carrier, beat.rate)) < _MATCH * beat.max_offset:
            return Drive(channel, line, multiple)
    raise AnalysisError(
        f"`drive_channel`: channel {channel.name} holds a line at {si(line.carrier, 'Hz')}, but the beat at "
        f"{si(beat.carrier, 'Hz')} is neither that nor twice that. Check which channel has the AOFS's drive.",
        code=Code.NOT_THE_DRIVE,
    )


class LessDrive(BasebandSource):
    """The beat's phase less the drive's, with the drive delayed as the AOFS and the cables delay the beat."""

    def __init__(self, inner: BasebandSource, demodulator: Demodulator, drive: Drive, beat_channel: Channel) -> None:
        super().__init__(inner)
        self._demodulator, self._multiple = demodulator, drive.multiple
        blocks = next(demodulator.batches())
        beat = inner.baseband(0, beat_channel, 0, blocks).phase
        copy = demodulator.baseband(-1, drive.trimmed(drive.channel), 0, blocks).phase
        slope = np.polyfit(np.arange(copy.size)[::16], copy[::16].astype(float), 1)[0]
        self.carrier += drive.multiple * slope * self.rate / (2 * np.pi)
        self.lag = _lag(np.stack([beat, drive.multiple * copy]), self.rate, self.band, drive.slack / drive.survey.rate)
        """In s."""
        whole = round(self.lag * drive.survey.rate)
        self._channel = drive.trimmed(drive.channel, whole)
        demodulator.correct(-1, lambda offset: np.exp(-2j * np.pi * offset * (self.lag - whole / drive.survey.rate)))

    def baseband(self, index: int, channel: Channel, segment: int, blocks: range) -> Baseband:
        beat = self.inner.baseband(index, channel, segment, blocks)
        copy = self._demodulator.baseband(-1, self._channel, segment, blocks)
        return replace(beat, phase=beat.phase - np.float32(self._multiple) * copy.phase)


def _lag(phases: np.ndarray, rate: float, band: float, longest: float) -> float:
    """By how many seconds the first row follows the second; 0 where they share too little to tell."""
    length = min(LENGTH, 2 * fft.prev_fast_len(phases.shape[1] // 32, real=True))
    welch = Welch(rate, length, length // 2, phases.shape[1], 2, band, 0)
    welch.add(phases.astype(float))
    welch.end()
    beat, drive, real, imaginary = welch.density()
    # The drive's own floor is flat. Weighting by what stands above it keeps the many empty bins from adding noise.
    smooth = np.convolve(drive, np.ones(33) / 33, "same")
    weight = np.maximum(1 - np.median(drive) / smooth, 0) / beat
    weight[:FIRST_BIN] = 0
    size = fft.next_fast_len(32 * beat.size)
    lags, match = fft.fftfreq(size, welch.resolution), size * fft.ifft(weight * (real + 1j * imaginary), size).real
    scatter = np.sqrt((weight**2 * beat * drive).sum() / (2 * welch.weight))
    best = np.argmax(np.where(np.abs(lags) <= longest, match, -np.inf))
    return float(lags[best]) if match[best] > _LAG_SIGMAS * scatter else 0.0
