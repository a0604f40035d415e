"""A result's JSON: all of a Result but the spectrum's rows. A key is the field's name followed by its unit."""

import json
import math
from dataclasses import MISSING, fields, is_dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import numpy as np

from pymeasure_sdsh.analysis.origin import label_in, set_points_in
from pymeasure_sdsh.analysis.result import Beat, LimitCheck, Result, SpotNoise, Spur
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import InputError, check_format_version
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.results import table
from pymeasure_sdsh.results.codes import Code
from pymeasure_sdsh.results.header import Header
from pymeasure_sdsh.units import parse, quantity, ureg
from pymeasure_sdsh.version import __version__

FORMAT = "pymeasure-sdsh result"
FORMAT_VERSION = 1
MAX_BYTES = 100 << 20

_SUFFIXES = {
    "Hz": "hz",
    "s": "s",
    "rad": "rad",
    "V": "v",
    "dB": "db",
    "dBm": "dbm",
    "Hz**2/Hz": "hz2_per_hz",
    "rad**2/Hz": "rad2_per_hz",
    "V**2/Hz": "v2_per_hz",
}
_DERIVED = {
    Result: ("carrier", "delay", "noise_floor"),
    Spur: ("power_dbc",),
    SpotNoise: ("offset", "ssb_phase_noise", "ssb_low", "ssb_high", "frequency_noise"),
    LimitCheck: ("passed",),
}
"""Written first, for people and other programs. Those that are properties are not read back."""


def write(path: Path, result: Result, header: Header) -> None:
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "software_version": __version__,
        "created": datetime.now().astimezone().isoformat(timespec="seconds"),
        "method": result.settings.method,
        "warnings": list(result.warnings),
        "warning_codes": list(result.warning_codes),
        "warning_bands_hz": [plain(Notice.of(warning).band) for warning in result.warnings],
        "label": result.label,
        "simulated": result.simulated,
        "records": list(result.records),
        "procedure": header.procedure,
        "parameters": {name: plain(value) for name, value in header.values.items()},
        **plain(result),
        "spectrum_crc32": table.checksum(result.spectrum),
    }
    path.write_text(_dump(document) + "\n", encoding="utf-8")


def read(path: Path, rows: Path) -> Result:
    """The result whose JSON is at `path` and whose CSV is at `rows`."""
    try:
        document = json.loads(path.read_bytes()) if path.stat().st_size <= MAX_BYTES else None
    except (ValueError, RecursionError) as error:
        raise _damaged(f"{path} is not valid JSON: {error}.") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a result of pymeasure-sdsh.")
    check_format_version(document.get("format_version"), FORMAT_VERSION, str(path))
    spectrum = table.read(rows)
    if table.checksum(spectrum) != document.get("spectrum_crc32"):
        raise _damaged(f"{rows} was changed, or does not belong to {path.name}.")
    try:
        settings = Settings(**document["settings"])
        if "set_points" not in document:  # the first release kept them, and the label, only among the parameters
            parameters = document.get("parameters", {})
            document |= {"label": label_in(parameters), "set_points": set_points_in(parameters)}
        return _build(Result, document, spectrum=spectrum, settings=settings, warnings=_warnings(document))
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise _damaged(f"{path} is damaged ({error!r}).") from error


def _damaged(fault: str) -> InputError:
    return InputError(f"{fault} Analyse its record again.", code=Code.RESULT_DAMAGED)


def _warnings(document: dict[str, Any]) -> tuple[Notice, ...]:
    """The sentences with their codes and bands. The first release stored neither."""
    texts = document["warnings"]
    if "warning_codes" not in document:
        return tuple(map(Notice, texts))
    return tuple(
        Notice(text, code, band and (band[0] or 0.0, math.inf if band[1] is None else band[1]))
        for text, code, band in zip(texts, document["warning_codes"], document["warning_bands_hz"], strict=True)
    )


def _key(kind: Any, name: str) -> tuple[str, str | None]:
    """The key of a field or a property, and the unit that its type declares."""
    member = getattr(kind, name, None)
    if isinstance(member, property):
        declared = member.fget.__annotations__["return"]
    else:
        declared = kind.__dataclass_fields__[name].type
    for option in (declared, *get_args(declared)):  # such as `Hertz | None`
        if get_origin(option) is Annotated:
            unit = get_args(option)[1]
            return f"{name}_{_SUFFIXES[unit]}", unit
    return (f"{name}_dbc_per_hz" if name.startswith("ssb_") else name), None


def plain(value: Any) -> Any:
    """A result or a part of one as strict JSON values, without the spectrum's rows."""
    if isinstance(value, Settings):
        return value.as_dict()
    if isinstance(value, Beat) and not value.amplitude.check("V"):
        return _beat_in_own_unit(value)
    if is_dataclass(value):
        kind, document = type(value), {}
        for name in (*_DERIVED.get(kind, ()), *(field.name for field in fields(value) if field.name != "spectrum")):
            (key, unit), item = _key(kind, name), getattr(value, name)
            document[key] = plain(item.m_as(unit) if unit and item is not None else item)
        return document
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value, np.array(None)).tolist()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _beat_in_own_unit(beat: Beat) -> dict[str, Any]:
    """The keys that promise volts are null, and `unit`, `amplitude` and `psd` stand beside them."""
    unit = beat.amplitude.units
    return {
        **plain(replace(beat, amplitude=quantity(math.nan, "V"), psd=None)),
        "unit": f"{unit:~C}",
        "amplitude": plain(beat.amplitude.magnitude),
        "psd": plain(beat.psd.m_as(unit**2 / ureg.Hz)),
    }


def _build(kind: type, document: dict[str, Any], **given: Any) -> Any:
    """A field that has a default may be missing, because the file is older than the field."""
    if kind is Beat and "unit" in document:
        one = parse(f"1 {document['unit'] or 'dimensionless'}", "unit")
        given["amplitude"] = float(document["amplitude"]) * one
        given["psd"] = np.array(document["psd"], float) * one**2 / ureg.Hz
    for field in fields(kind):
        key, unit = _key(kind, field.name)
        if field.name not in given and (key in document or field.default is field.default_factory is MISSING):
            given[field.name] = _value(field.type, unit, document[key])
    return kind(**given)


def _value(annotation: Any, unit: str | None, stored: Any) -> Any:
    inner = get_args(annotation)
    if type(None) in inner:
        return None if stored is None else _value(inner[0], unit, stored)
    if get_origin(annotation) is tuple:
        return tuple(_value(inner[0], unit, item) for item in stored)
    if (kind := get_origin(annotation) or annotation) in (str, dict) and not isinstance(stored, kind):
        raise TypeError(f"{stored!r:.40} is of the wrong type")
    if isinstance(annotation, type) and is_dataclass(annotation):
        return _build(annotation, stored)
    if unit or annotation in (np.ndarray, float):
        array = np.array(stored, float)  # null becomes NaN
        number = array if array.ndim else float(array)
        return quantity(number, unit) if unit else number
    return stored


def _dump(value: Any, indent: str = "") -> str:
    """Indented JSON in which an array of numbers takes one line, so that people can read the rest."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        items, brackets = [f"{json.dumps(key)}: {_dump(item, inner)}" for key, item in value.items()], "{}"
    elif isinstance(value, list) and any(issubclass(kind, dict | list | str) for kind in set(map(type, value))):
        items, brackets = [_dump(item, inner) for item in value], "[]"
    else:
        return json.dumps(value, allow_nan=False)
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{brackets[1]}"
