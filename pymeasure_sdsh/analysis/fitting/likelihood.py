"""The laser's spectrum, the floor and the delay, fitted together on the Whittle likelihood of every bin.

log S_φ has a Gaussian-process prior: a spline in log f whose second and third differences are Gaussian.
Fisher scoring finds the mode, and the marginal likelihood sets the prior's stiffness.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from pymeasure_sdsh.analysis.bins import gain, log_labels
from pymeasure_sdsh.analysis.fitting.model import Dataset, DatasetFit, Fit, trusted
from pymeasure_sdsh.analysis.splines import FINEST, Basis

KNOTS_PER_DECADE = 24
_DETAIL = 0.5  # the prior's standard deviation of a fine spline
_MAX_DETAIL = 500
_AT_ONCE = 8
_OUTLIER = 36.0
"""Beyond this deviance a bin's pull fades, so that a feature too sharp for the splines cannot drag the delay."""


def fit(datasets: Sequence[Dataset], start: Fit | None = None) -> Fit:
    """The full fit. Sharp features get finer splines, until none stands out of the residuals."""
    low, high = (
        min(dataset.bins.frequency[0] for dataset in datasets),
        max(dataset.bins.frequency[-1] for dataset in datasets),
    )
    basis = Basis.spanning(low, high, KNOTS_PER_DECADE)
    best = _Problem(datasets, basis).solve(start, None)
    for _ in range(8):
        finer = _refined(best)
        if finer == best.basis or finer.size - finer.smooth > _MAX_DETAIL:
            break
        best = _Problem(datasets, finer).solve(best, None)
    return best


def rough_fit(dataset: Dataset, start: Fit | None = None) -> Fit:
    """A quick fit with a stiff curve, which cannot follow fringes by itself."""
    basis = Basis.spanning(dataset.bins.frequency[0], dataset.bins.frequency[-1], 8)
    return _Problem([dataset], basis, dense=True).solve(start, (1.0, 0.0))


def _refined(current: Fit) -> Basis:
    """Add the few splines of each level along which the likelihood rises most, and by five sigma or so."""
    terms = []
    for fitted in current.datasets:
        bins = fitted.given.bins
        signal, expected = current.signal(fitted, bins), current.expected(fitted, bins)
        weight, share = trusted(bins.weight), signal / expected
        terms.append([bins.frequency, weight * share * (bins.psd / expected - 1), weight * share**2])
    frequency, score, information = np.concatenate(terms, axis=1)
    basis = current.basis
    for level in range(1, FINEST + 1):
        design = basis.level(frequency, level)
        variance = design.power(2).T @ information
        # The constant allows for the long tail of a few averages.
        strength = np.abs(design.T @ score) / (4.5 * np.sqrt(variance) + 7)
        strength[list(basis.detail[level])] = 0
        wanted = np.argsort(-strength)[: min(np.count_nonzero(strength > 1), _AT_ONCE)]
        basis = basis.refined(level, wanted) if wanted.size else basis
    return basis


class _Problem:
    """The parameters are the splines' coefficients, then for each dataset the log of its delay and its floor's."""

    def __init__(self, datasets: Sequence[Dataset], basis: Basis, dense: bool = False) -> None:
        self.datasets, self.basis = datasets, basis
        self.frequency = np.concatenate([dataset.bins.frequency for dataset in datasets])
        self.psd = np.concatenate([dataset.bins.psd for dataset in datasets])
        self.weight = trusted(np.concatenate([dataset.bins.weight for dataset in datasets]))
        self.saturated = 1 + np.log(
            np.maximum(self.psd, 1e-3 * np.concatenate([dataset.bins.detector_noise for dataset in datasets])) + 1e-300
        )
        self.outlier = np.inf if dense else _OUTLIER  # a rough fit may start far off, with every bin an outlier
        design = basis.design(self.frequency)
        self.design = design.toarray() if dense else design
        self.floors = [dataset.floor.design(dataset.bins.frequency) for dataset in datasets]
        self.templates = [dataset.floor.template(dataset.bins.frequency) for dataset in datasets]
        self.known_noises = [dataset.bins.known_noise for dataset in datasets]
        self.contrasts = [dataset.bins.contrast(dataset.delay or 0) for dataset in datasets]
        self.rows = np.cumsum([0, *(len(dataset.bins) for dataset in datasets)])
        self.columns = basis.size + np.cumsum([0, *(1 + floor.shape[1] for floor in self.floors)])
        self.mean = np.zeros(self.columns[-1])
        blocks = [np.eye(basis.smooth) * 1e-8, np.eye(basis.size - basis.smooth) / _DETAIL**2]
        for dataset, first, last in zip(datasets, self.columns, self.columns[1:], strict=False):
            self.mean[first], self.mean[first + 1 : last] = np.log(dataset.delay or 1), np.log(dataset.floor.guess)
            blocks += [np.array([[dataset.prior_error**-2]]), dataset.floor.precision()]
        self.fixed = linalg.block_diag(*blocks)
        differences = (np.diff(np.eye(basis.smooth, self.mean.size), order, axis=0) for order in (2, 3))
        self.roughness = [difference.T @ difference for difference in differences]

    def solve(self, start: Fit | None, fixed: tuple[float, float] | None) -> Fit:
        stiffness = fixed or (start.stiffness if start and start.stiffness[1] else (1.0, 100.0))
        parameters = self._descend(self._start(start), stiffness)
        for _ in range(0 if fixed else 4):
            chosen = self._stiffness(parameters, stiffness)
            if chosen == stiffness:
                break
            parameters, stiffness = self._descend(parameters, chosen), chosen
        prior, expected = self._prior(stiffness), self._expected(parameters)[1]
        factor = linalg.cho_factor(self._score(parameters)[1] + prior)
        covariance = linalg.cho_solve(factor, np.eye(parameters.size))
        occam = np.linalg.slogdet(prior)[1] / 2 - np.log(np.diag(factor[0])).sum()
        datasets = tuple(
            DatasetFit(
                dataset,
                np.exp(parameters[a]) if dataset.delay else 0.0,
                covariance[a, a] ** 0.5,
                parameters[a + 1 : b],
                covariance[a + 1 : b, a + 1 : b],
            )
            for dataset, a, b in zip(self.datasets, self.columns, self.columns[1:], strict=False)
        )
        size = self.basis.size
        deviance = float(self._deviance(expected).sum())
        evidence = occam - self._cost(parameters, prior)
        return Fit(
            self.basis,
            parameters[:size],
            covariance[:size, :size],
            datasets,
            deviance=deviance,
            evidence=evidence,
            stiffness=stiffness,
        )

    def _prior(self, stiffness: tuple[float, float]) -> np.ndarray:
        return self.fixed + stiffness[0] * self.roughness[0] + stiffness[1] * self.roughness[1]

    def _start(self, start: Fit | None) -> np.ndarray:
        parameters = self.mean.copy()
        for index, (dataset, first) in enumerate(zip(self.datasets, self.columns, strict=False)):
            if start and len(start.datasets) == len(self.datasets):
                before, frequency = start.datasets[index], dataset.bins.frequency
                parameters[first] = np.log(before.delay) if dataset.delay and before.given.delay else parameters[first]
                level = np.log(before.floor(frequency) / self.templates[index])
                design = self.floors[index]
                ridge = 1e-6 * np.eye(design.shape[1])
                fitted = np.linalg.solve(design.T @ design + ridge, design.T @ (level - level.mean()))
                parameters[first + 1 : self.columns[index + 1]] = level.mean() + fitted
        if (
            start
            and start.basis.low <= self.basis.low + 1e-9
            and start.datasets[0].given.bins.frequency[-1] >= 0.9 * self.frequency.max()
        ):
            target = np.log(start.laser(self.frequency))
        else:
            target = self._first_guess(parameters)
        size = self.basis.size
        normal = self.design.T @ self.design + self._prior((1e-3, 1e-3))[:size, :size]
        parameters[:size] = np.linalg.solve(normal, self.design.T @ target)
        return parameters

    def _first_guess(self, parameters: np.ndarray) -> np.ndarray:
        """log S_φ from the excess over the floor, summed over bands so that no null divides it."""
        gains, noise = self._response(parameters)[:2]
        labels = np.unique(log_labels(self.frequency, 6), return_inverse=True)[1]
        excess, floor, passed, centre, weight = (
            np.bincount(labels, self.weight * values)
            for values in (self.psd - noise, noise, gains, np.log(self.frequency), 1.0)
        )
        level = np.log(np.maximum(excess, 0.02 * floor) / passed)
        return np.interp(np.log(self.frequency), centre / weight, level)

    def _response(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        gains, noises, floors = [], [], []
        for index, (dataset, first) in enumerate(zip(self.datasets, self.columns, strict=False)):
            frequency, delay = dataset.bins.frequency, np.exp(parameters[first])
            gains.append(
                gain(frequency, delay, self.contrasts[index])
                if dataset.delay
                else np.full(frequency.size, dataset.direct_gain)
            )
            level = np.exp(self.floors[index] @ parameters[first + 1 : self.columns[index + 1]])
            floors.append(self.templates[index] * level)
            noises.append(floors[-1] + self.known_noises[index])
        return np.concatenate(gains), np.concatenate(noises), floors

    def _laser(self, parameters: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(self.design @ parameters[: self.basis.size], -200, 200))

    def _expected(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gains, noise, _ = self._response(parameters)
        signal = gains * self._laser(parameters)
        return signal, signal + noise

    def _cost(self, parameters: np.ndarray, prior: np.ndarray) -> float:
        expected, offset = self._expected(parameters)[1], parameters - self.mean
        deviance = self._deviance(expected)
        far = deviance > self.outlier
        deviance[far] = _OUTLIER * (1 + np.log(deviance[far] / _OUTLIER))
        return float(deviance.sum() + offset @ prior @ offset) / 2

    def _deviance(self, expected: np.ndarray) -> np.ndarray:
        return 2 * self.weight * (self.psd / expected + np.log(expected) - self.saturated)

    def _score(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood's gradient, and the Fisher information."""
        laser, (gains, noise, floors) = self._laser(parameters), self._response(parameters)
        expected, size = gains * laser + noise, self.basis.size
        others = np.zeros((expected.size, parameters.size - size))
        for index, dataset in enumerate(self.datasets):
            rows, first = slice(*self.rows[index : index + 2]), self.columns[index] - size
            if dataset.delay:
                angle = 2 * np.pi * dataset.bins.frequency * np.exp(parameters[first + size])
                others[rows, first] = 2 * self.contrasts[index] * angle * np.sin(angle) * laser[rows]
            others[rows, first + 1 : self.columns[index + 1] - size] = self.floors[index] * floors[index][:, None]
        root = np.sqrt(self.weight / np.maximum(self._deviance(expected) / self.outlier, 1))
        others *= (root / expected)[:, None]
        share = root * gains * laser / expected
        curve = self.design * share[:, None] if isinstance(self.design, np.ndarray) else self.design.copy()
        if sparse.issparse(curve):
            curve.data *= np.repeat(share, np.diff(curve.indptr))
        residual, square, mixed = root * (self.psd / expected - 1), curve.T @ curve, curve.T @ others
        square = square.toarray() if sparse.issparse(square) else square
        gradient = np.concatenate([curve.T @ residual, others.T @ residual])
        return gradient, np.block([[square, mixed], [mixed.T, others.T @ others]])

    def _descend(self, parameters: np.ndarray, stiffness: tuple[float, float]) -> np.ndarray:
        """Fisher scoring, damped where the data say little."""
        prior, damping = self._prior(stiffness), 0.1
        cost = self._cost(parameters, prior)
        for _ in range(60):
            gradient, information = self._score(parameters)
            gradient -= prior @ (parameters - self.mean)
            for _ in range(12):
                step = np.linalg.solve(information + prior + damping * np.eye(parameters.size), gradient)
                if np.abs(step).max() < 8 and (lower := self._cost(parameters + step, prior)) <= cost:
                    break
                damping = max(damping * 8, 0.1)
            else:
                break
            parameters, gained, cost, damping = parameters + step, cost - lower, lower, damping / 5
            if gained < 0.02:
                break
        return parameters

    def _stiffness(self, parameters: np.ndarray, stiffness: tuple[float, float]) -> tuple[float, float]:
        """Maximise the marginal likelihood of the problem as linearised here, one weight at a time."""
        gradient, information = self._score(parameters)
        offset = parameters - self.mean

        def evidence(trial: tuple[float, float]) -> float:
            prior = self._prior(trial)
            factor, pull = linalg.cho_factor(information + prior), gradient - prior @ offset
            occam = np.log(np.diag(linalg.cholesky(prior))).sum() - np.log(np.diag(factor[0])).sum()
            return float(occam + (pull @ linalg.cho_solve(factor, pull) - offset @ prior @ offset) / 2)

        best = evidence(stiffness)
        for _ in range(20):
            bend, twist = stiffness
            moves = [(bend * 4, twist), (bend / 4, twist), (bend, twist * 4), (bend, twist / 4)]
            trials = [trial for trial in moves if 0.2 < trial[0] < 5e3 and 0.3 < trial[1] < 2e5]
            value, trial = max((evidence(trial), trial) for trial in trials)
            if value < best + 0.3:
                break
            best, stiffness = value, trial
        return stiffness
