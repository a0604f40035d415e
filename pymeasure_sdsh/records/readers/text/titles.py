"""Each column's name and unit, from the last lines of a text file's header."""

import re

from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.readers.text import cells
from pymeasure_sdsh.records.readers.text.cells import NO_SEPARATOR, WHITESPACE

_NEAR = 5
"""Headings stand within this many lines of the numbers."""
_NO_UNIT = {"", "-", "--", "value", "sequence"}
_SETTING = re.compile(r"[:=]\s*(?:[-+.]?\d|$)")
_NAMES_KEY = re.compile(r"trace ?name", re.I)
_UNITS_KEY = re.compile(r"(?:v|y|vertical)[ _]?units?(?:_label)?:?", re.I)
_LABELLED_LINES = 100


def find_titles(header: list[str], separator: str, columns: list[int]) -> list[tuple[str, str]]:
    """A row of names and a row of units may stand in either order, and notes may follow them."""
    rows = [_headings(line, separator, columns) for line in reversed(header[-_NEAR:])]
    if columns[0]:  # `HUnit,s,s` and `X_Dimension,Time,Time` speak of each signal's axis
        rows = [row for row in rows if not all(headings.is_time_axis(cell, cell) for cell in row)]
    units = [""] * len(columns)
    # With one column of numbers, a setting such as `HUnit,s` would pass for a row of units.
    if unit_row := next(filter(_is_unit_row, rows if len(columns) > 1 else rows[:1]), None):
        units = ["" if cell.casefold() in _NO_UNIT else cell.strip("()[] ") for cell in unit_row]
    rows = [row for row in rows if not _is_unit_row(row) and {*row} - {"-", "--"}]
    # Further up, only a row that starts with a time or a frequency can be told from a title.
    timed = [row for near, row in enumerate(rows) if _names_axis(row) and not (near and _has_values(row))]
    names = next(iter(timed or filter(_is_name_row, rows[:1])), [""] * len(columns))
    titles = [(name, unit or own) for (name, own), unit in zip(map(headings.split, names), units, strict=True)]
    stated_names, stated_units = (_labelled(key, header, separator, columns) for key in (_NAMES_KEY, _UNITS_KEY))
    titles = [
        (other_name or name, unit or other_unit)
        for (name, unit), other_name, other_unit in zip(titles, stated_names, stated_units, strict=True)
    ]

    # A comment may give the unit that the heading lacks: `# time in us`.
    stated = re.findall(r"\b(?:time|t)[\s_]*(?:in |units?\W+|[(\[/_])\s*([^\s,;)\]]+)", "\n".join(header[-50:]), re.I)
    stated = [unit for unit in stated if headings.seconds(unit)]
    name, unit = titles[0]
    if stated and len(titles) > 1 and not unit and (not name or headings.is_time(name)):
        titles[0] = (name, stated[-1])
    return titles


def _labelled(key: re.Pattern[str], header: list[str], separator: str, columns: list[int]) -> list[str]:
    """Each column's cell in a header line such as `VUnit,V,mV`, whose label stands above the time or above nothing."""
    for line in reversed(header[-_LABELLED_LINES:]):
        row = cells.split(line[:20_000], separator)
        if row and key.fullmatch(row[0]) and not any(row[columns[-1] + 1 :]):
            return ["" if key.fullmatch(cell) else cell.rpartition(":")[2] for cell in cells.pick(row, columns)]
    return [""] * len(columns)


def _is_unit_row(row: list[str]) -> bool:
    def is_unit(cell: str) -> bool:
        return cell.casefold() in _NO_UNIT or headings.is_unit(cell) or bool(re.fullmatch(r"[(\[].*[)\]]", cell))

    return bool({*row} - {"", "-", "--"}) and all(map(is_unit, row))


def _names_axis(row: list[str]) -> bool:
    name, unit = headings.split(row[0])
    is_frequency_axis = headings.hertz(unit) and headings.is_frequency(name, "")
    return any(row[1:]) and bool(headings.is_time_axis(name, unit) or is_frequency_axis)


def _has_values(row: list[str]) -> bool:
    return any(re.match(r"[-+.]?\d", cell) for cell in row[1:])


def _is_name_row(row: list[str]) -> bool:
    """`Source,1,2` names channels; `Horizontal Scale,0.001` and `fs = 1e9` are settings."""
    name, unit = headings.split(row[0])
    if not all(row[1:]) or _SETTING.search(row[0]):
        return False
    return not name or bool(unit) or name == "Source" or not any(map(cells.is_number, row))


def _headings(line: str, separator: str, columns: list[int]) -> list[str]:
    """A header line's cell for each column."""
    line = re.sub(r"^\s*(?:[#%]|//)+ *(?![,;\t])", "", line[:20_000])
    if separator == NO_SEPARATOR:  # the one heading may have settings after it; a number after it makes it one
        first, *rest = re.split(r"[,;\t]", line)
        return ["" if rest and cells.is_number(rest[0].strip()) else first.strip('" ')]
    if separator != WHITESPACE and separator in line:
        return cells.pick(cells.split(line, separator), columns)
    # Headings have spaces of their own, so take the first way to split them that gives one for each column.
    for pattern in (r"\s*[,;\t]\s*", r"\s{2,}", r"\s+(?![(\[])", r"(?<=[)\]])\s+", r"\s+"):
        if len(found := re.split(pattern, line.strip())) == columns[-1] + 1:
            row = cells.pick([cell.strip('"') for cell in found], columns)
            if separator == WHITESPACE or _names_axis(row):
                return row
    return [""] * len(columns)
