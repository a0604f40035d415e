"""The ellipse that homodyne ports trace, and the map that takes it to the unit circle (Heydemann's correction)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_POWERS = np.array([(2, 0), (1, 1), (0, 2), (1, 0), (0, 1), (0, 0)])  # of x and y, in the terms of a conic
_MOST_SCATTER = 0.25  # of the radius. A ring that is thicker slips, and a filled cloud of points has 0.5
_MOST_ELONGATION = 8.0  # of the axes: equal ports that are only 14 degrees apart
_THINNEST = 1e-12  # of the variances across and along the points: less is a line, blurred by rounding
_OUTLIER = 7.0  # median distances from the ring: about five standard deviations
_SECTORS, _VISITED = 72, 2e-4  # a sector counts if it holds this share of the points
_NOISE_SPREAD = 2.0  # standard deviations by which noise alone carries points past each end of an arc
_LAGS = (1, 2, 4, 8, 16)  # samples, beyond one of which the detection noise has forgotten itself
_FORGOTTEN = 0.95  # of the change that twice the lag brings
_GROUPS = 16


@dataclass(frozen=True)
class Ellipse:
    """The ports' values x give the field `weights` · (x − `centre`), whose size is 1."""

    centre: np.ndarray
    weights: np.ndarray

    @classmethod
    def fit(cls, points: np.ndarray) -> Self | None:
        """From a row of values for each port. None unless they lie on a thin ring."""
        if (rough := cls._fit(points)) is None:
            return None
        distance = np.abs(np.abs(rough.field(points)) - 1)
        near = distance <= _OUTLIER * np.median(distance)  # a drop-out or a spike would bend the fit
        ellipse = rough if near.all() else cls._fit(points[:, near])
        if ellipse is None or ellipse.elongation > _MOST_ELONGATION or ellipse.scatter(points) > _MOST_SCATTER:
            return None
        return ellipse

    @classmethod
    def _fit(cls, points: np.ndarray) -> Self | None:
        mean = points.mean(axis=1)
        centred = points - mean[:, None]
        variances, directions = np.linalg.eigh(centred @ centred.T / points.shape[1])
        if not variances[-2] > _THINNEST * variances[-1]:
            return None
        plane, scale = directions[:, -2:].T, variances[-1] ** 0.5  # three ports lie in a plane too
        xx, xy, yy, x, y, one = _conic(plane @ centred / scale, variances[-2] / variances[-1])
        square = np.array([[xx, xy / 2], [xy / 2, yy]])
        if np.linalg.det(square) <= 0:
            return None
        centre = np.linalg.solve(square, [-x / 2, -y / 2])
        values, axes = np.linalg.eigh(square / (centre @ square @ centre - one))
        if values[0] <= 0:
            return None
        weights = [1, 1j] @ (axes * np.sqrt(values)).T @ plane / scale
        # The first port becomes the real part, and the field turns as I + jQ does.
        factors = cls(mean, weights).factors
        weights *= factors[0] / abs(factors[0])
        return cls(mean + scale * centre @ plane, weights.conj() if (factors[1] / factors[0]).imag > 0 else weights)

    def field(self, points: np.ndarray) -> np.ndarray:
        return np.tensordot(self.weights, points, 1) - self.weights @ self.centre

    @property
    def factors(self) -> np.ndarray:
        """Each port is its centre plus the real part of its factor times the field."""
        return np.linalg.pinv([self.weights.real, self.weights.imag]) @ np.array([1, -1j])

    @property
    def semi_axes(self) -> np.ndarray:
        """The shorter and the longer, in the ports' unit."""
        return 1 / np.linalg.svd([self.weights.real, self.weights.imag], compute_uv=False)

    @property
    def elongation(self) -> float:
        return float(self.semi_axes[1] / self.semi_axes[0])

    def scatter(self, points: np.ndarray) -> float:
        """The points' distance from the ring as a share of its radius: a standard deviation that ignores outliers."""
        return float(1.4826 * np.median(np.abs(np.abs(self.field(points)) - 1)))

    def arc(self, points: np.ndarray) -> float:
        """The share of a turn that the points cover."""
        counts = np.histogram(np.angle(self.field(points)), _SECTORS, (-np.pi, np.pi))[0]
        visited = float(np.mean(counts > _VISITED * counts.sum()))
        return visited if visited == 1 else max(visited - _NOISE_SPREAD * self.scatter(points) / np.pi, 0.0)

    def phase_to_amplitude_noise(self, points: np.ndarray) -> float:
        """Equal noise on the ports is stretched by the map. This is its power along the ring over that across it."""
        turned = np.outer(self.weights, np.exp(-1j * np.angle(self.field(points))))
        return float(np.square(turned.imag).sum() / np.square(turned.real).sum())


def off_centre(pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far from 0 the centre of an arc lies, along the arc and across it, and the standard error of each.

    `pieces` has a row of complex samples for each stretch of a record. The distances are shares of the radius, and
    they show in how the size follows the angle. Each stretch is taken by itself, so slow fading does no harm. The
    angle of a sample's neighbours is the regression's instrument, since its own noise moves both its size and angle.
    """
    pieces = pieces * np.conj(pieces.mean())
    size = np.abs(pieces) / np.maximum(np.abs(pieces).mean(axis=1, keepdims=True), 1e-300)
    change = {lag: np.var(size[:, lag:] - size[:, :-lag]) for lag in (*_LAGS, 2 * _LAGS[-1])}
    lag = next((lag for lag in _LAGS if change[lag] > _FORGOTTEN * change[2 * lag]), _LAGS[-1]) + 1
    inner = slice(lag + 2, -lag - 2)
    around = np.sum([np.roll(pieces, sign * step, axis=1) for sign in (1, -1) for step in range(lag, lag + 3)], axis=0)
    angle, nearby = np.angle(pieces[:, inner]), np.angle(around[:, inner])
    terms = np.stack([np.sin(nearby), np.cos(nearby), np.sin(angle), np.cos(angle), size[:, inner]])
    terms -= terms.mean(axis=2, keepdims=True)
    products = np.einsum("ipk,jpk->pij", terms[:2], terms[2:])
    groups = np.array([group.sum(axis=0) for group in np.array_split(products, _GROUPS)])
    others = groups.sum(axis=0) - groups  # the jackknife
    estimates = (np.linalg.pinv(others[..., :2]) @ others[..., 2:])[..., 0]
    return estimates.mean(axis=0), estimates.std(axis=0) * np.sqrt(_GROUPS - 1)


def _conic(points: np.ndarray, most_noise: float) -> np.ndarray:
    """The coefficients of the conic through noisy points, by adjusted least squares.

    Noise inflates the points' moments, which biases a plain fit to a part of a ring. Hermite polynomials take it off
    again, and its variance is the least at which a conic passes exactly through what is left.
    """
    from scipy import optimize  # slow to import, and most records have no ports

    x, y = (np.vander(row, 5, increasing=True) for row in points)
    moments, powers = x.T @ y / len(x), _POWERS[:, None] + _POWERS

    def solved(v: float) -> tuple[np.ndarray, np.ndarray]:
        hermite = np.eye(5) + np.diag([-v, -3 * v, -6 * v], -2) + np.diag([3 * v * v], -4)
        return np.linalg.eigh((hermite @ moments @ hermite.T)[powers[..., 0], powers[..., 1]])

    def misfit(v: float) -> float:
        return float(solved(v)[0][0])

    noise = optimize.brentq(misfit, 0, most_noise, xtol=1e-14) if misfit(0) > 0 > misfit(most_noise) else 0.0
    return solved(noise)[1][:, 0]
