"""The delay, found blind from the fringes."""

from dataclasses import replace

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.bins import Bins, log_labels
from pymeasure_sdsh.analysis.fitting.evidence import DELAY_TOLERANCE, ROUGH_TOLERANCE, Candidate, is_possible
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
_CERTAIN_GAIN, _CERTAIN_EXPLAINED = 1e4, 0.97  # deep fringes, and nothing is left for another delay to explain
_CONTRADICTION = 50.0  # the deviance that absent nulls add: seven standard deviations
_IN_STEP = 0.05  # of a fringe, at the top of the band
_BETTER = 0.7  # of the error before
_RIPPLE_SIGMAS, _DIP_SIGMAS = 5, 7  # so that noise suggests few delays


def find_delay(measured: MeasuredSpectrum) -> Candidate | None:
    """The likeliest of the delays that the dips and the periodicities suggest, if its fringes are evidence of it.

    A single dip only refines a stated delay with which it agrees. If it is an empty null, it may agree roughly, or
    stand alone where none is stated.
    """
    if measured.known or measured.direct_gain:
        return None
    search, stated = _search(measured), measured.stated_delay
    confirmed = None
    for tilted in (False, True):
        best = _likeliest(*search, tilted)
        if best is None or not is_possible(best.delay):
            continue
        off = abs((stated or best.delay) / best.delay - 1)
        if best.established or (off < ROUGH_TOLERANCE and best.is_empty_null(measured.quadratures)):
            return _refined(best, search[0])
        if stated and off < DELAY_TOLERANCE:
            confirmed = confirmed or best
    return confirmed


def best_guess(measured: MeasuredSpectrum) -> Candidate | None:
    """The delay that fits best over a flat floor, whether or not it has evidence enough. It serves messages only."""
    return _likeliest(*_search(measured), False)


def makes_absent_nulls(bins: Bins, floor: FloorPrior, delay: float, filled: bool) -> bool:
    """Whether `delay` has nulls in the band that the spectrum lacks, or that a fit has `filled` with a false floor."""
    check = _assess(bins, floor, delay, _FRINGES, HELD)
    return check is not None and (check.gain < -_CONTRADICTION or filled)


def _refined(found: Candidate, bins: Bins) -> Candidate:
    """Follow the fringes further, until a fit that starts from the delay is in step with the last of them."""
    fringes, in_band = float(_FRINGES), bins.frequency[-1] * found.delay
    given = found.fit.datasets[0].given
    while fringes < in_band and found.error * in_band > _IN_STEP:
        fringes *= 4
        cells = bins.between(given.bins.frequency[0], fringes / found.delay).cells(found.delay, 50, 10)
        floor = replace(given.floor, tilt=given.floor.tilt and (1 / found.delay, cells.frequency[-1]))
        wider = rough_fit(Dataset(cells, found.delay, 3 * found.error, floor)).datasets[0]
        if wider.delay_error > _BETTER * found.error:
            break  # the fringes have sunk into the floor
        found = replace(found, delay=wider.delay, error=wider.delay_error)
    return found


def _search(measured: MeasuredSpectrum) -> tuple[Bins, FloorPrior, list[tuple[float, float]]]:
    """The bins without tones, the floor to start from, and guesses with the fringes that each is good for."""
    bins, stated = measured.bins, measured.stated_delay
    bins = bins[~disturbed(bins.frequency, strong_tones(bins))]
    guesses = [*_periodicities(bins), *_dips(bins), *([(stated, _FIRST_FRINGES)] if stated else [])]
    return bins, first_guess(measured), guesses


def _likeliest(bins: Bins, floor: FloorPrior, guesses: list[tuple[float, float]], tilted: bool) -> Candidate | None:
    tried: list[Candidate] = []
    for delay, fringes in guesses:
        if not any(known.convincing and abs(delay / known.delay - 1) < GUESS_ERROR for known in tried):
            tried += filter(None, [_assess(bins, floor, delay, fringes, tilted=tilted)])
        last = tried[-1] if tried else None
        if last and last.established and last.gain > _CERTAIN_GAIN and last.explained > _CERTAIN_EXPLAINED:
            return last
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
        near = replace(floor, guess=min(floor.guess, lowest) if lowest > 0 else floor.guess, prior_error=3.0)
        fit = rough_fit(
            Dataset(cells, delay, error, replace(near, tilt=(1 / delay, cells.frequency[-1]) if tilted else None))
        )
        delay = fit.datasets[0].delay
        if fringes >= min(_FRINGES, order[-1]):
            break
        fringes = min(4 * fringes, _FRINGES)
    smooth = rough_fit(Dataset(cells, None, 1.0, near))
    gain = smooth.deviance - fit.deviance
    explained = gain / max(smooth.deviance - len(cells), 1)
    return Candidate(delay, fit.datasets[0].delay_error, gain, explained, fit)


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
