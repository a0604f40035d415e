"""A line's cells, and the number in a cell."""

import csv
import math
import re

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers.text.encoding import decode

WHITESPACE = " "
NO_SEPARATOR = "\x1f"
"""Stands for the separator of a file with one column."""
SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
"""Where two fit a file equally well, the earlier is taken."""
COMMENT = re.compile(r"\s*(?:#(?![A-Z#])|%|//)")
"""The start of a comment line, and not of a spreadsheet's `#VALUE!` or `####`."""

_PLAIN = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf|infinity|nan)", re.I | re.A)
_GROUPED = {
    decimal: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}'’ ]\d{{3}})+(?:[{decimal}]\d*)?")
    for decimal, other in (".,", ",.")
}
_INFINITE = re.compile(r"[-+]?(?:infini(?:to)?|unendlich|oneindig|1[.,]#inf0*)", re.I)  # Windows translates it
_MISSING = {"#n/a", "n/a", "na", "#nv", "null", "none"}
_SPELLINGS = {"∞": "inf", "âˆž": "inf", "−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": ""}


def normalise(text: str) -> str:
    """Spell infinity, minus and space as a parser of numbers knows them."""
    if not text.isascii():
        for fancy, plain in _SPELLINGS.items():
            text = text.replace(fancy, plain)
    return text


def split_lines(data: bytes) -> list[str]:
    """The normalised lines of a text in any encoding, with any line ends."""
    return re.split(r"\r\n|\r|\n", normalise(decode(data)))


def is_blank(line: str) -> bool:
    """Whether a line is empty, or is a spreadsheet's row of empty cells."""
    return not line.strip(' \t,;"')


def split(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        line = line.replace("\t", " ").strip()
    if '"' in line:
        if len(line) > csv.field_size_limit():
            raise refusals.over_limit("longest line", f"{csv.field_size_limit():,} characters")
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == WHITESPACE else separator)
    return [cell.strip() for cell in cells]


def pick(row: list[str], columns: list[int]) -> list[str]:
    return [row[place] if place < len(row) else "" for place in columns]


def number(cell: str, decimal: str) -> float | None:
    """None if the cell is no number with this decimal mark."""
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    plain = cell if decimal == "." else "" if "." in cell else cell.replace(",", ".")
    if _PLAIN.fullmatch(plain):
        return float(plain)
    if _INFINITE.fullmatch(cell):
        return -math.inf if cell.startswith("-") else math.inf
    return math.nan if cell.casefold() in _MISSING else None


def any_number(cell: str, likelier: str = ".") -> float | None:
    """The number with the `likelier` decimal mark, or else with the other. A header's need not be that of the rows."""
    value = number(cell, likelier)
    return number(cell, "," if likelier == "." else ".") if value is None else value


def is_number(cell: str) -> bool:
    return any_number(cell) is not None


def comma_lead(texts: list[str]) -> int:
    """How many more of the cells are numbers with a decimal comma than with a point."""
    return sum((number(cell, ".") is None) - (number(cell, ",") is None) for cell in texts)


def decimal_marks(columns: list[list[str]]) -> list[str]:
    """For each column, the mark that reads more of its numbers, or else more of the whole table's."""
    leads = [comma_lead(column) for column in columns]
    if any(leads):
        return ["," if (lead or sum(leads)) > 0 else "." for lead in leads]
    marked = [cell for column in columns for cell in column if "." in cell or "," in cell]
    # Every mark has three digits after it. Among whole numbers such as 987, it may as well group thousands.
    # In a time column, a wrong guess would change the rate a thousandfold.
    among_whole = any(re.fullmatch(r"[-+]?\d{3}", cell) for column in columns for cell in column)
    if marked and (among_whole or (len(columns) > 1 and any("," in cell for cell in columns[0]))):
        raise InputError(
            f"the number {marked[0]!r} is ambiguous: its mark may be decimal or may group thousands. "
            "Save the file without thousands separators.",
            code=Code.AMBIGUOUS,
        )
    return ["," if marked and "," in marked[0] else "."] * len(columns)
