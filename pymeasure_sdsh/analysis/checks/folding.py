"""Warnings about a record so slow that the laser's high offsets fold into it."""

from collections.abc import Iterator

import numpy as np

from pymeasure_sdsh.analysis.bins import gain
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.fitting.folding import folds
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum
from pymeasure_sdsh.analysis.wording import decibels
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.units import si

_MAX_FOLDED = 0.12  # of the laser's own part: 0.5 dB
_FEW_FRINGES = 2  # where more are in the band, the spectrum has fallen far before it folds
_IMAGE_SEEN = 0.6  # of the amplitude noise that the folds must make: with less, a filter has kept them out
_TERMS = 30  # multiples of the sample rate that are summed


def of_folding(fitted: FittedSpectrum, spectra: list[FittedSpectrum]) -> Iterator[Notice]:
    """With no faster record to go by, suppose that the laser's frequency noise stays as it is at the band's edge."""
    measured, delay, band = fitted.measured, fitted.delay, fitted.top
    sampling, quadratures = measured.sampling, measured.quadratures
    if not (sampling and quadratures and delay) or sampling.iq or band * delay > _FEW_FRINGES:
        return
    if any(other.top + band > sampling.rate for other in spectra if other is not fitted):
        return
    white = float(fitted.fit.laser(np.array([band / 2]))[0]) * (band / 2) ** 2
    top = _TERMS * max(sampling.rate, 0.1 / delay)
    added = folds(lambda frequency: white * gain(frequency, delay) / frequency**2, top, delay, measured)
    if quadratures.floor() < _IMAGE_SEEN * added.image.mean():
        return
    bins = fitted.bins.between(0, 0.5 / delay)
    share = np.interp(bins.frequency, added.frequency, added.phase) / fitted.fit.signal(fitted.dataset, bins)
    if (offsets := bins.frequency[share > _MAX_FOLDED]).size:
        yield Notice(
            f"At {si(sampling.rate, 'S/s')} the laser's higher offsets fold into the record, unless a filter keeps "
            f"them out. From {si(offsets[0], 'Hz', 2)} on the spectrum may read high, by up to "
            f"{decibels(1 + share.max())}. Analyse it with a fast record, from which the folds are worked out.",
            Code.FOLDED_NOISE,
            (float(offsets[0]), band),
        )


def is_due_to_folding(warning: Notice, fitted: FittedSpectrum) -> bool:
    """The folds narrow a slow record's band as noise would. That is no fault beside a faster record."""
    bins = fitted.measured.bins
    return warning.code == Code.LOW_SNR and bool(np.any(bins.folded > fitted.dataset.floor(bins.frequency)))
