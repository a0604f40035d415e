"""Unequal sidebands, found from the part of the beat's amplitude that follows its phase."""

from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.analysis.bins import Z_95, Bins
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.spurs import disturbed
from pymeasure_sdsh.analysis.measured import Quadratures, Tone

_NOTICEABLE_DB, _MAX_COST_DB = 0.5, 1.5  # the second is the widest interval that a result shows
_LEAST_RATIO = 0.02  # it costs 0.17 dB at most
_BANDS, _SIGMAS = 40, 4.5  # so that none of the bands is unequal by chance
_MANY_FRINGES = 8  # with fewer, bands of whole fringes would be too few
_LEAST_BINS = 4  # in a band, whose fit has two terms
_WELL_KNOWN = 0.01  # the error of a ratio that needs no help from its neighbours: half of the least that counts
_NEIGHBOURS = 0.35  # in log f: half an octave
_FIRST_BINS = 10  # at the lowest offsets no filter tells the sidebands apart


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
        return 2 * np.log1p(np.interp(frequency, self.frequency, self.ratio)) / Z_95

    def _passes(self, decibels: float) -> float:
        limit = 10 ** (decibels / 20) - 1
        if self.ratio[-1] <= limit:
            return np.inf
        after = int(np.argmax(self.ratio > limit))
        return float(np.interp(limit, self.ratio[after - 1 : after + 1], self.frequency[after - 1 : after + 1]))


def find_imbalance(quadratures: Quadratures, fit: Fit, tones: list[Tone]) -> Imbalance | None:
    """From the fringes in the two sidebands, band by band. None where they are equal."""
    centres, ratios, precisions = _ratios(quadratures, fit, tones)
    known = [(0.0, 0.0)]
    for centre, precision in zip(centres, precisions, strict=True):
        # Near the floor one band says little, and its neighbours help.
        reach = 0 if precision > _WELL_KNOWN**-2 else _NEIGHBOURS
        weights = precisions * (np.abs(np.log(centres / centre)) <= reach)
        at, ratio = weights @ centres / weights.sum(), weights @ ratios / weights.sum()
        error = weights.sum() ** -0.5
        is_unequal = abs(ratio) > _SIGMAS * error
        if at > max(known[-1][0], _FIRST_BINS * quadratures.resolution) and (is_unequal or error < _WELL_KNOWN):
            known.append((at, ratio if is_unequal else 0.0))
    offsets, signed = np.array(known).T
    worst = signed[np.argmax(np.abs(signed))]
    if abs(worst) < _LEAST_RATIO:
        return None
    return Imbalance(offsets, np.maximum.accumulate(np.abs(signed)), "lower" if worst > 0 else "upper")


def _ratios(quadratures: Quadratures, fit: Fit, tones: list[Tone]) -> np.ndarray:
    """Three rows: each band's centre in Hz, its (g₊ − g₋) / (g₊ + g₋), and the inverse of that ratio's variance."""
    dataset = fit.datasets[0]
    bins = Bins.on_grid(quadratures.frequency, quadratures.phase, 1.0, quadratures.resolution)
    clean = ~disturbed(bins.frequency, tones, 3 * quadratures.resolution)
    signal, noise = fit.signal(dataset, bins), np.maximum(dataset.noise(bins), quadratures.floor())
    width = bins.frequency[-1] / _BANDS
    if bins.frequency[-1] * dataset.delay > _MANY_FRINGES:
        # Whole fringes cancel a laser's own coupling of intensity and phase, which changes sign at each maximum.
        width = np.ceil(width * dataset.delay) / dataset.delay
    labels = (bins.frequency / width).astype(int)
    bands = []
    for label in range(labels[-1] + 1):
        inside = np.flatnonzero((labels == label) & clean)
        if inside.size < _LEAST_BINS:
            continue
        # The noise may differ between the sides too, which does no harm: it gets a term of its own.
        terms = np.stack([signal[inside], noise[inside]])
        amplitude = max(quadratures.amplitude[inside].mean() / noise[inside].mean(), 1) * noise[inside]
        weighted = terms * 2 * quadratures.weight / (terms.sum(axis=0) * amplitude)
        covariance = np.linalg.inv(weighted @ terms.T + np.diag([1, 0.5**-2]))
        ratio = covariance[0] @ weighted @ quadratures.asymmetry[inside]
        bands.append(((label + 0.5) * width, ratio, 1 / covariance[0, 0]))
    return np.array(bands).reshape(-1, 3).T
