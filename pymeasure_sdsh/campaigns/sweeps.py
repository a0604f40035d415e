"""The values of a sweep: a list, or a range."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pymeasure_sdsh import toml, units
from pymeasure_sdsh.errors import InputError

MAX_POINTS = 10_000


class Range(toml.Model):
    """Both ends are included."""

    start: Any = Field(alias="from")
    to: Any
    points: Annotated[int, Field(ge=2, le=MAX_POINTS)] | None = None
    step: Any = None
    log: bool = False


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests `laser.current = ...`, and does not nest `"laser.current" = ...`. Both mean the same."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not {"from", "to", "points", "step"}.intersection(value):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def number(value: Any, unit: str, name: str) -> float:
    """A quantity in `unit`, or a plain number where there is no unit."""
    if unit:
        return float(units.magnitude(value, unit, name))
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"{name}: expected a plain number, since no unit goes with it, not {value!r}.")
    return value


def difference(value: Any, unit: str, name: str) -> float:
    """A step's size. Both `0.5 K` and `0.5 degC` are half a degree, and `1 dB` is a step between levels in dBm."""
    if unit:
        given = units.parse(value, name)
        if unit.startswith("dB") and f"{given.units:~}" in ("dB", unit):
            size = given.magnitude
        elif unit.startswith("dB"):
            raise InputError(f"{name}: give a step between levels in dB, not {value}.")
        else:
            size = number(given, unit, name) - number(units.quantity(0.0, given.units), unit, name)
    else:
        size = number(value, unit, name)
    if size == 0:
        raise InputError(f"{name}: it cannot be zero.")
    return abs(size)


def values(name: str, sweep: Any) -> list[Any]:
    """Each value as the plan would state it."""
    key = f"sweep.{name}"
    if isinstance(sweep, Mapping):
        return _spread(toml.validate(sweep, Range, key), key, counts=name == "samples")
    if isinstance(sweep, np.ndarray):
        sweep = sweep.tolist()
    if isinstance(sweep, str) or not np.iterable(sweep) or not (sweep := list(sweep)):
        raise InputError(f"{key}: expected a list of values in square brackets, or {{ from, to, points }}.")
    return sweep


def _spread(span: Range, key: str, counts: bool) -> list[Any]:
    if (span.points is None) == (span.step is None) or (span.log and span.step is not None):
        raise InputError(f"{key}: give either points or step, and points with log.")
    ends, step = [span.start, span.to], span.step
    if counts:
        ends, step = [toml.count(end, key) for end in ends], None if step is None else toml.count(step, key)
    unit = "" if isinstance(ends[0], int | float) else f"{units.parse(ends[0], key).units:~C}"
    start, stop = (number(end, unit, key) for end in ends)
    points = span.points
    if points is None:
        steps = abs(stop - start) / difference(step, unit, f"{key}.step")
        if steps >= MAX_POINTS or abs(steps - round(steps)) > 1e-6:
            raise InputError(f"{key}: the step must divide the range into fewer than {MAX_POINTS} equal parts.")
        points = round(steps) + 1
    if span.log and min(start, stop) <= 0:
        raise InputError(f"{key}: a log sweep needs both ends above zero.")
    spread = np.geomspace(start, stop, points) if span.log else np.linspace(start, stop, points)
    spread[np.abs(spread) < 1e-13 * np.abs(spread).max()] = 0
    if counts or (not unit and np.allclose(spread, np.rint(spread), rtol=1e-12, atol=0)):
        return [round(value) for value in spread]
    return [f"{value:.12g} {unit}" if unit else float(f"{value:.12g}") for value in spread]
