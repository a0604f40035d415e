"""The last step of an analysis: the spot noise, the limit line and the smoothing."""

from dataclasses import replace

from pymeasure_sdsh.analysis.merit.codes import Code
from pymeasure_sdsh.analysis.merit.levels import Levels
from pymeasure_sdsh.analysis.merit.limits import check_limit
from pymeasure_sdsh.analysis.merit.smoothing import smoothed
from pymeasure_sdsh.analysis.merit.spot_noise import spot_noise
from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.units import si


def quoted(result: Result, line: Levels | None) -> Result:
    """`result` with the spot noise and the smoothing that its settings ask for, and checked against the limit `line`.

    The smoothing comes last, so it changes neither the spot noise nor the verdict.
    """
    settings, spectrum = result.settings, result.spectrum
    spots = spot_noise(spectrum, result.spurs, [offset.m_as("Hz") for offset in settings.spot_offsets])
    warnings = result.warnings
    if missing := [spot for spot in spots if spot.phase_noise is None]:
        first, last = (si(offset, "Hz", 3) for offset in spectrum.frequency.m_as("Hz")[[0, -1]])
        offsets = ", ".join(si(spot.offset.m_as("Hz"), "Hz") for spot in missing)
        text = f"The spectrum, from {first} to {last}, gives no spot noise at {offsets}. Choose other `spot_offsets`."
        warnings += (Notice(text, Code.SPOT_OUTSIDE_SPECTRUM),)
    limit = None if line is None else check_limit(spectrum, result.spurs, line)
    return smoothed(replace(result, spot_noise=spots, limit=limit, warnings=warnings), settings.rows_per_decade)
