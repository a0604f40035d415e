"""The paper's Eq. 5, S_Δφ = |H|² S_φ + S_ε, fitted to one measured spectrum or to several at once."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pymeasure_sdsh.analysis.bins import Bins, gain
from pymeasure_sdsh.analysis.fitting import floor as floors
from pymeasure_sdsh.analysis.fitting import likelihood
from pymeasure_sdsh.analysis.fitting.delay import GUESS_ERROR, HELD, makes_absent_nulls
from pymeasure_sdsh.analysis.fitting.evidence import Candidate, fringes_are_real
from pymeasure_sdsh.analysis.fitting.model import Dataset, DatasetFit, Fit, FloorPrior
from pymeasure_sdsh.analysis.fitting.refusals import no_fringe
from pymeasure_sdsh.analysis.fitting.second_path import OtherPath, find_second_path
from pymeasure_sdsh.analysis.fitting.sidebands import Imbalance, find_imbalance
from pymeasure_sdsh.analysis.fitting.spurs import disturbed, find_tones, strong_tones, without_tones
from pymeasure_sdsh.analysis.measured import DelaySource, KnownFringes, MeasuredSpectrum, Tone
from pymeasure_sdsh.progress import Progress

_STAGE = "Fitting the fringes"
_CELLS_PER_DECADE, _CELLS_PER_FRINGE = 500, 16  # enough to resolve a resonance of Q = 100, and a null
_FILLED_NULLS = 2.0  # a floor so many times the amplitude's is filling nulls that are not there
_FOLDED_FLOOR_ERROR = 0.5  # of log S_ε, where it is what the folds leave of the amplitude's noise
_LEAST_FLOOR_ERROR = 0.01  # of log S_ε, where a flat floor stands in for one that was fitted over a wider band
_SAME_DELAY = 0.01  # relative: a fibre's delay drifts far less


@dataclass(frozen=True)
class FittedSpectrum:
    """One measured spectrum with its delay, floor and tones, and the offset up to which it is valid."""

    measured: MeasuredSpectrum
    fit: Fit
    """Of this spectrum alone, over its whole band."""
    free_floor: DatasetFit
    """With the floor that the minima call for, which is that of `fit` unless a flat one was asked for."""
    tones: list[Tone]
    delay_source: DelaySource
    imbalance: Imbalance | None = None
    second_path: OtherPath | None = None
    phase_only_noise: tuple[np.ndarray, np.ndarray] | None = None
    """Offsets, and the part of the floor there that is the generator's or the clock's."""

    @cached_property
    def bins(self) -> Bins:
        """The valid ones, tones included, with the errors that the bench's flaws leave."""
        bins = self.measured.bins
        errors = [bins.level_error]
        if self.imbalance:
            errors.append(self.imbalance.level_error(bins.frequency))
        if self.second_path:
            errors.append(self.second_path.level_error(bins.frequency, self.delay))
        bins = replace(bins, level_error=np.linalg.norm(errors, axis=0))
        return bins.between(0, self.imbalance.end) if self.imbalance else bins

    @property
    def top(self) -> float:
        """The last valid offset, in Hz."""
        return float(self.bins.frequency[-1])

    @property
    def dataset(self) -> DatasetFit:
        """The delay and the floor of `fit`."""
        return self.fit.datasets[0]

    @property
    def delay(self) -> float:
        """In s, and 0 with no interferometer."""
        return self.dataset.delay

    @property
    def shows_fringes(self) -> bool:
        return self.delay_source is DelaySource.FRINGES

    @property
    def visible_fringes(self) -> int:
        if not self.shows_fringes:
            return 0
        return self.measured.known.visible_fringes if self.measured.known else max(self.fit.visible_fringes(), 1)

    def gain(self, frequency: float) -> float:
        """|H|² for a tone."""
        return float(gain(np.array(frequency), self.delay)) if self.delay else self.dataset.given.direct_gain

    def shares_delay(self, other: "FittedSpectrum") -> bool:
        return abs(self.delay - other.delay) <= _SAME_DELAY * other.delay


def have_one_delay(spectra: list[FittedSpectrum]) -> bool:
    return all(fitted.shares_delay(spectra[0]) for fitted in spectra)


def fit_fringes(measured: MeasuredSpectrum, found: Candidate | None, shape: str, progress: Progress) -> FittedSpectrum:
    """Fit from the delay that `find_delay` has `found`, or else from the stated one. `shape` is the `floor` setting."""
    progress(_STAGE, 0.0)
    if measured.known:
        return _from_known(measured, measured.known)
    tones = strong_tones(measured.bins)
    if measured.direct_gain:
        floor = floors.from_amplitude(measured) or floors.unknown(measured)
        fit, source = likelihood.fit([_dataset(measured, tones, None, HELD, floor)]), DelaySource.NONE
    elif found and (with_fringes := _from_fringes(measured, tones, found)):
        fit, source = with_fringes, DelaySource.FRINGES
    else:
        fit, source = _from_stated_delay(measured, tones)
    progress(_STAGE, 0.5)
    fit, tones = _with_all_tones_left_out(measured, fit, tones)
    progress(_STAGE, 0.7)
    if shape == "tilted" and source is not DelaySource.NONE:
        free = floors.tilted(fit)
    else:
        free = floors.best_shape(fit, measured) if source is DelaySource.FRINGES else fit
    if shape != "flat":
        fit = free
    progress(_STAGE, 0.9)
    fitted = FittedSpectrum(measured, fit, free.datasets[0], tones, source)
    if not measured.quadratures or measured.bins.folded.any():  # the mirror image's folds lie on one side each
        return fitted
    fitted = replace(fitted, imbalance=find_imbalance(measured.quadratures, fit, tones))
    if source is not DelaySource.FRINGES:
        return fitted
    if second_path := find_second_path(measured, fitted.delay):
        return replace(fitted, second_path=second_path)
    return replace(fitted, phase_only_noise=floors.phase_only_noise(free.datasets[0], measured))


def fit_with_delay_of(checked: FittedSpectrum, measured: MeasuredSpectrum, progress: Progress) -> FittedSpectrum:
    """Fit a spectrum without fringes of its own, with the delay that those of another record have given."""
    progress(_STAGE, 0.0)
    tones, floor = strong_tones(measured.bins), floors.from_amplitude(measured) or floors.first_guess(measured)
    if measured.bins.folded.any():  # only the fusion with the faster record can tell this floor from the laser
        floor = replace(floor, prior_error=_FOLDED_FLOOR_ERROR)
    fit = likelihood.fit([_dataset(measured, tones, checked.delay, HELD, floor)])
    fit, tones = _with_all_tones_left_out(measured, fit, tones)
    return FittedSpectrum(measured, fit, fit.datasets[0], tones, DelaySource.OTHER_RECORD)


def fuse(spectra: list[FittedSpectrum]) -> Fit:
    """One laser behind all the delays, from the valid bins of each."""
    if len(spectra) == 1:
        return spectra[0].fit
    datasets = []
    for fitted in spectra:
        own = fitted.dataset
        cells, floor = own.bins.between(0, fitted.top), own.given.floor
        if fitted.top < fitted.measured.bins.frequency[-1]:  # the nulls that fixed the floor may lie beyond
            level, error = own.floor(cells.frequency).mean(), own.floor_error(cells.frequency).mean()
            floor = FloorPrior(float(level), max(error, _LEAST_FLOOR_ERROR))
        datasets.append(
            replace(own.given, bins=cells, delay=own.delay or None, prior_error=own.delay_error, floor=floor)
        )
    return likelihood.fit(datasets)


def _dataset(
    measured: MeasuredSpectrum, tones: list[Tone], delay: float | None, error: float, floor: FloorPrior
) -> Dataset:
    cells = without_tones(measured.bins, tones).cells(delay, _CELLS_PER_DECADE, _CELLS_PER_FRINGE)
    return Dataset(cells, delay, error, floor, measured.direct_gain or 1.0)


def _from_known(measured: MeasuredSpectrum, known: KnownFringes) -> FittedSpectrum:
    floor = FloorPrior(float(known.floor[1].min()), known.floor_error, measured=known.floor)
    fit = likelihood.fit([_dataset(measured, list(known.tones), known.delay, max(known.delay_error, HELD), floor)])
    return FittedSpectrum(measured, fit, fit.datasets[0], list(known.tones), known.delay_source)


def _from_fringes(measured: MeasuredSpectrum, tones: list[Tone], found: Candidate) -> Fit | None:
    """None where a curve without fringes explains the spectrum as well."""
    dataset = _dataset(measured, tones, found.delay, GUESS_ERROR, floors.first_guess(measured))
    fit = likelihood.fit([dataset])
    if not fringes_are_real(fit, found):
        return None
    if (floor := floors.from_amplitude(measured)) and floors.is_undetermined(fit):
        return likelihood.fit([replace(dataset, floor=floor)])
    return fit


def _from_stated_delay(measured: MeasuredSpectrum, tones: list[Tone]) -> tuple[Fit, DelaySource]:
    if measured.stated_delay is None:
        raise no_fringe(measured)
    known_floor = floors.from_amplitude(measured)
    floor = known_floor or floors.first_guess(measured)
    if not measured.quadratures and measured.bins.frequency[-1] * measured.stated_delay < 1:
        floor = floors.unknown(measured)  # with no null in the band, a flat S_Δφ could pass for the floor
    fit = likelihood.fit([_dataset(measured, tones, measured.stated_delay, HELD, floor)])
    last = measured.bins.frequency[-1:]
    filled = known_floor is not None and fit.datasets[0].floor(last)[0] > _FILLED_NULLS * known_floor.guess
    contradicted = makes_absent_nulls(without_tones(measured.bins, tones), floor, measured.stated_delay, filled)
    return fit, DelaySource.CONTRADICTED if contradicted else DelaySource.STATED


def _with_all_tones_left_out(measured: MeasuredSpectrum, fit: Fit, tones: list[Tone]) -> tuple[Fit, list[Tone]]:
    """Twice, since a tone that was missed at first has bent the fit that it is judged against."""
    first, frequency = fit.datasets[0], measured.bins.frequency
    for _ in range(2):
        before, tones = disturbed(frequency, tones), find_tones(measured, fit)
        if np.array_equal(before, disturbed(frequency, tones)):
            break
        dataset = _dataset(measured, tones, first.delay or None, first.given.prior_error, first.given.floor)
        fit = likelihood.fit([dataset], fit)
    return fit, tones
