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
# To pint, GS/s is gigasiemens a second, and uS is microsiemens.
_HERTZ = re.compile(r"([kKMGg]?)(?i:(?:s|sa|samples?) ?/ ?(?:s|sec|second)|sps|hz)")
_SECONDS = re.compile(r"([pnuμm]?)S(?:ec)?")
_BARE_PREFIXES = {"Hz": {"k": "k", "K": "k", "M": "M", "G": "G"}, "s": {"p": "p", "n": "n", "u": "u", "μ": "u"}}
"""A lone `m` is the metre."""
_LEAST_BARE_HZ = 1e4
"""A smaller number with no unit and no exponent, such as 80 or 2500, may be meant in MHz."""
_MOST_BARE_S = 1e-2
"""A larger number with no unit, such as 2.5 or 530, may be meant in microseconds or metres."""
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])(?:0,\d+|\d+,(?:\d{1,2}|\d{4,}))(?![\d.,])")
_EXAMPLES = {"Hz": "80 MHz", "s": "10 s", "B": "5 GB", "dBm": "-3 dBm", "V": "500 mV", "dB": "3 dB"}


def quantity(value: Any, unit: str) -> Quantity:
    """Attach a unit to a number or an array."""
    return ureg.Quantity(value, unit)


def parse(value: QuantityLike, name: str, example: str = "80 MHz", expected: str = "") -> Quantity:
    """Read text such as `"1 GSa/s"` or `"-3 dBm"`; a quantity passes through. `name` goes into any message.

    Where `expected` is `Hz` or `s`, text may leave the unit out if that leaves no doubt: `"250M"`, `"2.5e-6"`.
    """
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
        if not (isinstance(value, str) and _is_plainly_in(expected, number)):
            raise InputError(f"{name}: {text} needs a unit, as in '{example}'.")
        unit = expected
    elif prefix := _BARE_PREFIXES.get(expected, {}).get(unit):
        unit = prefix + expected
    elif hertz := _HERTZ.fullmatch(unit):
        unit = {"K": "k", "g": "G"}.get(hertz[1], hertz[1]) + "Hz"
    elif expected == "s" and (seconds := _SECONDS.fullmatch(unit)):
        unit = seconds[1] + "s"
    try:
        return ureg.Quantity(float(number), ureg.parse_units(re.sub(r"(?<=[^\W\d])(-?\d)", r"**\1", unit)))
    except (pint.PintError, ValueError, TypeError) as error:
        raise InputError(f"{name}: the unit {unit!r} is unknown (case matters), as in '{example}'.") from error


def _is_plainly_in(unit: str, number: str) -> bool:
    if unit == "Hz":
        return "e" in number.lower() or float(number) >= _LEAST_BARE_HZ
    return unit == "s" and 0 < float(number) < _MOST_BARE_S


def _as_typed(value: QuantityLike) -> str:
    """For a message. pint's own reading of a wrong unit, such as molar for `M`, would only puzzle."""
    return f"{value.units:~}" or "a bare number" if isinstance(value, pint.Quantity) else repr(str(value)[:100])


def magnitude(value: QuantityLike, unit: str, name: str) -> Any:
    """The finite number or array that `value` is in `unit`. A wrong dimension is refused by `name`."""
    example = _EXAMPLES.get(unit, f"1 {unit}")
    given = parse(value, name, example, unit)
    if unit == "Hz" and re.search("radian|turn|degree|revolution", str(given.units)):
        raise InputError(f"{name}: give it in Hz, not {given.units}; pint would lose or add a factor of 2π.")
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            plain = given.m_as(unit)
    except pint.PintError as error:
        wanted = f"a quantity in {unit}, such as '{example}'"
        raise InputError(f"{name}: expected {wanted}, not {_as_typed(value)}.") from error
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
    given = parse(value, name, "2.67 us", "s")
    if given.check("[length]"):
        return positive(given, "m", name) * GROUP_INDEX / SPEED_OF_LIGHT
    if not given.check("[time]"):
        raise InputError(
            f"{name}: expected a time or a fibre length, such as '2.67 us' or '530 m', not {_as_typed(value)}."
        )
    return positive(given, "s", name)


def si(value: float, unit: str, digits: int = 4) -> str:
    """A number for a message, with an SI prefix, in ASCII: `2.667 us`."""
    value = float(f"{value:.{digits}g}")
    power = min(max(math.floor(math.log10(abs(value)) / 3), -4), 4) if value and math.isfinite(value) else 0
    return f"{value / 1000.0**power:.{max(digits, 3)}g} {'pnum kMGT'[power + 4].strip()}{unit}"
