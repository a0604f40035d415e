"""The S_Δφ that a record in time would have given in place of a span, over the offsets that the span determines.

Each bin is the fitted S_Δφ times the trace over its fit, so that it scatters as the trace does.
"""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis.bins import Bins, gain
from pymeasure_sdsh.analysis.measured import KnownFringes, MeasuredSpectrum
from pymeasure_sdsh.analysis.traces.interpretation import Interpretation, without_spurs
from pymeasure_sdsh.analysis.traces.lineshape import Own
from pymeasure_sdsh.analysis.traces.points import means_by
from pymeasure_sdsh.records.trace import Averaging

_WIDEST = 0.35  # the standard deviation of log S_φ up to which an offset counts as determined: ±3 dB at 95 %
# Between these ratios of the trace to its first-order term, a point shows the noise at its own offset. Above, it shows
# the carrier or slower noise; below, it lies inside the line.
_DIRECT = (0.25, 2.0)
_NEAREST = 2.0  # resolutions from the carrier
_FEWEST_BINS = 8
_LEAST_CARRIER = 0.02  # of the line's power: a weaker carrier hardly changes the scale if it is missed
_HANN_NEIGHBOURS = 0.4  # later stages expect neighbouring bins to share their scatter; points an RBW apart do not
_BOTH_AVERAGINGS = 0.62  # times their difference: a standard deviation whose 95 % interval holds both, with a margin
_SWEEPING = 1.0  # s: about the time over which a trace is averaged
_MOST_WANDER_LOSS = 0.55  # 2.4 dB: flicker noise costs no more, as it also widens the line within the filter's time
UNSURE_LEVEL = 0.6
"""The standard deviation of log S_φ (±5 dB at 95 %) for a peak detector, or a carrier that may have been missed."""


def may_miss_carrier(found: Interpretation) -> bool:
    """Whether the scale rests on a carrier that could lie between the points of every trace."""
    sources = [each.span.source for each in found.points]
    coherent = any(shape.steady_share > _LEAST_CARRIER for shape in found.fit.shapes)
    return all(source.skips for source in sources) and (coherent or any(source.peak.lone for source in sources))


def averaging_error(found: Interpretation, frequency: np.ndarray) -> np.ndarray:
    """By how much log S_φ would be higher if decibels were averaged where the averaging is unknown."""
    if found.if_logarithmic is None:
        return np.zeros(frequency.size)
    return np.log(found.if_logarithmic.laser(frequency) / found.fit.laser(frequency))


def wander_loss(found: Interpretation, frequency: np.ndarray) -> float:
    """By how much log S_φ may be too high because a line that wanders was, or may have been, averaged as decibels.

    The mean of the logarithm loses the power of a line that is only sometimes in the filter, and hides the wander.
    So that is estimated from the flicker noise at the determined offsets, `frequency`. The fit explains a line that
    seems so still by too little noise at the lowest of them, so that is taken one standard deviation higher.
    """
    fit, noise = found.fit, found.fit.laser(frequency) * frequency**2
    lowest = noise[0] * np.exp(fit.laser_error(frequency[:1])[0])
    flicker, losses = (lowest - noise.min()) * frequency[0], []
    for index, span in enumerate(each.span for each in found.points):
        if span.source.averaging == Averaging.POWER:
            return 0.0
        slow = np.log1p(2 * (np.pi * span.rbw * fit.delay) ** 2) if fit.delay else np.log1p(span.rbw * _SWEEPING)
        variance = flicker * slow + (span.rbw * np.exp(fit.own(index)[Own.WANDER])) ** 2
        lorentzian = np.pi * noise.min() * (2 if fit.delay else 1) * (1 - fit.shapes[index].visibility)
        losses.append(variance / (span.rbw**2 / (4 * np.log(2)) + lorentzian**2))
    return float(min(*losses, _MOST_WANDER_LOSS))


def equivalent_spectrum(found: Interpretation, index: int) -> MeasuredSpectrum | None:
    """Of span `index`; None if it determines no offset."""
    fit, points = found.fit, found.points[index]
    span, delay, shape = points.span, fit.delay, replace(fit, tones=()).shape(index)
    distance = np.abs(fit.offsets(index))
    inside = span.used & (distance > _NEAREST * span.resolution)
    if inside.sum() < 2 * _FEWEST_BINS:
        return None
    # The two sidebands' points, in pairs. Beside a tone the fit holds that tone's copy of the line.
    pairs = np.floor(distance[inside] / span.step + 0.25)
    expected = without_spurs(fit, index, points.spurs)
    ratio = np.where(points.spurs, span.power / expected, points.ratio(expected))
    weight = np.where(points.spurs, 1 / points.variance, points.weight)
    columns = (distance, ratio, shape.floor / shape.scale, shape.total / shape.scale, weight)
    count, frequency, ratio, floor, whole, weight = means_by(pairs, *(values[inside] for values in columns))
    shared = 1 + _HANN_NEIGHBOURS * span.step / span.resolution
    bins = Bins.on_grid(frequency, ratio, 1.0, span.step)
    bins = replace(bins, weight=weight * count / shared, visibility=np.full(len(bins), max(shape.visibility, 0)))
    laser, error = fit.laser(frequency), fit.laser_error(frequency)
    for other in found.other_floors:  # the 95 % interval holds each of theirs
        error = np.maximum(error, np.abs(np.log(other.laser(frequency) / laser)) / 2 + other.laser_error(frequency))
    passed = gain(frequency, delay, np.where(frequency * delay < 0.5, 1, shape.visibility)) if delay else 1.0
    direct = _across_fringes(whole, frequency, delay) / _across_fringes(passed * laser + floor, frequency, delay)
    band = _longest_run(frequency, (error < _WIDEST) & (direct > _DIRECT[0]) & (direct < _DIRECT[1]))
    if band.stop - band.start < _FEWEST_BINS:
        return None

    unsure = UNSURE_LEVEL if span.source.reads_extremes or may_miss_carrier(found) else 0.0
    averaging = np.maximum(np.abs(averaging_error(found, frequency)), wander_loss(found, frequency[band]))
    error = np.sqrt(error**2 + (_BOTH_AVERAGINGS * averaging) ** 2 + unsure**2)
    bins = replace(bins, psd=ratio * (laser * (bins.gain(delay) if delay else 1) + floor), level_error=error)[band]
    low, high = bins.frequency[[0, -1]]
    known = KnownFringes(
        delay=delay,
        delay_error=fit.error(fit.model.basis.size),
        delay_source=found.delay_source,
        visible_fringes=found.fringes,
        floor=(bins.frequency, floor[band]),
        floor_error=fit.error(fit.model.own_columns(index)[Own.FLOOR]),
        tones=tuple(tone for tone in found.tones[index] if low < tone.frequency < high),
    )
    return MeasuredSpectrum(bins, known=known, records=(span.source.record,), carrier=fit.carrier(index))


def _across_fringes(values: np.ndarray, frequency: np.ndarray, delay: float | None) -> np.ndarray:
    """The sum over a fringe about each offset, or over less near the carrier."""
    half = np.minimum(0.5 / delay, 0.3 * frequency) if delay else 0 * frequency
    first, last = np.searchsorted(frequency, frequency - half), np.searchsorted(frequency, frequency + half, "right")
    from_the_top = np.append(np.cumsum(values[::-1])[::-1], 0)  # the small values first, for precision
    return from_the_top[first] - from_the_top[last]


def _longest_run(frequency: np.ndarray, good: np.ndarray) -> slice:
    """The unbroken stretch of `good` that covers the most octaves."""
    starts, stops = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2).T
    if not starts.size:
        return slice(0, 0)
    best = np.argmax(frequency[stops - 1] / frequency[starts])
    return slice(int(starts[best]), int(stops[best]))
