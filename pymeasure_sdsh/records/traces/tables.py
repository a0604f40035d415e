"""The blocks of numbers in an exported trace. A file may hold several, and a row may have units between its cells."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers.text import cells
from pymeasure_sdsh.records.trace import ROUNDING

LONGEST_LINE = 2000
"""The characters of a line that are looked at."""
_SAMPLE = 100  # rows that decide the separator and the decimal mark
_SHORTEST = 8  # fewer rows of numbers than this are settings, or a table of markers
_MOST_UNSURE = 0.25  # of the rows may have a number such as 1,234 by chance
_LONGEST_BREAK = 24  # steps: damaged rows, and the short runs between them
_LEVEL_RANGES = 2  # a level is within this many times its neighbours' range of their median
_STARTS_A_ROW = re.compile(r"""[\s,;|"']*[-+]?[.,]?\d""")
_UNIT = re.compile(r"[^\W\d][\w/]{0,9}")


@dataclass(frozen=True)
class Table:
    header: list[str]
    """The lines between the table before and this one."""
    footer: list[str]
    """The next few lines below it."""
    separator: str
    decimal: str
    places: list[int]
    """The cell of a row that each column comes from."""
    units: list[str]
    """For each column, the unit that stands behind its numbers, or nothing."""
    values: np.ndarray


def find_tables(lines: list[str]) -> list[Table]:
    """Each run of rows with two or more numbers. A run that carries on the one before is joined to it."""
    lines = [line for line in lines if line.strip(' \t,;"\x1a')]
    sample = [line for line in lines if _STARTS_A_ROW.match(line) and len(line) < LONGEST_LINE]
    sample = sample[:: len(sample) // _SAMPLE + 1]
    separator = max(cells.SEPARATORS, key=lambda separator: _fitness(sample, separator))
    decimal = _decimal_mark([cells.split(line, separator) for line in sample], separator)
    rows = [_numbers(line, separator, decimal) for line in lines]
    widths = np.array([len(row) for row in rows] + [0])
    tables: list[Table] = []
    start = header_start = 0
    for end in np.flatnonzero(np.diff(widths)) + 1:
        if widths[start] > 1 and end - start >= _SHORTEST:
            values, footer = np.array(rows[start:end]), lines[end : end + _SHORTEST]
            if tables and _continues(tables[-1].values, values):
                tables[-1] = replace(tables[-1], footer=footer, values=np.vstack([tables[-1].values, values]))
            else:
                row = [*cells.split(lines[start], separator), ""]
                places = [place for place, cell in enumerate(row) if cells.number(cell, decimal) is not None]
                units = [row[place + 1] if _UNIT.fullmatch(row[place + 1]) else "" for place in places]
                units = ["" if cells.is_number(unit) else unit for unit in units]
                tables.append(Table(lines[header_start:start], footer, separator, decimal, places, units, values))
            header_start = int(end)
        start = int(end)
    return tables


def refuse_damaged_ends(table: Table, axis: int) -> None:
    """Refuse a damaged row near either end, which would pass for a line of the header or the footer.

    Further inside, such a row leaves a gap in the frequencies, which are in the column `axis`.
    """
    above = table.header[::-1][:_SHORTEST]
    for lines, inside in ((above, table.values[:_SHORTEST]), (table.footer, table.values[::-1][:_SHORTEST])):
        rows = [cells.split(line[:LONGEST_LINE], table.separator) for line in lines]
        if not lines or cells.COMMENT.match(lines[0]) or _is_sound(table, rows):
            continue
        outside = np.array([[_leading(cell, table.decimal) for cell in cells.pick(row, table.places)] for row in rows])
        step = inside[1, axis] - inside[0, axis]
        carried_on = inside[0, axis] - step * np.arange(1, len(rows) + 1)
        on_axis = np.abs(outside[:, axis] - carried_on) < ROUNDING * abs(step)
        # Where the frequency itself is damaged, the level tells. But a setting is round, and a footer may give a mean.
        level, levels = outside[0, -1], inside[:, -1]
        is_level = abs(level - np.median(levels)) < _LEVEL_RANGES * np.ptp(levels)
        if on_axis.any() or (is_level and (_STARTS_A_ROW.match(lines[0]) or (lines is above and level % 1))):
            raise InputError(
                f"its row {lines[0][:60]!r} is damaged, so its frequencies are not evenly spaced. Mend that row, or "
                "save the trace again.",
                code=Code.TRACE_UNEVEN,
            )


def _is_sound(table: Table, rows: list[list[str]]) -> bool:
    """Whether the first of the rows is a sound one. Levels may be empty, where a trace ends early."""
    row = rows[0]
    first, *others = (cells.number(cell or "nan", table.decimal) for cell in cells.pick(row, table.places))
    readable = first is not None and math.isfinite(first) and None not in others
    # One number too many is a fault, unless the next row has it too.
    too_wide = [cells.is_number(cells.pick(each, [max(table.places) + 1])[0]) for each in rows[:2]]
    return len(row) > 1 and readable and (not too_wide[0] or any(too_wide[1:]))


def _leading(cell: str, decimal: str) -> float:
    """The number with which a cell starts, or NaN."""
    match = re.match(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?", cell)
    value = cells.number(match[0], decimal) if match else None
    return np.nan if value is None else value


def _fitness(sample: list[str], separator: str) -> float:
    """The share of lines that `separator` splits into two or more numbers, and nothing else but units."""
    rows = ([cell for cell in cells.split(line, separator) if cell] for line in sample)
    return sum(
        sum(map(cells.is_number, row)) > 1 and all(cells.is_number(cell) or _UNIT.fullmatch(cell) for cell in row)
        for row in rows
    ) / max(len(sample), 1)


def _decimal_mark(rows: list[list[str]], separator: str) -> str:
    numbers = [[cell for cell in row if cells.is_number(cell)] for row in rows]
    found = [cell for row in numbers for cell in row]
    split_up = separator == "," and sum(len(row) > 2 for row in numbers) > len(rows) / 2
    if split_up and any(re.fullmatch(r"0\d+(?:\.\d*)?(?:e[-+]?\d+)?", cell, re.I) for cell in found):
        raise InputError(
            "its commas both separate the columns and stand inside the numbers. Save it with semicolons or tabs "
            "between the columns.",
            code=Code.TRACE_AMBIGUOUS,
        )
    lead = cells.comma_lead(found)
    # Where every mark has three digits after it, it is a level's decimal mark: no level is in the thousands.
    levels = "".join(row[-1] for row in numbers if row)
    decimal, other = (",", ".") if lead > 0 or (lead == 0 and levels.count(",") > levels.count(".")) else (".", ",")
    unsure = [cell for cell in found if re.fullmatch(rf"[-+]?\d{{1,3}}[{other}]\d{{3}}", cell)]
    if len(unsure) > _MOST_UNSURE * len(rows):
        raise InputError(
            f"the number {unsure[0]!r} is ambiguous: its mark may be decimal or may group thousands. Save the file "
            "with one decimal mark, and without thousands separators.",
            code=Code.TRACE_AMBIGUOUS,
        )
    return decimal


def _numbers(line: str, separator: str, decimal: str) -> list[float]:
    """The numbers of a row, or none for a line of the header."""
    if not _STARTS_A_ROW.match(line):
        return []
    row = [cell for cell in cells.split(line, separator) if cell]
    if decimal == ".":
        try:
            return [float(cell) for cell in row]
        except ValueError:
            pass  # units, or digits in groups: the slower way below reads them
    return [value for cell in row if (value := cells.number(cell, decimal)) is not None]


def _continues(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether only a comment or a few damaged rows part the two. A new trace would start again."""
    step = before[1, 0] - before[0, 0]
    return before.shape[1] == after.shape[1] and step != 0 and 0 < (after[0, 0] - before[-1, 0]) / step < _LONGEST_BREAK
