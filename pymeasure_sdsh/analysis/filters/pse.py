"""From S_Δφ to S_φ: each method's model, the offsets that it covers, and its rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.filters import krr
from pymeasure_sdsh.analysis.filters.extent import LEAST_ROWS, above_threshold, below_floor, supported_band
from pymeasure_sdsh.analysis.filters.rows import fused_rows, with_intervals
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum, have_one_delay
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.result import NoiseTerm, Spectrum
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.units import si

_LEAST_AVERAGES = 60  # in the whole spectrum: fewer may be nothing but upward scatter
_ROUNDING = 1e-9  # relative: a row of one bin must not be lost for the last digit of its mean offset


@dataclass(frozen=True)
class Filtered:
    """The laser's spectrum by one method."""

    spectrum: Spectrum
    budget: tuple[NoiseTerm, ...]
    not_subtracted: np.ndarray
    """The bench's noise that is left in each row, in rad²/Hz."""
    regression: krr.Regression | None
    fit_top: float
    """The offset in Hz up to which the likelihood fit holds. It may lie beyond the last row."""
    notes: tuple[str, ...]

    @property
    def band(self) -> tuple[float, float]:
        """The first and the last row's offset, in Hz."""
        frequency = self.spectrum.frequency.m_as("Hz")
        return float(frequency[0]), float(frequency[-1])


def equalize_spectra(spectra: list[FittedSpectrum], fit: Fit, settings: Settings, progress: Progress) -> Filtered:
    """The rows of `settings.method`, from the delays that `fit` has fused."""
    low, fit_top = supported_band(spectra, fit)
    regression = _regression(spectra, fit, settings, fit_top, progress)
    high = regression.high if regression else min(fit_top, _end_without_regression(spectra, fit, settings))

    def model(frequency: np.ndarray) -> np.ndarray:
        """The paper's joint estimate (Eq. 13), with the likelihood fit as a smooth INV below the regression."""
        joint = fit.laser(frequency)
        if regression:
            above = frequency >= regression.low
            joint[above] = regression.laser(frequency[above])
        return joint

    rows = fused_rows(spectra, fit, model)
    if rows.averages.sum() < _LEAST_AVERAGES:
        raise AnalysisError(
            f"The whole spectrum holds only {rows.averages.sum():.0f} independent averages, which may be nothing but "
            "scatter. Record for longer, or average more sweeps of a trace.",
            code=Code.TOO_SHORT,
        )
    rows = rows[(rows.frequency >= low * (1 - _ROUNDING)) & (rows.frequency <= high * (1 + _ROUNDING))]
    if rows.frequency.size < LEAST_ROWS or rows.averages.sum() < _LEAST_AVERAGES:
        raise below_floor(
            spectra,
            f"The laser's noise is less than {settings.snr_threshold.m_as('dB'):g} dB above the detection floor at "
            'every offset. Try `method="gp-pse"`, which needs no threshold, or use a longer delay.',
        )
    spectrum = with_intervals(rows, fit, model, settings.method)
    if settings.method == "krr-pse-paper":
        from pymeasure_sdsh.analysis.filters import paper

        spectrum = paper.with_inv_below(spectrum, regression.low if regression else np.inf)
    notes = (*_notes_on_data(spectra, rows.frequency[-1]), *_notes_on_method(spectra, settings, regression))
    return Filtered(spectrum, rows.budget, rows.not_subtracted, regression, fit_top, notes)


def _regression(
    spectra: list[FittedSpectrum], fit: Fit, settings: Settings, top: float, progress: Progress
) -> krr.Regression | None:
    if settings.method == "krr-pse-paper":
        from pymeasure_sdsh.analysis.filters import paper  # it imports scikit-learn, which takes a second

        return paper.train(spectra, fit, settings, top, progress)
    if settings.method == "krr-pse" and any(fitted.delay for fitted in spectra):
        return krr.train(fit, settings, top, progress)
    return None


def _end_without_regression(spectra: list[FittedSpectrum], fit: Fit, settings: Settings) -> float:
    """The highest offset in Hz that the method allows."""
    if settings.method == "gp-pse":
        return np.inf
    pairs = zip(spectra, fit.datasets, strict=True)
    end = max(s.bins.frequency[above_threshold(fit, dataset, s.bins, settings)].max(initial=0) for s, dataset in pairs)
    # The paper's method has only INV left, which must keep clear of the first pole.
    return min(end, krr.first_pole(fit) / 2) if settings.method == "krr-pse-paper" else end


def _notes_on_data(spectra: list[FittedSpectrum], top: float) -> Iterator[str]:
    if (sampled := min(fitted.measured.sampled_from for fitted in spectra)) < top:
        yield (
            f"Above {si(sampled, 'Hz', 2)} the rows come from stretches spread over the record. gp-pse uses all of it."
        )
    for imbalance in filter(None, (fitted.imbalance for fitted in spectra)):
        if imbalance.start < top and imbalance.end == np.inf:
            yield (
                f"From {si(imbalance.start, 'Hz', 2)} on the {imbalance.weaker} sideband is the weaker, as behind a "
                "sloping detector, and the interval is widened by what that may cost. A `response` would remove it."
            )


def _notes_on_method(
    spectra: list[FittedSpectrum], settings: Settings, regression: krr.Regression | None
) -> Iterator[str]:
    method, has_poles = settings.method, any(fitted.delay for fitted in spectra)
    if method == "inv" and has_poles:
        yield "INV has spikes at the poles that are not the laser's: those rows are marked as bridged."
    if method == "krr-pse" and has_poles and not regression:
        yield "Too little lies above the SNR threshold to train on, so the likelihood fit is the model."
    if method != "krr-pse-paper":
        return
    if not has_poles:
        yield "With no interferometer there is no pole to bridge, so nothing is trained and INV is the model."
    elif not regression:
        yield "Too little lies above the SNR threshold to train on, so INV is the model, up to the first fringe."
    elif not have_one_delay(spectra):
        yield "The published method has one delay. Here its training samples are drawn from all the delays."
    if regression and min(settings.regularizations, default=np.inf) < (least := regression.search.regularizations[0]):
        yield f"`regularizations` were raised to {least:g}: a smaller one is lost in the rounding of the kernel matrix."
