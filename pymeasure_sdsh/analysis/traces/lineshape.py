"""The exact trace of a beat, and its derivatives.

With D(t) = ∫ S_Δφ (1 − cos 2π f t) df, the field's autocorrelation is exp(−D). The trace is the transform of that times
the resolution filter's autocorrelation, on a floor. Everything is computed on one grid of frequencies and its lags.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.splines import Basis
from pymeasure_sdsh.analysis.traces.spans import Span

_BEYOND = 1.5  # the grid reaches so far past the span, because noise out there mixes into it
_SPARE = 1.1  # the lags reach so far past the filter's, whose width is fitted
_STEADY_LAG = 0.5  # in 1 / RBW: what is still coherent then passes the filter with a steady amplitude
_NOISE_SHARE = 0.1  # a point with less of the carrier in it scatters as noise does


class Own(IntEnum):
    """The parameters of one span."""

    AREA = 0
    """The logarithm of the line's power times Hz."""
    SHIFT = 1
    """Of the line's centre, in RBWs."""
    WIDTH = 2
    """The logarithm of the RBW over the span's nominal one."""
    WANDER = 3
    """The logarithm of the rms of all frequency noise too slow for the grid, in RBWs."""
    TILT = 4
    """The detection's log gain at the span's upper end."""
    FLOOR = 5
    FLOOR_SLOPE = 6
    FLOOR_BEND = 7
    IMAGE = 8
    """The log strength of the image behind the span's first mirror, and next of that behind its second."""
    SECOND_IMAGE = 9
    PICKUP = 10
    """The logarithm of a steady tone at the line's centre, such as the shifter's drive, against the line's power."""


@dataclass(frozen=True)
class Laser:
    """What all spans share."""

    coefficients: np.ndarray
    """Of the splines in log S_ν. Outside their range S_ν is constant."""
    delay: float | None
    """None without an interferometer."""
    tones: tuple[tuple[float, float], ...] = ()
    """Offsets in Hz, and the variance of Δφ in each."""


@dataclass(frozen=True)
class Shape:
    """One span's expected power at each point, and parts of it."""

    total: np.ndarray
    floor: np.ndarray
    """With the images."""
    steady: np.ndarray
    """The carrier, as far as it passes the filter with a steady amplitude."""
    scale: np.ndarray
    """The power for each rad²/Hz of S_Δφ, to first order."""
    visibility: float
    """The contrast of the fringes."""
    correlation: np.ndarray
    """The field's autocorrelation times the filter's, at the grid's lags."""
    jacobian: np.ndarray
    """If asked for, the derivatives of `total`: a row for each spline, the delay's logarithm, and each of `Own`."""

    @property
    def is_noise(self) -> np.ndarray:
        """True at the points to which the carrier adds little."""
        return self.steady < _NOISE_SHARE * self.total

    @property
    def steady_share(self) -> float:
        """The carrier's share of the line's power."""
        return float(self.steady.sum() / (self.total - self.floor).sum())


class LineShape:
    def __init__(self, span: Span, basis: Basis) -> None:
        self.span = span
        self.longest = _SPARE * span.filter.longest_lag / span.rbw
        # The grid's period holds every lag of the filter twice, and its frequencies include the span's steps.
        self.fold = 2 * fft.next_fast_len(math.ceil(_BEYOND * span.reach / span.step), real=True)
        between = fft.next_fast_len(math.ceil(2.05 * self.longest * span.step), real=True)
        self.spacing = span.step / between
        self.frequency = np.arange(self.fold * between // 2 + 1) * self.spacing
        self.lag = np.arange(int(self.longest * 2 * self.frequency[-1]) + 1) / (2 * self.frequency[-1])
        self.design = basis.design(np.maximum(self.frequency, self.spacing / 2))
        self.splines = self.design.toarray().T
        self.position = span.offset / span.reach
        self.image_offsets = [np.abs(2 * mirror - span.offset) for mirror in span.mirrors]
        self.image_designs = [basis.design(offset) for offset in self.image_offsets]

    def resolves(self, delay: float | None) -> bool:
        """Whether the filter can show that delay's fringes. Those of a longer one average to a gain of 2."""
        return delay is not None and delay < self.longest

    def __call__(self, laser: Laser, own: np.ndarray, derivatives: bool = False) -> Shape:
        span, lag = self.span, self.lag
        noise = np.exp(np.clip(self.design @ laser.coefficients, -100, 100))
        gain = self._gain(laser.delay, self.frequency)
        rbw, wander = span.rbw * np.exp(own[Own.WIDTH]), 2 * (np.pi * span.rbw * np.exp(own[Own.WANDER]) * lag) ** 2
        decay = self._structure(gain * noise) + wander
        for offset, variance in laser.tones:
            if offset < self.frequency[-1]:
                decay += variance * (1 - np.cos(2 * np.pi * offset * lag))
        field, pickup = np.exp(-np.maximum(decay, 0)), np.exp(own[Own.PICKUP])
        passed = self._filter(rbw)
        correlation, both = field * passed, (field + pickup) * passed
        offset = span.offset - own[Own.SHIFT] * span.rbw
        turn = np.exp(-2j * np.pi * offset[0] * lag)
        area = np.exp(own[Own.AREA] + own[Own.TILT] * self.position)
        line = area * np.maximum(self._transform(both, turn), 0)
        powers = np.array([np.ones(offset.size), self.position, self.position**2])
        floor = np.exp(own[Own.FLOOR : Own.IMAGE] @ powers)
        visibility = float(np.interp(laser.delay, lag, correlation, right=0)) if laser.delay else 0.0
        images = [
            np.exp(own[Own.AREA] + own[Own.IMAGE + index] + design @ laser.coefficients)
            * self._gain(laser.delay, far, visibility)
            / (2 * far**2)
            for index, (far, design) in enumerate(zip(self.image_offsets, self.image_designs, strict=True))
        ]
        coherent = np.exp(-np.interp(_STEADY_LAG / rbw, lag, decay)) + pickup
        wide = max(rbw, span.bucket)
        steady = area * coherent * span.filter.response(offset / wide) / (span.filter.noise_bandwidth * wide)

        jacobian = np.empty((0, offset.size))
        if derivatives:
            size = laser.coefficients.size
            spectra = np.vstack([self.splines * (gain * noise), self._gain_slope(laser.delay) * noise])
            changes = self._structure(spectra)
            changes *= -correlation
            jacobian = np.zeros((size + 1 + len(Own), offset.size))
            jacobian[: size + 1] = self._transform(changes, turn) * area
            rows, wider = jacobian[size + 1 :], (field + pickup) * self._filter(rbw * (1 + 1e-6))
            rows[Own.AREA], rows[Own.TILT] = line + sum(images), line * self.position
            rows[Own.PICKUP] = area * pickup * self._transform(passed, turn)
            rows[Own.SHIFT] = area * self._transform(both * lag, 2j * np.pi * span.rbw * turn)
            rows[Own.WIDTH] = area * self._transform((wider - both) * 1e6, turn)
            rows[Own.WANDER] = area * self._transform(-2 * wander * correlation, turn)
            rows[Own.FLOOR : Own.IMAGE] = floor * powers
            for index, (image, design) in enumerate(zip(images, self.image_designs, strict=True)):
                rows[Own.IMAGE + index] = image
                jacobian[:size] += design.toarray().T * image
        floor = floor + sum(images)
        return Shape(line + floor, floor, np.minimum(steady, line), area / 2, visibility, correlation, jacobian)

    def _filter(self, rbw: float) -> np.ndarray:
        """The autocorrelation of the filter, swept across the bucket."""
        return self.span.filter.autocorrelation(rbw * self.lag) * np.sinc(self.span.bucket * self.lag)

    def _gain(self, delay: float | None, frequency: np.ndarray, contrast: float = 1.0) -> np.ndarray:
        if not self.resolves(delay):
            return np.full(frequency.size, 1.0 if delay is None else 2.0)
        return 2 - 2 * contrast * np.cos(2 * np.pi * frequency * delay)

    def _gain_slope(self, delay: float | None) -> np.ndarray:
        """The gain's derivative by the delay's logarithm."""
        angle = 2 * np.pi * self.frequency * (delay if self.resolves(delay) else 0.0)
        return 2 * angle * np.sin(angle)

    def _structure(self, noise: np.ndarray) -> np.ndarray:
        """D at each lag, by the trapezoidal rule, from f² S_Δφ on the grid (the last axis)."""
        weights = np.concatenate([[0], self.spacing / 2 / self.frequency[1:] ** 2])
        covariance = fft.dct(noise * weights, 1, overwrite_x=True)[..., : self.lag.size]
        return covariance[..., :1] - covariance + noise[..., :1] * (self.spacing * (np.pi * self.lag) ** 2)

    def _transform(self, correlation: np.ndarray, turn: np.ndarray) -> np.ndarray:
        """The density at the span's points. `turn` moves the first of them to 0 Hz."""
        folded = np.zeros((*correlation.shape[:-1], self.fold), complex)
        for start in range(0, self.lag.size, self.fold):
            part = slice(start, start + self.fold)
            folded[..., : turn[part].size] += correlation[..., part] * turn[part]
        folded[..., 0] -= correlation[..., 0] * turn[0] / 2
        return 2 * self.lag[1] * fft.fft(folded, overwrite_x=True)[..., : self.span.offset.size].real
