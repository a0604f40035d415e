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
_DIGITS = (1, 1.25, 2, 2.5, 3.125, 4, 5, 6.25)
_MOST_EXCESS = 4
"""How many times the bench's `samples` a slow record may have, where no slower rate suits the drive."""
_MOST_SHIFT = 0.01
"""The share by which the drive may be moved. An AOFS's efficiency hardly changes within it."""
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


def plan_slow_record(
    duration: float,
    samples: int,
    carrier: Carrier,
    config: BenchConfig,
    granted: Callable[[float, int], float],
) -> SlowRecord:
    """A record of `duration` in s, of about `samples` or fewer. `granted(rate, samples)` is the scope's own rate."""
    generator, drive_copy = config.generator, config.calibration.drive_channel is not None
    rates = list(_rates(samples / duration, 3 * _MOST_SHIFT * carrier.frequency))
    for asked in rates:
        rate = granted(asked, math.ceil(asked * duration))
        count = math.ceil(rate * duration)
        if count > _MOST_EXCESS * max(samples, LEAST_RATE * duration):
            continue
        for drive in _drives(rate, carrier, generator):
            beat = carrier.frequency + carrier.passes * (drive - carrier.drive)
            tones = (beat, beat / carrier.passes) if drive_copy else (beat,)
            if all(_folds_well(tone / rate) for tone in tones) and math.isclose(granted(rate, count), rate):
                return SlowRecord(rate, count, drive)
    better = round(carrier.drive + _shifts(rates[0], carrier)[0], -3)
    cure = "Give generator.frequency_range a little room" if generator.remote else "Use a generator that can be tuned"
    raise InstrumentError(
        f"The oscilloscope grants no rate for a record of {si(duration, 's', 3)} that folds the beat at "
        f"{si(carrier.frequency, 'Hz', 6)} to a usable place. {cure}, drive the AOFS at a frequency that is not "
        f"round, such as {si(better, 'Hz', 6)}, or raise `lowest_offset`.",
        code=Code.NO_SLOW_RATE,
    )


def _rates(affordable: float, tunable: float) -> Iterator[float]:
    """The usual rates. A higher one folds less noise, so they fall from the highest that the memory affords and that a
    small move of the drive can suit. Higher ones follow."""
    best = max(min(affordable, tunable), LEAST_RATE)
    rates = [digit * 10.0**power for power in range(5, 11) for digit in _DIGITS]
    yield from (rate for rate in reversed(rates) if rate <= best)
    yield from (rate for rate in rates if best < rate <= _MOST_EXCESS * max(affordable, LEAST_RATE))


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
