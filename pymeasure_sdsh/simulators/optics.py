"""The interferometer, its detectors and the ADC: a scenario's `[optics]` table, and the volts that it makes."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from pymeasure_sdsh.simulators.lasers import Laser
from pymeasure_sdsh.simulators.synthesis import DifferentialPhase, fade, white
from pymeasure_sdsh.toml import Dbm, Hertz, Model, Pause, Seconds, Volts, reads, writes

CHUNK = 1 << 15  # small enough to stay in the processor's cache
_LASER, _DETECTOR, _START = range(3)

Share = Annotated[float, Field(ge=0, le=1)]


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

    def beat_amplitude(self, rf_power: float) -> float:
        """The beat's peak in V at an RF power in dBm."""
        return self.amplitude * abs(math.sin(math.pi / 2 * 10 ** ((rf_power - self.saturation_power) / 20)))


class Exposure:
    """One endless acquisition, in plain SI and dBm. `rf_frequency` is None while the RF is off.

    The laser's noise ends just short of the offset at which a sideband would fold about 0 or Nyquist, as behind a
    band-pass: it is true up to 97 % of that offset.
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
    ) -> None:
        self._laser, self._optics, self._delay, self._rate = laser, optics, delay, sample_rate
        self._seed = [int(part) for part in np.random.SeedSequence(seed).generate_state(2)]
        self._start_phase = np.random.default_rng([_START, *self._seed]).uniform()
        self._carrier = rf_frequency or 0.0
        self._amplitude = optics.beat_amplitude(rf_power)
        self._phase = None
        if rf_frequency is not None:
            alias = abs(math.remainder(rf_frequency, sample_rate))
            reach = max(min(alias, sample_rate / 2 - alias), 1e-12 * sample_rate)
            self._spurs = [spur for spur in laser.spurs if spur.frequency < reach]
            self._phase = DifferentialPhase(
                lambda f: noise_factor * laser.frequency_noise(f) * fade(f, 0.975 * reach, reach) ** 2,
                delay,
                sample_rate,
                [_LASER, *self._seed],
            )

    def volts(self, detector: int, start: int, stop: int) -> np.ndarray:
        """Samples `start` to `stop` of a detector, as float32. They are the same however they are asked for."""
        optics = self._optics
        volts = white([_DETECTOR, detector, *self._seed], start, stop)
        volts *= math.sqrt(optics.noise * self._rate / 2)
        volts += optics.dc
        for first in range(start, stop, CHUNK):
            last = min(first + CHUNK, stop)
            t = np.arange(first, last, dtype=float) / self._rate
            chunk = volts[first - start : last - start]
            for line in optics.lines:
                chunk += line.amplitude * np.sin(_radians(line.frequency * t))
            if self._phase:
                chunk += self._beat(t, self._phase.read(first, last))
        return volts

    def _beat(self, t: np.ndarray, phase: np.ndarray) -> np.ndarray:
        optics = self._optics
        for spur in self._spurs:
            peak = 2 * spur.phase * math.sin(math.pi * spur.frequency * self._delay)
            phase += peak * np.cos(_radians(spur.frequency * t))
        if unlock := self._laser.unlock:
            phase[t >= unlock.at] *= 10 ** (unlock.excess / 20)
        mean_frequency = self._carrier + optics.drift / 2 * t if optics.drift else self._carrier
        phase += _radians(mean_frequency * t + self._start_phase)
        beat = np.sin(phase)
        if optics.harmonic:
            beat += optics.harmonic * np.sin(2 * phase)
        if ripple := optics.ripple:
            beat *= 1 + ripple.depth * np.sin(_radians(ripple.frequency * t))
        if fading := optics.fading:
            beat *= 1 - fading.depth / 2 * (1 - np.cos(_radians(fading.frequency * t)))
        for dropout in optics.dropouts:
            beat[(t >= dropout.at) & (t < dropout.at + dropout.duration)] = 0
        return self._amplitude * beat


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
