"""The paper's Eq. 5, S_Δφ = |H|² S_φ + S_ε, fitted to one measured spectrum or to several at once."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.fitting import floor as floors
from pymeasure_sdsh.analysis.fitting import likelihood
from pymeasure_sdsh.analysis.fitting.delay import GUESS_ERROR, HELD, Candidate, makes_absent_nulls
from pymeasure_sdsh.analysis.fitting.model import Dataset, DatasetFit, Fit, FloorPrior
from pymeasure_sdsh.analysis.fitting.sidebands import Imbalance, find_imbalance
from pymeasure_sdsh.analysis.fitting.spurs import Tone, disturbed, find_tones, strong_tones
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.units import si

_STAGE = "Fitting the fringes"
_CELLS_PER_DECADE, _CELLS_PER_FRINGE = 500, 16  # enough to resolve a resonance of Q = 100, and a null
# A bump or a notch of the laser's own can pass for a few fringes, or for fringes that explain only a part.
_MANY_FRINGES, _MOSTLY_EXPLAINED = 4, 0.8
_FRINGE_EVIDENCE = 10.0  # by which such fringes must beat a curve without any, in log marginal likelihood
_FILLED_NULLS = 2.0  # a floor so many times the amplitude's is filling nulls that are not there
_SAME_DELAY = 0.01  # relative: a fibre's delay drifts far less


class DelaySource(Enum):
    FRINGES = auto()
    STATED = auto()
    """No fringe is visible."""
    CONTRADICTED = auto()
    """The stated delay was used, though it would make nulls that are not there."""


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
    imbalance: Imbalance | None

    @property
    def bins(self) -> Bins:
        """The valid ones, tones included."""
        bins = self.measured.bins
        return bins[bins.frequency < self.imbalance.frequency] if self.imbalance else bins

    @property
    def top(self) -> float:
        """The last valid offset, in Hz."""
        return float(self.bins.frequency[-1])

    @property
    def delay(self) -> float:
        """In s."""
        return self.fit.datasets[0].delay

    @property
    def shows_fringes(self) -> bool:
        return self.delay_source is DelaySource.FRINGES

    def shares_delay(self, other: "FittedSpectrum") -> bool:
        return abs(self.delay / other.delay - 1) < _SAME_DELAY


def fit_fringes(measured: MeasuredSpectrum, found: Candidate | None, shape: str, progress: Progress) -> FittedSpectrum:
    """Fit from the delay that `find_delay` has `found`, or else from the stated one. `shape` is the `floor` setting."""
    progress(_STAGE, 0.0)
    tones = strong_tones(measured.bins)
    if found and (fit := _from_fringes(measured, tones, found)):
        source = DelaySource.FRINGES
    else:
        fit, source = _from_stated_delay(measured, tones)
    progress(_STAGE, 0.5)
    fit, tones = _with_all_tones_left_out(measured, fit, tones)
    progress(_STAGE, 0.7)
    if shape == "tilted":
        free = floors.tilted(fit)
    else:
        free = floors.best_shape(fit, measured) if source is DelaySource.FRINGES else fit
    if shape != "flat":
        fit = free
    progress(_STAGE, 0.9)
    imbalance = find_imbalance(measured.quadratures, fit, tones) if measured.quadratures else None
    return FittedSpectrum(measured, fit, free.datasets[0], tones, source, imbalance)


def fuse(spectra: list[FittedSpectrum]) -> Fit:
    """One laser behind all the delays, from the valid bins of each."""
    if len(spectra) == 1:
        return spectra[0].fit
    datasets = []
    for fitted in spectra:
        own = fitted.fit.datasets[0]
        cells, floor = own.given.bins.between(0, fitted.top), own.given.floor
        if fitted.imbalance:  # the nulls that fixed the delay and the floor may lie beyond the valid band
            level, error = own.floor(cells.frequency).mean(), own.floor_error(cells.frequency).mean()
            floor = FloorPrior(float(level), max(error, 0.01))
        datasets.append(Dataset(cells, own.delay, own.delay_error, floor))
    return likelihood.fit(datasets)


def visible_fringes(fit: Fit) -> int:
    """How many fringes of the first dataset stand out of its floor."""
    dataset = fit.datasets[0]
    bins = dataset.given.bins
    poles = np.arange(1, min(int(bins.frequency[-1] * dataset.delay), 100_000) + 1) / dataset.delay
    return int(np.count_nonzero(4 * fit.laser(poles) > dataset.floor_in_a_null(poles)))


def _dataset(measured: MeasuredSpectrum, tones: list[Tone], delay: float, error: float, floor: FloorPrior) -> Dataset:
    bins = measured.bins[~disturbed(measured.bins.frequency, tones)]
    return Dataset(bins.cells(delay, _CELLS_PER_DECADE, _CELLS_PER_FRINGE), delay, error, floor)


def _from_fringes(measured: MeasuredSpectrum, tones: list[Tone], found: Candidate) -> Fit | None:
    """None where a curve without fringes explains the spectrum as well."""
    dataset = _dataset(measured, tones, found.delay, GUESS_ERROR, floors.first_guess(measured))
    fit = likelihood.fit([dataset])
    if visible_fringes(fit) < _MANY_FRINGES or found.explained < _MOSTLY_EXPLAINED:
        needed = likelihood.fit([replace(dataset, delay=None)]).evidence + _FRINGE_EVIDENCE
        if fit.evidence < needed and floors.tilted(fit).evidence < needed:
            return None
    if (floor := floors.from_amplitude(measured)) and floors.is_undetermined(fit):
        return likelihood.fit([replace(dataset, floor=floor)])
    return fit


def _from_stated_delay(measured: MeasuredSpectrum, tones: list[Tone]) -> tuple[Fit, DelaySource]:
    if measured.stated_delay is None:
        raise _no_fringe(measured)
    known_floor = floors.from_amplitude(measured)
    floor = known_floor or floors.first_guess(measured)
    fit = likelihood.fit([_dataset(measured, tones, measured.stated_delay, HELD, floor)])
    last = measured.bins.frequency[-1:]
    filled = known_floor is not None and fit.datasets[0].floor(last)[0] > _FILLED_NULLS * known_floor.guess
    bins = measured.bins[~disturbed(measured.bins.frequency, tones)]
    contradicted = makes_absent_nulls(bins, floor, measured.stated_delay, filled)
    return fit, DelaySource.CONTRADICTED if contradicted else DelaySource.STATED


def _with_all_tones_left_out(measured: MeasuredSpectrum, fit: Fit, tones: list[Tone]) -> tuple[Fit, list[Tone]]:
    """Twice, since a tone that was missed at first has bent the fit that it is judged against."""
    first, frequency = fit.datasets[0], measured.bins.frequency
    for _ in range(2):
        before, tones = disturbed(frequency, tones), find_tones(measured, fit)
        if np.array_equal(before, disturbed(frequency, tones)):
            break
        fit = likelihood.fit([_dataset(measured, tones, first.delay, first.given.prior_error, first.given.floor)], fit)
    return fit, tones


def _no_fringe(measured: MeasuredSpectrum) -> AnalysisError:
    cure = 'State it, as in `delay="2.67us"` or `delay="530m"`, or use a longer fibre.'
    if measured.carrier is None:
        return AnalysisError(f"No fringe is in sight, so the delay cannot be found. {cure}", code=Code.NO_FRINGE)
    return AnalysisError(
        f"No fringe is in sight about the beat at {si(measured.carrier, 'Hz')}, so the delay cannot be found. {cure} "
        "If that line is not the beat, name the beat with `carrier`.",
        code=Code.NO_FRINGE,
    )
