"""The interferometer, its detectors and the ADC: a scenario's `[optics]` table, and the volts that it makes."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from pymeasure_sdsh.simulators.flaws import BandPass, LowPass, RfNoise, SecondPath, Share
from pymeasure_sdsh.simulators.lasers import Laser
from pymeasure_sdsh.simulators.synthesis import (
    HALF_FILTER,
    Filter,
    Noise,
    Spectrum,
    fade,
    folded,
    interferometer,
    white,
)
from pymeasure_sdsh.toml import Dbm, Hertz, Model, Pause, Seconds, Volts, reads, writes

CHUNK = 1 << 15  # small enough to stay in the processor's cache
DRIVE_COPY = 0.3
"""The peak of the drive's copy, in V."""
_LASER, _DETECTOR, _START, _GENERATOR, _CLOCK, _FOLDED = range(6)


class Modulation(Model):
    """A periodic change of the beat's amplitude, by the share `depth`."""

    depth: Share
    frequency: Hertz


class Dropout(Model):
    """The beat vanishes at the time `at` in each record, for `duration`."""

    at: Pause
    duration: Seconds


class Line(Model):
    """A tone of the detectors' electronics, with the peak `amplitude`. It stays when the RF is off."""

    frequency: Hertz
    amplitude: Volts


class Optics(Model):
    """What lies between the laser and the oscilloscope. Two detectors see the same beat, each with its own noise."""

    amplitude: Volts = 0.4
    """The beat's peak at the AOFS's best efficiency."""
    saturation_power: Dbm = 3.0
    """The RF power of the best efficiency. The beat follows |sin(π/2 · √(P / saturation_power))|."""
    noise: Annotated[float, Field(ge=0), reads("V**2/Hz", positive=False), writes("V**2/Hz")] = 1.5e-13
    """Each detector's white noise. Under a beat of peak A, the phase's floor is 2 · noise / A²."""
    dc: Annotated[float, reads("V", positive=False), writes("V")] = 0.0
    harmonic: Share = 0.0
    """The amplitude of the beat's second harmonic, as a share of the beat's."""
    drift: Annotated[float, reads("Hz/s", positive=False), writes("Hz/s")] = 0.0
    """Of the beat's frequency, from the start of each record."""
    ripple: Modulation | None = None
    """The amplitude swings between 1 − depth and 1 + depth."""
    fading: Modulation | None = None
    """The amplitude starts at 1 and sinks to 1 − depth once a period, as when the polarisation wanders."""
    dropouts: tuple[Dropout, ...] = ()
    lines: tuple[Line, ...] = ()
    passes: Literal[1, 2] = 1
    """Through the AOFS. A double pass beats at twice the drive."""
    low_pass: LowPass | None = None
    band_pass: BandPass | None = None
    pickup: Share = 0.0
    """The drive's leak into the detectors, as a share of the beat."""
    second_path: SecondPath | None = None
    generator_noise: RfNoise | None = None
    clock_noise: RfNoise | None = None
    """The jitter of the oscilloscope's clock, as the phase noise that it gives the drive."""
    acoustic_delay: Annotated[Pause, Field(le=1e-4)] = 0.0
    """The sound's way through the AOFS. The generator's noise reaches the beat so much later than the drive's copy."""

    def response(self, f: Any) -> np.ndarray:
        """The detection chain's complex gain at `f` in Hz."""
        gain = np.ones(np.shape(f), complex)
        if self.low_pass:
            gain *= self.low_pass.gain(f)
        if self.band_pass:
            gain *= self.band_pass.gain(f)
        return gain

    def beat_amplitude(self, rf_power: float) -> float:
        """The beat's peak in V at an RF power in dBm."""
        return self.amplitude * abs(math.sin(math.pi / 2 * 10 ** ((rf_power - self.saturation_power) / 20)))


class Exposure:
    """One endless acquisition, in plain SI and dBm. `rf_frequency` is None while the RF is off.

    Phase noise ends just short of the offset at which a sideband would fold about 0 or Nyquist, as behind a band-pass:
    it is true up to 97 % of that offset. The band-pass suits the `full_rate`. A slower timebase that undersamples the
    beat keeps every nth sample and filters nothing, so the high offsets and the detectors' noise fold down.

    :param lit: whether light reaches the detectors.
    :param drive_input: the detector's number at which a copy of the drive takes the place of the beat.
    """

    def __init__(
        self,
        laser: Laser,
        optics: Optics,
        *,
        rf_frequency: float | None,
        rf_power: float,
        delay: float,
        sample_rate: float,
        seed: int | Sequence[int],
        noise_factor: float = 1.0,
        full_rate: float = 0.0,
        lit: bool = True,
        drive_input: int | None = None,
    ) -> None:
        self._laser, self._optics, self._rate, self._drive_input = laser, optics, sample_rate, drive_input
        self._seed = [int(part) for part in np.random.SeedSequence(seed).generate_state(2)]
        self._start_phase, self._second_phase = np.random.default_rng([_START, *self._seed]).uniform(size=2)
        self._drive, self._lit = rf_frequency or 0.0, lit and rf_frequency is not None
        self._carrier = optics.passes * self._drive
        self._amplitude = optics.beat_amplitude(rf_power)
        self._slow = sample_rate < full_rate and (rf_frequency is None or sample_rate < 2 * self._carrier)
        self._noise_rate = full_rate if self._slow else sample_rate
        alias = abs(math.remainder(self._carrier, self._noise_rate))
        self._reach = max(min(alias, self._noise_rate / 2 - alias), 1e-12 * sample_rate)
        if rf_frequency is None:
            return

        self._delays = [delay, *([optics.second_path.delay] if optics.second_path else [])]
        memory = sum(self._delays) if optics.second_path else delay / 2
        self._paths = [
            self._noise(
                lambda f: noise_factor * laser.frequency_noise(f),
                _LASER,
                interferometer(own, lag=(own - delay) / 2),
                memory,
            )
            for own in self._delays
        ]
        self._at_generator, self._at_aofs = self._rf_noise(0.0), self._rf_noise(optics.acoustic_delay)
        self._filter = None
        if self._slow:
            self._amplitude *= float(np.abs(optics.response(self._carrier)))
        elif optics.low_pass or optics.band_pass:
            self._filter = Filter(self._sampled_response)

    def volts(self, detector: int, start: int, stop: int) -> np.ndarray:
        """Samples `start` to `stop` of a detector, as float32. They are the same however they are asked for."""
        optics = self._optics
        volts = white([_DETECTOR, detector, *self._seed], start, stop)
        volts *= math.sqrt(optics.noise * self._noise_rate / 2)
        for first in range(start, stop, CHUNK):
            last = min(first + CHUNK, stop)
            chunk = volts[first - start : last - start]
            if detector == self._drive_input:
                chunk += DRIVE_COPY * self._drive_tone(first, last) if self._drive else 0
                continue
            chunk += optics.dc
            for line in optics.lines:
                chunk += line.amplitude * np.sin(_radians(line.frequency * self._time(first, last)))
            if self._lit:
                chunk += self._filter.apply(self._beat, first, last) if self._filter else self._beat(first, last)
        return volts

    def _noise(self, psd: Spectrum, source: int, transfer: Spectrum, memory: float) -> list[Noise]:
        """The parts of one phase noise: what the rate carries, and on a slow timebase what folds down."""

        def in_band(f: np.ndarray) -> np.ndarray:
            return (
                psd(f) * (fade(f, 0.975 * self._reach, self._reach) * (self._phase_gain(f) if self._slow else 1)) ** 2
            )

        parts = [Noise(in_band, self._rate, [source, *self._seed], transfer, memory)]
        if self._slow:
            high = folded(lambda f: in_band(f) * np.abs(transfer(f)) ** 2, self._rate, self._reach)
            parts.append(Noise(high, self._rate, [_FOLDED, source, *self._seed], levels=range(1)))
        return parts

    def _rf_noise(self, lag: float) -> list[Noise]:
        """The drive's phase as the oscilloscope's clock sees it, `lag` seconds after the generator."""
        optics, parts = self._optics, []
        if noise := optics.generator_noise:
            parts += self._noise(noise.psd, _GENERATOR, lambda f: np.exp(-2j * np.pi * f * lag), optics.acoustic_delay)
        if noise := optics.clock_noise:
            parts += self._noise(noise.psd, _CLOCK, np.ones_like, 0.0)
        return parts

    def _phase_gain(self, f: np.ndarray) -> np.ndarray:
        """What the response does to the phase at the offsets `f`. It stands for the filter on a slow timebase."""
        upper, lower = (self._optics.response(self._carrier + side) for side in (f, -f))
        carrier = self._optics.response(self._carrier)
        return np.abs(upper / carrier + np.conj(lower / carrier)) / 2

    def _sampled_response(self, share: np.ndarray) -> np.ndarray:
        """The gain at a share of the sample rate, in the Nyquist zone that holds the beat."""
        nearest = round(self._carrier / self._rate) * self._rate
        if self._carrier >= nearest:
            return self._optics.response(nearest + share * self._rate)
        return np.conj(self._optics.response(nearest - share * self._rate))

    def _time(self, start: int, stop: int) -> np.ndarray:
        return np.arange(start, stop, dtype=float) / self._rate

    def _sum(self, parts: list[Noise], start: int, stop: int) -> np.ndarray:
        origin = HALF_FILTER if self._filter else 0  # the filter reads before the record's start
        return sum((part.read(start + origin, stop + origin) for part in parts), np.zeros(stop - start, np.float32))

    def _drive_tone(self, start: int, stop: int) -> np.ndarray:
        return np.sin(_radians(self._drive * self._time(start, stop)) + self._sum(self._at_generator, start, stop))

    def _laser_phase(self, path: int, t: np.ndarray, start: int, stop: int) -> np.ndarray:
        phase, delay = self._sum(self._paths[path], start, stop), self._delays[path]
        for spur in self._laser.spurs:
            if spur.frequency < self._reach:
                peak = 2 * spur.phase * math.sin(math.pi * spur.frequency * delay)
                phase += peak * np.cos(_radians(spur.frequency * (t - (delay - self._delays[0]) / 2)))
        if unlock := self._laser.unlock:
            phase[t >= unlock.at] *= 10 ** (unlock.excess / 20)
        return phase

    def _beat(self, start: int, stop: int) -> np.ndarray:
        optics, t = self._optics, self._time(start, stop)
        mean_frequency = self._carrier + optics.drift / 2 * t if optics.drift else self._carrier
        carrier = _radians(mean_frequency * t + self._start_phase)
        if self._at_aofs:
            carrier += optics.passes * self._sum(self._at_aofs, start, stop)
        phase = carrier + self._laser_phase(0, t, start, stop)
        beat = np.sin(phase)
        if optics.harmonic:
            beat += optics.harmonic * np.sin(2 * phase)
        if second := optics.second_path:
            beat += second.strength * np.sin(
                carrier + self._laser_phase(1, t, start, stop) + float(2 * np.pi * self._second_phase)
            )
        if ripple := optics.ripple:
            beat *= 1 + ripple.depth * np.sin(_radians(ripple.frequency * t))
        if fading := optics.fading:
            beat *= 1 - fading.depth / 2 * (1 - np.cos(_radians(fading.frequency * t)))
        for dropout in optics.dropouts:
            beat[(t >= dropout.at) & (t < dropout.at + dropout.duration)] = 0
        if optics.pickup:
            beat += optics.pickup * self._drive_tone(start, stop)
        return float(self._amplitude) * beat


def _radians(turns: np.ndarray) -> np.ndarray:
    """float32 cannot hold 2π f t, so whole turns are dropped first."""
    return (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)


def digitize(volts: np.ndarray, *, span: float, bits: int, centre: float = 0.0) -> np.ndarray:
    """An ideal ADC of 2**bits steps across `span` volts about `centre`: signed codes, int8 or int16, that clip.

    A code stands for `centre + code * span / 2**bits` volts.
    """
    top = 2 ** (bits - 1)
    codes = volts - centre
    codes *= 2 * top / span
    return np.clip(np.rint(codes, out=codes), -top, top - 1, out=codes).astype(np.int8 if bits <= 8 else np.int16)
