"""A record with the delay bypassed, as a term of the model.

The laser cancels in it. What is left beyond the detection floor is the generator, the clock and the shifter.
"""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.fitting.delay import find_delay
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum, fit_fringes
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.wording import decibels
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import silent
from pymeasure_sdsh.units import si

_REPEATABILITY = 0.01  # relative: no bench's noise is the same in two records to better than this
_MAX_EXCESS = 1.26  # 1 dB beyond the scatter: a background cannot exceed a measurement that holds it
_SIGMAS = 5  # so that no band exceeds it by chance
_REACH = 1.1  # a smooth background is still known so little beyond its record's band
_CLEAR_FRINGES = 0.8  # the share of a spectrum's ripple that an interferometer's fringes explain


def fit_background(bypassed: MeasuredSpectrum) -> FittedSpectrum:
    """A smooth curve through the bench's own noise. Its "laser" is the background."""
    if (found := find_delay(bypassed)) and found.explained > _CLEAR_FRINGES:
        raise AnalysisError(
            f"The background record shows the fringes of a delay of {si(found.delay, 's', 3)}, so it holds the "
            "laser's noise. Take it with the delay bypassed.",
            code=Code.BAD_BACKGROUND,
        )
    return fit_fringes(replace(bypassed, direct_gain=1.0), None, "flat", silent)


def with_background(measured: MeasuredSpectrum, background: FittedSpectrum) -> MeasuredSpectrum:
    """Beyond the offsets that the background record covers, its last level is held, and is wholly uncertain."""
    bins, (low, high) = measured.bins, background.bins.frequency[[0, -1]]
    at = np.clip(bins.frequency, low, high)
    level = background.fit.laser(at)
    covered = (bins.frequency > low / _REACH) & (bins.frequency < _REACH * high)
    if not covered.any():
        raise AnalysisError("The background record shares no offset with the measurement.", code=Code.BAD_BACKGROUND)
    error = np.where(covered, np.hypot(np.minimum(background.fit.laser_error(at), 1), _REPEATABILITY), 1.0)
    bins = replace(bins, background=level, noise_error=level * error)
    bands = bins[covered].bands(5)
    margin = _SIGMAS * np.hypot(bands.weight**-0.5, bands.noise_error / bands.background)
    excess = np.log(bands.background / np.maximum(bands.psd, 1e-300))
    if (excess - margin).max() > np.log(_MAX_EXCESS):
        worst = np.argmax(excess - margin)
        raise AnalysisError(
            f"The background is {decibels(np.exp(excess[worst]))} above the measurement itself near "
            f"{si(bands.frequency[worst], 'Hz', 2)}, so it is not this bench's as it is now. Take it again.",
            code=Code.BAD_BACKGROUND,
        )
    extent = "" if covered.all() else f", as far as its record shows it: from {si(low, 'Hz', 2)} to {si(high, 'Hz', 2)}"
    warnings = tuple(warning.about("In the background record") for warning in background.measured.warnings)
    return replace(
        measured,
        bins=bins,
        bench_tones=tuple(background.tones),
        warnings=measured.warnings + warnings,
        notes=(*measured.notes, f"The background was subtracted{extent}."),
    )
