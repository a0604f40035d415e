"""For scopes whose timebase and depth come in steps."""

import math
import time
from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import Any

from pymeasure.instruments import Instrument

from pymeasure_sdsh.instruments.scpi import number

RATE_LAG = 0.6
"""The seconds to wait for a new rate. A Siglent reports the old one for up to 0.5 s after a change of timebase."""
_GRANTED = 0.99  # of the rate that was asked for


def steps_from(least: float, digits: Sequence[int] = (5, 2, 1)) -> Iterator[float]:
    """The steps with these leading digits, downwards from the first that reaches `least`."""
    steps = (float(f"{digit}e{power}") for power in count(math.ceil(math.log10(least)), -1) for digit in digits)
    above = next(steps)
    for step in steps:
        if step < least * (1 - 1e-9):
            yield above
        above = step


def ask_for_rate(scope: Any, sample_rate: float) -> None:
    """Where a scope takes the nearest of its rates: ask for more until it grants at least `sample_rate`, in Hz."""
    for factor in (1, 1.6, 2.5):
        scope.sample_rate = factor * sample_rate
        if scope.sample_rate >= _GRANTED * sample_rate:
            return


def depth_control(command: str) -> Any:
    """The control `memory_depth`, for a command such as `:ACQ:MDEP`."""
    return Instrument.control(
        f"{command}?",
        f"{command} %s",
        """Control the memory depth: set as in `"10M"`, read as a number, or None for automatic.""",
        cast=str,
        get_process=lambda reply: None if reply.upper() == "AUTO" else number(reply),
    )


def choose_depth(scope: Any, depths: Sequence[str], samples: int) -> float:
    """Set the least depth that holds `samples`, or else the most. What is on offer depends on model and channels."""
    for depth in sorted(depths, key=lambda depth: (number(depth) < samples, abs(number(depth) - samples))):
        scope.memory_depth = depth
        if scope.memory_depth == number(depth):
            return number(depth)
    return samples


def shorten_until(scope: Any, sample_rate: float, duration: float, digits: Sequence[int] = (5, 2, 1)) -> None:
    """Where the rate follows from the timebase: the longest timebase, from `duration` down, that gives the rate."""
    rate, best = scope.sample_rate, (0.0, 0.0)
    for scale in islice(steps_from(duration / 10, digits), 4):
        rate = _set_time_scale(scope, scale, rate)
        best = max(best, (rate, scale))
        if rate >= _GRANTED * sample_rate:
            return
    _set_time_scale(scope, best[1], rate)


def _set_time_scale(scope: Any, scale: float, old_rate: float) -> float:
    """Set the seconds a division, and return the new rate. The old one is believed only after `RATE_LAG`."""
    scope.time_scale = scale
    deadline = time.monotonic() + RATE_LAG
    while True:
        last_look = time.monotonic() >= deadline
        if (rate := scope.sample_rate) != old_rate or last_look:
            return rate
        time.sleep(0.05)
