"""Parameters that come back from a results file as they went in, and that refuse a bad value by name.

PyMeasure's own round a float to six digits, escape text for good, and have no way to say "automatic". These hold
text as a lab types it, and empty text leaves the choice to the bench file or the analysis.
"""

import os
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from numbers import Real
from typing import Any, TypeVar

from pymeasure.experiment import BooleanParameter, IntegerParameter, ListParameter, Parameter

from pymeasure_sdsh import units
from pymeasure_sdsh.analysis import setting_types as types
from pymeasure_sdsh.analysis.settings import DECLARED, KRR_METHODS, Group, Setting
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.results.header import PATH_SEPARATOR, SEPARATOR, protect, restore
from pymeasure_sdsh.spelling import FLAGS

ProcedureClass = TypeVar("ProcedureClass", bound=type)
_LEVELS = ("dB", "dBm")
"""Units that take no prefix, so that a bare number typed into a box has only one meaning."""
_BARE_NUMBER = re.compile(r"[-+−–]?(\d+[.,]?\d*|\.\d+)")
_LARGEST_IN_A_BOX = 2**31 - 1  # Qt's spin boxes hold no more


class _Named(Parameter):
    """A parameter that knows its name in Python, by which its messages call it."""

    attribute = ""

    def __set_name__(self, owner: type, name: str) -> None:
        self.attribute = name
        if hasattr(Parameter, "__set_name__"):  # from PyMeasure 0.17
            super().__set_name__(owner, name)

    @property
    def subject(self) -> str:
        """What starts a message. A front has no other name than the label for a lab's own parameter."""
        return f"`{self.attribute}`" if self.attribute in FLAGS else self.name


def stock_input(parameter: Parameter) -> Any:
    """A `ui_class` that imports Qt only in a window."""
    from pymeasure_sdsh.procedures.stock_input import ReportingInput

    return ReportingInput(parameter)


class TextParameter(_Named):
    """Any text, such as a label or a path. It is empty by default."""

    def __init__(self, name: str, default: Any = "", **options: Any) -> None:
        super().__init__(name, default=default, **{"ui_class": stock_input} | options)

    def convert(self, value: Any) -> str:
        return "" if value is None else restore(str(value))

    def __str__(self) -> str:
        return protect(self.value)


class QuantityParameter(TextParameter):
    """A pint quantity or text such as `"80 MHz"`, held as text. PyMeasure's sequencer counts in `units`."""

    def __init__(self, name: str, units: str, *, kind: types.ValueType | None = None, **options: Any) -> None:
        self.units, self._kind = units, kind
        super().__init__(name, **options)

    def convert(self, value: Any) -> str:
        text = super().convert(_typed(value)).strip()
        if isinstance(value, str) and self.units in _LEVELS and _BARE_NUMBER.fullmatch(text):
            text = f"{text} {self.units}"
        if text:
            self.check(text)
        return text

    def check(self, text: str) -> None:
        """Refuse what a setting of this `kind` would or, without one, what cannot be given in `units`."""
        if self._kind:
            self._kind.check(text, self.subject)
        else:
            units.magnitude(text, self.units, self.subject)


class FrequencyParameter(QuantityParameter):
    """A frequency or a sample rate above zero."""

    def check(self, text: str) -> None:
        units.positive(text, "Hz", self.subject)


class DelayParameter(QuantityParameter):
    """A time, a length of fibre, or "none"."""


class PathParameter(TextParameter):
    """One file, or none."""


class CountParameter(TextParameter):
    """A large whole number, such as `10_000_000` or `"10 M"`."""

    def convert(self, value: Any) -> str:
        if text := super().convert(value).strip():
            self.count(text)
        return text

    def count(self, text: str) -> int:
        from pymeasure_sdsh.toml import count  # pydantic is slow to import, and an analysis needs none

        return count(text, self.subject)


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
            raise InputError(
                f"{self.subject}: {unfit[0]!r} is empty or holds {self.separator!r}, so it cannot be listed."
            )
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


class WholeParameter(_Named, IntegerParameter):
    """A whole number. PyMeasure's own turns 2.9 into 2."""

    def convert(self, value: Any) -> int:
        with suppress(TypeError, ValueError):  # text from a file or a box, or a sequence's 2.0
            if not isinstance(value, bool) and float(value).is_integer():
                value = int(float(value))
        return types.Whole(self.minimum, self.maximum).check(value, self.subject)


class ChoiceParameter(_Named, ListParameter):
    """One of a few words, in any case."""

    def convert(self, value: Any) -> str:
        words = tuple(self.choices)
        return types.Choice(words, optional=types.AUTOMATIC in words).check(value, self.subject) or types.AUTOMATIC


class FlagParameter(_Named, BooleanParameter):
    """True or false."""

    def convert(self, value: Any) -> bool:
        try:
            return bool(super().convert(value))
        except ValueError:
            raise InputError(f"{self.subject}: expected true or false, not {value!r}.") from None


def with_settings(names: Collection[str]) -> Callable[[ProcedureClass], ProcedureClass]:
    """A decorator that gives a Procedure a parameter for each of these settings, under the same name."""

    def decorate(procedure_class: ProcedureClass) -> ProcedureClass:
        for name in names:
            setattr(procedure_class, name, parameter := _parameter(DECLARED[name]))
            parameter.__set_name__(procedure_class, name)  # Python calls it only within a class's body
        return procedure_class

    return decorate


def _parameter(setting: Setting) -> _Named:
    label, kind = setting.label, setting.type
    options: dict[str, Any] = {"description": setting.help}
    if setting.default not in (None, ()):
        options["default"] = setting.default
    if setting.group is Group.KRR:
        options["group_by"] = {"method": lambda method: method in KRR_METHODS}
    match kind:
        case types.Choice(optional=True):
            return ChoiceParameter(label, (types.AUTOMATIC, *kind.words), default=types.AUTOMATIC, **options)
        case types.Choice():
            return ChoiceParameter(label, kind.words, **options)
        case types.Delay():
            return DelayParameter(label, kind.usual_unit, kind=kind, **options)
        case types.Positive() | types.Decibels():
            return QuantityParameter(label, kind.usual_unit, kind=kind, **options)
        case types.Whole():
            return WholeParameter(label, minimum=kind.minimum, maximum=min(kind.maximum, _LARGEST_IN_A_BOX), **options)
        case types.Flag():
            return FlagParameter(label, **options)
        case types.File():
            return PathParameter(label, **options)
        case types.Several():
            return ItemsParameter(label, **options | {"description": f"{setting.help} Put ; between them."})
    return TextParameter(label, **options)


def _typed(value: Any) -> Any:
    """A quantity as text, with all its digits."""
    is_scalar = isinstance(getattr(value, "magnitude", None), Real)
    return f"{float(value.magnitude)!r} {value.units:~C}" if is_scalar else value
