"""A result's origin as lines of text: its label, its RF drive, its set points, and whether it is simulated."""

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.units import si


def header_lines(result: Result) -> dict[str, str]:
    """Names and values for the head of the CSV. What is unknown is left out."""
    lines = {"Simulated": "True"} if result.simulated else {}
    if result.label:
        lines["Label"] = result.label
    if result.rf_frequency is not None:
        lines["RF frequency used"] = si(result.rf_frequency.m_as("Hz"), "Hz", 12)
    if result.rf_power is not None:
        lines["RF power used"] = f"{result.rf_power.m_as('dBm'):g} dBm"
    return lines | result.set_points
