"""A trace, made ready for the fit: cut to the offsets that are the beat's, and thinned to what its RBW resolves."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal

from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.traces.codes import Code
from pymeasure_sdsh.analysis.traces.peak import INDEPENDENT, Peak, find_peak, scatter
from pymeasure_sdsh.analysis.traces.resolution import GAUSSIAN, RECTANGULAR, Filter
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.records.trace import Averaging, Detector, Trace

WIDEST_STEP = 2.0
"""In RBWs. Beyond it, two neighbouring points no longer fix the height of a carrier between them."""
FEWEST_POINTS = 20
"""From fewer, neither a scatter nor a ripple can be estimated."""
CORE = 3.0
"""In widths of the filter or the line. Beyond it the wings begin."""
_FEWEST_RBWS = 10  # in a span: the carrier fills most of a narrower one
_NEAR_MIRROR = 0.1  # of the way to a mirror: in a narrower span the image is flat, and counts as floor
_HIGHEST_NOISE = 30.0  # times the median around it: a higher point is the carrier or a spur
_FINEST_STEP = 0.25  # in RBWs: closer points are averaged
_REACH = 2000  # RBWs on either side: the line shape's cost grows with it, so a wider trace is split into spans
_ZOOM = 20  # the most by which one span's reach exceeds the next one's
_TO_ZERO = 0.75  # of the way from the carrier to 0 Hz or to its second harmonic, whose own sidebands lie beyond
_TO_NYQUIST = 0.85
_RBW_TOLERANCE = 0.25  # a carrier that is narrower than the stated RBW by this share disproves it


@dataclass(frozen=True, eq=False)
class Source:
    """A trace, with the settings that it is analysed under."""

    record: str
    trace: Trace
    peak: Peak
    rbw: float | None
    """In Hz: the stated one, unless the carrier disproves it, or else the carrier's width. None with neither."""
    stated_rbw: float | None
    averaging: Averaging | None

    @property
    def sweeps_the_step(self) -> bool:
        """Whether each point is the mean over its whole step."""
        return self.trace.detector in (Detector.RMS, Detector.AVERAGE)

    @property
    def skips(self) -> bool:
        """Whether a carrier could lie unseen between the points."""
        return bool(self.rbw and self.trace.step_hz > WIDEST_STEP * self.rbw and not self.sweeps_the_step)

    @property
    def may_miss_top(self) -> bool:
        """Whether the line is one point, which need not be the carrier's top."""
        return self.skips and self.peak.lone

    @property
    def reads_extremes(self) -> bool:
        return self.trace.hold or self.trace.detector in (Detector.PEAK, Detector.MINIMUM)


@dataclass(frozen=True, eq=False)
class Span:
    """Evenly spaced points about the line, behind one filter."""

    source: Source
    offset: np.ndarray
    """From the peak's centre, in Hz."""
    power: np.ndarray
    filter: Filter
    rbw: float
    bucket: float
    """The width in Hz over which each point averages the filter's output."""
    used: np.ndarray
    """False for the points that a narrower span of the same trace holds."""
    mirrors: tuple[float, ...]
    """The offsets at which the spectrum folds back: 0 Hz, and perhaps the Nyquist frequency."""

    @property
    def step(self) -> float:
        return float(self.offset[1] - self.offset[0])

    @property
    def reach(self) -> float:
        return float(np.abs(self.offset[[0, -1]]).max())

    @property
    def resolution(self) -> float:
        """The distance in Hz at which points are about independent."""
        return max(self.rbw, self.step)

    @property
    def independent(self) -> float:
        """The number of steps beyond which points surely scatter independently."""
        return INDEPENDENT * self.resolution / self.step

    @property
    def core(self) -> np.ndarray:
        """True at the points that a carrier can reach."""
        return np.abs(self.offset) < CORE * self.rbw

    @property
    def scatter(self) -> float:
        """Of a point's logarithm. Fringes a few points long add to it at some distances, and not at others."""
        nearest = round(self.independent)
        return min(scatter(self.power, lag) for lag in range(nearest, nearest + 4))


def source_of(record: str, trace: Trace, settings: Settings) -> Source:
    stated = settings.plain("rbw") or trace.rbw_hz
    peak = find_peak(trace.frequency_hz, _power(trace), settings.plain("carrier"), stated)
    if peak.lone and not stated:
        raise AnalysisError(
            "The line stands on a single point of the trace, so its shape does not show the RBW, which sets the "
            "result's scale. State `rbw`, or better, take the trace with a step below the RBW.",
            code=Code.RBW_NEEDED,
        )
    if peak.filter is RECTANGULAR:
        raise AnalysisError(
            "The carrier has the shape of an FFT's rectangular window, whose leakage hides the sidebands. Take the "
            "FFT with the Hann or the Blackman-Harris window.",
            code=Code.UNDETERMINED,
        )
    shown = peak.filter and (not stated or peak.width < (1 - _RBW_TOLERANCE) * stated)
    averaging = Averaging(settings.averaging) if settings.averaging else trace.averaging
    return Source(record, trace, peak, peak.width if shown else stated, stated, averaging)


def spans_of(source: Source) -> list[Span]:
    """The narrowest span first. Each wider one is the trace behind a wider Gaussian filter."""
    whole = _thinned(_whole(source))
    spans, inner = [], 0.0
    reach = whole.reach
    if reach > _REACH * whole.rbw:
        reach = min(reach, max(_REACH * whole.rbw / 2, 20 * source.peak.width))
    while True:
        span = _cut(whole, reach) if reach <= _REACH * whole.rbw else _cut(_widened(whole, 3 * reach / _REACH), reach)
        spans.append(replace(span, used=span.used & ((np.abs(span.offset) > inner) | span.core)))
        if reach >= whole.reach:
            return spans
        inner, reach = reach, min(_ZOOM * reach, whole.reach)


def _power(trace: Trace) -> np.ndarray:
    return 10 ** (np.maximum(trace.level_db - trace.level_db.max(), -300) / 10)


def _whole(source: Source) -> Span:
    trace, peak, step = source.trace, source.peak, source.trace.step_hz
    offset, power, rbw = trace.frequency_hz - peak.centre, _power(trace), source.rbw or step
    inside, mirrors = np.ones(offset.size, bool), []
    if trace.frequency_hz[0] > -2 * step:  # an axis of frequencies, not of offsets
        inside = np.abs(offset) < _TO_ZERO * peak.centre
        if -offset[0] > _NEAR_MIRROR * peak.centre:
            mirrors.append(-peak.centre)
        if trace.frequency_hz[0] < 2 * step and offset[-1] < 2 * peak.centre:
            inside &= offset < _TO_NYQUIST * offset[-1]
            mirrors.append(float(offset[-1]))
    if inside.sum() < FEWEST_POINTS or offset[inside][-1] - offset[inside][0] < _FEWEST_RBWS * rbw:
        raise AnalysisError(
            "The trace holds fewer than ten RBWs, or twenty points, about the line. Narrow the RBW, and centre the "
            "span on the line.",
            code=Code.UNDETERMINED,
        )
    # A carrier that is much wider than the RBW has the shape of its wander, not of the filter.
    shape = peak.filter if peak.filter and peak.width < (1 + _RBW_TOLERANCE) * rbw else GAUSSIAN
    used, modelled = np.ones(offset.size, bool), max(rbw, step / WIDEST_STEP)
    if source.may_miss_top:  # the point is taken for the carrier's top, behind the wider filter of the model
        top = int(np.argmin(np.abs(offset)))
        power[top] *= rbw / modelled
        used[[top - 1, top + 1]] = False
    bucket = step if source.sweeps_the_step and step > 0.5 * rbw else 0.0
    if bucket:
        shape, modelled = GAUSSIAN, max(rbw, step / 3)
    return Span(
        source=source,
        offset=offset[inside],
        power=power[inside],
        filter=shape,
        rbw=modelled,
        bucket=bucket,
        used=used[inside],
        mirrors=tuple(mirrors),
    )


def _thinned(span: Span) -> Span:
    count = min(int(_FINEST_STEP * span.rbw / span.step), span.offset.size // 50)
    if count < 2:
        return span
    offset = block_means(span.offset, count)
    span = replace(span, offset=offset, used=np.ones(offset.size, bool))
    if span.source.averaging == Averaging.LOG:
        return replace(span, power=np.exp(block_means(np.log(span.power), count)))
    return replace(span, power=block_means(span.power, count), bucket=span.step)


def block_means(values: np.ndarray, count: int) -> np.ndarray:
    """The mean of each `count` neighbours along the last axis. Those that are left over are dropped."""
    whole = values[..., : values.shape[-1] // count * count]
    return whole.reshape(*values.shape[:-1], -1, count).mean(axis=-1)


def _cut(span: Span, reach: float) -> Span:
    inside = np.abs(span.offset) <= reach
    mirrors = tuple(mirror for mirror in span.mirrors if reach > _NEAR_MIRROR * abs(mirror))
    return replace(span, offset=span.offset[inside], power=span.power[inside], used=span.used[inside], mirrors=mirrors)


def _widened(span: Span, rbw: float) -> Span:
    """The trace as a Gaussian filter of at least `rbw` would have shown it."""
    power = span.power
    if span.source.averaging == Averaging.LOG:  # the mean of scattered powers lies above the mean of their logarithms
        ratio = power / ndimage.median_filter(power, 101, mode="nearest")
        noise = ratio < _HIGHEST_NOISE
        power = np.where(noise, power * np.exp(np.log(ratio[noise]).mean()) / ratio[noise].mean(), power)
    rbw = max(rbw, 3 * span.resolution)
    sigma = rbw / span.step / np.sqrt(8 * np.log(2))
    kernel = signal.windows.gaussian(2 * int(8 * sigma) + 1, sigma)
    every = int(rbw / span.step / 1.2)
    # Directly, because an FFT's rounding errors would drown sidebands that lie 120 dB below the carrier.
    smooth = np.lib.stride_tricks.sliding_window_view(power, kernel.size)[::every] @ kernel / kernel.sum()
    offset = span.offset[kernel.size // 2 :: every][: smooth.size]
    width = float(np.sqrt(rbw**2 + span.rbw**2 + 0.46 * span.bucket**2))
    used = np.ones(offset.size, bool)
    return replace(span, offset=offset, power=smooth, filter=GAUSSIAN, rbw=width, bucket=0.0, used=used)
