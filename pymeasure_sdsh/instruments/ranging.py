"""Fitting the scope's range to the beat."""

from functools import partial

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.acquisition import PROBE_SAMPLES, Digitizer
from pymeasure_sdsh.instruments.codes import Code
from pymeasure_sdsh.instruments.link import Tick
from pymeasure_sdsh.instruments.scopes.base import Oscilloscope
from pymeasure_sdsh.units import si

FILL = 0.75
"""Of the screen. The rest is for the peaks of a record that is far longer than the probe."""
GOOD_FILL = (0.6, 0.85)
_STEPS = 10


def autorange(digitizer: Digitizer, tick: Tick) -> None:
    """Take short records, and change each channel's range and offset until it is well filled and does not clip."""
    config = digitizer.config
    for step in range(_STEPS):
        channels = digitizer.peek(config.sample_rate, PROBE_SAMPLES, tick)
        changed, clipped = False, False
        for number, channel in zip(config.channels, channels, strict=True):
            codes = channel.read(0, 0, channel.samples)
            low, high = (float(code) * channel.gain + channel.offset for code in (codes.min(), codes.max()))
            span, centre = digitizer.windows[number]
            if clips := bool(channel.rails and (codes.min() <= channel.rails[0] or codes.max() >= channel.rails[1])):
                low, high = centre - 2 * span * FILL, centre + 2 * span * FILL
            elif GOOD_FILL[0] <= (high - low) / span and 2 * max(high - centre, centre - low) / span <= GOOD_FILL[1]:
                continue
            elif high - low < span / 20:  # too few codes to tell: come closer first
                low, high = (low + high) / 2 - span / 40, (low + high) / 2 + span / 40
            after = digitizer.windows[number] = digitizer.link.call(partial(_show, number, low, high), tick)
            moved = abs(after[0] / span - 1) > 0.05 or abs(after[1] - centre) > 0.05 * span
            if clips and not moved:
                raise InstrumentError(
                    f"{digitizer.link.label}: channel {number} clips at the widest range, {si(span, 'V')}. "
                    "Attenuate the detector's signal, or lower the optical power.",
                    code=Code.CANNOT_RANGE,
                )
            changed, clipped = changed or moved, clipped or clips
        if not changed or (step == _STEPS - 1 and not clipped):
            return
    raise InstrumentError(
        f"{digitizer.link.label}: the beat's level changes too fast to choose a range. Steady the polarisation, or "
        "state scope.range and measure without auto-ranging.",
        code=Code.CANNOT_RANGE,
    )


def _show(number: int, low: float, high: float, scope: Oscilloscope) -> tuple[float, float]:
    """Ask for more until what is granted holds the signal: a scope rounds its scale, and limits its offset."""
    channel = scope.channels[number]
    span, centre = (high - low) / FILL, (high + low) / 2
    centre = centre if abs(centre) > 0.03 * span else 0.0
    for _ in range(30):
        channel.window = span, centre
        granted = channel.window
        if 2 * max(high - granted[1], granted[1] - low) <= GOOD_FILL[1] * granted[0] or span > 3 * granted[0]:
            break
        span *= 1.3
    return granted
