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


def name_of(result: Result) -> str:
    """The label and the set points in one line. It is empty if the result has neither."""
    return ", ".join(filter(None, [result.label, *(f"{name} = {value}" for name, value in result.set_points.items())]))


def titled(result: Result, title: str) -> str:
    """A figure's title, with the result's own name and the mark of a simulation."""
    text = ": ".join(dict.fromkeys(filter(None, [title, name_of(result)])))
    if not result.simulated:
        return text
    return f"{text} (SIMULATED)" if text else "SIMULATED"
