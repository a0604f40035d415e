"""The delay, found blind from the fringes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.bins import Bins, log_labels
from pymeasure_sdsh.analysis.fitting.likelihood import rough_fit
from pymeasure_sdsh.analysis.fitting.model import Arm, Fit, Floor

_FRINGES = 40  # are enough to tell the candidates apart


@dataclass(frozen=True)
class Candidate:
    delay: float
    error: float
    """Relative."""
    gain: float
    """By how much its fringes lower the deviance of a smooth curve."""
    explained: float
    """That gain as a share of all that the smooth curve leaves."""

    @property
    def convincing(self) -> bool:
        return self.gain > 15 and self.explained > 0.3


def find_delay(bins: Bins, floor: Floor, stated: float | None) -> Candidate | None:
    """The likeliest of the delays that the dips and the periodicities suggest, if any shows fringes at all."""
    guesses = [*_periodicities(bins), *_dips(bins), *([(stated, 2.6)] if stated else [])]
    return _likeliest(bins, floor, guesses, False) or _likeliest(bins, floor, guesses, True)


def _likeliest(bins: Bins, floor: Floor, guesses: list[tuple[float, float]], tilted: bool) -> Candidate | None:
    tried: list[Candidate] = []
    for delay, fringes in guesses:
        if not any(known.convincing and abs(delay / known.delay - 1) < 0.03 for known in tried):
            tried += filter(None, [assess(bins, floor, delay, fringes, tilted=tilted)])
        if tried and tried[-1].gain > 1e4 and tried[-1].explained > 0.97:
            return tried[-1]  # deep fringes, and nothing is left for another delay to explain
    best = max((known for known in tried if known.convincing), key=lambda known: known.gain, default=None)
    if best is None:
        return None
    # Every second or third null is a set of nulls too.
    relatives = (assess(bins, floor, best.delay * ratio, _FRINGES, tilted=tilted) for ratio in (1 / 3, 1 / 2, 2, 3))
    return max([best, *(known for known in relatives if known and known.convincing)], key=lambda known: known.gain)


def assess(
    bins: Bins, floor: Floor, delay: float, fringes: float, doubt: float = 0.03, tilted: bool = False
) -> Candidate | None:
    """Fit from a guess that is good for so many `fringes`, over ever more of them. None if no null is in the band."""
    fit: Fit | None = None
    while True:
        order = bins.frequency * delay
        inside = bins[(order > 0.15) & (order < fringes)]
        if len(inside) < 20 or order[-1] < 1.05 or order[0] > 0.5 * fringes:
            return None
        cells = inside.cells(delay, 50, 10)
        lowest = float(np.min(cells.merged(np.floor(np.cumsum(cells.weight) / 30)).psd - cells.pedestal.mean()))
        near = Floor(min(floor.guess, lowest) if lowest > 0 else floor.guess, 3.0)
        fit = rough_fit(
            Arm(cells, delay, doubt, replace(near, tilt=(1 / delay, cells.frequency[-1]) if tilted else None))
        )
        delay = fit.arms[0].delay
        if fringes >= min(_FRINGES, order[-1]):
            break
        fringes = min(4 * fringes, _FRINGES)
    smooth = rough_fit(Arm(cells, None, 1.0, near))
    gain = smooth.deviance - fit.deviance
    return Candidate(delay, fit.arms[0].delay_error, gain, gain / max(smooth.deviance - len(cells), 1))


def _periodicities(bins: Bins) -> list[tuple[float, float]]:
    """The strongest ripple, with a minimum at 0 Hz, of each two-octave band."""
    coarse = bins.merged(log_labels(bins.frequency, 6))
    level = np.log(np.maximum(coarse.psd, 1e-300))
    baseline = np.exp(np.interp(np.log(bins.frequency), np.log(coarse.frequency), level))
    ripple = bins.weight * np.clip(bins.psd / baseline - 1, -1, 3)
    found, top, grid, padding = [], bins.frequency[-1], 2048, 8
    while (inside := (bins.frequency > top / 4) & (bins.frequency <= top)).sum() > 30:
        places = np.rint(bins.frequency[inside] / top * grid).astype(int)
        strength = -fft.rfft(np.bincount(places, ripple[inside]), grid * padding).real
        first = int(1.5 * padding)
        lag = first + int(np.argmax(strength[first : 300 * padding]))
        significance = strength[lag] / np.sqrt(bins.weight[inside].sum() / 2)
        if significance > 5:
            found.append((significance, lag / padding / top, min(max(lag / padding, 2.6), _FRINGES)))
        top /= 2
    return [(delay, fringes) for _, delay, fringes in sorted(found, reverse=True)[:6]]


def _dips(bins: Bins) -> list[tuple[float, float]]:
    """The lowest deep minima, each taken for the first null."""
    cells = bins.merged(log_labels(bins.frequency, 60))
    cells = cells[cells.weight > 3]
    found = []
    for index in range(1, len(cells) - 1):
        left, right = cells.psd[max(index - 14, 0) : index], cells.psd[index + 1 : index + 10]
        depth = min(left.max(), right.max()) / max(cells.psd[index], 1e-300)
        lowest = cells.psd[index] <= min(left.min(), right.min())
        if lowest and np.log(depth) > 0.03 + 7 / np.sqrt(cells.weight[index]):
            found.append((1 / cells.frequency[index], 2.6))
    return found[:3]
