"""Parameters that come back from a results file as they went in, and that refuse a bad value by name.

PyMeasure's own round a float to six digits, escape text for good, and have no way to say "automatic". These hold
text as a lab types it, and empty text leaves the choice to the bench file or the analysis.
"""

import os
from numbers import Real
from typing import Any

from pymeasure.experiment import BooleanParameter, IntegerParameter, ListParameter, Parameter

from pymeasure_sdsh import units
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.results.header import PATH_SEPARATOR, SEPARATOR, protect, restore


class TextParameter(Parameter):
    """Any text, such as a label or a path. It is empty by default."""

    def __init__(self, name: str, default: Any = "", **options: Any) -> None:
        super().__init__(name, default=default, **options)

    def convert(self, value: Any) -> str:
        return "" if value is None else restore(str(value))

    def __str__(self) -> str:
        return protect(self.value)


class QuantityParameter(TextParameter):
    """A pint quantity or text such as `"80 MHz"`, held as text. PyMeasure's sequencer counts in `units`."""

    def __init__(self, name: str, units: str, **options: Any) -> None:
        self.units = units
        super().__init__(name, **options)

    def convert(self, value: Any) -> str:
        if text := super().convert(_typed(value)).strip():
            self.check(text)
        return text

    def check(self, text: str) -> None:
        units.magnitude(text, self.units, self.name)


class FrequencyParameter(QuantityParameter):
    """A frequency or a sample rate above zero."""

    def check(self, text: str) -> None:
        units.positive(text, "Hz", self.name)


class DelayParameter(QuantityParameter):
    """A time, or a length of fibre."""

    def check(self, text: str) -> None:
        units.delay_seconds(text, self.name)


class CountParameter(TextParameter):
    """A large whole number, such as `10_000_000` or `"10 M"`."""

    def convert(self, value: Any) -> str:
        if text := super().convert(value).strip():
            self.count(text)
        return text

    def count(self, text: str) -> int:
        from pymeasure_sdsh.toml import count  # pydantic is slow to import, and an analysis needs none

        return count(text, self.name)


class ItemsParameter(TextParameter):
    """A list, held as text with semicolons between its items."""

    separator = SEPARATOR

    def convert(self, value: Any) -> str:
        if isinstance(value, str | os.PathLike | Real) or value is None:
            return super().convert(value)
        try:
            items = [str(_typed(item)) for item in value]
        except TypeError:
            return super().convert(_typed(value))
        if unfit := [item for item in items if len(self.split(item)) != 1]:
            raise InputError(f"{self.name}: {unfit[0]!r} is empty or holds {self.separator!r}, so it cannot be listed.")
        return self.separator.join(items)

    @classmethod
    def split(cls, text: str) -> list[str]:
        return [item.strip() for item in text.split(SEPARATOR.strip()) if item.strip()]


class PathsParameter(ItemsParameter):
    """Files, held as text with ` | ` between them."""

    separator = PATH_SEPARATOR

    @classmethod
    def split(cls, text: str) -> list[str]:
        return [item for item in text.split(PATH_SEPARATOR) if item]


class WholeParameter(IntegerParameter):
    """A whole number. PyMeasure's own turns 2.9 into 2."""

    def convert(self, value: Any) -> int:
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = float("nan")
        if isinstance(value, bool) or not (self.minimum <= number <= self.maximum and number.is_integer()):
            raise InputError(
                f"{self.name}: expected a whole number from {self.minimum} to {self.maximum}, not {value}."
            )
        return int(number)


class ChoiceParameter(ListParameter):
    """One of a few words."""

    def convert(self, value: Any) -> str:
        if value not in self.choices:
            raise InputError(f"{self.name}: {value!r} is not one of {', '.join(self.choices)}.")
        return str(value)


class FlagParameter(BooleanParameter):
    """True or false."""

    def convert(self, value: Any) -> bool:
        try:
            return bool(super().convert(value))
        except ValueError:
            raise InputError(f"{self.name}: expected true or false, not {value!r}.") from None


def _typed(value: Any) -> Any:
    """A quantity as text, with all its digits."""
    return (
        f"{float(value.magnitude)!r} {value.units:~C}" if isinstance(getattr(value, "magnitude", None), Real) else value
    )
