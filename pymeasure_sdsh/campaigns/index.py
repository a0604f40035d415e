"""`index.csv`: a row a run."""

import csv
import re
from collections.abc import Iterable
from typing import Any

from pymeasure_sdsh.campaigns.digest import FIGURES, FURTHER_FIGURES, warnings_of
from pymeasure_sdsh.campaigns.folder import INDEX
from pymeasure_sdsh.campaigns.outline import Entry, Outline, Overview
from pymeasure_sdsh.storage import atomic

# Programs may count columns, so a new one goes at the end.
FIRST = ("run", "status", "repeat", "started", "elapsed_s")
AFTER_SETTINGS = (
    *FIGURES,
    *("warnings", "error", "attempts", "result", "records", "warning_codes", "error_code", "simulated"),
    *FURTHER_FIGURES,
)
_SPOT_PARTS = ("dbc_per_hz", "low_dbc_per_hz", "high_dbc_per_hz", "is_upper_bound")

_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@＝＋－＠])""")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]")


def write(overview: Overview) -> None:
    """Write UTF-8, with a byte-order mark only if there is more than ASCII in it.

    Excel needs the mark to read UTF-8. Python's `csv` takes it for part of the first column's name, so such a file
    has `run` once more, as its last column.
    """
    outline = overview.outline
    columns = [*FIRST, *(column.heading for column in outline.columns), *AFTER_SETTINGS]
    offsets, plain = set[float](), _is_ascii(columns)
    for entry in overview.entries():
        offsets.update(offset for offset, *_ in entry.get("spots", ()))
        plain = plain and _is_ascii(map(_row(entry, outline).get, columns))
    columns += [name for offset in sorted(offsets) for name in _spot_columns(offset)]
    if not plain:
        columns.append("run")
    with (
        atomic(overview.folder / INDEX) as partial,
        partial.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(columns)
        for entry in overview.entries():
            writer.writerow(map(_cell, map(_row(entry, outline).get, columns)))


def _row(entry: Entry, outline: Outline) -> dict[str, Any]:
    row = entry | {column.heading: column.cell(entry) for column in outline.columns} | entry.get("figures", {})
    row["simulated"] = outline.simulated or entry.get("simulated")
    row["warning_codes"] = [warning.code for warning in warnings_of(entry)]
    for offset, *values in entry.get("spots", ()):
        row.update(zip(_spot_columns(offset), values, strict=True))
    return row


def _spot_columns(offset: float) -> list[str]:
    return [f"spot_{offset:.12g}_hz_{part}" for part in _SPOT_PARTS]


def _is_ascii(values: Iterable[Any]) -> bool:
    return all(_cell(value).isascii() for value in values if isinstance(value, str | list))


def _cell(value: Any) -> Any:
    """Text stays on its line, and an apostrophe keeps a spreadsheet from taking it for a formula.

    Where the list separator is a semicolon, a spreadsheet starts a new cell at each one.
    """
    if isinstance(value, list):
        value = " | ".join(value)
    if not isinstance(value, str):
        return value
    return _FORMULA.sub(r"\1'", _UNPRINTABLE.sub(" ", value))
