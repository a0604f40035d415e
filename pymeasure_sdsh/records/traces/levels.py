"""A trace's two columns, in whatever units, as hertz and decibels."""

import re

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers.headings import hertz
from pymeasure_sdsh.records.trace import FINISHED, Trace

_SQUARED = r"(?:\*\*2|\^2|2)"
_VOLTS = r"[mµμunp]?(?:v|volts?)(?:[ _]?(?:rms|pk|peak))?"
_DECIBELS = re.compile(r"db[a-zµμ]{0,4}(?:/(?:sqrt|rt|√)?\(?hz\)?)?", re.I)
_POWER = re.compile(rf"(?:[mµμunpf]?(?:w|watts?)|{_VOLTS}{_SQUARED})(?:/hz)?", re.I)
_AMPLITUDE = re.compile(rf"{_VOLTS}(?:/(?:sqrt|rt|√)\(?hz\)?)?", re.I)
_FINISHED = re.compile(rf"(?:hz|rad){_SQUARED}? ?/.*hz.*", re.I)
_LINEAR_PEAK = 30.0  # times the median: no scale of decibels reaches that, and any usable linear trace does
_LOWEST_TOP = 20e3  # Hz. No beat lies lower, so an axis without a unit that ends below it is not in hertz


def is_level_unit(unit: str) -> bool:
    return any(pattern.fullmatch(unit) for pattern in (_DECIBELS, _POWER, _AMPLITUDE, _FINISHED))


def frequencies(values: np.ndarray, unit: str) -> np.ndarray:
    """The first column in Hz."""
    if scale := hertz(unit):
        return values * scale
    if np.abs(values).max() < _LOWEST_TOP:
        if unit:
            raise InputError(f"its axis is in {unit!r}, so it holds no spectrum.", code=Code.NO_TRACE)
        raise InputError(
            f"its first column has no unit and ends at {values[-1]:g}, which is too low for a beat's frequency in "
            "hertz. If it is a trace, put a line of headings above it, such as 'Frequency (MHz),Level (dBm)'.",
            code=Code.TRACE_AMBIGUOUS,
        )
    return values


def trace_from(
    frequency_hz: np.ndarray, values: np.ndarray, unit: str = "", name: str = "Trace 1"
) -> tuple[Trace, list[str]]:
    """A trace from levels in `unit` (decibels, watts or volts; empty if unknown), and warnings about that unit."""
    if _FINISHED.fullmatch(unit):
        raise InputError(f"it is in {unit}, so it is not the trace of a beat. {FINISHED}", code=Code.NO_TRACE)
    values, warnings = np.asarray(values, float), []
    finite = values[np.isfinite(values)]
    if not finite.size:
        raise InputError("all of its levels are empty or NaN.", code=Code.NO_TRACE)
    factor = 10 if _POWER.fullmatch(unit) else 20 if _AMPLITUDE.fullmatch(unit) else None
    if not is_level_unit(unit) and finite.min() >= 0 and finite.max() > _LINEAR_PEAK * np.median(finite):
        factor = 10
        text = (
            "The trace's levels are linear and have no known unit. They were taken as power; if they are volts, the "
            "result is wrong. Name the unit in the column's heading, as in 'Level (W)' or 'Level (V)'."
        )
        warnings.append(Notice(text, Code.TRACE_LEVEL_UNIT))
    if factor:
        if finite.min() < 0:
            raise InputError(
                f"it has negative levels, although their unit is {unit!r}. Correct the unit.", code=Code.TRACE_AMBIGUOUS
            )
        with np.errstate(divide="ignore"):
            values = factor * np.log10(values)
    # An FFT's bin at 0 Hz may hold exactly nothing, and a channel may end early.
    kept = np.flatnonzero(np.isfinite(values))
    inside = slice(kept[0], kept[-1] + 1) if kept.size else slice(0)
    shown = unit if _DECIBELS.fullmatch(unit) else "dB"
    return Trace(np.asarray(frequency_hz)[inside], values[inside], name, shown), list(warnings)
