"""A result's CSV: the spectrum's rows."""

import csv
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pymeasure_sdsh.analysis.result import Spectrum
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.results.codes import Code
from pymeasure_sdsh.results.header import Header
from pymeasure_sdsh.units import quantity

# Each column's attribute of Spectrum, and its unit. PyMeasure takes a name's round brackets for a pint unit.
COLUMNS = {
    "Frequency (Hz)": ("frequency", "Hz"),
    "Phase noise (rad**2/Hz)": ("phase_noise", "rad**2/Hz"),
    "Frequency noise (Hz**2/Hz)": ("frequency_noise", "Hz**2/Hz"),
    "SSB phase noise [dBc/Hz]": ("ssb_phase_noise", None),
    "Phase noise low (rad**2/Hz)": ("low", "rad**2/Hz"),
    "Phase noise high (rad**2/Hz)": ("high", "rad**2/Hz"),
    "Model (rad**2/Hz)": ("model", "rad**2/Hz"),
    "INV (rad**2/Hz)": ("inverse", "rad**2/Hz"),
    "INV minus floor (rad**2/Hz)": ("inverse_minus_floor", "rad**2/Hz"),
    "Floor (rad**2/Hz)": ("floor", "rad**2/Hz"),
    "Bridged": ("bridged", None),
    "System floor (rad**2/Hz)": ("system_floor", "rad**2/Hz"),
    "Upper bound": ("upper_bound", None),
    "Averages": ("averages", None),
    "Neighbour correlation": ("correlation", None),
}
_FLAGS = ("bridged", "upper_bound")
_OPTIONAL = ("system_floor", "upper_bound", "averages", "correlation")
"""The first release did not write these columns."""


def columns(spectrum: Spectrum) -> dict[str, list[float]]:
    """Python's own numbers: PyMeasure writes `nan` for most of NumPy's, and nothing for an array with units."""
    table = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for column, (name, unit) in COLUMNS.items():
            values = getattr(spectrum, name).m_as(unit) if unit else getattr(spectrum, name)
            table[column] = np.asarray(values, int if name in _FLAGS else float).tolist()
    return table


def checksum(spectrum: Spectrum) -> int:
    """It ties a JSON file to its CSV, whatever has happened to the line ends."""
    values = np.array([spectrum.frequency.m_as("Hz"), spectrum.phase_noise.m_as("rad**2/Hz")], "<f8")
    return zlib.crc32(np.nan_to_num(values).tobytes())


def write(path: Path, header: Header, table: Mapping[str, list[float]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(header.text())
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table)
        writer.writerows(zip(*table.values(), strict=True))


def read(path: Path) -> Spectrum:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            reader = csv.DictReader(line for line in file if not line.startswith("#"))
            rows, present = list(reader), reader.fieldnames or ()
        stored = {
            name: (np.array([float(row[column]) for row in rows]), unit)
            for column, (name, unit) in COLUMNS.items()
            if name in Spectrum.__dataclass_fields__ and (column in present or name not in _OPTIONAL)
        }
    except (KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(
            f"{path} is cut short, or another program has saved it in another layout. Analyse its record again.",
            code=Code.RESULT_DAMAGED,
        ) from error
    arrays = {name: quantity(values, unit) if unit else values for name, (values, unit) in stored.items()}
    return Spectrum(**{name: values != 0 if name in _FLAGS else values for name, values in arrays.items()})
