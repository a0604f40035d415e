"""What the header of an exported trace says: the RBW, the detector, the averaging, the units and the headings."""

import re
import unicodedata
from itertools import pairwise

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers.headings import hertz
from pymeasure_sdsh.records.readers.text import cells
from pymeasure_sdsh.records.trace import Averaging, Detector
from pymeasure_sdsh.records.traces.levels import is_level_unit
from pymeasure_sdsh.records.traces.tables import LONGEST_LINE

_RBW = r"rbw|res(?:olution|\.)? ?(?:bw|band ?width)"
_X_UNIT = r"(?:x|x axis|freq|frequency|horizontal|h) ?units?"
_Y_UNIT = r"(?:y|y axis|data|amplitude|amp|vertical|v)? ?units?"
_POINTS = r"values|number of points|(?:sweep |scan )?points|segmentsize"
_DETECTORS = {
    r"sam?pl?e?": Detector.SAMPLE,
    r".*rms.*|rav.*": Detector.RMS,
    r"(?:voltage |video )?av.*": Detector.AVERAGE,
    r"(?:neg|min).*": Detector.MINIMUM,
    r".*peak.*|pos.*|max.*|norm.*|rosenfell|qp.*": Detector.PEAK,
}
_AVERAGINGS = {
    r"(?:log|video).*": Averaging.LOG,
    r"(?:pow|pwr|rms).*": Averaging.POWER,
    r"volt.*|scalar": Averaging.VOLTAGE,
}
_MOST_LINES = 2000  # of a header, that are looked at


class Header:
    """The lines above a table. `trace` counts among the traces that stand side by side."""

    def __init__(self, lines: list[str], separator: str, trace: int = 0) -> None:
        self._separator, self._trace = separator, trace
        self._lines = [unicodedata.normalize("NFKC", line[:LONGEST_LINE]) for line in reversed(lines[-_MOST_LINES:])]
        """Nearest first."""
        self._rows = [self._cells(line) for line in self._lines]

    def setting(self, key: str) -> str:
        """A setting's value and unit, or nothing: from `RBW;3000;Hz`, `RBW (kHz): 3` or under a heading."""
        pattern = re.compile(
            rf"(?:{key})(?: ?[(\[](\w+)[)\]]| (?:in )?([kmg]?hz))?(?:\s*[:=]\s*(.*)|\s+([-+\d].*))?", re.I
        )
        for below, row in pairwise([[], *self._rows]):
            found = []
            for place, cell in enumerate(row):
                if match := pattern.fullmatch(cell):
                    beside, unit = cells.pick(row, [place + 1, place + 2])
                    under = cells.pick(below, [place])[0]
                    if len(row) > 2 and not any(map(cells.is_number, row)) and cells.is_number(under):
                        beside, unit = under, ""
                    elif place % 2 and not (match[3] or match[4]):
                        continue  # the value of another setting, as in `Trace Type,Average`
                    unit = match[1] or match[2] or (unit if hertz(unit) else "")
                    found.append(f"{match[3] or match[4] or beside} {unit}".strip())
            if any(found):
                return found[min(self._trace, len(found) - 1)]
        return ""

    def _cells(self, line: str) -> list[str]:
        line = re.sub(r"(?<=[^\W\d])[-_](?=[^\W\d])", " ", line.lstrip("#!%/ "))
        line = re.sub(r"(?i)^((?:freq|data) unit) ", r"\1=", line)  # FieldFox: `! FREQ UNIT Hz`
        if self._separator != cells.WHITESPACE and self._separator in line:
            return cells.split(line, self._separator)
        return [cell.strip('" ') for cell in re.split(r"[;\t]|,(?!\d)|(?<!\d),", line)]

    def number(self, key: str) -> float | None:
        return cells.any_number(self.setting(key))

    @property
    def rbw_hz(self) -> float | None:
        text = self.setting(_RBW)
        if not (match := re.fullmatch(r"\+?(\d[\d.,' ]*?(?:e[-+]?\d+)?) ?(k|M|[kmg]?hz)?(?: .*)?", text, re.I)):
            return None  # such as `Auto`
        point, comma = (cells.number(match[1], mark) for mark in ".,")
        if point is not None and comma is not None and point != comma and "," in match[1]:
            raise InputError(
                f"its RBW, {text!r}, is ambiguous: the comma may be decimal or may group thousands.",
                code=Code.TRACE_AMBIGUOUS,
            )
        unit = match[2] or "Hz"
        value = comma if point is None else point
        return value * (hertz(unit) or hertz(f"{unit}Hz") or 1.0) if value else None

    @property
    def detector(self) -> Detector | None:
        text = self.setting(r"(?:trace )?(?:detector|detection|det)(?: ?(?:type|mode))?")
        return next((kind for words, kind in _DETECTORS.items() if re.fullmatch(words, text, re.I)), None)

    @property
    def averaging(self) -> Averaging | None:
        if self.detector == Detector.RMS:
            return Averaging.POWER
        text = self.setting(r"(?:average|averaging|avg)(?: ?(?:type|mode))?")
        return next((kind for words, kind in _AVERAGINGS.items() if re.fullmatch(words, text, re.I)), None)

    @property
    def hold(self) -> bool:
        return bool(re.match(r"(?:max|min)\w*\W*hold", self.setting(r"trace ?(?:mode|type)"), re.I))

    @property
    def points(self) -> int | None:
        count = self.number(_POINTS)
        return int(count) if count and count.is_integer() else None

    @property
    def x_unit(self) -> str:
        return self.setting(_X_UNIT)

    @property
    def y_unit(self) -> str:
        text = self.setting(_Y_UNIT)
        return text if is_level_unit(text) else ""

    def titles(self, places: list[int]) -> list[tuple[str, str]]:
        """Each column's name and unit, from a row of headings and a row of units. Either may be empty."""
        names, units = [""] * len(places), [""] * len(places)
        for line in self._lines[:3]:
            line = re.sub(r"(?i)^[#!%/\s]*(?:data (?=freq))?", "", line)
            if self._separator == cells.WHITESPACE or self._separator not in line:
                row = re.split(r"\s*[,;\t]\s*" if re.search(r"[,;\t]", line) else r"\s+(?![(\[])", line.strip())
            else:
                row = cells.split(line, self._separator)
            row = cells.pick(row, places)
            if all(hertz(cell.strip("()[]")) or is_level_unit(cell.strip("()[]")) for cell in row):
                units = [cell.strip("()[]") for cell in row]
            elif all(row[1:]) and not any(names) and not any(map(cells.is_number, row)) and _names_an_axis(row):
                names = row
        return [(name, unit or own) for (name, own), unit in zip(map(_name_and_unit, names), units, strict=True)]


def is_frequency(name: str, unit: str) -> bool:
    return bool(hertz(unit) or re.fullmatch(r"fr[eé][qck].*|f", name, re.I))


def _names_an_axis(row: list[str]) -> bool:
    """Whether this is a row of headings, and not a setting such as `Y Axis Units,dBm`."""
    name = _name_and_unit(row[0])[0]
    if re.search(r"(?i)units?$", name):
        return False
    is_other_axis = re.fullmatch(r"(?i)x|time|offset|index|", name)
    return bool(is_other_axis) or any(is_frequency(*_name_and_unit(cell)) for cell in row[:2])


def _name_and_unit(heading: str) -> tuple[str, str]:
    """Of `Level (dBm)`, `freq_MHz`, `P in mW` or `f/kHz`."""
    if match := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]\s*", heading):
        return match[1], match[2].strip()
    for match in re.finditer(r"^|(?:[ _]in)?[ _/-]+|(?<=[a-z])(?=[A-Z])", heading):
        unit = heading[match.end() :]
        if hertz(unit) or is_level_unit(unit):
            return heading[: match.start()], unit
    return heading, ""
