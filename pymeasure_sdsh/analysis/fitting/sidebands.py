"""Unequal sidebands, found from the part of the beat's amplitude that follows its phase."""

from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.spurs import disturbed
from pymeasure_sdsh.analysis.measured import Quadratures, Tone

MAX_IMBALANCE = 0.06
"""(g₊ − g₋) / (g₊ + g₋). If one sideband alone has lost this, the phase PSD reads 0.5 dB low."""
_SIGMAS = 4.5  # so that none of 40 bands is unequal by chance


@dataclass(frozen=True)
class Imbalance:
    frequency: float
    """From this offset on, the phase cannot be trusted."""
    weaker: str


def find_imbalance(quadratures: Quadratures, fit: Fit, tones: list[Tone]) -> Imbalance | None:
    """The lowest band whose fringes differ between the sidebands."""
    bins = Bins.on_grid(quadratures.frequency, quadratures.phase, 1.0, quadratures.resolution)
    excluded = disturbed(bins.frequency, tones, 3 * quadratures.resolution)
    signal = fit.signal(fit.datasets[0], bins)
    noise = np.maximum(fit.datasets[0].noise(bins), quadratures.floor())
    # Whole fringes cancel a laser's own coupling of intensity and phase, which changes sign at each maximum.
    delay, width = fit.datasets[0].delay, bins.frequency[-1] / 40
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
        if abs(ratio) > max(MAX_IMBALANCE, _SIGMAS / np.sqrt(weights.sum())):
            crossing = np.interp(MAX_IMBALANCE, [before[1], abs(ratio)], [before[0], at])
            return Imbalance(max(float(crossing), 10 * quadratures.resolution), "lower" if ratio > 0 else "upper")
        before = (at, abs(ratio)) if abs(ratio) < MAX_IMBALANCE else before
    return None
