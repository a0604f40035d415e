"""Slow records, which reach low offsets: how long each is, and a rate and a drive that fold the beat to a good place.

A scope on a slow timebase keeps every nth sample, so the beat appears at its distance from a multiple of the rate.
Round drives and round rates put it at 0 Hz, where it has no phase. A small move of the drive cures that.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pymeasure_sdsh.errors import InputError, InstrumentError
from pymeasure_sdsh.instruments.codes import Code
from pymeasure_sdsh.instruments.config import BenchConfig, GeneratorConfig
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import Channel
from pymeasure_sdsh.units import si

PERIODS = 4.5
"""Of the lowest offset, in a record. A spectrum starts at four, and the record's ends are lost to the filters."""
LOWEST_OFFSET = 0.01
"""In Hz. Its record lasts over seven minutes."""
LEAST_RATE = 1e5
"""In S/s. Below it, the error of the two instruments' clocks could move the folded beat too far."""
_STEP = 200
"""The most by which a record is longer than the one before, so that they overlap where little has folded."""
_RATE_ROUNDING = 2.5
"""A scope whose rates come in steps may sample this much faster than it was asked to, and for that much less time."""
_BEST_PLACE = 0.22
"""As a share of the rate: near a quarter, where the sidebands reach furthest, with no low harmonic on the beat."""
_PLACES = (0.09, 0.42)
_HARMONIC_PLACES, _CLEARANCE = (1 / 4, 1 / 3), 0.015
"""Where the third and the second harmonic fold onto the beat."""
_RATES = [digit * 10.0**power for power in range(5, 10) for digit in (1, 1.25, 2, 2.5, 3.125, 4, 5, 6.25)]
"""The usual ones of oscilloscopes, in S/s."""
_SHARE = 0.5
"""Of the bench's `samples`, in a slow record. That leaves room for a scope that rounds its rate up."""
_MOST_EXCESS = 4
"""How many times the bench's `samples` a slow record may have, where no slower rate suits the drive and the laser."""
_MOST_SHIFT = 0.01
"""The share by which the drive may be moved. An AOFS's efficiency hardly changes within it."""
_MOST_STEP, _PHASE_RATE = 0.3, 0.45
"""In rad rms, from one value of the demodulated phase to the next, and their rate as a share of the sample rate.
Slips set in at about twice that step."""
_DRIVE_ERROR = 1e-3
"""The share by which a fixed driver may be off its stated frequency."""


class SlowRecord(NamedTuple):
    """How to take one, in S/s and Hz."""

    sample_rate: float
    samples: int
    drive: float


class Carrier(NamedTuple):
    """The beat's true frequency in Hz by the scope's clock, at a `drive` that is passed once or twice."""

    frequency: float
    drive: float
    passes: int


def slow_durations(duration: float, lowest_offset: float) -> list[float]:
    """The lengths in s of the records that carry a spectrum from one of `duration` down to `lowest_offset` in Hz."""
    if lowest_offset < LOWEST_OFFSET:
        raise InputError(
            f"`lowest_offset`: {si(lowest_offset, 'Hz')} is below {si(LOWEST_OFFSET, 'Hz')}, which already takes a "
            f"record of {PERIODS / LOWEST_OFFSET:.0f} s. Check the unit, as in '1 Hz'."
        )
    ratio = PERIODS / lowest_offset / duration
    if ratio < 1 / _RATE_ROUNDING:
        return []
    steps = max(math.ceil(math.log(ratio, _STEP) - 1e-9), 1)
    return [duration * ratio ** (step / steps) for step in range(1, steps + 1)]


def find_carrier(channel: Channel, drive: float) -> Carrier:
    """From a short record: the strongest line at the drive or at twice the drive."""
    codes, rate = channel.read(0, 0, channel.samples), channel.sample_rate_hz or 0.0
    size = 8 * codes.size
    magnitude = np.abs(np.fft.rfft((codes - codes.mean()) * np.hanning(codes.size), size))
    candidates = []
    for passes in (1, 2):
        near = passes * drive * np.linspace(1 - _DRIVE_ERROR, 1 + _DRIVE_ERROR, 4001)
        bins = np.abs(near / rate - np.rint(near / rate)) * size
        heights = np.interp(bins, np.arange(magnitude.size), magnitude)
        candidates.append((heights.max(), Carrier(float(near[heights.argmax()]), drive, passes)))
    return max(candidates)[1]


def least_rate(channel: Channel) -> float:
    """The lowest rate in S/s at which the beat's phase can be followed, from a short, fast record.

    The beat's coherence over one step is exp(−σ²/2), where σ is the rms change of its phase.
    """
    codes = channel.read(0, 0, channel.samples)
    power = np.abs(np.fft.rfft(codes - codes.mean(), 2 * codes.size)) ** 2
    lags = np.arange(2, codes.size // 2, 2)  # white noise has no part in the even ones
    envelope = np.abs(np.fft.ifft(power, 2 * codes.size))[lags] / (codes.size - lags)
    rate = channel.sample_rate_hz or 0.0
    lost = lags[(envelope < envelope[0] * math.exp(-(_MOST_STEP**2) / 2)) & (lags < rate / _PHASE_RATE / LEAST_RATE)]
    return max(rate / _PHASE_RATE / lost[0], LEAST_RATE) if lost.size else LEAST_RATE


def plan_slow_record(
    duration: float,
    samples: int,
    carrier: Carrier,
    config: BenchConfig,
    granted: Callable[[float, int], float],
    least: float = LEAST_RATE,
) -> SlowRecord:
    """A record of `duration` in s, of about `samples` or fewer. `granted(rate, samples)` is the scope's own rate.

    It is sampled at `least` S/s or more. If that takes too many samples, it is shorter than `duration`.
    """
    generator, drive_copy = config.generator, config.calibration.drive_channel is not None
    most = math.floor(_MOST_EXCESS * max(samples, LEAST_RATE * duration))
    best = max(min(_SHARE * samples / duration, 3 * _MOST_SHIFT * carrier.frequency), LEAST_RATE)
    # A higher rate folds less noise, so they fall from the best that the memory and a small move of the drive allow.
    rates = [rate for rate in reversed(_RATES) if least <= rate <= best]
    rates += [rate for rate in _RATES if best < rate <= config.scope.sample_rate / 2 and least <= rate]
    for asked in rates:
        if asked * duration > most and least <= best:
            break
        rate = granted(asked, min(math.ceil(asked * duration), most))
        count = min(math.ceil(rate * duration), most)
        if rate < least or (count < rate * duration and least <= best):
            continue
        for drive in _drives(rate, carrier, generator):
            beat = carrier.frequency + carrier.passes * (drive - carrier.drive)
            tones = (beat, beat / carrier.passes) if drive_copy else (beat,)
            if all(_folds_well(tone / rate) for tone in tones) and math.isclose(granted(rate, count), rate):
                return SlowRecord(rate, count, drive)
    if least > best:
        raise InstrumentError(
            f"{_too_fast(least)} No slow rate above that suits the beat. Use a shorter delay, or leave "
            "`lowest_offset` out.",
            code=Code.PHASE_TOO_FAST,
        )
    better = round(carrier.drive + _shifts(max(rate for rate in _RATES if rate <= best), carrier)[0], -3)
    cure = "Give generator.frequency_range a little room" if generator.remote else "Use a generator that can be tuned"
    raise InstrumentError(
        f"The oscilloscope grants no rate for a record of {si(duration, 's', 3)} that folds the beat at "
        f"{si(carrier.frequency, 'Hz', 6)} to a usable place. {cure}, drive the AOFS at a frequency that is not "
        f"round, such as {si(better, 'Hz', 6)}, or raise `lowest_offset`.",
        code=Code.NO_SLOW_RATE,
    )


def cut_short(plan: SlowRecord, duration: float, least: float) -> tuple[Notice, ...]:
    """A warning if the `plan` lasts less than `duration` in s, because the phase needs `least` S/s."""
    if (own := plan.samples / plan.sample_rate) >= duration * (1 - 1e-6):
        return ()
    text = (
        f"{_too_fast(least)} A slow record therefore lasts {si(own, 's', 3)} in place of {si(duration, 's', 3)}, and "
        f"reaches down to about {si(PERIODS / own, 'Hz', 2)}. Use a shorter delay, or more `samples`."
    )
    return (Notice(text, Code.PHASE_TOO_FAST),)


def _too_fast(least: float) -> str:
    return f"With this laser and this delay, the phase would slip at rates below {si(least, 'S/s', 2)}."


def _shifts(rate: float, carrier: Carrier) -> list[float]:
    """The changes of the drive that put the beat in the best place, the smallest first."""
    turns = carrier.frequency / rate
    places = [round(turns) + whole + side * _BEST_PLACE for whole in (-1, 0, 1) for side in (1, -1)]
    return sorted(((place - turns) * rate / carrier.passes for place in places), key=abs)


def _drives(rate: float, carrier: Carrier, generator: GeneratorConfig) -> Iterator[float]:
    """Those that the bench file allows. Whole kilohertz survive a driver that sends six digits."""
    for shift in _shifts(rate, carrier):
        drive = round(carrier.drive + shift, -3)
        if generator.remote and abs(shift) <= _MOST_SHIFT * drive and not generator.problem(drive, None):
            yield drive
    yield carrier.drive


def _folds_well(turns: float) -> bool:
    place = abs(math.remainder(turns, 1))
    return _PLACES[0] <= place <= _PLACES[1] and all(abs(place - bad) > _CLEARANCE for bad in _HARMONIC_PLACES)
