"""Warnings about a stated delay, and about delays that disagree on the laser."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from pymeasure_sdsh.analysis.bins import log_labels
from pymeasure_sdsh.analysis.checks.stationarity import records_differ
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.fitting.delay import find_delay
from pymeasure_sdsh.analysis.fitting.evidence import DELAY_TOLERANCE, describe, fibre_length
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.refusals import contradiction, rival
from pymeasure_sdsh.analysis.measured import DelaySource
from pymeasure_sdsh.analysis.wording import DB
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.units import si

_MAX_DISAGREEMENT_DB = 0.5  # beyond the scatter
_NO_CONTRAST = 0.05  # of the fringes: they then move no bin by more than 0.2 dB
_SIGMAS = 4.5  # so that no band disagrees by chance
_DELAY_SIGMAS = 3  # of the fitted delay, which widen the tolerance of a stated one
_BANDS_PER_DECADE = 4
_LEAST_AVERAGES = 3  # in a band that is compared


def of_stated_delay(fitted: FittedSpectrum) -> Iterator[Notice]:
    stated = fitted.measured.stated_delay
    if not fitted.delay:
        yield from _fringes_without_delay(fitted)
    elif stated is None:
        return
    elif fitted.delay_source is DelaySource.CONTRADICTED:
        yield Notice(contradiction(stated) + rival(fitted.measured), Code.DELAY_CONTRADICTED)
    elif fitted.delay_source is DelaySource.STATED and fitted.bins.contrast(stated).max() < _NO_CONTRAST:
        return  # with so long a fibre |H|² is 2 at every offset that was measured, whatever the delay
    elif fitted.delay_source is DelaySource.STATED:
        yield Notice(
            f"No fringe is visible, so the stated delay of {si(stated, 's')} could not be checked. The spectrum scales "
            f"with 1 / delay². A longer fibre would show fringes.{rival(fitted.measured)}",
            Code.DELAY_UNCHECKED,
        )
    elif (off := abs(stated / fitted.delay - 1)) > DELAY_TOLERANCE + _DELAY_SIGMAS * fitted.dataset.delay_error:
        yield Notice(
            f"The stated delay of {si(stated, 's')} is {off:.0%} off the {si(fitted.delay, 's')} "
            f"({si(fibre_length(fitted.delay), 'm', 3)} of fibre) that the fringes show, which was "
            "used. Check the fibre's length and the switch's position.",
            Code.DELAY_OVERRULED,
        )


def _fringes_without_delay(fitted: FittedSpectrum) -> Iterator[Notice]:
    found = find_delay(replace(fitted.measured, direct_gain=None, known=None))
    if found and found.established:
        yield Notice(
            f"The spectrum has the fringes of a delay of {describe(found.delay)}, though there is said to be no "
            'interferometer. It is then not the laser\'s. Leave `delay="none"` and `equal_lasers=True` out.',
            Code.DELAY_CONTRADICTED,
        )


def of_fusion(spectra: list[FittedSpectrum], fit: Fit) -> Iterator[Notice]:
    """Compare the levels that the spectra give, band by band."""
    if len(spectra) == 1:
        return
    for (first, a), (second, b) in combinations([(fitted, _levels(fitted, fit)) for fitted in spectra], 2):
        differences = {}
        for band in a.keys() & b.keys():
            (level, error), (other_level, other_error) = a[band], b[band]
            difference = abs(np.log(level / other_level))
            if DB * (difference - _SIGMAS * np.hypot(error, other_error)) > _MAX_DISAGREEMENT_DB:
                differences[band] = difference
        if not differences:
            continue
        worst = f"{DB * max(differences.values()):.1f} dB"
        low, high = (10 ** (band / _BANDS_PER_DECADE) for band in (min(differences), max(differences) + 1))
        if first.shares_delay(second):
            yield records_differ(f"up to {worst}", (low, high))
        else:
            yield Notice(
                f"The delays {si(first.delay, 's')} and {si(second.delay, 's')} disagree by up to {worst} between "
                f"{si(low, 'Hz', 2)} and {si(high, 'Hz', 2)}. Fibre noise raises the longer one at low offsets, and a "
                "wrong delay shifts the whole level. Shield the fibre, check the delays, and analyse each by itself.",
                Code.DELAYS_DISAGREE,
                (low, high),
            )


def _levels(fitted: FittedSpectrum, common: Fit) -> dict[int, tuple[float, float]]:
    """For each band, S_φ over the common fit and its relative error.

    The spectrum's own floor is taken off, since the common fit may have bent that to hide a disagreement.
    """
    own = fitted.fit.estimates([fitted.top])
    bands, labels = np.unique(log_labels(own.frequency, _BANDS_PER_DECADE), return_inverse=True)
    weights = np.bincount(labels, own.information)
    levels = np.bincount(labels, own.information * own.laser / common.laser(own.frequency)) / weights
    known = (weights > _LEAST_AVERAGES) & (levels > 0)
    return {int(bands[index]): (levels[index], weights[index] ** -0.5) for index in np.flatnonzero(known)}
