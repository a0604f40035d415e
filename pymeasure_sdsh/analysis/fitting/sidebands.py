"""What the beat's amplitude says about its phase.

Detection noise is equal in both. A phase modulation has equal sidebands and no amplitude part, so any amplitude that
is in quadrature with the phase comes from a filter that tilts the sidebands, or from a tone on one side only.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pymeasure_sdsh.analysis.beats.welch import FIRST_BIN, Welch
from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.fitting.model import Fit

_CELL, _STRETCH = 32, 256  # samples that are averaged, so that noise does not bend the amplitude, and cells
MAX_IMBALANCE = 0.06
"""(g₊ − g₋) / (g₊ + g₋). If one sideband alone has lost this, the phase PSD reads 0.5 dB low."""


@dataclass(frozen=True)
class Quadratures:
    frequency: np.ndarray
    resolution: float
    weight: float
    phase: np.ndarray
    amplitude: np.ndarray
    asymmetry: np.ndarray
    """A quarter of the upper sideband's density less the lower one's."""

    @classmethod
    def of(cls, welch: Welch) -> Self:
        phase, amplitude, _, imaginary = welch.density()[:, FIRST_BIN:]
        return cls(welch.frequency[FIRST_BIN:], welch.resolution, welch.weight, phase, amplitude, -imaginary)

    def averaged(self, other: Self) -> Self:
        weight = self.weight + other.weight
        phase, amplitude, asymmetry = (
            (getattr(self, name) * self.weight + getattr(other, name) * other.weight) / weight
            for name in ("phase", "amplitude", "asymmetry")
        )
        return type(self)(self.frequency, self.resolution, weight, phase, amplitude, asymmetry)

    def floor(self) -> float:
        """An upper bound of the detection floor, which is tight unless the laser's intensity noise exceeds it."""
        return float(
            min(
                np.median([part.mean() for part in np.array_split(values, 16)])
                for values in (self.amplitude, self.phase)
            )
        )

    def one_sided(self, frequency: float) -> bool:
        """Whether a tone lies on one side of the carrier only."""
        near = np.abs(self.frequency - frequency) < 1.5 * self.resolution
        around = np.abs(self.frequency - frequency) < 12 * self.resolution
        if not near.any():
            return False
        phase, asymmetry = ((values[near] - np.median(values[around])).sum() for values in (self.phase, self.asymmetry))
        noise = np.sqrt(self.phase[near].mean() * self.amplitude[near].mean() / self.weight)
        return bool(abs(asymmetry) > max(0.5 * phase, 3 * noise))


@dataclass(frozen=True)
class Imbalance:
    frequency: float
    """From this offset on, the phase cannot be trusted."""
    weaker: str


def find_imbalance(quadratures: Quadratures, fit: Fit, excluded: np.ndarray) -> Imbalance | None:
    """The lowest band whose fringes differ between the sidebands. `excluded` marks the bins of tones."""
    flat = np.ones(quadratures.frequency.size)
    resolution = flat * quadratures.resolution
    bins = Bins(quadratures.frequency, quadratures.phase, flat, resolution, resolution, 0 * flat)
    signal, expected = fit.parts(0, bins)
    noise = np.maximum(expected - signal, quadratures.floor())
    # Whole fringes cancel a laser's own coupling of intensity and phase, which changes sign at each maximum.
    delay, width = fit.arms[0].delay, bins.frequency[-1] / 40
    width = np.ceil(width * delay) / delay if bins.frequency[-1] * delay > 8 else width
    labels = (bins.frequency / width).astype(int)
    bands = []
    for label in np.unique(labels):
        inside = (labels == label) & ~excluded
        if inside.sum() < 4:
            continue
        # The noise may differ between the sides too, which does no harm: it gets a term of its own.
        design = np.stack([signal[inside], noise[inside]], axis=1)
        amplitude = np.maximum(quadratures.amplitude[inside].mean() / noise[inside].mean(), 1) * noise[inside]
        weight = 2 * quadratures.weight / ((signal + noise)[inside] * amplitude)
        covariance = np.linalg.inv(design.T @ (design * weight[:, None]) + np.diag([1, 0.5**-2]))
        ratio = (covariance @ design.T @ (weight * quadratures.asymmetry[inside]))[0]
        bands.append(((label + 0.5) * width, ratio, 1 / covariance[0, 0]))
    centres, ratios, precisions = np.array(bands).reshape(-1, 3).T
    before = (0.0, 0.0)
    for centre, precision in zip(centres, precisions, strict=True):
        # Near the floor one band says little, and its neighbours help.
        weights = precisions * (np.abs(np.log(centres / centre)) <= (0 if precision > 0.01**-2 else 0.35))
        at, ratio = weights @ centres / weights.sum(), weights @ ratios / weights.sum()
        if abs(ratio) > max(MAX_IMBALANCE, 4.5 / np.sqrt(weights.sum())):
            crossing = np.interp(MAX_IMBALANCE, [before[1], abs(ratio)], [before[0], at])
            return Imbalance(max(float(crossing), 10 * quadratures.resolution), "lower" if ratio > 0 else "upper")
        before = (at, abs(ratio)) if abs(ratio) < MAX_IMBALANCE else before
    return None


def curvatures(phase: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """d² log(amplitude) / d phase², in each unspoilt stretch. It is zero unless another line lies on the carrier.

    With a line a · exp(i m θ) against the beat, the measured phase has the gain 1 + curvature / m.
    """
    size = phase.size // (_CELL * _STRETCH) * _CELL * _STRETCH
    angle, level = (
        values[:size].reshape(-1, _STRETCH, _CELL).mean(axis=2, dtype=float) for values in (phase, amplitude)
    )
    clean = np.isfinite(angle).all(axis=1)
    time = np.broadcast_to(np.linspace(-1, 1, _STRETCH), angle[clean].shape)
    angle = angle[clean] - angle[clean].mean(axis=1, keepdims=True)
    angle -= time * (angle * time).sum(axis=1, keepdims=True) / (time**2).sum(axis=1, keepdims=True)
    design = np.stack([time**0, time, angle, angle**2 / 2], axis=2)
    return (np.linalg.pinv(design) @ np.log(np.maximum(level[clean], 1e-6))[..., None])[:, 3, 0]
