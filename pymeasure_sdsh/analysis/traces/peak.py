"""The line in a trace: where it is, how wide, and which resolution filter its top shows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from pymeasure_sdsh.analysis.traces.codes import Code
from pymeasure_sdsh.analysis.traces.resolution import FILTERS, GAUSSIAN, Filter
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.records.trace import FINISHED
from pymeasure_sdsh.units import si

INDEPENDENT = 1.5
"""In RBWs. Points that are so far apart scatter independently."""
_LEAST_HEIGHT = 20.0  # times the lowest tenth of the trace, 13 dB: a lower peak has no wings to measure
_NEAR_CARRIER = 0.1  # a stated carrier is good to this share
_CARRIER_HEIGHT = 10.0  # times the sidebands beside it, and more where they scatter
_SHAPE_ERROR = 0.03  # of a filter's top, against the real one
_NARROWEST, _WIDEST = 0.4, 1.5  # a fitted filter's width, as a share of the peak's first-guess width
_NEAR_BOUND = 0.8  # where the least width is above this share, the fit starts just inside that bound
_WORST_SHAPE = 4.0  # the mean square residual beyond which a peak is not the filter's shape
_CLEARLY_BETTER = 0.5  # another filter replaces the Gaussian where it leaves less than this share of its misfit
_FITTED_WIDTHS, _FITTED_STEPS = 6, 7  # on either side, whichever is more: the filter's skirts, and some sidebands
_MOST_FITTED = 200  # points: more would only slow the fit of a filter
_LONE_HEIGHT = 3.0  # times the highest noise around it
_FOOT = 0.1  # of a line's height: the points above it are on the line
_OFFSET_AXIS = 0.1  # of the span: an axis that reaches so far below 0 Hz is one of offsets
_DC_RBWS, _DC_SHARE = 5, 0.01  # the detector's DC reaches over so many RBWs, or this share of the span
_NOISY = 0.1  # a larger scatter of the logarithm makes false half-power points
_BROAD_POINTS = 8  # a line on more points can be smoothed without widening it much
_BROAD_SHOULDER = 0.03  # of the top: the points beside a carrier lie lower, and those of a broad line higher


@dataclass(frozen=True)
class Peak:
    centre: float
    """Hz."""
    width: float
    """Hz, at -3 dB."""
    filter: Filter | None
    """The filter that it has the shape of, where it is a carrier on two or more points."""
    lone: bool
    """Whether it is a single point."""


class _FilterFit(NamedTuple):
    filter: Filter
    misfit: float
    """The mean square residual."""
    shift: float
    stretch: float
    """With `shift`, in the peak's first-guess widths."""
    height: float
    """Over the sidebands."""


def scatter(power: np.ndarray, lag: int) -> float:
    """The standard deviation of a point's logarithm, from points that are `lag` apart."""
    level, lag = np.log(power), min(lag, power.size // 4)
    bends = level[: -2 * lag] - 2 * level[lag:-lag] + level[2 * lag :]
    return max(1.4826 * float(np.median(np.abs(bends))) / np.sqrt(6), 1e-3)


def find_peak(frequency: np.ndarray, power: np.ndarray, carrier: float | None, rbw: float | None) -> Peak:
    """The line with the most power, or that near `carrier`. Frequencies are in Hz."""
    step = frequency[1] - frequency[0]
    top = _highest(frequency, power, carrier, rbw or step)
    beside = power[[max(top - 1, 0), min(top + 1, power.size - 1)]]
    background = np.median(power[max(top - 4, 0) : top + 5])
    noise = scatter(power, max(round(INDEPENDENT * (rbw or 0) / step), 2))
    highest_noise = background * np.exp(3 * min(noise, 0.7))
    if power[top] > _LONE_HEIGHT * highest_noise and beside.max() < min(_FOOT * power[top], 2 * highest_noise):
        return Peak(float(frequency[top]), float(step / 2), None, lone=True)
    centre, width = _half_power(frequency, power, top, noise)
    near = np.abs(frequency - centre) < max(_FITTED_WIDTHS * width, _FITTED_STEPS * step)
    every = near.sum() // _MOST_FITTED + 1
    near &= np.arange(near.size) % every == top % every
    offset = (frequency[near] - centre) / width
    # A stated RBW stands if the peak can have it. Without one, a filter narrower than any FFT's passes for leakage.
    for narrowest in (0.9 * rbw, 0.0) if rbw else (0.8 * step,):
        fits = []
        for shape in FILTERS:
            # A window is as long as its FFT, or is padded to it. Four poles can pass for a broad line's own shape.
            least = max(narrowest, 0.97 * shape.longest_lag * step if shape.is_window else 0.0) / width
            if least < _WIDEST and (rbw or shape is GAUSSIAN or shape.is_window):
                fits.append(_fit_filter(shape, offset, power[near], noise, max(least, _NARROWEST)))
        fits = [fit for fit in fits if fit.misfit < _WORST_SHAPE]
        if fits:
            break
    best = min(fits, key=lambda fit: fit.misfit * (_CLEARLY_BETTER if fit.filter is GAUSSIAN else 1), default=None)
    if best is None or best.height < _CARRIER_HEIGHT * np.exp(2 * min(noise, 1)):
        return Peak(centre, width, None, lone=False)
    return Peak(centre + best.shift * width, width * best.stretch, best.filter, lone=False)


def _highest(frequency: np.ndarray, power: np.ndarray, carrier: float | None, rbw: float) -> int:
    span = frequency[-1] - frequency[0]
    allowed = np.ones(power.size, bool)
    if frequency[0] > -_OFFSET_AXIS * span:  # whatever stands at 0 Hz is the detector's DC
        smooth = ndimage.median_filter(power[: power.size // 4], 9, mode="nearest")
        valley = np.argmax(smooth > 2 * np.minimum.accumulate(smooth)) if frequency[0] < _DC_SHARE * span else 0
        allowed = frequency > max(_DC_RBWS * rbw, _DC_SHARE * span)
        allowed[: max(valley - 9, 0)] = False
    if carrier:
        allowed &= np.abs(frequency - carrier) < _NEAR_CARRIER * carrier
        if not allowed.any():
            raise AnalysisError(
                f"`carrier` is {si(carrier, 'Hz')}, and the trace runs from {si(frequency[0], 'Hz')} to "
                f"{si(frequency[-1], 'Hz')}. Correct it, or leave it out.",
                code=Code.NO_LINE,
            )
    # A spur may stand higher than a broad line, but holds less power.
    reach = max(power.size // 200, 3)
    candidates = np.where(allowed, power, 0)
    region = int(np.argmax(ndimage.uniform_filter1d(candidates, 2 * reach + 1, mode="constant")))
    top = max(region - reach, 0) + int(np.argmax(candidates[max(region - reach, 0) : region + reach + 1]))
    low = np.quantile(ndimage.uniform_filter1d(power, 9), 0.1)
    inside = np.flatnonzero(allowed)
    if not inside.size or power[top] < _LEAST_HEIGHT * low or not inside[0] + 2 < top < inside[-1] - 2:
        raise AnalysisError(
            "The trace shows no line that stands 13 dB above its floor, away from its ends. Centre the span on the "
            f"beat, and widen it into the wings. {FINISHED}",
            code=Code.NO_LINE,
        )
    return top


def _half_power(frequency: np.ndarray, power: np.ndarray, top: int, noise: float) -> tuple[float, float]:
    """The centre and the full width at half height. A broad, noisy line is smoothed first."""
    around = np.abs(np.arange(power.size) - top)
    high = np.count_nonzero((power > _FOOT * power[top]) & (around < power.size / 4))
    broad = high > _BROAD_POINTS and np.median(power[around < _BROAD_POINTS]) > _BROAD_SHOULDER * power[top]
    if broad and noise > _NOISY:
        power = ndimage.gaussian_filter1d(power, high / 20)
        top = int(np.argmax(np.where(around < high, power, 0)))
    level, edges = np.log(power / power[top] * 2), []
    for side in (slice(top, None, -1), slice(top, None)):
        below = int(np.argmax(level[side] < 0)) or level[side].size - 1
        pair = [below, below - 1]
        edges.append(float(np.interp(0, level[side][pair], frequency[side][pair])))
    return (edges[0] + edges[1]) / 2, max(edges[1] - edges[0], 0.8 * (frequency[1] - frequency[0]))


def _fit_filter(shape: Filter, offset: np.ndarray, power: np.ndarray, noise: float, narrowest: float) -> _FilterFit:
    """Fit the filter on sloping sidebands. `offset` is in the peak's first-guess widths."""
    level = np.log(power)

    def parts(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        height, shift, stretch, sidebands, slope = values
        distance = (offset - shift) / np.exp(stretch)
        return np.exp(height) * shape.response(distance), np.exp(sidebands) * (1 + distance**2 / 9) ** -slope

    # Points scatter less as they stand higher above the sidebands, and a filter's skirts are less sure than its top.
    outer = np.median(level[np.abs(offset) > 0.5 * np.abs(offset).max()])
    share = np.exp(np.minimum(outer - level, 0) / 2)
    error = np.hypot(1.5 * noise * share, _SHAPE_ERROR * (1 + 0.5 * (level.max() - level)))
    start = np.log(narrowest / 0.97) if narrowest > _NEAR_BOUND else 0.0
    found = optimize.least_squares(
        lambda values: (np.log(sum(parts(values))) - level) / error,
        [level.max(), 0, start, outer, 0.3],
        bounds=([-200, -1, np.log(narrowest), -200, 0], [200, 1, 1, 200, 1.5]),
        ftol=1e-3,
        max_nfev=25,
    )
    height, shift, stretch, sidebands, _ = found.x
    misfit = float(np.mean(found.fun**2)) + 0.02  # so that of two filters that both fit, neither is clearly better
    return _FilterFit(shape, misfit, float(shift), float(np.exp(stretch)), float(np.exp(height - sidebands)))
