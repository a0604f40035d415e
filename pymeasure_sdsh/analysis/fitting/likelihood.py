"""The laser's spectrum, the floor and the delay, fitted together on the Whittle likelihood of every bin.

log S_φ has a Gaussian-process prior: a spline in log f whose second and third differences are Gaussian.
Fisher scoring finds the mode, and the marginal likelihood sets the prior's stiffness.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pymeasure_sdsh.analysis.bins import gain, log_labels
from pymeasure_sdsh.analysis.fitting.model import Dataset, DatasetFit, Fit, trusted
from pymeasure_sdsh.analysis.splines import FINEST, Basis

_KNOTS, _ROUGH_KNOTS = 24, 8  # a decade
_DETAIL = 0.5  # the prior's standard deviation of a fine spline
_MAX_DETAIL = 500  # fine splines in all
_AT_ONCE = 8  # fine splines that one refinement adds to a level
_OUTLIER = 36.0
"""Beyond this deviance a bin's pull fades, so that a feature too sharp for the splines cannot drag the delay."""
_MAX_STEP = 8.0  # in any logarithm: the linearised problem says nothing so far away
_CONVERGED = 0.02  # a step that gains less log likelihood is a fifth of a standard deviation long
_REFINE_SIGMAS, _LONG_TAIL = 4.5, 7  # a fine spline's score must pass so many; a few averages scatter further still
_BENDS, _TWISTS = (0.2, 5e3), (0.3, 2e5)  # the weights of the second and the third differences are sought within these
_NEARLY_ALL = 0.9  # of the band: an earlier fit that reaches so far is a better start than a first guess
_STIFFNESS_EVIDENCE = 0.3  # the gain in log marginal likelihood for which the prior's stiffness is changed

Stiffness = tuple[float, float]


def fit(datasets: Sequence[Dataset], start: Fit | None = None) -> Fit:
    """The full fit. Sharp features get finer splines, until none stands out of the residuals."""
    low = min(dataset.bins.frequency[0] for dataset in datasets)
    high = max(dataset.bins.frequency[-1] for dataset in datasets)
    best = _Problem(datasets, Basis.spanning(low, high, _KNOTS), _OUTLIER).solve(start)
    for _ in range(8):
        finer = _refined(best)
        if finer == best.basis or finer.size - finer.smooth > _MAX_DETAIL:
            break
        best = _Problem(datasets, finer, _OUTLIER).solve(best)
    return best


def rough_fit(dataset: Dataset) -> Fit:
    """A quick fit with a stiff curve, which cannot follow fringes by itself."""
    basis = Basis.spanning(dataset.bins.frequency[0], dataset.bins.frequency[-1], _ROUGH_KNOTS)
    problem = _Problem([dataset], basis, outlier=np.inf)  # it may start far off, with every bin an outlier
    stiffness = (1.0, 0.0)
    return problem.posterior(problem.descend(problem.start(None), stiffness), stiffness)


def _refined(current: Fit) -> Basis:
    """Add the few splines of each level along which the likelihood rises most, and by five sigma or so."""
    terms = []
    for fitted in current.datasets:
        bins = fitted.bins
        signal = current.signal(fitted, bins)
        weight, expected = trusted(bins.weight), signal + fitted.noise(bins)
        share = signal / expected
        terms.append([bins.frequency, weight * share * (bins.psd / expected - 1), weight * share**2])
    frequency, score, information = np.concatenate(terms, axis=1)
    basis = current.basis
    for level in range(1, FINEST + 1):
        design = basis.level(frequency, level)
        slope = np.bincount(design.columns.ravel(), (design.values * score).ravel(), design.size)
        variance = np.bincount(design.columns.ravel(), (design.values**2 * information).ravel(), design.size)
        strength = np.abs(slope) / (_REFINE_SIGMAS * np.sqrt(variance) + _LONG_TAIL)
        strength[list(basis.detail[level])] = 0
        wanted = np.argsort(-strength)[: min(np.count_nonzero(strength > 1), _AT_ONCE)]
        basis = basis.refined(level, wanted) if wanted.size else basis
    return basis


class _Term:
    """One dataset's part of the likelihood. Its own parameters start at the index `first`."""

    def __init__(self, dataset: Dataset, basis: Basis, first: int) -> None:
        bins = dataset.bins
        self.dataset, self.bins, self.weight, self.known_noise = dataset, bins, trusted(bins.weight), bins.known_noise
        self.saturated = 1 + np.log(np.maximum(bins.psd, 1e-3 * bins.detector_noise) + 1e-300)
        self.design, self.contrast = basis.design(bins.frequency), bins.contrast(dataset.delay or 0)
        self.floor_design, self.template = dataset.floor.design(bins.frequency), dataset.floor.template(bins.frequency)
        self.delay_index, self.floor_index = first, slice(first + 1, first + 1 + self.floor_design.shape[1])

    def gain(self, parameters: np.ndarray) -> np.ndarray | float:
        if not self.dataset.delay:
            return self.dataset.direct_gain
        return gain(self.bins.frequency, np.exp(parameters[self.delay_index]), self.contrast)

    def floor(self, parameters: np.ndarray) -> np.ndarray:
        return self.template * np.exp(self.floor_design @ parameters[self.floor_index])

    def linearised(self, parameters: np.ndarray, outlier: float) -> tuple[np.ndarray, np.ndarray]:
        """Each bin's deviance, and the Fisher information with the log likelihood's gradient as a last column."""
        laser, floor = np.exp(np.clip(self.design @ parameters, -200, 200)), self.floor(parameters)
        signal = self.gain(parameters) * laser
        expected = signal + floor + self.known_noise
        deviance = 2 * self.weight * (self.bins.psd / expected + np.log(expected) - self.saturated)
        # The derivatives of `expected` by all but the splines' coefficients, and then the residual.
        size = self.design.size
        others = np.zeros((parameters.size - size + 1, expected.size))
        own = others[self.delay_index - size : self.floor_index.stop - size]
        if self.dataset.delay:
            angle = 2 * np.pi * np.exp(parameters[self.delay_index]) * self.bins.frequency
            own[0] = 2 * self.contrast * angle * np.sin(angle) * laser
        own[1:], others[-1] = self.floor_design.T * floor, self.bins.psd - expected
        scale = np.sqrt(self.weight / np.maximum(deviance / outlier, 1)) / expected
        return deviance, self.design.gram(scale * signal, scale * others)[:-1]

    def fitted(self, parameters: np.ndarray, covariance: np.ndarray) -> DatasetFit:
        return DatasetFit(
            self.dataset,
            delay=np.exp(parameters[self.delay_index]) if self.dataset.delay else 0.0,
            delay_error=covariance[self.delay_index, self.delay_index] ** 0.5,
            floor_coefficients=parameters[self.floor_index],
            floor_covariance=covariance[self.floor_index, self.floor_index],
        )


class _Point(NamedTuple):
    """The likelihood at one set of parameters. `misfit` is the deviance, with that of outliers faded."""

    parameters: np.ndarray
    deviance: float
    misfit: float
    gradient: np.ndarray
    information: np.ndarray


class _Problem:
    """The parameters are the splines' coefficients, then for each dataset the log of its delay and its floor's."""

    def __init__(self, datasets: Sequence[Dataset], basis: Basis, outlier: float) -> None:
        self.basis, self.outlier, self.terms = basis, outlier, list[_Term]()
        size = basis.size
        for dataset in datasets:
            self.terms.append(_Term(dataset, basis, size))
            size = self.terms[-1].floor_index.stop
        self.mean = np.zeros(size)
        self.precision = np.diag(np.where(np.arange(size) < basis.smooth, 1e-8, _DETAIL**-2))
        for term, dataset in zip(self.terms, datasets, strict=True):
            delay, floor = term.delay_index, term.floor_index
            self.mean[delay], self.precision[delay, delay] = np.log(dataset.delay or 1), dataset.prior_error**-2
            self.mean[floor], self.precision[floor, floor] = np.log(dataset.floor.guess), dataset.floor.precision()
        differences = (np.diff(np.eye(basis.smooth, size), order, axis=0) for order in (2, 3))
        self.roughness = [difference.T @ difference for difference in differences]

    def solve(self, start: Fit | None) -> Fit:
        """Find the mode and the prior's stiffness in turn."""
        stiffness = start.stiffness if start else (1.0, 100.0)
        point = self.descend(self.start(start), stiffness)
        for _ in range(4):
            chosen = self._stiffness(point, stiffness)
            if chosen == stiffness:
                break
            point, stiffness = self.descend(point, chosen), chosen
        return self.posterior(point, stiffness)

    def start(self, before: Fit | None) -> _Point:
        """The curve, delays and floors of a fit `before` to the same spectra, or else a first guess."""
        parameters, size = self.mean.copy(), self.basis.size
        if before:
            for term, fitted in zip(self.terms, before.datasets, strict=True):
                parameters[term.delay_index] = np.log(fitted.delay or 1)
                design, level = term.floor_design, np.log(fitted.floor(term.bins.frequency) / term.template)
                normal = design.T @ design + 1e-6 * np.eye(design.shape[1])
                parameters[term.floor_index] = level.mean() + np.linalg.solve(normal, design.T @ (level - level.mean()))
        if before and _covers(before.basis, self.basis):
            targets = [np.log(before.laser(term.bins.frequency)) for term in self.terms]
        else:
            targets = self._first_guess(parameters)
        pairs = zip(self.terms, targets, strict=True)
        gram = np.sum([term.design.gram(np.ones(target.size), target[None]) for term, target in pairs], axis=0)
        normal = gram[:size, :size] + self._prior((1e-3, 1e-3))[:size, :size]
        parameters[:size] = np.linalg.solve(normal, gram[:size, size])
        return self._at(parameters)

    def descend(self, point: _Point, stiffness: Stiffness) -> _Point:
        """Fisher scoring, damped where the data say little."""
        prior, damping, identity = self._prior(stiffness), 0.1, np.eye(self.mean.size)
        cost = self._cost(point, prior)
        for _ in range(60):
            gradient = point.gradient - prior @ (point.parameters - self.mean)
            for _ in range(12):
                step = np.linalg.solve(point.information + prior + damping * identity, gradient)
                if np.abs(step).max() < _MAX_STEP:
                    trial = self._at(point.parameters + step)
                    if (lower := self._cost(trial, prior)) <= cost:
                        break
                damping = max(damping * 8, 0.1)
            else:
                break
            point, gained, cost, damping = trial, cost - lower, lower, damping / 5
            if gained < _CONVERGED:
                break
        return point

    def posterior(self, mode: _Point, stiffness: Stiffness) -> Fit:
        """Laplace's approximation about the `mode`."""
        prior, size = self._prior(stiffness), self.basis.size
        factor = np.linalg.cholesky(mode.information + prior)
        root = np.linalg.inv(factor)
        covariance = root.T @ root
        occam = np.linalg.slogdet(prior)[1] / 2 - np.log(factor.diagonal()).sum()
        return Fit(
            self.basis,
            mode.parameters[:size],
            covariance[:size, :size],
            tuple(term.fitted(mode.parameters, covariance) for term in self.terms),
            deviance=mode.deviance,
            evidence=occam - self._cost(mode, prior),
            stiffness=stiffness,
        )

    def _at(self, parameters: np.ndarray) -> _Point:
        deviances, grams = zip(*(term.linearised(parameters, self.outlier) for term in self.terms), strict=True)
        deviance, gram = np.concatenate(deviances), sum(grams[1:], grams[0])
        far = deviance > self.outlier
        misfit = deviance[~far].sum() + (_OUTLIER * (1 + np.log(deviance[far] / _OUTLIER))).sum()
        return _Point(parameters, float(deviance.sum()), misfit, gram[:, -1], gram[:, :-1])

    def _prior(self, stiffness: Stiffness) -> np.ndarray:
        return self.precision + stiffness[0] * self.roughness[0] + stiffness[1] * self.roughness[1]

    def _cost(self, point: _Point, prior: np.ndarray) -> float:
        """The negative log posterior, up to a constant."""
        offset = point.parameters - self.mean
        return float(point.misfit + offset @ prior @ offset) / 2

    def _first_guess(self, parameters: np.ndarray) -> list[np.ndarray]:
        """log S_φ at each term's bins, from the excess over the floor, summed over bands so that no null divides it."""
        parts = []
        for term in self.terms:
            noise = term.floor(parameters) + term.known_noise
            columns = (term.bins.psd - noise, noise, term.gain(parameters), np.log(term.bins.frequency), 1.0)
            parts.append([term.weight * values for values in columns])
        frequency = np.concatenate([term.bins.frequency for term in self.terms])
        labels = np.unique(log_labels(frequency, 6), return_inverse=True)[1]
        excess, floor, passed, centre, weight = (np.bincount(labels, row) for row in np.concatenate(parts, axis=1))
        level = np.log(np.maximum(excess, 0.02 * floor) / passed)
        return [np.interp(np.log(term.bins.frequency), centre / weight, level) for term in self.terms]

    def _stiffness(self, point: _Point, stiffness: Stiffness) -> Stiffness:
        """Maximise the marginal likelihood of the problem as linearised here, one weight at a time."""
        offset, smooth = point.parameters - self.mean, self.basis.smooth

        @cache
        def evidence(trial: Stiffness) -> float:
            prior = self._prior(trial)
            diagonal, pull = _whitened(point.information + prior, point.gradient - prior @ offset)
            occam = np.log(np.linalg.cholesky(prior[:smooth, :smooth]).diagonal()).sum() - np.log(diagonal).sum()
            return float(occam + (pull @ pull - offset @ prior @ offset) / 2)

        for _ in range(20):
            bend, twist = stiffness
            moves = [(bend * 4, twist), (bend / 4, twist), (bend, twist * 4), (bend, twist / 4)]
            trials = [(a, b) for a, b in moves if _BENDS[0] < a < _BENDS[1] and _TWISTS[0] < b < _TWISTS[1]]
            best = max(trials, key=evidence)
            if evidence(best) < evidence(stiffness) + _STIFFNESS_EVIDENCE:
                break
            stiffness = best
        return stiffness


def _covers(old: Basis, new: Basis) -> bool:
    """Whether a curve on the `old` basis is a good start over all of the `new` one."""
    old_top, new_top = (10 ** (basis.low + basis.step * basis.intervals) for basis in (old, new))
    return old.low <= new.low + 1e-9 and old_top >= _NEARLY_ALL * new_top


def _whitened(matrix: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The diagonal of the Cholesky factor L of `matrix`, and L⁻¹ `vector`.

    NumPy has no triangular solver, but with the vector as a further row, the factor's last row is the solution.
    """
    bordered = np.full((vector.size + 1, vector.size + 1), np.finfo(float).max)
    bordered[:-1, :-1], bordered[-1, :-1], bordered[:-1, -1] = matrix, vector, vector
    factor = np.linalg.cholesky(bordered)
    return factor.diagonal()[:-1], factor[-1, :-1]
