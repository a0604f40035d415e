"""The ends of a figure's axes, as people type them."""

import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from pymeasure_sdsh.analysis.merit.density_units import density_units
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.readers.text import cells
from pymeasure_sdsh.units import QuantityLike, positive

Limits: TypeAlias = Sequence[QuantityLike | None] | None
"""The lower and the upper end. None, empty text or `auto` leaves an end to the data."""
Ends: TypeAlias = tuple[float | None, float | None]

_LEVEL = re.compile(r"\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")
_EXTREME = 1e60
"""No noise or offset is as large as this or as small as its inverse, and matplotlib's ticks overflow beyond."""


def offset_limits(limits: Limits, name: str) -> Ends:
    """In Hz, from text such as `("1 kHz", "10 MHz")`."""
    return _ends(limits, name, lambda end: positive(end, "Hz", name))


def level_limits(limits: Limits, name: str, *, of_frequency: bool) -> Ends:
    """In Hz²/Hz for the frequency noise, and otherwise in rad²/Hz, from text such as `"-120 dBc/Hz"`."""
    unit, example = ("Hz**2/Hz", "'10 Hz^2/Hz'") if of_frequency else ("rad**2/Hz", "'-120 dBc/Hz' or '1e-12 rad^2/Hz'")

    def level(end: QuantityLike) -> float:
        if hasattr(end, "units"):
            return positive(end, unit, name)
        if match := _LEVEL.fullmatch(cells.normalise(str(end)[:100])):
            numbers = {cells.number(match[1], mark) for mark in (".," if "," in match[1] else ".")} - {None}
            units = [found for found in density_units(match[2]) if found.of_frequency == of_frequency]
            if len(numbers) == len(units) == 1:
                return float(units[0].phase_noise(np.array(1.0), np.array(numbers.pop())))  # at 1 Hz, S_φ is S_ν
        raise InputError(f"{name}: expected a level such as {example}, not {end!r}.")

    return _ends(limits, name, level)


def resolved(ends: Ends, automatic: tuple[float, float]) -> tuple[float, float]:
    """The typed ends, and the data's for the others. Where a typed end lies beyond the data, a decade is shown."""
    low, high = ends
    if low is None:
        low = automatic[0] if high is None or automatic[0] < high else high / 10
    if high is None:
        high = automatic[1] if automatic[1] > low else low * 10
    return low, high


def _ends(limits: Limits, name: str, read: Callable[[QuantityLike], float]) -> Ends:
    if limits is None:
        return None, None
    if isinstance(limits, str) or not hasattr(limits, "__len__") or len(limits) != 2:
        raise InputError(f"{name}: expected two values, the lower end and the upper one.")
    low, high = (
        None if end is None or (isinstance(end, str) and end.strip().lower() in ("", "auto")) else read(end)
        for end in limits
    )
    if not all(end is None or 1 / _EXTREME < end < _EXTREME for end in (low, high)):
        raise InputError(
            f"{name}: a logarithmic axis needs ends above zero, between {1 / _EXTREME:g} and {_EXTREME:g}."
        )
    if low is not None and high is not None and low >= high:
        raise InputError(f"{name}: give the lower end first, and then a higher one.")
    return low, high
