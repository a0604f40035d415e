"""Warnings about the result as a whole, and the choice of those that are shown."""

from collections.abc import Iterable, Iterator

import numpy as np

from pymeasure_sdsh.analysis.checks.delay import of_fusion, of_stated_delay
from pymeasure_sdsh.analysis.checks.folding import is_due_to_folding, of_folding
from pymeasure_sdsh.analysis.checks.fringes import features_on_poles, of_fringes
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.filters.krr import Regression
from pymeasure_sdsh.analysis.filters.pse import Filtered
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum, have_one_delay
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.spurs import LEAST_GAIN
from pymeasure_sdsh.analysis.result import CrossValidation, Linewidth, Stability
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.wording import DB
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.units import si

_MAX_WARNINGS = 30
_CLEARLY_BEST = 1.2  # the ratio of validation errors at which our own grid's smallest σ asks for a smaller one
_MAX_REGRESSION_ERROR_DB, _SIGMAS = 0.7, 3  # in a row, beyond so many of the likelihood fit's own errors

_FILLED_NULLS = (Code.FLOOR_NOT_FLAT, Code.FILTER_ROLL_OFF, Code.FRINGE_MISFIT, Code.FEATURE_ON_POLE)
_EXPLAINS: dict[str, tuple[Code, ...]] = {
    Code.LINE_ON_CARRIER: (*_FILLED_NULLS, Code.BENCH_PHASE_NOISE, Code.SECOND_PATH),
    Code.SECOND_PATH: _FILLED_NULLS,
    Code.BENCH_PHASE_NOISE: _FILLED_NULLS,
    Code.FOLDED_NOISE: _FILLED_NULLS,
    Code.DELAY_CONTRADICTED: (*_FILLED_NULLS, Code.FOLDED_NOISE),
}
"""One cause gives one warning: the symptoms that each cause accounts for are not reported beside it."""


def of_spectra(spectra: list[FittedSpectrum], fit: Fit, filtered: Filtered, settings: Settings) -> Iterator[Notice]:
    """The warnings of each measurement, of each fit, of their fusion and of the regression."""
    top, several_delays = filtered.band[1], not have_one_delay(spectra)
    for fitted in spectra:
        own = [*of_stated_delay(fitted), *of_fringes(fitted, top), *of_folding(fitted, spectra)]
        if len(spectra) == 1 and fitted.shows_fringes:
            own += features_on_poles(fit, top)
        measured = [warning for warning in fitted.measured.warnings if not is_due_to_folding(warning, fitted)]
        within = [warning for warning in [*measured, *own] if _is_within(warning, top)]
        explained = {code for warning in within for code in _EXPLAINS.get(warning.code, ())}
        yield from measured
        for warning in (warning for warning in own if warning.code not in explained):
            yield warning.about(f"At the delay of {si(fitted.delay, 's')}") if several_delays else warning
    yield from of_fusion(spectra, fit)
    yield from _fibre_noise(filtered)
    yield from _spurs_in_nulls(spectra)
    if filtered.regression:
        yield from _grid_edge(filtered.regression.search, settings)
        yield from _regression_misfit(filtered.regression, fit)


def of_figures(linewidth: Linewidth, stability: Stability, band: tuple[float, float]) -> Iterator[Notice]:
    """Figures that were asked for, and that a spectrum over `band` in Hz cannot give."""
    low, high = band
    if linewidth.observation_time.m_as("s") > (1 + 1e-9) / low:
        yield Notice(
            f"The observation time is longer than the {si(1 / low, 's', 3)} that this spectrum supports, so the "
            "beta linewidth and the FWHM are left out. Record for four times the observation time.",
            Code.OBSERVATION_TOO_LONG,
        )
    if stability.integrated_phase is None:
        yield Notice(
            f"The integration band reaches beyond the spectrum ({si(low, 'Hz')} to {si(high, 'Hz')}), so the "
            "integrated phase noise is left out. Choose a band inside it.",
            Code.BAND_OUTSIDE_SPECTRUM,
        )


def shown(warnings: Iterable[Notice], band: tuple[float, float]) -> tuple[Notice, ...]:
    """Each warning once, without those about offsets beyond the result's `band`."""
    kept = [warning for warning in dict.fromkeys(warnings) if _is_within(warning, band[1])]
    if len(kept) > _MAX_WARNINGS:  # a thousand repeats may each be clipped; the last warnings are about the whole
        half = _MAX_WARNINGS // 2
        text = f"{len(kept) - 2 * half} more warnings are left out. Analyse the records one by one."
        kept[half:-half] = [Notice(text, Code.MORE_WARNINGS)]
    return tuple(kept)


def _is_within(warning: Notice, top: float) -> bool:
    return not warning.band or warning.band[0] <= top


def _fibre_noise(filtered: Filtered) -> Iterator[Notice]:
    spectrum = filtered.spectrum
    fibre = next((term.psd for term in filtered.budget if term.name == "fibre"), None)
    if fibre is None:
        return
    limited = spectrum.upper_bound & ~spectrum.bridged & (fibre.m_as("rad**2/Hz") > filtered.not_subtracted / 2)
    if (offsets := spectrum.frequency.m_as("Hz")[limited]).size:
        yield Notice(
            f"Between {si(offsets[0], 'Hz', 2)} and {si(offsets[-1], 'Hz', 2)} the spectrum comes within 3 dB of the "
            "fibre's own thermal noise, so the rows there are upper bounds. A longer fibre lowers that limit.",
            Code.FIBRE_NOISE,
            (float(offsets[0]), float(offsets[-1])),
        )


def _spurs_in_nulls(spectra: list[FittedSpectrum]) -> Iterator[Notice]:
    for tone in (tone for fitted in spectra for tone in fitted.tones if tone.power and not tone.of_detection):
        if all(tone.frequency * fitted.delay > 0.5 and fitted.gain(tone.frequency) < LEAST_GAIN for fitted in spectra):
            yield Notice(
                f"The spur at {si(tone.frequency, 'Hz')} lies in a null, so its power is only a lower bound. "
                "Measure at a second delay.",
                Code.SPUR_IN_NULL,
                (tone.frequency - tone.skirt, tone.frequency + tone.skirt),
            )


def _grid_edge(search: CrossValidation, settings: Settings) -> Iterator[Notice]:
    error, edges = search.error, []
    row, column = np.unravel_index(np.argmin(error), error.shape)
    if settings.length_scales:
        scale_at_edge = len(error) > 2 and row in (0, len(error) - 1)
    else:  # on our own grid the largest σ, and either extreme of λ, only say that the spectrum is a plain power law
        scale_at_edge = row == 0 and error[1:].min() > _CLEARLY_BEST * error.min()
    if scale_at_edge:
        edges.append(f"length scale ({si(search.length_scale.m_as('Hz'), 'Hz', 3)})")
    if len(settings.regularizations) > 2 and column in (0, error.shape[1] - 1):
        edges.append(f"regularization ({search.regularization:.2g})")
    if edges:
        yield Notice(
            f"The best {' and '.join(edges)} lies at the edge of the grid, so the model may miss a feature. "
            'Widen the grid, or use `method="gp-pse"`.',
            Code.GRID_EDGE,
        )


def _regression_misfit(regression: Regression, fit: Fit) -> Iterator[Notice]:
    frequency = np.geomspace(max(regression.low, 10**fit.basis.low), regression.high, 1500)
    laser_share = np.zeros(frequency.size)
    for dataset in fit.datasets:
        share = np.interp(frequency, dataset.bins.frequency, fit.laser_share(dataset, dataset.bins), left=0, right=0)
        laser_share = np.maximum(laser_share, share)
    difference = DB * np.abs(np.log(regression.laser(frequency) / fit.laser(frequency)))
    effect = (1 - laser_share) * (difference - _SIGMAS * DB * fit.laser_error(frequency))
    worst, wrong = np.argmax(effect), frequency[effect > _MAX_REGRESSION_ERROR_DB]
    if wrong.size:
        yield Notice(
            f"The regression's model does not fit near {si(frequency[worst], 'Hz', 3)}: it is "
            f"{difference[worst]:.1f} dB from the likelihood fit there, and the interval is widened to match. "
            'Use `method="gp-pse"`, which follows sharp features.',
            Code.REGRESSION_MISFIT,
            (float(wrong[0]), float(wrong[-1])),
        )
