"""Why no delay was found, or why a stated one cannot be right: what the spectrum seems to be, and what to give."""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.fitting.delay import best_guess
from pymeasure_sdsh.analysis.fitting.evidence import describe, is_possible
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.units import si

_STATE = 'state its delay, as in `delay="2.67us"` or `delay="530m"`, or use a longer fibre'
_DIRECT_SLOPE = -1.6  # a free laser's S_φ falls as 1 / f² or faster, and S_Δφ has two powers of f more
_ABOVE_LOWEST = 2.0  # bands below so many times the lowest may be floor
_LEAST_AVERAGES = 8  # a band of fewer may scatter by that factor
_LEAST_BANDS = 3  # for a median of slopes


def no_fringe(measured: MeasuredSpectrum) -> AnalysisError:
    """For a spectrum that has neither fringes nor a stated delay."""
    guess = best_guess(measured)
    if guess and guess.established and not is_possible(guess.delay):
        return AnalysisError(
            f"The spectrum has nulls every {si(1 / guess.delay, 'Hz', 3)}. They would need a delay of "
            f"{describe(guess.delay)}, which no fibre gives. Check the sample rate, and whether the recorder averages "
            "or filters its readings.",
            code=Code.IMPOSSIBLE_DELAY,
        )
    beat = "" if measured.carrier is None else f" about the beat at {si(measured.carrier, 'Hz')}"
    text = f"No fringe is in sight{beat}, so the delay cannot be found. "
    if _is_all_floor(measured):
        text += (
            "The line has no more phase noise than amplitude noise, so it seems to be an electrical tone, or a beat "
            "whose noise lies below the detection floor. Check the channel and the light, or use a longer fibre and "
            "state its `delay`."
        )
    elif _falls_as_a_free_laser(measured):
        text += (
            "The phase noise falls as steeply as a laser's own, so this seems to be the beat of two lasers. If it is, "
            f'give `delay="none"`. If there is an interferometer, {_STATE}.'
        )
    else:
        text += (
            f"The phase noise falls slowly, as it does behind a short fibre: {_STATE}. Only if there is no "
            'interferometer, as with two lasers that are locked to each other, give `delay="none"`.'
        )
    if guess and is_possible(guess.delay):
        text += (
            f" A dip near {si(1 / guess.delay, 'Hz', 3)} would be the first null of {describe(guess.delay)}, but the "
            "laser's own noise may have made it."
        )
    if beat:
        text += " If that line is not the beat, name the beat with `carrier`."
    return AnalysisError(text, code=Code.NO_FRINGE)


def contradiction(stated: float) -> str:
    """For a delay in s whose nulls are absent."""
    return (
        f"The stated delay of {si(stated, 's')} would make nulls that this record does not show, so it is probably "
        "wrong, and any spectrum with it. Check the delay, and that the beat comes from the interferometer. Without "
        "`delay`, the analysis says what the record seems to be."
    )


def rival(measured: MeasuredSpectrum) -> str:
    """A sentence on an empty null that the stated delay does not explain, with a space in front; or nothing."""
    guess = best_guess(measured) if measured.quadratures else None
    if guess is None or not guess.is_empty_null(measured.quadratures):
        return ""
    return (
        f" The spectrum has one null, at {si(1 / guess.delay, 'Hz', 3)}, as {describe(guess.delay)} would give. That "
        "does not overrule a stated delay."
    )


def _is_all_floor(measured: MeasuredSpectrum) -> bool:
    if not (quadratures := measured.quadratures):
        return False
    bins = measured.bins
    ratio = replace(bins, psd=bins.psd / np.interp(bins.frequency, quadratures.frequency, quadratures.amplitude))
    bands = ratio.bands(3)
    return bool(np.all(bands.psd[bands.weight >= _LEAST_AVERAGES] < _ABOVE_LOWEST))


def _falls_as_a_free_laser(measured: MeasuredSpectrum) -> bool:
    """By the median slope above the floor, which no bump moves."""
    bands = measured.bins.bands(5)
    bands = bands[(bands.weight >= _LEAST_AVERAGES) & (bands.psd > 0)]
    bands = bands[bands.psd > _ABOVE_LOWEST * bands.psd.min(initial=np.inf)]
    if len(bands) < _LEAST_BANDS:
        return False
    first, second = np.triu_indices(len(bands), 1)
    rises, runs = (np.log(values[second] / values[first]) for values in (bands.psd, bands.frequency))
    return bool(np.median(rises / runs) < _DIRECT_SLOPE)
