"""What limits a bench at each decade of offset, and which calibration would help."""

import math
from collections.abc import Iterator

import numpy as np

from pymeasure_sdsh.analysis.result import Result, dbc_per_hz
from pymeasure_sdsh.records import Record
from pymeasure_sdsh.units import si

MARGIN = 10.0
"""In dB. A floor this far below the laser adds a tenth to it."""
_BAND = 1.6
"""A decade is judged by the rows within this factor of it."""
_BELOW_NULL = 0.1
"""Of the first null's offset. Below it, the interferometer's gain grows as the square of the delay."""
_SYNTHESISER, _SYNTHESISER_BAND = 2e-11, 1e6
"""An ordinary generator's phase noise in rad²/Hz, which is −110 dBc/Hz, and the offset in Hz up to which it has it."""
_TERMS = {
    "detection": ("the detector's noise", "More light, or a second detector, would lower it."),
    "background": ("the background", "A quieter generator, or calibration.drive_channel, would lower it."),
    "fibre": ("the fibre's thermal noise", "A longer fibre has less of it, referred to the laser."),
}


def limits(result: Result) -> Iterator[tuple[float, str]]:
    """Each decade in Hz that the result spans, and a sentence on its floor."""
    spectrum = result.spectrum
    frequency = spectrum.frequency.m_as("Hz")
    for decade, rows in _decades(result):
        terms = {term.name: _typical(term.psd.m_as("rad**2/Hz")[rows]) for term in result.budget}
        if not (terms := {name: psd for name, psd in terms.items() if psd > 0}):
            continue
        floor, laser = spectrum.system_floor.m_as("rad**2/Hz")[rows], spectrum.phase_noise.m_as("rad**2/Hz")[rows]
        margin, largest = 10 * math.log10(_typical(laser / floor)), max(terms, key=terms.__getitem__)
        name, cure = _TERMS.get(largest, (largest, ""))
        level = dbc_per_hz(_typical(floor * (frequency[rows] / decade) ** 2))
        side = "above" if margin >= 0 else "below"
        text = f"{level:.0f} dBc/Hz, set by {name}. The laser lies {abs(margin):.0f} dB {side} it."
        if margin < MARGIN:
            longer_helps = largest == "detection" and decade * _delay(result) < _BELOW_NULL
            text += f" {cure}" + (" So would a longer delay." if longer_helps else "")
        yield decade, text


def generator_advice(result: Result, record: Record) -> str | None:
    """Where nothing measures the generator's noise and an ordinary one would show in this laser's spectrum."""
    if record.drive_channel or record.background:
        return None
    frequency = result.spectrum.frequency.m_as("Hz")
    gain = 4 * np.sin(np.pi * frequency * _delay(result)) ** 2
    measured = gain * result.spectrum.phase_noise.m_as("rad**2/Hz")
    at_risk = [
        si(decade, "Hz")
        for decade, rows in _decades(result)
        if decade <= _SYNTHESISER_BAND and _typical(measured[rows]) < 10 ** (MARGIN / 10) * _SYNTHESISER
    ]
    if not at_risk:
        return None
    return (
        "The generator's noise is not measured, and an ordinary one's (-110 dBc/Hz) would show at "
        f"{', '.join(at_risk)}. Record a copy of the drive (calibration.drive_channel), "
        "or a background (`sdsh background`)."
    )


def _delay(result: Result) -> float:
    assert result.delay is not None  # a bench is an interferometer
    return float(result.delay.m_as("s"))


def _decades(result: Result) -> Iterator[tuple[float, np.ndarray]]:
    frequency = result.spectrum.frequency.m_as("Hz")
    for power in range(math.ceil(math.log10(frequency[0] / _BAND)), math.floor(math.log10(frequency[-1])) + 1):
        if (rows := np.abs(np.log(frequency / 10.0**power)) <= math.log(_BAND)).any():
            yield 10.0**power, rows


def _typical(values: np.ndarray) -> float:
    """The median, which the poles do not move. NaN if nothing is known."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else math.nan
