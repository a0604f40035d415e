"""A result's headline figures, in words."""

import math
import re

from pymeasure_sdsh.analysis.result import Fringes, Result, SpotNoise, Spur, TraceFit
from pymeasure_sdsh.analysis.wording import counted
from pymeasure_sdsh.spelling import WARNING_MARK
from pymeasure_sdsh.units import Quantity, si

MAX_SPURS = 4
_OFTEN_BRIDGED = 0.25
"""From this share of bridged rows on, the summary says that a spot leans on the model."""


def summarize(result: Result) -> str:
    """A few lines for a terminal or a lab book, which end with the notes and the warnings."""
    rows = headlines(result)
    width = max(len(label) for label, _ in rows)
    lines = [f"{label:<{width}}  {text}" for label, text in rows]
    lines += [f"Note: {note}" for note in result.notes]
    lines += [WARNING_MARK + warning for warning in result.warnings]
    return "\n".join(lines)


def headlines(result: Result, *, spurs: bool = True, spots: bool = True) -> list[tuple[str, str]]:
    """Labels and values, in ASCII but for the user's own text. What the record cannot give is left out."""
    spectrum, width, stability = result.spectrum, result.linewidth, result.stability
    source = f", {len(result.records)} records" if len(result.records) > 1 else ""
    if result.beat and result.beat.used < 1:
        source += f", {100 * result.beat.used:.4g} % of the samples"
    rows = _origin(result)
    rows.append(("Spectrum", f"{span(spectrum.frequency)} by {result.settings.method}{source}"))
    if spectrum.upper_bound.any():
        bounds, count = spectrum.frequency[spectrum.upper_bound], spectrum.upper_bound.size
        rows.append(("Upper bounds", f"{len(bounds)} of {count} rows, within {span(bounds)}: the laser may be quieter"))
    if result.carrier is not None:
        rows.append(("Carrier", _text(result.carrier, "Hz", 8)))
    for fringes in result.fringes:
        rows += _interferometer(fringes)
    for trace in result.traces:
        rows += _trace(trace)
    for path in result.second_paths:
        rows.append(("Second path", f"{_text(path.delay, 's', 4)}, with {100 * path.strength:.2g} % of the field"))
    if width.intrinsic is not None:
        bound = f"at most {_text(width.intrinsic, 'Hz')} (an upper bound: no white plateau of the laser is visible)"
        value = _uncertain(width.intrinsic, width.intrinsic_uncertainty, "Hz")
        rows.append(("Intrinsic linewidth", bound if width.intrinsic_is_upper_bound else value))
    for label, linewidth, error in (("Beta linewidth", width.beta, width.beta_uncertainty), ("FWHM", width.fwhm, None)):
        if linewidth is not None:
            during = f"in {_text(width.observation_time, 's')}"
            bound = f"at most {_text(linewidth, 'Hz')} {during} (an upper bound: the bench's own noise is in it)"
            value = f"{_uncertain(linewidth, error, 'Hz')} {during}"
            rows.append((label, bound if width.beta_is_upper_bound else value))
    if stability.integrated_phase is not None:
        rows.append(("Integrated phase", f"{_text(stability.integrated_phase, 'rad')} rms, {span(stability.band)}"))
    deviations = zip(stability.allan_deviation, stability.averaging_times, strict=True)
    if finite := [pair for pair in deviations if math.isfinite(pair[0].magnitude)]:
        deviation, time = min(finite)
        rows.append(("Allan deviation", f"{_text(deviation, 'Hz')} at {_text(time, 's')}, its lowest"))
    if spurs and result.spurs:
        rows.append(("Spurs", _strongest(result.spurs)))
    if result.recommended_delay is not None:
        rows.append(("Recommended delay", _text(result.recommended_delay, "s", 2)))
    if spots:
        rows += [(f"Noise at {_text(spot.offset, 'Hz', 6)}", spot_text(spot)) for spot in result.spot_noise]
    if result.limit:
        rows.append(("Limit", f"{result.limit.verdict.upper()}. {result.limit.reason}"))
    return rows


def typeset(text: str) -> str:
    """The summary's ASCII with its proper signs, for a figure or the window."""
    return re.sub(r"(?<=\d )u(?=(?:s|V|rad|Hz)\b)", "µ", text).replace("+/-", "±").replace("^2", "²")


def spot_text(spot: SpotNoise) -> str:
    """Such as `-63.0 dBc/Hz (95 %: -63.8 to -62.1), 100 Hz^2/Hz, mean of 8.93 kHz to 11.2 kHz`."""
    if spot.frequency_noise is None:
        return "not measured"
    if spot.upper_bound:
        density = spot.high.m_as("rad**2/Hz") * spot.offset.m_as("Hz") ** 2  # type: ignore[union-attr]
        text = f"at most {spot.ssb_high:.1f} dBc/Hz, {density:.3g} Hz^2/Hz (an upper bound)"
    else:
        interval = f"95 %: {spot.ssb_low:.1f} to {spot.ssb_high:.1f}"
        text = f"{spot.ssb_phase_noise:.1f} dBc/Hz ({interval}), {spot.frequency_noise.m_as('Hz**2/Hz'):.3g} Hz^2/Hz"
    text += f", mean of {span(spot.band)}"
    if spot.spurs_left_out:
        text += f", without {counted(spot.spurs_left_out, 'spur')}"
    if spot.bridged >= _OFTEN_BRIDGED:
        text += f", {100 * spot.bridged:.0f} % bridged"
    return text


def _origin(result: Result) -> list[tuple[str, str]]:
    rows = [("Label", result.label)] if result.label else []
    if result.simulated:
        rows.append(("Source", "SIMULATED: no real laser was measured"))
    drive = [] if result.rf_frequency is None else [_text(result.rf_frequency, "Hz", 8)]
    if result.rf_power is not None:
        drive.append(f"{result.rf_power.m_as('dBm'):g} dBm")
    if drive:
        rows.append(("RF drive", ", ".join(drive)))
    if result.set_points:
        rows.append(("Set points", ", ".join(f"{name} = {value}" for name, value in result.set_points.items())))
    return rows


def _strongest(spurs: tuple[Spur, ...]) -> str:
    strongest = sorted(spurs, key=lambda spur: -spur.power_dbc)[:MAX_SPURS]
    text = ", ".join(
        f"{_text(spur.frequency, 'Hz', 4)} ({spur.power_dbc:.1f} dBc, {spur.origin})"
        for spur in spurs
        if spur in strongest
    )
    return f"{text} and {len(spurs) - MAX_SPURS} weaker" if len(spurs) > MAX_SPURS else text


def _trace(trace: TraceFit) -> list[tuple[str, str]]:
    rows = [("Trace determines", "no offset by itself" if trace.band is None else span(trace.band))]
    levels = {3: trace.width_3db, 20: trace.width_20db}
    if widths := [f"{_text(width, 'Hz')} at -{level} dB" for level, width in levels.items() if width is not None]:
        rows.append(("Beat width", f"{', '.join(widths)} (RBW {_text(trace.rbw, 'Hz')})"))
    return rows


def _interferometer(fringes: Fringes) -> list[tuple[str, str]]:
    if fringes.delay is None:
        rows = [("Delay", "none: there is no interferometer")]
    elif fringes.delay_uncertainty is None:
        rows = [("Delay", f"{_text(fringes.delay, 's', 4)} as stated: no fringe is visible")]
    else:
        delay = _uncertain(fringes.delay, fringes.delay_uncertainty, "s")
        rows = [("Delay", f"{delay}, from {counted(fringes.visible, 'fringe')}" if fringes.visible else delay)]
    if fringes.noise_floor is not None:
        error = fringes.noise_floor_uncertainty
        share = 0.0 if error is None else 100 * float(error / fringes.noise_floor)
        spread = f" +/- {float(f'{share:.2g}'):g} %" if share else ""
        level = fringes.noise_floor.m_as("rad**2/Hz")
        rows.append(("Noise floor", f"{level:.2e} rad^2/Hz{spread}, {fringes.floor_shape}"))
    return rows


def _text(value: Quantity, unit: str, digits: int = 3) -> str:
    return si(float(value.m_as(unit)), unit, digits)


def uncertain(value: float, error: float | None, unit: str) -> str:
    """Both under one prefix, to the error's second digit: `12.70 +/- 0.39 Hz`."""
    if not (error and value > 0 and 0 < error < math.inf):
        return si(value, unit, 3)
    shown, prefixed = si(value, unit, 15).split()
    scale = float(shown) / value
    places = max(1 - math.floor(math.log10(error * scale)), 0)
    return f"{value * scale:.{places}f} +/- {error * scale:.{places}f} {prefixed}"


def _uncertain(value: Quantity, error: Quantity | None, unit: str) -> str:
    return uncertain(value.m_as(unit), None if error is None else error.m_as(unit), unit)


def span(frequencies: Quantity) -> str:
    """From the first to the last, such as `1 kHz to 10 MHz`."""
    return f"{_text(frequencies[0], 'Hz')} to {_text(frequencies[-1], 'Hz')}"
