"""A detection chain's response, from a table of frequency, dB and degrees or from a Touchstone file."""

import io
import re
from os import PathLike
from pathlib import Path

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.progress import silent
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.readers.text.encoding import decode, is_text
from pymeasure_sdsh.records.readers.text.reader import read_numbers
from pymeasure_sdsh.records.response import Response

_LOWEST_TOP_HZ = 1e5
"""A table with no unit that ends below this is more likely in kHz, MHz or GHz than in Hz."""
_MOST_BYTES = 64 << 20
_OPTION_LINE = re.compile(r"^[ \t]*#[ \t]*[kmg]?hz[ \t]+[syzgh][ \t]+(?:db|ma|ri)\b", re.I | re.M)
_LINEAR = re.compile(r"\b(?:lin(?:ear|mag)?|re|im|real|imag\w*|v/v|v/w|a/w|ratio)\b", re.I)
_WANTED = "Save three columns: the frequency, the gain in dB and, if you have it, the phase in degrees."


def read_response(path: str | PathLike[str]) -> Response:
    """Read a table of frequency, gain in dB and optionally phase in degrees, or the S21 of a Touchstone `.s2p` file.

    The table's headings may state other units, such as MHz or rad.
    """
    source = Source(Path(path), silent)
    with source.resources, refusals.naming(source.path):
        file = source.open()
        head = file.peek(0, 1 << 16)
        if not head or not is_text(head):
            raise _refusal(f"it is not a table in text. {_WANTED}")
        if file.size > _MOST_BYTES:
            raise refusals.over_limit("size", f"{_MOST_BYTES >> 20} MB for a response")
        if re.fullmatch(r"\.s\d+p|\.ts", source.path.suffix.lower()) or _OPTION_LINE.search(decode(head)):
            frequency, gain, has_phase = *_touchstone(decode(file.peek(0, file.size)), source.path.name), True
        else:
            frequency, gain, has_phase = _table(source)
        order = np.argsort(frequency, kind="stable") if np.isfinite(frequency + gain).all() else slice(None)
        frequency, gain = frequency[order], gain[order]
        new = np.r_[True, (frequency[1:] != frequency[:-1]) | (gain[1:] != gain[:-1])]  # joined sweeps share a point
        return Response(frequency[new], gain[new], has_phase)


def _refusal(text: str) -> InputError:
    return InputError(text, code=Code.BAD_RESPONSE)


def _touchstone(text: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    try:
        from skrf.io.touchstone import Touchstone  # not skrf.Network, which first tries to unpickle a file
    except ImportError as error:
        raise refusals.missing_extra("Touchstone files", "touchstone") from error

    ports = re.search(r"^\[number of ports\]\s*(\d+)", text, re.I | re.M) or re.search(r"(?i)\.s(\d+)p$", name)
    if ports and ports[1] != "2":
        raise _refusal(f"it describes {ports[1]} port(s), and a response is the S21 of two. Save an .s2p file.")
    stream = io.StringIO(text, newline=None)
    stream.name = "response.s2p"  # the parser takes the number of ports from the name
    frequency, matrices = Touchstone(stream).get_sparameter_arrays()
    if frequency.size and not matrices[:, 1, 0].any():
        raise _refusal("its S21 is zero. Measure the transmission from port 1 to port 2.")
    return frequency, matrices[:, 1, 0]


def _table(source: Source) -> tuple[np.ndarray, np.ndarray, bool]:
    layout, rows = read_numbers(source)
    columns = list(zip(layout.titles, rows.T, strict=True))
    if len(columns) > 2 and not columns[0][0][1] and (np.diff(rows[:, 0]) == 1).all() and rows[0, 0] in (0, 1):
        columns = columns[1:]  # the rows' numbers
    columns.sort(key=lambda column: not headings.is_frequency(*column[0]))
    ((name, unit), frequency), *values = columns
    if len(values) > 2:
        values = [column for column in values if "s21" in column[0][0].lower()]
    if headings.is_time(name) and headings.seconds(unit):
        raise _refusal(f"it is a record in time, not a response. {_WANTED}")
    if len(values) not in (1, 2) or layout.warnings:
        raise _refusal(f"its columns do not show which is the gain. {_WANTED}")
    if unit and not headings.hertz(unit):
        raise _refusal(f"its first column is in {unit!r}, which is no unit of frequency. {_WANTED}")
    if not unit and np.nanmax(frequency) < _LOWEST_TOP_HZ:
        raise _refusal(
            f"its frequencies end at {np.nanmax(frequency):g} and state no unit. Head that column 'Frequency (MHz)', "
            "or whichever unit it has."
        )
    values.sort(key=lambda column: headings.is_phase(*column[0]))
    gain = _magnitude(*values[0][0], values[0][1])
    if len(values) == 2:
        gain = gain * np.exp(1j * _radians(*values[1][0], values[1][1]))
    return frequency * (headings.hertz(unit) or 1), gain, len(values) == 2


def _magnitude(name: str, unit: str, decibels: np.ndarray) -> np.ndarray:
    stated = "db" in (name + unit).lower()
    if not stated and (unit or headings.is_phase(name, unit) or _LINEAR.search(name.replace("_", " "))):
        raise _refusal(f"its column {name or unit!r} is not a gain in dB. {_WANTED}")
    with np.errstate(over="ignore"):
        return 10 ** (decibels / 20)


def _radians(name: str, unit: str, phase: np.ndarray) -> np.ndarray:
    if (known := headings.signal_unit(unit)) and known[1] == "rad":
        return phase * known[0]
    if unit or (name and not re.search(r"(?i)ph|ang|deg|arg|φ", name)):
        raise _refusal(f"its column {name or unit!r} is not a phase. {_WANTED}")
    if np.abs(phase).max() < 2.01 * np.pi and np.abs(np.diff(phase)).max() > np.pi:
        raise _refusal("its phase states no unit, and wraps as radians do. Head it 'Phase (rad)' or 'Phase (deg)'.")
    return np.radians(phase)
