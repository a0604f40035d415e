"""The offsets that the data support: where a result starts and ends."""

import numpy as np

from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum
from pymeasure_sdsh.analysis.fitting.model import DatasetFit, Fit
from pymeasure_sdsh.analysis.fitting.refusals import contradiction
from pymeasure_sdsh.analysis.measured import DelaySource
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import AnalysisError

LEAST_ROWS = 8
"""Fewer are no spectrum."""
_NEARBY = 1.25  # a third of an octave either way counts towards an offset
_MEASURED = 0.2  # of the information that the bins would hold with no floor: the laser is then seen directly
_DATA_ERROR = 0.12  # deeper in the floor, the nearby bins alone must fix log S_φ so well (0.5 dB)
_MODEL_ERROR = 0.17  # and the fit so well: an interval of ±1.5 dB


def supported_band(spectra: list[FittedSpectrum], fit: Fit) -> tuple[float, float]:
    """The offsets in Hz between which the data, and not just the prior, hold the likelihood fit."""
    estimates = fit.estimates([fitted.top for fitted in spectra])
    frequency = estimates.frequency
    first, last = np.searchsorted(frequency, [frequency / _NEARBY, frequency * _NEARBY])
    columns = (estimates.information, estimates.weight, estimates.information * estimates.known_noise_error)
    sums = (np.concatenate([[0], np.cumsum(values)]) for values in columns)
    information, most, known_noise_error = (total[last] - total[first] for total in sums)
    error = np.hypot(fit.laser_error(frequency), known_noise_error / np.maximum(information, 1e-300))
    held = (information > _DATA_ERROR**-2) & (error < _MODEL_ERROR)
    good = np.flatnonzero((information > _MEASURED * most) | held)
    if good.size < LEAST_ROWS:
        raise below_floor(
            spectra,
            "The laser's noise lies below the detection floor at every offset, so this record gives no spectrum. "
            "Use more light, two detectors or, behind an interferometer, a longer delay.",
        )
    low = min(fitted.bins.frequency[0] for fitted in spectra) if good[0] == 0 else frequency[good[0]]
    high = max(fitted.top for fitted in spectra) if good[-1] == frequency.size - 1 else frequency[good[-1]]
    return float(low), float(high)


def below_floor(spectra: list[FittedSpectrum], text: str) -> AnalysisError:
    """The error with `text`, unless a fit has filled the nulls of a wrong delay with a floor that hides the laser."""
    for fitted in spectra:
        if fitted.delay_source is DelaySource.CONTRADICTED:
            return AnalysisError(contradiction(fitted.delay), code=Code.DELAY_CONTRADICTED)
    return AnalysisError(text, code=Code.BELOW_FLOOR)


def above_threshold(fit: Fit, dataset: DatasetFit, bins: Bins, settings: Settings) -> np.ndarray:
    """The paper's f_T (Eq. 9), judged on the fitted S_Δφ: on the measured one it would favour upward scatter."""
    floor = dataset.effective_floor(bins) + bins.background + bins.folded
    return fit.signal(dataset, bins) + floor > settings.threshold * floor
