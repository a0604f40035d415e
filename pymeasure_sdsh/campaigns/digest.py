"""What the journal keeps of a result: its headline figures, its warnings and a coarse spectrum."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.campaigns.outline import Entry
from pymeasure_sdsh.notices import UNCODED, Notice

PER_DECADE = 20
"""The rows of the coarse spectrum from which the report is drawn. Row k is centred on 10**(k / PER_DECADE) Hz."""

# Each column of the index, with its attribute of Result and its unit.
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
FURTHER_FIGURES = {
    "beta_is_upper_bound": ("linewidth.beta_is_upper_bound", None),
    "generator_frequency_hz": ("rf_frequency", "Hz"),
    "generator_power_dbm": ("rf_power", "dBm"),
    "limit_verdict": ("limit.verdict", None),
    "limit_margin_db": ("limit.margin", "dB"),
    "limit_reason": ("limit.reason", None),
}


def digest(result: Result) -> Entry:
    """A finished run's part of its entry. A spot is its offset in Hz, L(f), its interval, and whether it is a bound."""
    figures = {column: _figure(result, *where) for column, where in (FIGURES | FURTHER_FIGURES).items()}
    spots = [
        [float(spot.offset.m_as("Hz")), *map(_finite, (level, spot.ssb_low, spot.ssb_high)), bool(spot.upper_bound)]
        for spot in result.spot_noise
        if (level := spot.ssb_phase_noise) is not None
    ]
    return {"figures": figures, "spots": spots, "simulated": result.simulated, "spectrum": _coarse_spectrum(result)}


def warnings_of(entry: Entry) -> list[Notice]:
    texts = entry["warnings"]
    return list(map(Notice, texts, entry.get("warning_codes", [UNCODED] * len(texts))))


def set_warnings(entry: Entry, warnings: Iterable[str]) -> None:
    notices = [Notice.of(warning) for warning in warnings]
    entry.update(warnings=notices, warning_codes=[notice.code for notice in notices])


def _figure(result: Result, attributes: str, unit: str | None) -> float | bool | str | None:
    value: Any = result
    for name in attributes.split("."):
        if (value := getattr(value, name)) is None:
            return None
    if unit is None:
        return value if isinstance(value, str) else bool(value)
    return _finite(value.m_as(unit)) if value.is_compatible_with(unit) else None


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _coarse_spectrum(result: Result) -> dict[str, Any]:
    """The frequency noise in dB re 1 Hz²/Hz, and the number of its first row."""
    frequency, noise = result.spectrum.frequency.m_as("Hz"), result.spectrum.frequency_noise.m_as("Hz**2/Hz")
    rows = np.rint(PER_DECADE * np.log10(frequency)).astype(int)
    first, known = int(rows[0]), np.isfinite(noise)
    rows = rows[known] - first
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = 10 * np.log10(np.bincount(rows, noise[known]) / np.bincount(rows))
    return {"first": first, "db": [_finite(round(level, 2)) for level in levels.tolist()]}
