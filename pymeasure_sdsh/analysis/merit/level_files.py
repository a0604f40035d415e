"""A text file of offsets and noise levels: a limit line as someone typed it, or another instrument's spectrum."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pymeasure_sdsh.analysis.merit.codes import Code
from pymeasure_sdsh.analysis.merit.density_units import (
    KNOWN,
    PREFIXES,
    DensityUnit,
    density_units,
    without_density_units,
)
from pymeasure_sdsh.analysis.merit.levels import Levels
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.readers.text import cells, encoding

MAX_BYTES = 10 << 20
_HEAD = 1 << 17
_LONGEST_LINE = 2000
_MOST_CORNERS = 100
"""Nobody types a line of more, and every analyser's trace has more points."""
_WIDENING = 3
"""A spectrum's last steps are over so many times its first. Those of a record or a trace are even."""
_SEPARATORS = (";", "\t", "|", cells.WHITESPACE, ",")
_COMMENT = re.compile(r'[\s"]*(?:[#%!]|//)')
_CELL = re.compile(
    r"((?:[-+]?[.,]?\d[\d.,'’ ]*?(?:e[-+]?\d+)?|nan|[-+]?inf)(?![\d.,'’]|e[-+]?\d)) ?([^\W\d_].*)?", re.I
)
_PLAIN_ROW = re.compile(r" *({0})(?: *[,;\t] *| +)({0}) *".format(r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"), re.ASCII)
_OFFSET_UNIT = re.compile(r"([kKMGm]?)(?i:Hz)|([kKMG])")
_HERTZ = re.compile(r"(?<![A-Za-z\d])(?<!\d[ ,;\t])[kKMGm]?(?i:Hz)(?![A-Za-z])")
"""The name of a unit, and not part of a value such as `RBW 1 kHz`."""
_SCALED = re.compile(r"\b(?:log|lg|ln)(?:10)?\b|\b10(?:\^|\*\*)|\b1e[-+]?\d|[×*]\s?10|rad/s\b|\bdB\b", re.IGNORECASE)
"""A heading that says that its numbers are not simply in the unit that it names."""


class _Cell(NamedTuple):
    number: str
    unit: str


def read_levels(path: Path, unit: str | None = None) -> Levels:
    """Read the offsets in the first column, and the levels in the first column that names a unit of noise.

    The units come from the cells, the headings or the lines above them. Where the file names none, the offsets are in
    Hz and the levels in `unit`.
    """
    try:
        header, rows = _table(_lines(path))
        columns = list(zip(*rows, strict=True))
        headings = _headings(header, len(columns))
        place = _level_column(columns, headings)
        pair = (columns[0], columns[place])
        marks = cells.decimal_marks([[cell.number for cell in column] for column in pair])
        offsets, levels = (_numbers(column, mark) for column, mark in zip(pair, marks, strict=True))
        for heading in (headings[0], headings[place]):
            if _SCALED.search(without_density_units(heading)) or re.search(r"10(?:\^|\*\*)", heading):
                raise InputError(f"the heading {heading!r} scales its numbers. Give them in Hz, and in {KNOWN}.")
        frequency = offsets * _offset_scales(columns[0], headings[0], header)
        _refuse_trace(header, frequency)
        found = _level_unit(columns[place], [headings[place], *header[-1:], "\n".join(header)], unit)
    except InputError as error:
        code = error.code if error.code == Code.UNIT_UNKNOWN else Code.BAD_LEVEL_FILE
        raise InputError(f"{path}: {error}", code=code) from None
    return Levels(str(path), frequency, found.phase_noise(frequency, levels), len(columns), headings[place])


def seems_levels(path: Path) -> bool:
    """Whether the file's head names a unit of noise, or has the widening steps of a spectrum's offsets.

    A record and an analyser's trace have neither. Only the head is read, so this is quick for a file of any size.
    """
    try:
        with path.open("rb") as file:
            data = file.read(_HEAD)
        lines = cells.split_lines(data) if encoding.is_text(data[:4096]) else []
        header, rows = _table([line[:_LONGEST_LINE] for line in (lines[:-1] if len(data) == _HEAD else lines)])
        if density_units("\n".join([*header, *(cell.unit for cell in rows[0])])):
            return True
        offsets = tuple(row[0] for row in rows)
        steps = np.diff(_numbers(offsets, cells.decimal_marks([[cell.number for cell in offsets]])[0]))
    except (OSError, InputError):
        return False
    quarter = steps.size // 4 + 1
    early, late = np.median(steps[:quarter]), np.median(steps[-quarter:])
    return bool(steps.min() >= 0 and late > _WIDENING * early > 0)


def _lines(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check the path.") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"it is larger than the {MAX_BYTES >> 20} MB that a table of offsets and levels may have.")
    if data and not encoding.is_text(data[:4096]):
        raise InputError(
            "it is not a text file. If it is a record, analyse it first. Save a table as two columns of a CSV file."
        )
    lines = cells.split_lines(data)
    if any(len(line) > _LONGEST_LINE for line in lines if not _COMMENT.match(line)):
        raise InputError(f"a line is longer than {_LONGEST_LINE} characters. Give each offset a row of its own.")
    return lines


def _table(lines: list[str]) -> tuple[list[str], list[list[_Cell]]]:
    """The lines above the numbers, and the rows of numbers. No line that may be a mistyped row is passed over."""
    header: list[str] = []
    rows: list[list[_Cell]] = []
    suspect = None
    for number, line in enumerate(lines, 1):
        if cells.is_blank(line):
            continue
        comment = _COMMENT.match(line)
        if not comment and (row := _row(line)):
            if rows and len(row) != len(rows[0]):
                suspect = suspect or (number, line)
            if suspect:
                break
            rows.append(row)
        elif not rows:
            header.append(line[comment.end() : _LONGEST_LINE] if comment else line)
            if not comment:
                suspect = (number, line) if _seems_row(line) else None
        elif not comment and (re.search(r"\d", line) or density_units(line)):
            suspect = (number, line)
            break
    if suspect:
        raise InputError(
            f"line {suspect[0]}, {suspect[1][:60]!r}, is not an offset and a level like the other rows. "
            "Correct it, and write the numbers without thousands separators."
        )
    if len(rows) < 2:
        raise InputError("it needs at least two rows, each with an offset and a level, such as '1 kHz, -60 dBc/Hz'.")
    return header, rows


def _seems_row(line: str) -> bool:
    """Whether the line just above the numbers may be one of them, mistyped, and not a title, a date or a setting."""
    texts = re.split(r"\s*[,;\t|]\s*", line.replace('"', "").strip(" \t,;"))
    if len(texts) == 1 and not _cell(texts[0]):
        texts = re.split(r"\s+(?=[-+.]?\d)", texts[0])
    return bool(_cell(texts[0]) or (_cell(texts[-1]) and re.search(r"\d", texts[0])))


def _row(line: str) -> list[_Cell] | None:
    """The cells under the first separator that gives two or more numbers, each with its unit if it has one."""
    if plain := _PLAIN_ROW.fullmatch(line):  # the quick way, for a long file
        return [_Cell(plain[1], ""), _Cell(plain[2], "")]
    for separator in _SEPARATORS:
        texts: list[str] = []
        for text in filter(None, (text.strip(",") for text in _split(line.partition("#")[0], separator))):
            if not (texts and text[0].isalpha() and not cells.is_number(text)):
                texts.append(text)
            elif len(texts) > 1 and separator != cells.WHITESPACE and not re.search("Hz|rad|dB", text):
                break  # a column of remarks
            else:
                texts[-1] += f" {text}"  # a unit, parted from its number
        row = [cell for text in texts if (cell := _cell(text))]
        if len(row) == len(texts) > 1:
            return row
    return None


def _split(line: str, separator: str) -> list[str]:
    try:
        return cells.split(line, separator)
    except csv.Error:
        return [line]


def _cell(text: str) -> _Cell | None:
    if not ((match := _CELL.fullmatch(text)) and cells.is_number(match[1].strip())):
        return None
    unit = match[2] or ""
    known = not unit or _OFFSET_UNIT.fullmatch(unit) or (density_units(unit) and not without_density_units(unit))
    return _Cell(match[1].strip(), unit) if known else None


def _numbers(column: tuple[_Cell, ...], decimal: str) -> np.ndarray:
    values = [cells.number(cell.number, decimal) for cell in column]
    if None in values:
        raise InputError(f"{column[values.index(None)].number!r} has another decimal mark than the rest of its column.")
    return np.array(values, float)


def _headings(header: list[str], count: int) -> list[str]:
    """Each column's heading, from the last two lines of the header: a row of names, and perhaps one of units."""
    headings = [""] * count
    for line in reversed(header[-2:]):
        splits = [_split(line.strip().rstrip(",;"), separator) for separator in ";\t|,"]
        splits += [re.split(pattern, line.strip()) for pattern in (r"\s{2,}", r"(?<=[)\]])\s+", r"\s+(?![(\[])")]
        # Remarks may follow in columns of their own.
        splits += [row[:count] for row in splits[:4] if not density_units(" ".join(row[count:]))]
        if not (row := next((row for row in splits if len(row) == count), None)):
            break
        headings = [f"{text} {below}".strip() for text, below in zip(row, headings, strict=True)]
        if not all(re.fullmatch(r"\W*(?:[kKMGm]?(?i:Hz))?\W*", without_density_units(text)) for text in row):
            break
    return headings


def _level_column(columns: list[tuple[_Cell, ...]], headings: list[str]) -> int:
    named = [place for place in range(1, len(columns)) if density_units(f"{headings[place]} {columns[place][0].unit}")]
    if len(columns) > 2 and not ((named and named[0] == 1) or len(named) == 1):
        raise InputError(
            f"its rows have {len(columns)} numbers, and the headings do not say which is the level. Keep two columns, "
            "and write the numbers without thousands separators."
        )
    return named[0] if named else 1


def _offset_scales(column: tuple[_Cell, ...], heading: str, header: list[str]) -> np.ndarray:
    """Each offset's unit in Hz: its own, or else the column's."""
    stated = set(_HERTZ.findall(without_density_units(heading)))
    if not stated and (other := re.search(r"[(\[]\s*(?:[nuµm]?s|nm)\s*[)\]]|\btime\b", heading, re.IGNORECASE)):
        raise InputError(f"its first column is headed {other[0]!r}, and must hold the offsets in Hz.")
    if density_units(heading):
        raise InputError(f"its first column is headed {heading!r}. Put the offsets first, and the levels second.")
    stated = stated or set(_HERTZ.findall(without_density_units("\n".join(header))))
    scales = set(map(_scale, stated)) or {1.0}
    if len(scales) > 1 and not all(cell.unit for cell in column):
        raise InputError(f"it names both {' and '.join(sorted(stated))}. Head the first column with the offsets' unit.")
    scale = scales.pop()
    if scale != 1 and any(len(cell.unit) == 1 for cell in column):
        raise InputError(
            f"its offsets have a prefix of their own, under the unit {min(stated)}. Give only one of them."
        )
    return np.array([_scale(cell.unit) if cell.unit else scale for cell in column])


def _refuse_trace(header: list[str], frequency: np.ndarray) -> None:
    """No unit of noise would make a spectrum of an analyser's trace, so none must be asked for."""
    text = "\n".join(header)
    around_carrier = frequency.size > _MOST_CORNERS and frequency.max() < 2 * frequency.min()
    if not density_units(text) and (around_carrier or re.search(r"\bdB(?:[mV]|[uµμm]V)\b", text)):
        raise InputError("it seems to be an analyser's trace, and no noise spectrum. Give it to `sdsh analyze` first.")


def _scale(unit: str) -> float:
    if not (match := _OFFSET_UNIT.fullmatch(unit)):
        raise InputError(f"an offset is in {unit}. Put the offsets first, and the levels second.")
    if unit == "mhz":
        raise InputError("'mhz' is ambiguous. Write MHz or mHz.")
    return PREFIXES[match[1] or match[2] or ""]


def _level_unit(column: tuple[_Cell, ...], texts: list[str], fallback: str | None) -> DensityUnit:
    """The unit in the cells, or else in the first of `texts` that names one."""
    written = {cell.unit for cell in column} - {""}
    if stray := next((unit for unit in written if not density_units(unit)), None):
        raise InputError(f"a level is in {stray}. Give the levels in {KNOWN}.")
    own = density_units(" ; ".join([*written, texts[0]]))
    found = own or next(filter(None, map(density_units, texts)), set())
    if not found and fallback is not None and not (found := density_units(fallback)):
        raise InputError(f"`unit`: {fallback!r} is not one of {KNOWN}.")
    if not found:
        raise InputError(
            f"it does not say what unit its levels are in. Name one of {KNOWN} in the heading, as in "
            "'Offset (Hz),Level (dBc/Hz)'.",
            code=Code.UNIT_UNKNOWN,
        )
    if len(found) > 1:
        raise InputError("it names several units for its levels. Use one, and put it in their column's heading.")
    return found.pop()
