"""Several measured spectra of one laser, fitted so that the faster records help the slower ones."""

from collections.abc import Sequence
from dataclasses import replace

from pymeasure_sdsh.analysis.fitting.delay import find_delay
from pymeasure_sdsh.analysis.fitting.evidence import Candidate
from pymeasure_sdsh.analysis.fitting.folding import may_fold, with_folding
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum, fit_fringes, fit_with_delay_of
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import Progress, part

_FEW_FRINGES = 3  # a record that shows fewer cannot tell its own delay from what folds into it
_FOLDED_DELAY_ERROR = 0.01  # relative: by so much the folds may move the nulls of a record that shows more


def fit_each(
    measurements: Sequence[tuple[MeasuredSpectrum, Candidate | None]], shape: str, progress: Progress
) -> list[FittedSpectrum]:
    """Each comes with the delay that its fringes suggest. They are fitted from the widest band down."""
    order = sorted(range(len(measurements)), key=lambda index: -measurements[index][0].bins.frequency[-1])
    fitted: dict[int, FittedSpectrum] = {}
    for done, index in enumerate(order):
        measured, found = measurements[index]
        share = part(progress, done / len(order), (done + 1) / len(order))
        try:
            fitted[index] = _fit(measured, found, list(fitted.values()), shape, share)
        except AnalysisError as error:
            raise error.about(measured.records[0]) if len(order) > 1 else error from None
    return [fitted[index] for index in sorted(fitted)]


def _fit(
    measured: MeasuredSpectrum, found: Candidate | None, faster: list[FittedSpectrum], shape: str, progress: Progress
) -> FittedSpectrum:
    if not found and len(measured.records) > 1:  # their mean may show fringes that no single record does
        found = find_delay(measured)
    if measured.known or not faster:
        return fit_fringes(measured, found, shape, progress)
    checked = _same_interferometer(measured, found, faster)
    delay = checked.delay if checked else found.delay if found else measured.stated_delay or 0.0
    if delay or measured.direct_gain:
        measured = with_folding(measured, delay, checked or faster[0])
    if not checked:
        return fit_fringes(measured, found, shape, progress)
    if measured.stated_delay is None:
        note = "A record too slow to show fringes was given the delay of the faster one."
        measured = replace(measured, notes=(*measured.notes, note))
    return fit_with_delay_of(checked, measured, progress)


def _same_interferometer(
    measured: MeasuredSpectrum, found: Candidate | None, faster: list[FittedSpectrum]
) -> FittedSpectrum | None:
    """The record whose fringes have checked the delay of this one, which cannot check it itself."""
    same = [other for other in faster if other.shows_fringes and other.measured.stated_delay == measured.stated_delay]
    if not same or not all(other.shares_delay(same[0]) for other in same):
        return None
    too_slow = measured.bins.frequency[-1] * same[0].delay < _FEW_FRINGES
    if found and abs(found.delay / same[0].delay - 1) < _FOLDED_DELAY_ERROR and may_fold(measured, same[0]):
        return same[0]
    if found and (not too_slow or measured.bins.frequency[-1] * found.delay > _FEW_FRINGES):
        return None
    return same[0] if too_slow or measured.stated_delay else None
