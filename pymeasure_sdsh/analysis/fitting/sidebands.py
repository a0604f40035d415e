"""Unequal sidebands, found from the part of the beat's amplitude that follows its phase."""

from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.spurs import disturbed
from pymeasure_sdsh.analysis.measured import Quadratures, Tone

_NOTICEABLE_DB, _MAX_COST_DB = 0.5, 1.5  # the second is the widest interval that a result shows
_LEAST_RATIO = 0.02  # it costs 0.17 dB at most
_SIGMAS = 4.5  # so that none of 40 bands is unequal by chance


@dataclass(frozen=True)
class Imbalance:
    """(g₊ − g₋) / (g₊ + g₋) of the sidebands' gains, and what that may cost.

    The phase passes with (g₊ + g₋) / 2. A straight slope leaves that at 1, and the worst case is that one sideband
    alone has lost all of the difference. The spectrum then reads low by (1 + ratio)².
    """

    frequency: np.ndarray
    ratio: np.ndarray
    """Its size, which never falls with the offset."""
    weaker: str

    @property
    def start(self) -> float:
        """The offset in Hz from which it is worth a word."""
        return self._passes(_NOTICEABLE_DB)

    @property
    def end(self) -> float:
        """The offset in Hz from which the phase cannot be trusted, or infinity."""
        return self._passes(_MAX_COST_DB)

    def level_error(self, frequency: np.ndarray) -> np.ndarray:
        """A standard deviation of log S_φ that puts the worst case at the end of the 95 % interval."""
        return 2 * np.log1p(np.interp(frequency, self.frequency, self.ratio)) / 1.96

    def _passes(self, decibels: float) -> float:
        limit = 10 ** (decibels / 20) - 1
        if self.ratio[-1] <= limit:
            return np.inf
        after = int(np.argmax(self.ratio > limit))
        return float(np.interp(limit, self.ratio[after - 1 : after + 1], self.frequency[after - 1 : after + 1]))


def find_imbalance(quadratures: Quadratures, fit: Fit, tones: list[Tone]) -> Imbalance | None:
    """From the fringes in the two sidebands, band by band. None where they are equal."""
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
    known = [(0.0, 0.0)]
    for centre, precision in zip(centres, precisions, strict=True):
        # Near the floor one band says little, and its neighbours help.
        weights = precisions * (np.abs(np.log(centres / centre)) <= (0 if precision > 0.01**-2 else 0.35))
        at, ratio = weights @ centres / weights.sum(), weights @ ratios / weights.sum()
        error = weights.sum() ** -0.5
        if at > max(known[-1][0], 10 * quadratures.resolution) and (abs(ratio) > _SIGMAS * error or error < 0.01):
            known.append((at, ratio if abs(ratio) > _SIGMAS * error else 0.0))
    offsets, signed = np.array(known).T
    worst = signed[np.argmax(np.abs(signed))]
    if abs(worst) < _LEAST_RATIO:
        return None
    return Imbalance(offsets, np.maximum.accumulate(np.abs(signed)), "lower" if worst > 0 else "upper")
