"""The delay, found blind from the fringes."""

from dataclasses import replace

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.fitting.evidence import DELAY_TOLERANCE, ROUGH_TOLERANCE, Candidate, is_possible
from pymeasure_sdsh.analysis.fitting.floor import first_guess
from pymeasure_sdsh.analysis.fitting.likelihood import rough_fit
from pymeasure_sdsh.analysis.fitting.model import Dataset, FloorPrior
from pymeasure_sdsh.analysis.fitting.spurs import strong_tones, without_tones
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum

GUESS_ERROR = 0.03
"""The relative error of a delay that a fit starts from."""
HELD = 1e-7
"""The same for a delay that the fit may not move."""
_FRINGES = 40  # are enough to tell the candidates apart
_FIRST_FRINGES = 2.6  # a rough guess is good for two nulls and the flank beyond
_CERTAIN_IMPROVEMENT, _CERTAIN_EXPLAINED = 1e4, 0.97  # deep fringes, and nothing left for another delay to explain
_CONTRADICTION = 50.0  # the deviance that absent nulls add: seven standard deviations
_IN_STEP = 0.05  # of a fringe, at the top of the band
_BETTER = 0.7  # of the error before
_CELLS_PER_DECADE, _CELLS_PER_FRINGE = 50, 10  # enough for a stiff curve, and for the shape of a fringe
_LOWEST_FRINGE = 0.15  # f τ below which |H|² is a plain power law, and says nothing of the delay
_PAST_THE_NULL = 1.05  # f τ that the band must reach, so that the first null has a flank on either side
_LEAST_BINS = 20  # a rough fit has nearly so many parameters
_LOWEST_AVERAGES = 30  # in the bands whose lowest is taken for the floor: they scatter by less than 1 dB
_FLOOR_ERROR = 3.0  # of log S_ε, which leaves its level to the nulls
_RIPPLE_SIGMAS, _DIP_SIGMAS = 5, 7  # so that noise suggests few delays
_MOST_RIPPLES, _MOST_DIPS = 6, 3  # each costs several fits
_RIPPLE_BINS = 30  # a band of fewer cannot show a period
_DIP_AVERAGES = 3  # the logarithm of fewer has a long lower tail
_DIP_DEPTH = 0.03  # 0.13 dB: a shallower dip is no null

Guess = tuple[float, float]
"""A delay in s, and the number of fringes that it is good for."""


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
    return check is not None and (check.improvement < -_CONTRADICTION or filled)


def _refined(found: Candidate, bins: Bins) -> Candidate:
    """Follow the fringes further, until a fit that starts from the delay is in step with the last of them."""
    fringes, in_band = float(_FRINGES), bins.frequency[-1] * found.delay
    given = found.dataset.given
    while fringes < in_band and found.error * in_band > _IN_STEP:
        fringes *= 4
        cells = bins.between(given.bins.frequency[0], fringes / found.delay).cells(
            found.delay, _CELLS_PER_DECADE, _CELLS_PER_FRINGE
        )
        floor = replace(given.floor, tilt=given.floor.tilt and (1 / found.delay, cells.frequency[-1]))
        wider = rough_fit(Dataset(cells, found.delay, 3 * found.error, floor)).datasets[0]
        if wider.delay_error > _BETTER * found.error:
            break  # the fringes have sunk into the floor
        found = replace(found, delay=wider.delay, error=wider.delay_error)
    return found


def _search(measured: MeasuredSpectrum) -> tuple[Bins, FloorPrior, list[Guess]]:
    """The bins without tones, the floor to start from, and the guesses."""
    bins, stated = without_tones(measured.bins, strong_tones(measured.bins)), measured.stated_delay
    guesses = [*_periodicities(bins), *_dips(bins), *([(stated, _FIRST_FRINGES)] if stated else [])]
    return bins, first_guess(measured), guesses


def _likeliest(bins: Bins, floor: FloorPrior, guesses: list[Guess], tilted: bool) -> Candidate | None:
    convincing: list[Candidate] = []
    for delay, fringes in guesses:
        if any(abs(delay / known.delay - 1) < GUESS_ERROR for known in convincing):
            continue
        if (new := _assess(bins, floor, delay, fringes, tilted=tilted)) and new.convincing:
            if new.improvement > _CERTAIN_IMPROVEMENT and new.explained > _CERTAIN_EXPLAINED and new.established:
                return new
            convincing.append(new)
    if not convincing:
        return None
    best = max(convincing, key=lambda known: known.improvement)
    for ratio in (1 / 3, 1 / 2, 2, 3):  # every second or third null is a set of nulls too
        if (new := _assess(bins, floor, best.delay * ratio, _FRINGES, tilted=tilted)) and new.convincing:
            convincing.append(new)
    return max(convincing, key=lambda known: known.improvement)


def _assess(
    bins: Bins, floor: FloorPrior, delay: float, fringes: float, error: float = GUESS_ERROR, tilted: bool = False
) -> Candidate | None:
    """Fit from a guess that is good for so many `fringes`, over ever more of them. None if no null is in the band."""
    while True:
        order = bins.frequency * delay
        inside = bins[(order > _LOWEST_FRINGE) & (order < fringes)]
        if len(inside) < _LEAST_BINS or order[-1] < _PAST_THE_NULL or order[0] > fringes / 2:
            return None
        cells = inside.cells(delay, _CELLS_PER_DECADE, _CELLS_PER_FRINGE)
        bands = cells.merged(np.floor(np.cumsum(cells.weight) / _LOWEST_AVERAGES))
        lowest = float(bands.psd.min() - cells.known_noise.mean())
        free = replace(floor, guess=min(floor.guess, lowest) if lowest > 0 else floor.guess, prior_error=_FLOOR_ERROR)
        tilt = (1 / delay, cells.frequency[-1]) if tilted else None
        fit = rough_fit(Dataset(cells, delay, error, replace(free, tilt=tilt)))
        delay = fit.datasets[0].delay
        if fringes >= min(_FRINGES, order[-1]):
            break
        fringes = min(4 * fringes, _FRINGES)
    smooth = rough_fit(Dataset(cells, None, 1.0, free))
    improvement = smooth.deviance - fit.deviance
    explained = improvement / max(smooth.deviance - len(cells), 1)
    return Candidate(delay, fit.datasets[0].delay_error, improvement, explained, fit)


def _periodicities(bins: Bins) -> list[Guess]:
    """The strongest ripple, with a minimum at 0 Hz, of each two-octave band."""
    coarse = bins.bands(6)
    level = np.log(np.maximum(coarse.psd, 1e-300))
    baseline = np.exp(np.interp(np.log(bins.frequency), np.log(coarse.frequency), level))
    ripple = bins.weight * np.clip(bins.psd / baseline - 1, -1, 3)
    found, top, grid, padding = [], bins.frequency[-1], 2048, 8
    while (inside := (bins.frequency > top / 4) & (bins.frequency <= top)).sum() > _RIPPLE_BINS:
        places = np.rint(bins.frequency[inside] / top * grid).astype(int)
        strength = -fft.rfft(np.bincount(places, ripple[inside]), grid * padding).real
        first = int(1.5 * padding)
        lag = first + int(np.argmax(strength[first : 300 * padding]))
        significance = strength[lag] / np.sqrt(bins.weight[inside].sum() / 2)
        if significance > _RIPPLE_SIGMAS:
            found.append((significance, lag / padding / top, min(max(lag / padding, _FIRST_FRINGES), _FRINGES)))
        top /= 2
    return [(delay, fringes) for _, delay, fringes in sorted(found, reverse=True)[:_MOST_RIPPLES]]


def _dips(bins: Bins) -> list[Guess]:
    """The lowest deep minima, each taken for the first null."""
    cells = bins.bands(60)
    cells = cells[cells.weight > _DIP_AVERAGES]
    found = []
    for index in np.flatnonzero((cells.psd[1:-1] <= cells.psd[:-2]) & (cells.psd[1:-1] <= cells.psd[2:])) + 1:
        # Up to the crests on either side, which lie near half and one and a half times a first null's offset.
        left, right = cells.psd[max(index - 14, 0) : index], cells.psd[index + 1 : index + 10]
        if cells.psd[index] <= min(left.min(), right.min()):
            depth = min(left.max(), right.max()) / max(cells.psd[index], 1e-300)
            if np.log(depth) > _DIP_DEPTH + _DIP_SIGMAS / np.sqrt(cells.weight[index]):
                found.append((1 / cells.frequency[index], _FIRST_FRINGES))
    return found[:_MOST_DIPS]
