"""Working out a text file's separator, decimal mark, columns and headings from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers.text import cells
from pymeasure_sdsh.records.readers.text.cells import NO_SEPARATOR, SEPARATORS
from pymeasure_sdsh.records.readers.text.titles import find_titles

HEAD = 1 << 21
"""The characters in which the header must end."""
MOST_COLUMNS = 256
_SAMPLE = 400  # rows that decide the layout
_LONGEST_CELL = 64  # characters
_LEAST_FILLED = 0.25  # of the fullest column's numbers. A place with fewer holds settings beside the rows
_NEARLY_ALL = 0.9  # of the rows
NUMERIC_LINE = re.compile(r"""[-+.,;|\s"']*\d[-+\d.,;|\s"'eE]*""")


@dataclass(frozen=True)
class Layout:
    separator: str
    decimals: list[str]
    """Each column's decimal mark."""
    first_line: int
    """The first row of numbers, from 0."""
    width: int
    columns: list[int]
    """The places in a row that hold numbers."""
    titles: list[tuple[str, str]]
    """Each column's name and unit."""
    header: list[str]
    """The lines above the numbers, and any text beside them."""
    warnings: list[str]


def find_layout(lines: list[str], fewest_rows: int = 3) -> Layout:
    """The last of the lines show what a row looks like; the first line that looks so ends the header."""
    filled = [line for line in lines if not cells.is_blank(line)]
    sample = [line for line in filled[-_SAMPLE:] if NUMERIC_LINE.fullmatch(line)]
    if sample:  # a channel may end before the others do
        sample += filter(NUMERIC_LINE.fullmatch, filled[: -_SAMPLE : len(filled) // _SAMPLE + 1])
    sample = sample or filled[-_SAMPLE:]
    if any(len(line) > _LONGEST_CELL * MOST_COLUMNS for line in sample):
        raise _too_wide()
    separator = _separator(sample, filled)
    rows = [cells.split(line, separator) for line in sample]
    votes = Counter(place for row in rows for place, cell in enumerate(row) if cells.is_number(cell))
    columns = sorted(place for place, count in votes.items() if count > _LEAST_FILLED * max(votes.values()))
    if len(columns) > MOST_COLUMNS:
        raise _too_wide()

    if max(votes.values(), default=0) < max(len(sample) / 2, fewest_rows):
        raise _no_rows()
    first = _first_row(lines, separator, columns, rows[0])
    early = [cells.split(line, separator) for line in lines[first : first + _SAMPLE]]
    found = zip(*(cells.pick(row, columns) for row in early + rows), strict=True)
    decimals = cells.decimal_marks([[cell for cell in column if cells.is_number(cell)] for column in found])
    beside = [
        separator.join("" if place in columns else cell for place, cell in enumerate(row))
        for row in early
        if any(cell and place not in columns for place, cell in enumerate(row))
    ]
    titles = find_titles([line for line in lines[:first] if not cells.is_blank(line)], separator, columns)
    for row in early:  # Tektronix TDS: `Source,CH1,,time,value`
        for place, cell in enumerate(row[:-1]):
            if cell == "Source" and place + 4 in columns:
                titles[columns.index(place + 4)] = (row[place + 1], "V")
                titles[columns.index(place + 4) - 1] = ("time", "s")
    # Only a row with text beside it may be wider than its numbers: any other has lost a line break or split a number.
    noted = [len(row) for row in early + rows if any(cell and not cells.is_number(cell) for cell in row)]
    width = max([columns[-1] + 1, *noted])
    digits = Counter(place for row in early for place, cell in enumerate(row) if re.search(r"\d", cell))
    warnings: list[str] = [
        Notice(f"Column {place + 1} was left out: its cells are not plain numbers.", Code.LEFT_OUT)
        for place, count in digits.items()
        if place not in columns and count > _NEARLY_ALL * len(early)
    ]
    return Layout(
        separator=separator,
        decimals=decimals,
        first_line=first,
        width=width,
        columns=columns,
        titles=titles,
        header=lines[:first] + beside,
        warnings=warnings,
    )


def _first_row(lines: list[str], separator: str, columns: list[int], typical: list[str]) -> int:
    """A row that starts with a number, next to the rows below it, is one of them even if it has a faulty cell."""
    first = None
    for index, line in enumerate(lines):
        row = cells.split(line, separator)
        found = cells.pick(row, columns)
        setting = columns[0] == 1 and row[:1] != [""] and not typical[0]  # `Samples,600` above rows like `,0.5`
        # pandas heads columns that have no names `0,1`.
        numbered = len(row) > 1 and row == list(map(str, range(len(row)))) and "." in typical[0]
        if setting or numbered or not cells.is_number(found[0]) or len(row) <= columns[:2][-1]:
            first = None
        elif all(not cell or cells.is_number(cell) for cell in found):
            return index if first is None else first
        elif first is None:
            first = index
    raise _no_rows()


def _no_rows() -> InputError:
    return InputError(
        "it has no rows of numbers. A record in text has a row for each sample, with a plain real number in each cell.",
        code=Code.NO_WAVEFORM,
    )


def _too_wide() -> InputError:
    return InputError(
        f"it has over {MOST_COLUMNS} columns. Save a row for each sample and a column for each channel.",
        code=Code.OVER_LIMIT,
    )


def _separator(sample: list[str], lines: list[str]) -> str:
    def score(separator: str) -> float:
        rows = [cells.split(line, separator) for line in sample]
        found = [cell for row in rows for cell in row if cell]
        if not found or (separator != NO_SEPARATOR and 2 * sum(len(row) > 1 for row in rows) < len(rows)):
            return 0
        share = sum(map(cells.is_number, found)) / len(found)
        return share + (0.5 if share and separator in "\t;|" else 0)  # these never occur inside a number

    separator = max((*SEPARATORS, NO_SEPARATOR), key=score)
    if separator == ",":
        # Digits after a comma that start with 0, or follow -0, are the rest of a number.
        split_number = re.compile(r"(?:^|,)(?:-0,\d+(?:[eE][-+]?\d+)?|[-+]?\d+,0\d+(?:[eE][-+]?\d+)?)(?:,|$)")
        grouped = re.compile(r"(?:^|,)[-+]?\d{1,3},0\d\d\.")
        suspects = [line for line in sample if (split_number.search(line) and "." not in line) or grouped.search(line)]
        suspects += [line for line in sample if re.search(r"(?:^|,)[-+]?\d{1,3},0\d\d(?:,|$)", line)]
        suspects = suspects or _split_at_commas(sample, lines)
        if suspects and all(cells.number(line.strip(), ",") is not None for line in sample):
            return NO_SEPARATOR
        if suspects := [line for line in suspects if '"' not in line]:
            raise InputError(
                f"the row {suspects[0][:60]!r} is ambiguous: commas both separate its columns and stand inside its "
                "numbers. Save it with semicolons or tabs between the columns.",
                code=Code.AMBIGUOUS,
            )
    return separator


def _split_at_commas(sample: list[str], lines: list[str]) -> list[str]:
    """The sample, if a column with no heading barely changes and only digits follow it: `0,52`, `0,47` on an offset."""
    rows = [line.rstrip(", ").split(",") for line in sample]
    width = min(map(len, rows))
    for line in lines[:_SAMPLE]:
        if not NUMERIC_LINE.fullmatch(line) and sum(map(bool, line.split(","))) >= width:
            return []
    for place in range(width - 1):
        whole = {row[place].strip() for row in rows}
        rests = (re.fullmatch(r"\d+(?:[eE][-+]?\d+)?|\d{3}\.\d*", row[place + 1]) for row in rows)
        if len(whole) <= 2 and all(re.fullmatch(r"[-+]?\d+", cell) for cell in whole) and all(rests):
            return sample
    return []
