"""The CSV that PyMeasure's Worker writes for a Procedure, and the rows that it can take."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pymeasure.experiment import Procedure, Results, Worker

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.procedures.codes import Code
from pymeasure_sdsh.results.header import Header


def worker_results(procedure: Procedure) -> Results | None:
    """The Results of the Worker that runs `procedure`, if one does. PyMeasure has no public way to learn it."""
    worker = getattr(procedure.emit, "__self__", None)
    return worker.results if isinstance(worker, Worker) else None


def check_new(results: Results) -> None:
    """Refuse a file that holds more than this run's header."""
    path, head = Path(results.data_filename), results.header() + results.labels()
    with path.open(encoding="utf-8", errors="replace") as file:
        if file.read(len(head) + 1) != head:
            raise InputError(
                f"{path} holds other data, and PyMeasure would append to it. Choose a new name.", code=Code.WOULD_APPEND
            )


def write_metadata(results: Results, header: Header) -> None:
    """Give the file `header`'s metadata, before any row is written. PyMeasure stores only what is known at start-up."""
    lines = results.header().splitlines(keepends=True)
    lines[-1:-1] = header.metadata_lines()
    for path in results.data_filenames:
        # In place, as PyMeasure does it: its Recorder holds the file open to append.
        Path(path).write_text("".join(lines) + results.labels(), encoding="utf-8")
    results._header_count = len(lines)


def checked_rows(procedure: Procedure, rows: Any) -> dict[str, list[Any]]:
    """What `procedure.rows` returned, as a list of Python's own numbers for each column, in the column's unit.

    Given anything else, PyMeasure's Worker writes `nan` or nothing, and raises no error.
    """

    def refusal(fault: str) -> InputError:
        return InputError(f"{type(procedure).__name__}.rows {fault}.", code=Code.BAD_ROWS)

    columns = list(procedure.DATA_COLUMNS)
    if not isinstance(rows, Mapping):
        raise refusal(f"must return a dict with a list for each of DATA_COLUMNS, not {rows!r:.60}")
    if missing := [column for column in columns if column not in rows]:
        raise refusal(f"gives no values for {missing[0]!r}, which is one of DATA_COLUMNS")
    table: dict[str, list[Any]] = {}
    for column in dict.fromkeys([*columns, *rows]):
        values = rows[column]
        if hasattr(values, "m_as"):
            values = values.m_as(procedure.parse_columns([column]).get(column, ""))
        if isinstance(values, str) or not np.iterable(values):
            raise refusal(f"must give a list for {column!r}, not {values!r:.60}")
        table[column] = [value.item() if isinstance(value, np.generic) else value for value in values]
        if len(table[column]) != (count := len(table[columns[0]])):
            raise refusal(f"gives {len(table[column])} values for {column!r}, and {count} for the first")
    return table
