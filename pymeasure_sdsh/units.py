"""Quantities as a lab types them, turned into plain numbers at the edge of the package."""

import math
import re
import unicodedata
from typing import Any, TypeAlias

import numpy as np
import pint

from pymeasure_sdsh.errors import InputError

Quantity: TypeAlias = Any
"""A pint quantity of the application registry. pint's own generic type defeats array arithmetic under mypy."""
QuantityLike: TypeAlias = Any
"""A quantity, or text such as `"250 MS/s"`."""

ureg = pint.get_application_registry()

SPEED_OF_LIGHT = 299_792_458.0
GROUP_INDEX = 1.468  # standard single-mode fibre at 1550 nm

# pint would evaluate a whole expression, so it only ever sees the unit, with small powers at most.
_UNIT = r"[^\W\d]+(?:(?:\*\*|\^)?-?\d)?|%|°[CF]"
_TEXT = re.compile(rf"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*((?:{_UNIT})(?:\s*[*/]\s*(?:{_UNIT}))*)?")
_SAMPLES = re.compile(r"([kMG]?)(?:Sa?/s|[sS]ps|SPS)")
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])(?:0,\d+|\d+,(?:\d{1,2}|\d{4,}))(?![\d.,])")
_EXAMPLES = {"Hz": "80 MHz", "s": "10 s", "B": "5 GB", "dBm": "-3 dBm", "V": "500 mV", "dB": "3 dB"}


def quantity(value: Any, unit: str) -> Quantity:
    """Attach a unit to a number or an array."""
    return ureg.Quantity(value, unit)


def parse(value: QuantityLike, name: str, example: str = "80 MHz") -> Quantity:
    """Read text such as `"1 GSa/s"` or `"-3 dBm"`; a quantity passes through. `name` goes into any message."""
    if isinstance(value, pint.Quantity):
        return value
    text = unicodedata.normalize("NFKC", str(value)[:100]).replace("−", "-").replace("–", "-").strip()
    text = _DECIMAL_COMMA.sub(lambda number: number[0].replace(",", "."), text)
    match = _TEXT.fullmatch(text)
    if not match:
        hint = " A comma before three digits is ambiguous." if "," in text else ""
        raise InputError(f"{name}: {text!r} is not a number with a unit, such as '{example}'.{hint}")
    number, unit = match.groups()
    if not unit:
        raise InputError(f"{name}: {text} needs a unit, as in '{example}'.")
    if samples := _SAMPLES.fullmatch(unit):  # to pint, GS/s is gigasiemens a second
        unit = samples[1] + "Hz"
    try:
        return ureg.Quantity(float(number), ureg.parse_units(re.sub(r"(?<=[^\W\d])(-?\d)", r"**\1", unit)))
    except (pint.PintError, ValueError) as error:
        raise InputError(f"{name}: the unit {unit!r} is unknown (case matters), as in '{example}'.") from error


def magnitude(value: QuantityLike, unit: str, name: str) -> Any:
    """The finite number or array that `value` is in `unit`. A wrong dimension is refused by `name`."""
    example = _EXAMPLES.get(unit, f"1 {unit}")
    given = parse(value, name, example)
    if unit == "Hz" and re.search("radian|turn|degree|revolution", str(given.units)):
        raise InputError(f"{name}: give it in Hz, not {given.units}; pint would lose or add a factor of 2π.")
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            plain = given.m_as(unit)
    except pint.PintError as error:
        raise InputError(f"{name}: expected a quantity in {unit}, such as '{example}', not {given.units}.") from error
    if not np.all(np.isfinite(plain)):
        raise InputError(f"{name}: the value is not finite.")
    return np.asarray(plain, float) if np.ndim(plain) else float(plain)


def positive(value: QuantityLike, unit: str, name: str) -> float:
    """As `magnitude`, for one number above zero."""
    plain = magnitude(value, unit, name)
    if np.ndim(plain) or plain <= 0:
        raise InputError(f"{name}: expected one value above zero, not {value}.")
    return plain


def delay_seconds(value: QuantityLike, name: str = "delay") -> float:
    """A delay given as a time, or as a length of standard fibre."""
    given = parse(value, name, "2.67 us")
    if given.check("[length]"):
        return positive(given, "m", name) * GROUP_INDEX / SPEED_OF_LIGHT
    if not given.check("[time]"):
        raise InputError(f"{name}: expected a time or a fibre length, such as '2.67 us' or '530 m', not {given.units}.")
    return positive(given, "s", name)


def si(value: float, unit: str, digits: int = 4) -> str:
    """A number for a message, with an SI prefix, in ASCII: `2.667 us`."""
    value = float(f"{value:.{digits}g}")
    power = min(max(math.floor(math.log10(abs(value)) / 3), -4), 4) if value and math.isfinite(value) else 0
    return f"{value / 1000.0**power:.{max(digits, 3)}g} {'pnum kMGT'[power + 4].strip()}{unit}"
