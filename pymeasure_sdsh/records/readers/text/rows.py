"""Turning rows of text into numbers, a few megabytes at a time."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers.text import cells
from pymeasure_sdsh.records.readers.text.layout import Layout

_CHUNK = 1 << 22
_LONGEST_LINE = 1 << 16
_LONGEST_FOOTER = 20  # lines
_TAIL = 8192  # characters, against which the last line is held
_FEWEST_ROWS = 10  # fewer do not show how a row is written


class RowParser:
    """pandas parses a chunk of plain numbers. Any other chunk is read line by line, so that a fault has a place."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._line = layout.first_line + 1
        self._footer: list[InputError] = []
        self.comment_line: int | None = None
        """The first comment that has rows on both sides."""
        self._last_comment: int | None = None
        self.empty_rows = 0
        """Those that have rows after them."""

    def blocks(self, stream: TextIO) -> Iterator[np.ndarray]:
        """The rest of the stream, as rows of float64. Empty rows are left out, and an empty cell is NaN."""
        tail = ""
        while text := stream.read(_CHUNK):
            rest = stream.readline(_LONGEST_LINE)
            text = cells.normalise(text + rest)
            if "\0" in text or len(rest) == _LONGEST_LINE:
                raise refusals.damaged(f"after line {self._line:,} it holds bytes that are no rows of text")
            tail = (tail + text[-_TAIL:])[-_TAIL:]
            if not text.endswith("\n"):
                self._check_last_line(tail.split("\n")[1:])
            plain = not self._footer and len(set(self._layout.decimals)) == 1
            block = self._parse_plain(text) if plain else None
            if block is None:
                block = self._parse_lines(text)
            elif block.size:
                self.comment_line = self.comment_line or self._last_comment
            lines = text.count("\n")
            if len(block) and len(block) < lines:
                self.empty_rows += len(re.findall(r'\n[ \t,;"]*\n(?=[ \t,;"]*[-+.\d])', text))
            self._line += lines
            yield block

    def _parse_plain(self, text: str) -> np.ndarray | None:
        import pandas as pd  # slow to import

        layout = self._layout
        spare = [layout.width, layout.width + 1]  # for trailing separators
        types = dict.fromkeys(range(layout.width), "category") | dict.fromkeys(layout.columns + spare, "float64")
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                table = pd.read_csv(
                    io.BytesIO(text.encode()),
                    sep=r"\s+" if layout.separator == cells.WHITESPACE else layout.separator,
                    decimal=layout.decimals[0],
                    names=list(types),
                    dtype=types,
                    index_col=False,
                    skipinitialspace=True,
                    keep_default_na=False,
                    na_values=["", "NaN", "nan", "NAN", "NA", "N/A", "#N/A"],
                )
        except (ValueError, pd.errors.ParserWarning):
            return None
        if table[spare].notna().any(axis=None):
            return None
        block = table[layout.columns].to_numpy()
        if not (missing := np.isnan(block)).any() or not (empty := missing.all(axis=1)).any():
            return block
        return None if re.search("[nN]", text) else block[~empty]  # a row of NaN keeps its place, unlike an empty one

    def _parse_lines(self, text: str) -> np.ndarray:
        layout = self._layout
        values: list[float | None] = []
        for line_number, line in enumerate(text.split("\n"), self._line):
            row = cells.split(line, layout.separator)
            found = cells.pick(row, layout.columns)
            if not any(found):
                continue
            numbers = [cells.number(cell or "nan", mark) for cell, mark in zip(found, layout.decimals, strict=True)]
            if numbers[0] is None and cells.COMMENT.match(line):
                self._last_comment = self._last_comment or line_number
            elif None in numbers:
                cell = found[numbers.index(None)]
                fault = InputError(
                    f"line {line_number:,} has {cell[:40]!r} where a number belongs. Mend that line.", code=Code.BAD_ROW
                )
                self._footer.append(fault)
                if re.match(r"[-+.,\d]", found[0]) or len(self._footer) > _LONGEST_FOOTER:
                    raise self._footer[0]
            elif self._footer:
                raise self._footer[0]
            elif any(map(cells.is_number, row[layout.width :])):
                raise InputError(
                    f"line {line_number:,} has more numbers than the other rows. Mend that line, and save the file "
                    "without thousands separators.",
                    code=Code.BAD_ROW,
                )
            else:
                self.comment_line = self.comment_line or self._last_comment
                values += numbers
        return np.array(values, float).reshape(-1, len(layout.columns))

    def _check_last_line(self, lines: list[str]) -> None:
        """A last line with no line break is whole only if it is written like those before it."""
        layout = self._layout
        rows = [cells.split(line, layout.separator) for line in lines if line.strip()]
        if len(rows) < _FEWEST_ROWS or cells.is_blank(lines[-1]):
            return
        *others, last = rows
        place, start = layout.columns[-1], last[min(layout.columns[0], len(last) - 1)]
        if not re.match(r"[-+.\d]", start) or any(len(row) <= place for row in others):
            return

        def shape(cell: str) -> str:
            return re.sub(r"\d", "0", cell.lstrip("+-0123456789")).replace("+", "-")

        def size(cell: str) -> float:
            return abs(cells.number(cell, layout.decimals[-1]) or 0)

        (cell,) = cells.pick(last, [place])
        shapes = {shape(row[place]) for row in others}
        if len(shapes) == 1:
            cut = shape(cell) not in shapes and shapes.pop().startswith(shape(cell))
        else:  # among numbers of varying width, only the loss of an exponent shows: it leaves a mantissa
            cut = 0 < 100 * max(size(row[place]) for row in others) < size(cell) < 10
        padding = not cell and layout.titles[0][0] == "x-axis"  # Keysight leaves its last values empty
        if place >= len(last) or (cut and not padding and math.isfinite(size(cell))):
            raise InputError(
                f"it is truncated: its last line, {lines[-1][:60]!r}, is cut short. Copy or save it again, or "
                "delete that line to use the rest.",
                code=Code.DAMAGED,
            )
