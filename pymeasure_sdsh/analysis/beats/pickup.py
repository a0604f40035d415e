"""Pick-up of the AOFS's drive: a steady line on the carrier, which moves the centre of the beat's circle off zero."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.beats.decimation import cell_means
from pymeasure_sdsh.analysis.beats.demodulation import Baseband, BasebandSource, Demodulator
from pymeasure_sdsh.analysis.beats.phase import angle, unwrap
from pymeasure_sdsh.analysis.measured import Excerpt, Pickup
from pymeasure_sdsh.analysis.regression import complex_slope
from pymeasure_sdsh.records import Channel

_CELL = 32  # samples whose phase and amplitude are averaged, so that noise does not bend the arc
_LEAST_CELLS = 256  # so that each half can be fitted by itself
_SCANNED_CELLS = 4096
_MAX_ERROR = 0.01  # of the centre, against the radius: it scales the spectrum by 0.1 dB at most
_STRONG, _MAX_ERROR_OF_STRONG = 10, 0.025  # removing a line of ten times its error gains far more than it risks
_MAX_SHIFT = 3 * _MAX_ERROR  # between the centre of the stretch and that of a half, whose error is larger
_HOPELESS_ERROR = 0.15  # at any step: further steps do not bring it down far enough
_SETTLED = 0.3  # of the centre's error: steps that are smaller no longer change what the fit knows
_SIGMAS = 5  # by which a line, or a change of it, stands out of the centre's error
_LEAST_EFFECT = 0.015  # in the phase's gain, rms: a weaker line is not worth removing
_MAX_SHARE = 0.7  # of the beat: near a stronger line, the measured phase no longer follows the beat's
_STEPS = 12  # a fit that is determined takes three or four
_CONVERGED = 0.03 * _MAX_ERROR  # a step of the centre, against the radius
_OUTLIER = 8  # median distances from the circle: about five standard deviations, and so a drop-out


class NotDetermined(Exception):
    """A stretch of the record does not fix the circle's centre."""


@dataclass(frozen=True)
class Circle:
    """A circle about `centre` · exp(i · `turn` · t), where t runs from −½ to ½ over a stretch of baseband."""

    centre: complex
    radius: float
    turn: float
    """The mixer is not quite at the drive's frequency."""
    effect: float = 0.0
    """The rms change that the line makes in the phase's gain."""
    error: float = 0.0
    """The standard deviation of the centre, against the radius."""


class LessPickup(BasebandSource):
    """The baseband less the line. It is fitted stretch by stretch, since the drive drifts against the scope's clock."""

    def __init__(self, inner: BasebandSource, pickup: Pickup) -> None:
        super().__init__(inner)
        self.pickup = pickup

    def baseband(self, index: int, channel: Channel, segment: int, blocks: range) -> Baseband:
        raw = self.inner.baseband(index, channel, segment, blocks)
        circle = fit_circle(raw)
        # In the line's own frame, its removal is a shift.
        frame = np.linspace(-0.5, 0.5, raw.phase.size, dtype=np.float32) * np.float32(circle.turn)
        values = np.empty(frame.size, np.complex64)
        values.real, values.imag = (raw.amplitude * part(raw.phase - frame) for part in (np.cos, np.sin))
        values -= np.complex64(circle.centre)
        amplitude = np.abs(values)
        return replace(raw, phase=unwrap(angle(values, amplitude)) + frame, amplitude=amplitude)


def find_pickup(demodulator: Demodulator, channel: Channel) -> LessPickup | None:
    """A source that removes the line, if the record's first stretch shows one and determines it."""
    first = demodulator.first_batch(channel)
    try:
        circle = fit_circle(first)
    except NotDetermined:
        return None
    share = abs(circle.centre) / circle.radius
    if circle.effect < _LEAST_EFFECT or share < _SIGMAS * circle.error:
        return None
    phase = first.phase - np.linspace(0, circle.turn, first.phase.size)
    return LessPickup(demodulator, Pickup(share, Excerpt(demodulator.rate, phase, first.amplitude)))


def fit_circle(baseband: Baseband) -> Circle:
    """Each half of the stretch must give the same centre, since intensity noise makes the formal error too small."""
    count = baseband.phase.size // _CELL
    if count < _LEAST_CELLS:
        raise NotDetermined
    phase, amplitude = (cell_means(values, _CELL).astype(float) for values in (baseband.phase, baseband.amplitude))
    time = (np.arange(count) + 0.5) * _CELL / baseband.phase.size - 0.5
    stride = -(-count // _SCANNED_CELLS)
    points = amplitude * np.exp(1j * phase)
    try:
        circle = _refined(points, time, _scanned(points[::stride], time[::stride]))
    except NotDetermined:  # noise misleads the scan of a short arc, which however turns with the line
        circle = _refined(points, time, Circle(0j, 1.0, np.polyfit(time, phase, 1)[0]))
    for half in (time < 0, time >= 0):
        shift = abs(_refined(points[half], time[half], circle, 2).centre - circle.centre) / circle.radius
        if shift > max(_MAX_SHIFT, _SIGMAS * circle.error):
            raise NotDetermined
    return circle


def _scanned(points: np.ndarray, time: np.ndarray) -> Circle:
    """|z|² is linear in the centre. Three transforms give that regression for every turn at once."""
    size, power = fft.next_fast_len(8 * points.size), np.abs(points) ** 2
    cross, mean, square = (fft.fft(v, size) / points.size for v in ((power - power.mean()) * points, points, points**2))
    centres, explained = complex_slope(
        cross, power.mean() - np.abs(mean) ** 2, square[2 * np.arange(size) % size] - mean**2
    )
    best = np.argmax(explained)
    turn = 2 * np.pi * fft.fftfreq(size, time[1] - time[0])[best]
    centre = centres[best] * np.exp(-1j * turn * time[0])
    return Circle(centre, float(np.abs(points - centre * np.exp(1j * turn * time)).mean()), turn)


def _refined(points: np.ndarray, time: np.ndarray, start: Circle, tolerance: float = 1) -> Circle:
    """Gauss–Newton on the distances from the circle, which noise does not bias as it does the regression's."""
    centre, turn = start.centre, start.turn
    for _ in range(_STEPS):
        spokes = points * np.exp(-1j * turn * time) - centre
        distance = np.abs(spokes)
        radius, direction = float(np.median(distance)), spokes / np.maximum(distance, 1e-30)
        kept = np.abs(distance - radius) <= _OUTLIER * np.median(np.abs(distance - radius))
        swing = (direction.conj() * 1j * centre).real * time
        design = np.stack([direction.real, direction.imag, swing, time**0, time], axis=1)[kept]
        variance = np.mean((distance[kept] - radius) ** 2) + 1e-20
        # Without a line there is no turn to fit, so the turn is held to about a radian.
        covariance = np.linalg.pinv(design.T @ design / variance + np.diag([0, 0, 1, 0, 0]), 1e-14, hermitian=True)
        step = covariance @ (design.T @ (distance[kept] - radius)) / variance
        centre, turn = centre + complex(*step[:2]), turn + step[2]
        error = np.sqrt(covariance[0, 0] + covariance[1, 1]) / radius
        move = np.hypot(*step[:2]) / radius
        if error > _HOPELESS_ERROR or (move < _SETTLED * error and error > 2 * tolerance * _MAX_ERROR_OF_STRONG):
            raise NotDetermined
        if move < _CONVERGED:
            break
    else:
        raise NotDetermined
    share = abs(centre) / radius
    if error > tolerance * np.clip(share / _STRONG, _MAX_ERROR, _MAX_ERROR_OF_STRONG) or share > _MAX_SHARE:
        raise NotDetermined
    effect = float(np.sqrt(np.mean((direction.conj() * centre).real ** 2))) / radius
    return Circle(centre, radius, turn, effect, error)
