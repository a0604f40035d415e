"""The laser's spectrum, the delay and each span's own parameters, fitted together to every point.

log S_ν is a spline in log f whose second differences are Gaussian. Their variance follows the data along the axis, so
that a servo's bump does not loosen the rest of the curve.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, ndimage

from pymeasure_sdsh.analysis.bins import gain, log_labels
from pymeasure_sdsh.analysis.splines import Basis
from pymeasure_sdsh.analysis.traces.lineshape import Laser, LineShape, Own, Shape
from pymeasure_sdsh.analysis.traces.points import Points, means_by
from pymeasure_sdsh.analysis.traces.spans import CORE, Span

KNOTS_PER_DECADE = 16
HELD = 1e-7
"""The standard deviation of the prior of a parameter that is not fitted."""
_FIRST_BEND = 0.1  # the standard deviation of a second difference, to start with
_LEAST_BEND = 0.025  # with it the slope of S_ν may still change by 0.7 in a decade where no point holds it
_MOST_BEND = 1.0
_BEND_REACH = 2.5  # in knots: the variance of the second differences is averaged over about so many
_LONGEST_STEP = 3.0  # of any parameter: further out the linearised problem says nothing
_SETTLED = 0.1  # in log likelihood
_SETTLED_SHARE = 1e-4  # of the cost, besides: a fit that is far off need not be finished


@dataclass(frozen=True)
class Model:
    """The spans of one laser behind one delay."""

    basis: Basis
    lines: tuple[LineShape, ...]

    @classmethod
    def of(cls, spans: list[Span]) -> Self:
        low, high = min(span.rbw for span in spans) / 2, 1.1 * max(span.reach for span in spans)
        high = max([high, *(2 * abs(mirror) + span.reach for span in spans for mirror in span.mirrors)])
        basis = Basis.spanning(low, high, KNOTS_PER_DECADE)
        return cls(basis, tuple(LineShape(span, basis) for span in spans))

    def own_columns(self, index: int) -> np.ndarray:
        """Where each of `Own` of span `index` stands among a fit's parameters."""
        return self.basis.size + 1 + index * len(Own) + np.arange(len(Own))


@dataclass(frozen=True)
class Fit:
    """The parameters are the splines' coefficients, the delay's logarithm, and `Own` for each span."""

    model: Model
    parameters: np.ndarray
    mean: np.ndarray
    prior_error: np.ndarray
    """With `mean`, the prior of each parameter by itself: its standard deviation."""
    bend: np.ndarray
    """The prior's variance of each second difference."""
    interferometer: bool
    tones: tuple[tuple[float, float], ...] = ()
    covariance: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """Of the parameters. A first guess has none."""
    evidence: float = -np.inf
    """The log marginal likelihood, up to a constant of the points."""

    @property
    def delay(self) -> float | None:
        return float(np.exp(self.parameters[self.model.basis.size])) if self.interferometer else None

    def error(self, column: int) -> float:
        """The standard deviation of one parameter."""
        return float(np.sqrt(self.covariance[column, column]))

    def own(self, index: int) -> np.ndarray:
        return self.parameters[self.model.own_columns(index)]

    def with_prior(self, columns: int | list[int], mean: float, error: float) -> Self:
        """As a first guess in which those parameters start from a new prior."""
        parameters, means, errors = self.parameters.copy(), self.mean.copy(), self.prior_error.copy()
        parameters[columns], means[columns], errors[columns] = mean, mean, error
        return replace(self, parameters=parameters, mean=means, prior_error=errors)

    def shape(self, index: int, derivatives: bool = False) -> Shape:
        laser = Laser(self.parameters[: self.model.basis.size], self.delay, self.tones)
        return self.model.lines[index](laser, self.own(index), derivatives)

    @cached_property
    def shapes(self) -> list[Shape]:
        return [self.shape(index) for index in range(len(self.model.lines))]

    def carrier(self, index: int) -> float:
        """The fitted centre of span `index`, in Hz."""
        span = self.model.lines[index].span
        return span.source.peak.centre + float(self.own(index)[Own.SHIFT]) * span.rbw

    def offsets(self, index: int) -> np.ndarray:
        """Of the points of span `index` from the fitted centre, in Hz."""
        span = self.model.lines[index].span
        return span.offset - self.own(index)[Own.SHIFT] * span.rbw

    def laser(self, frequency: np.ndarray) -> np.ndarray:
        """S_φ in rad²/Hz, at offsets in Hz."""
        basis = self.model.basis
        return np.exp(basis.design(frequency) @ self.parameters[: basis.size]) / frequency**2

    def laser_error(self, frequency: np.ndarray) -> np.ndarray:
        """The standard deviation of log S_φ."""
        size = self.model.basis.size
        return np.sqrt(self.model.basis.design(frequency).variance(self.covariance[:size, :size]))

    def precision(self) -> np.ndarray:
        differences = np.diff(np.eye(self.model.basis.size, self.parameters.size), 2, axis=0)
        return np.diag(self.prior_error**-2.0) + differences.T / self.bend @ differences

    def cost(self, points: list[Points]) -> float:
        """Less the log posterior."""
        distance = self.parameters - self.mean
        deviance = sum(each.deviance(shape.total) for each, shape in zip(points, self.shapes, strict=True))
        return float(deviance + distance @ self.precision() @ distance) / 2


def first_guess(model: Model, points: list[Points], delay: float | None, delay_error: float = HELD) -> Fit:
    """From the sidebands over the line's whole power. `delay` is in s, and None without an interferometer."""
    size, spans = model.basis.size, [line.span for line in model.lines]
    own_means, own_errors = zip(*map(_prior, spans), strict=True)
    mean = np.concatenate([np.zeros(size), [np.log(delay or 1)], *own_means])
    errors = np.concatenate([np.full(size, 100.0), [delay_error], *own_errors])
    bands = []
    for line, each, own in zip(model.lines, points, own_means, strict=True):
        span, distance = line.span, np.abs(line.span.offset)
        wings = (distance > min(CORE * max(span.rbw, span.source.peak.width), span.reach / 2)) & (each.weight > 0)
        passed = np.ones(distance.size)
        if delay:
            contrast = 0.9 if line.resolves(delay) else 0.0  # no null is quite empty
            passed = gain(distance, delay, np.where(distance * delay < 0.5, 1.0, contrast))
        excess = np.maximum(span.power - np.exp(own[Own.FLOOR]), 0.1 * span.power) * 2 / np.exp(own[Own.AREA])
        f = distance[wings]
        _, centre, noise, passed = means_by(log_labels(f, 5), f, excess[wings] * f**2, passed[wings])
        bands.append([np.log(centre), np.log(noise / passed)])
    position, level = np.concatenate(bands, axis=1)
    position, level = np.sort(position), level[np.argsort(position)]
    knots = np.log(10) * (model.basis.low + model.basis.step * (np.arange(size) - 1))
    guesses = []
    # Below the wings S_ν may be white, or fall as it does for a lock. A broad line may be mostly wander.
    for slope, wander in ((0, 0.0), (2, 0.0), (0, 0.35)):
        parameters = mean.copy()
        curve = np.interp(knots, position, level) + slope * np.minimum(knots - position[0], 0)
        parameters[:size] = ndimage.gaussian_filter1d(curve, 1.5, mode="nearest")
        for index, span in enumerate(spans):
            width = max(wander * span.source.peak.width / span.rbw, 0.05)
            parameters[model.own_columns(index)[Own.WANDER]] = np.log(width)
        guesses.append(Fit(model, parameters, mean, errors, np.full(size - 2, _FIRST_BEND**2), delay is not None))
    return min(guesses, key=lambda guess: guess.cost(points))


def _prior(span: Span) -> np.ndarray:
    """The means and the standard deviations of `Own`, as two rows."""
    source = span.source
    lowest = float(ndimage.uniform_filter1d(span.power, max(round(4 * span.resolution / span.step), 5)).min())
    fractional = span.reach / max(abs(source.peak.centre), span.reach)
    rows = {
        Own.AREA: (np.log(span.power.sum() * span.step), 10.0),
        Own.SHIFT: (0.0, 1e-3 if source.may_miss_top else max(source.peak.width / span.rbw, 1.0)),
        Own.WIDTH: (0.0, 0.03),
        Own.WANDER: (np.log(0.05), 2.5),
        # A detector's gain changes little over a span that is narrow against the carrier.
        Own.TILT: (0.0, 0.02 + 0.5 * fractional),
        Own.FLOOR: (np.log(0.5 * max(lowest, span.power.min())), 3.0),
        Own.FLOOR_SLOPE: (0.0, 1.0),
        Own.FLOOR_BEND: (0.0, 0.1 + 0.5 * fractional),
        Own.IMAGE: (0.0, 1.0),
        Own.SECOND_IMAGE: (-1.0, 2.0),
        Own.PICKUP: (-50.0, HELD),
    }
    return np.array([rows[each] for each in Own]).T


def settled(fit: Fit, points: list[Points]) -> Fit:
    """The mode, with the prior's stiffness adapted twice on the way."""
    for _ in range(2):
        fit = loosened(descend(fit, points))
    return descend(fit, points)


def descend(fit: Fit, points: list[Points], steps: int = 40) -> Fit:
    """Fisher scoring, damped where the points say little, to the posterior's mode."""
    prior, damping, cost = fit.precision(), 1.0, fit.cost(points)
    for _ in range(steps):
        gradient, information = -prior @ (fit.parameters - fit.mean), prior.copy()
        for index, each in enumerate(points):
            shape, root = fit.shape(index, derivatives=True), np.sqrt(each.weight)
            columns = np.concatenate([np.arange(fit.model.basis.size + 1), fit.model.own_columns(index)])
            jacobian = shape.jacobian * (root / shape.total)
            gradient[columns] += jacobian @ (root * each.pull(shape.total))
            information[np.ix_(columns, columns)] += jacobian @ jacobian.T
        for _ in range(12):
            step = np.linalg.solve(information + damping * np.eye(gradient.size), gradient)
            trial = replace(fit, parameters=fit.parameters + step)
            if np.abs(step).max() < _LONGEST_STEP and (lower := trial.cost(points)) <= cost:
                break
            damping = max(6 * damping, 0.3)
        else:
            break
        fit, gained, cost, damping = trial, cost - lower, lower, damping / 8
        if gained < _SETTLED + _SETTLED_SHARE * cost:
            break
    scale = np.diag(information) ** -0.5
    values, vectors = linalg.eigh(information * np.outer(scale, scale))
    values, vectors = np.maximum(values, 1e-15), vectors * scale[:, None]
    occam = (np.linalg.slogdet(prior)[1] - np.log(values / scale**2).sum()) / 2
    return replace(fit, covariance=vectors / values @ vectors.T, evidence=float(occam - cost))


def loosened(fit: Fit) -> Fit:
    """With the variance of the second differences that the fit calls for (MacKay's update, along the axis)."""
    size = fit.model.basis.size
    differences = np.diff(np.eye(size), 2, axis=0)
    determined = 1 - (differences @ fit.covariance[:size, :size] * differences).sum(axis=1) / fit.bend
    square, count = (
        ndimage.gaussian_filter1d(values, _BEND_REACH, mode="nearest")
        for values in ((differences @ fit.parameters[:size]) ** 2, np.maximum(determined, 0))
    )
    # Where the points say nothing, as much as a fiftieth of a knot's worth of the first guess decides.
    bend = (square + 0.02 * (_FIRST_BEND / 2) ** 2) / (count + 0.02)
    return replace(fit, bend=np.clip(bend, _LEAST_BEND**2, _MOST_BEND**2))
