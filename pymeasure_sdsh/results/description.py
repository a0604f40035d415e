"""Telling a result's file from any other, and saying what it holds."""

from pathlib import Path
from typing import Any

from pymeasure_sdsh.results import document, table
from pymeasure_sdsh.results.files import CSV, JSON, load_result
from pymeasure_sdsh.results.summary import summarize

_HEAD = 1 << 20
"""The bytes within which a result's header ends, even if it names thousands of records."""
_HEADINGS = ",".join(list(table.COLUMNS)[:6]).encode()
_HEADLINE_KEYS = (
    *("label", "simulated", "rf_frequency_hz", "rf_power_dbm", "set_points", "carrier_hz", "delay_s"),
    *("spot_noise", "limit", "notes"),
)


def is_result(path: Path) -> bool:
    """Whether the file is a result's CSV or JSON. A PyMeasure file from another instrument is not."""
    if path.suffix.lower() not in (CSV, JSON) or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD)
    return _HEADINGS in head if path.suffix.lower() == CSV else f'"{document.FORMAT}"'.encode() in head


def opens_as_result(path: Path) -> bool:
    """No record or spectrum is JSON, so any such file goes to `load_result`, which says what is wrong with it."""
    return path.suffix.lower() == JSON or is_result(path)


def describe_result(path: Path) -> tuple[str, dict[str, Any]]:
    """What a stored result is: as lines for people, and as plain values under the keys of its JSON."""
    result = load_result(path)
    plain, records = document.plain(result), list(result.records)
    values = {
        "format": document.FORMAT,
        "channels": [],
        "records": records,
        "rows": len(result.spectrum.frequency),
        "band_hz": result.spectrum.frequency.m_as("Hz")[[0, -1]].tolist(),
        **{key: plain[key] for key in _HEADLINE_KEYS},
        "method": result.settings.method,
        "linewidth": {key: value for key, value in plain["linewidth"].items() if not isinstance(value, list)},
        "warnings": list(result.warnings),
        "warning_codes": list(result.warning_codes),
    }
    source = records[0] if len(records) == 1 else f"{len(records)} records"
    return f"{path}: a result of {values['rows']} rows, from {source}\n{summarize(result)}", values
