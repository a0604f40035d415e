"""The delay, found blind from the fringes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.bins import Bins, log_labels
from pymeasure_sdsh.analysis.fitting.floor import first_guess
from pymeasure_sdsh.analysis.fitting.likelihood import rough_fit
from pymeasure_sdsh.analysis.fitting.model import Dataset, Fit, FloorPrior
from pymeasure_sdsh.analysis.fitting.spurs import disturbed, strong_tones
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum

GUESS_ERROR = 0.03
"""The relative error of a delay that a fit starts from."""
HELD = 1e-7
"""The same for a delay that the fit may not move."""
_FRINGES = 40  # are enough to tell the candidates apart
_FIRST_FRINGES = 2.6  # a rough guess is good for two nulls and the flank beyond
_LEAST_GAIN, _LEAST_EXPLAINED = 15.0, 0.3  # about four standard deviations, and more than a ripple on a misfit
_CERTAIN_GAIN, _CERTAIN_EXPLAINED = 1e4, 0.97  # deep fringes, and nothing is left for another delay to explain
_CONTRADICTION = 50.0  # the deviance that absent nulls add: seven standard deviations
_RIPPLE_SIGMAS, _DIP_SIGMAS = 5, 7  # so that noise suggests few delays


@dataclass(frozen=True)
class Candidate:
    delay: float
    """In s."""
    error: float
    """Relative."""
    gain: float
    """By how much its fringes lower the deviance of a smooth curve."""
    explained: float
    """That gain as a share of all that the smooth curve leaves."""

    @property
    def convincing(self) -> bool:
        return self.gain > _LEAST_GAIN and self.explained > _LEAST_EXPLAINED

    def agrees_with(self, other: "Candidate") -> bool:
        return abs(self.delay / other.delay - 1) < 4 * (self.error + other.error) + 1e-4


def find_delay(measured: MeasuredSpectrum) -> Candidate | None:
    """The likeliest of the delays that the dips and the periodicities suggest, if any shows fringes at all."""
    if measured.known or measured.direct_gain:
        return None
    bins, floor, stated = measured.bins, first_guess(measured), measured.stated_delay
    bins = bins[~disturbed(bins.frequency, strong_tones(bins))]
    guesses = [*_periodicities(bins), *_dips(bins), *([(stated, _FIRST_FRINGES)] if stated else [])]
    return _likeliest(bins, floor, guesses, False) or _likeliest(bins, floor, guesses, True)


def makes_absent_nulls(bins: Bins, floor: FloorPrior, delay: float, filled: bool) -> bool:
    """Whether `delay` has nulls in the band that the spectrum lacks, or that a fit has `filled` with a false floor."""
    check = _assess(bins, floor, delay, _FRINGES, HELD)
    return check is not None and (check.gain < -_CONTRADICTION or filled)


def _likeliest(bins: Bins, floor: FloorPrior, guesses: list[tuple[float, float]], tilted: bool) -> Candidate | None:
    tried: list[Candidate] = []
    for delay, fringes in guesses:
        if not any(known.convincing and abs(delay / known.delay - 1) < GUESS_ERROR for known in tried):
            tried += filter(None, [_assess(bins, floor, delay, fringes, tilted=tilted)])
        if tried and tried[-1].gain > _CERTAIN_GAIN and tried[-1].explained > _CERTAIN_EXPLAINED:
            return tried[-1]
    best = max((known for known in tried if known.convincing), key=lambda known: known.gain, default=None)
    if best is None:
        return None
    # Every second or third null is a set of nulls too.
    relatives = (_assess(bins, floor, best.delay * ratio, _FRINGES, tilted=tilted) for ratio in (1 / 3, 1 / 2, 2, 3))
    return max([best, *(known for known in relatives if known and known.convincing)], key=lambda known: known.gain)


def _assess(
    bins: Bins, floor: FloorPrior, delay: float, fringes: float, error: float = GUESS_ERROR, tilted: bool = False
) -> Candidate | None:
    """Fit from a guess that is good for so many `fringes`, over ever more of them. None if no null is in the band."""
    fit: Fit | None = None
    while True:
        order = bins.frequency * delay
        inside = bins[(order > 0.15) & (order < fringes)]
        if len(inside) < 20 or order[-1] < 1.05 or order[0] > 0.5 * fringes:
            return None
        cells = inside.cells(delay, 50, 10)
        lowest = float(np.min(cells.merged(np.floor(np.cumsum(cells.weight) / 30)).psd - cells.known_noise.mean()))
        near = FloorPrior(min(floor.guess, lowest) if lowest > 0 else floor.guess, 3.0)
        fit = rough_fit(
            Dataset(cells, delay, error, replace(near, tilt=(1 / delay, cells.frequency[-1]) if tilted else None))
        )
        delay = fit.datasets[0].delay
        if fringes >= min(_FRINGES, order[-1]):
            break
        fringes = min(4 * fringes, _FRINGES)
    smooth = rough_fit(Dataset(cells, None, 1.0, near))
    gain = smooth.deviance - fit.deviance
    return Candidate(delay, fit.datasets[0].delay_error, gain, gain / max(smooth.deviance - len(cells), 1))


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
        if significance > _RIPPLE_SIGMAS:
            found.append((significance, lag / padding / top, min(max(lag / padding, _FIRST_FRINGES), _FRINGES)))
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
        if lowest and np.log(depth) > 0.03 + _DIP_SIGMAS / np.sqrt(cells.weight[index]):
            found.append((1 / cells.frequency[index], _FIRST_FRINGES))
    return found[:3]
