"""`index.csv`, a row a run, and what the journal keeps of a result."""

import csv
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.campaigns.folder import INDEX, Entry, Folder
from pymeasure_sdsh.storage import atomic

PER_DECADE = 20
"""The rows of the coarse spectrum from which the report is drawn. Row k is centred on 10**(k / PER_DECADE) Hz."""

FIRST = ("run", "status", "repeat", "started", "elapsed_s")
FIGURES = {
    "carrier_hz": ("carrier", "Hz"),
    "delay_s": ("delay", "s"),
    "noise_floor_rad2_per_hz": ("noise_floor", "rad**2/Hz"),
    "intrinsic_hz": ("linewidth.intrinsic", "Hz"),
    "intrinsic_uncertainty_hz": ("linewidth.intrinsic_uncertainty", "Hz"),
    "intrinsic_is_upper_bound": ("linewidth.intrinsic_is_upper_bound", None),
    "beta_hz": ("linewidth.beta", "Hz"),
    "beta_uncertainty_hz": ("linewidth.beta_uncertainty", "Hz"),
    "fwhm_hz": ("linewidth.fwhm", "Hz"),
    "observation_time_s": ("linewidth.observation_time", "s"),
    "integrated_phase_rad": ("stability.integrated_phase", "rad"),
    "beat_amplitude_v": ("beat.amplitude", "V"),
    "beat_snr_db": ("beat.snr", "dB"),
}
LAST = ("warnings", "error", "attempts", "result", "records")

_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@＝＋－＠])""")


def digest(result: Result) -> Entry:
    """A result's headline figures, its warnings and a coarse spectrum."""
    figures = {}
    for column, (path, unit) in FIGURES.items():
        value: Any = result
        for name in path.split("."):
            value = getattr(value, name)
        if value is not None:
            value = float(value.m_as(unit)) if unit else bool(value)
        figures[column] = value if value is not None and math.isfinite(value) else None
    frequency, noise = result.spectrum.frequency.m_as("Hz"), result.spectrum.frequency_noise.m_as("Hz**2/Hz")
    rows = np.rint(PER_DECADE * np.log10(frequency)).astype(int)
    first, known = int(rows[0]), np.isfinite(noise)
    rows = rows[known] - first
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = 10 * np.log10(np.bincount(rows, noise[known]) / np.bincount(rows))
    spectrum = {"first": first, "db": [round(level, 2) if math.isfinite(level) else None for level in levels.tolist()]}
    return {"figures": figures, "warnings": list(result.warnings), "spectrum": spectrum}


def write(folder: Folder, settings: Sequence[str]) -> None:
    with atomic(folder.path / INDEX) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer, columns = csv.writer(file), [*FIRST, *settings, *FIGURES, *LAST]
        writer.writerow(columns)
        for entry in folder.entries():
            row = entry | entry["settings"] | entry.get("figures", {})
            writer.writerow(_cell(row.get(column)) for column in columns)


def _cell(value: Any) -> Any:
    """Text stays on its line, and an apostrophe keeps a spreadsheet from taking it for a formula.

    Where the list separator is a semicolon, a spreadsheet starts a new cell at each one.
    """
    if isinstance(value, list):
        value = " | ".join(value)
    if not isinstance(value, str):
        return value
    return _FORMULA.sub(r"\1'", re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]", " ", value))
