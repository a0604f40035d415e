"""The types of value that a setting may have, with their units and limits.

`check` takes a value as a user gives it and returns it as `Settings` holds it, or raises an InputError that starts with
`name`. `sdsh --help` imports this module, so NumPy and pint are imported only when a value is checked.
"""

import math
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from pymeasure_sdsh.errors import InputError

AUTOMATIC = "auto"
"""The word for an optional choice that is not made."""
NO_DELAY = "none"
"""The delay of a bench that has no interferometer."""


class ValueType(ABC):
    metavar = ""
    """What stands for the value in the command's help."""

    @abstractmethod
    def check(self, value: Any, name: str) -> Any: ...


@dataclass(frozen=True)
class Choice(ValueType):
    """One of a few words, in any case. If it is `optional`, None and "auto" leave the choice open."""

    words: tuple[str, ...]
    metavar: str = "NAME"
    optional: bool = False

    def check(self, value: Any, name: str) -> str | None:
        word = str(value).strip().lower()
        if self.optional and word in (AUTOMATIC, ""):
            return None
        if word not in self.words:
            raise InputError(f"{name}: {value!r} is not one of {', '.join(self.words)}.")
        return word


@dataclass(frozen=True)
class Positive(ValueType):
    """A quantity above zero, held in `unit`. PyMeasure's sequencer counts in `usual_unit`."""

    unit: str
    usual_unit: str
    metavar: str = "FREQ"
    limits: tuple[float, float] = (0.0, math.inf)

    def check(self, value: Any, name: str) -> Any:
        from pymeasure_sdsh import units

        number = units.positive(value, self.unit, name)
        if not self.limits[0] <= number <= self.limits[1]:
            low, high = (units.si(limit, self.unit) for limit in self.limits)
            raise InputError(f"{name}: expected a value from {low} to {high}, not {value}.")
        return units.quantity(number, self.unit)


class Delay(ValueType):
    """A time or a fibre length, held in seconds, or the word "none"."""

    metavar = "TIME"
    usual_unit = "us"

    def check(self, value: Any, name: str) -> Any:
        from pymeasure_sdsh import units

        if isinstance(value, str) and value.strip().lower() == NO_DELAY:
            return NO_DELAY
        return units.quantity(units.delay_seconds(value, name), "s")


class Decibels(ValueType):
    """A ratio in dB, of either sign."""

    metavar = "DB"
    usual_unit = "dB"
    largest = 100

    def check(self, value: Any, name: str) -> Any:
        from pymeasure_sdsh import units

        if abs(number := units.magnitude(value, "dB", name)) > self.largest:
            raise InputError(f"{name}: expected at most {self.largest:g} dB either way.")
        return units.quantity(number, "dB")


@dataclass(frozen=True)
class Whole(ValueType):
    minimum: int
    maximum: int
    metavar = "N"

    def check(self, value: Any, name: str) -> int:
        if isinstance(value, bool) or not isinstance(value, Integral) or not self.minimum <= int(value) <= self.maximum:
            raise InputError(f"{name}: expected a whole number from {self.minimum} to {self.maximum}, not {value!r}.")
        return int(value)


@dataclass(frozen=True)
class Number(ValueType):
    minimum: float
    metavar = "NUMBER"

    def check(self, value: Any, name: str) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not self.minimum <= number < math.inf:
            raise InputError(f"{name}: expected numbers of at least {self.minimum:g}, not {value!r}.")
        return number


class Flag(ValueType):
    def check(self, value: Any, name: str) -> bool:
        if not isinstance(value, bool):
            raise InputError(f"{name}: expected true or false, not {value!r}.")
        return value


class Name(ValueType):
    metavar = "NAME"

    def check(self, value: Any, name: str) -> str:
        return str(value)


@dataclass(frozen=True)
class File(ValueType):
    """The path of an input. It need not exist yet, or any more: a stored result keeps its settings."""

    metavar: str = "FILE"

    def check(self, value: Any, name: str) -> Path:
        if not isinstance(value, str | os.PathLike) or not str(value).strip():
            raise InputError(f"{name}: expected the path of a file, not {str(value)[:60]!r}.")
        return Path(value)


class Several(ValueType):
    """Up to `most` values, held as a tuple. One value alone counts as one, and not as its letters."""

    most = 200

    def __init__(self, item: ValueType, metavar: str = "") -> None:
        self.item, self.metavar = item, metavar or item.metavar

    def check(self, value: Any, name: str) -> tuple[Any, ...]:
        try:
            items = (value,) if isinstance(value, str) else tuple(value)
        except TypeError:
            items = (value,)
        if len(items) > self.most:
            raise InputError(f"{name}: give at most {self.most} values, not {len(items)}.")
        return tuple(self.item.check(item, name) for item in items)


class Band(Several):
    """Two offsets, or none."""

    def check(self, value: Any, name: str) -> tuple[Any, ...]:
        band = super().check(value, name)
        if band and (len(band) != 2 or band[0] >= band[1]):
            raise InputError(f"{name}: give two offsets, the lower first.")
        return band


class Channels(Several):
    """Different channels' names, up to the `ports` of a 3×3 coupler."""

    ports = 3

    def check(self, value: Any, name: str) -> tuple[str, ...]:
        names = super().check(value, name)
        if len(names) > self.ports or len({each.casefold() for each in names}) < len(names):
            raise InputError(
                f"{name}: name one channel, two different ones for a cross-spectrum, or up to three homodyne ports."
            )
        return names
