"""The Result's parts, with their units, from the fitted spectra and their common fit."""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis.bins import gain, log_labels
from pymeasure_sdsh.analysis.filters.pse import Filtered
from pymeasure_sdsh.analysis.fitting.floor import roll_off
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.spurs import LEAST_GAIN
from pymeasure_sdsh.analysis.measured import Tone
from pymeasure_sdsh.analysis.merit import linewidth
from pymeasure_sdsh.analysis.merit.bands import DENSITY
from pymeasure_sdsh.analysis.merit.plateau import find_plateau
from pymeasure_sdsh.analysis.result import Fringes, Linewidth, SecondPath, Spur, Stability
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.wording import percent
from pymeasure_sdsh.units import Quantity, quantity, si

_POINTS = 3000
_NEAR_THE_END = 0.3  # in natural logarithms of the offset: the bins over which the floor's one figure is averaged
_WIDE_BINS = 60  # the lowest bins, which are much wider than the cells of the integrals
_FAR_ABOVE = 30.0  # times a plateau: noise that rises so high beyond it suggests a lock
_LIFT = 10.0  # times the floor, to which a recommended delay lifts the low offsets


def fringes_by_delay(spectra: list[FittedSpectrum], top: float) -> tuple[Fringes, ...]:
    """One for each delay, from its best-averaged spectrum. `top` is the offset in Hz at which the result ends."""
    delays: list[list[FittedSpectrum]] = []
    for fitted in spectra:
        if same := next((known for known in delays if fitted.shares_delay(known[0])), None):
            same.append(fitted)
        else:
            delays.append([fitted])
    return tuple(
        replace(
            _fringes(max(same, key=lambda fitted: fitted.bins.weight.sum()), top),
            records=tuple(name for fitted in same for name in fitted.measured.records),
        )
        for same in delays
    )


def _fringes(fitted: FittedSpectrum, top: float) -> Fringes:
    dataset, bins = fitted.dataset, fitted.measured.bins
    shown = bins.between(0, max(3 * top, 3 / dataset.delay) if dataset.delay else np.inf)
    shown = shown.cells(dataset.delay, 200, _POINTS / max(shown.frequency[-1] * dataset.delay, _POINTS / 24))
    # One figure for a floor that is not flat: its level where it limits the result.
    at = bins[np.abs(np.log(bins.frequency / min(top, bins.frequency[-1]))) < _NEAR_THE_END]
    carrier, stated = fitted.measured.carrier, fitted.measured.stated_delay
    delay = dataset.delay if fitted.shows_fringes else stated or dataset.delay
    # Where the measurement has fitted these itself, the second fit saw the same points again and knows no more.
    known = fitted.measured.known
    delay_error = known.delay_error if known else dataset.delay_error
    floor_error = dataset.floor(at.frequency) * (known.floor_error if known else dataset.floor_error(at.frequency))
    return Fringes(
        records=fitted.measured.records,
        carrier=None if carrier is None else quantity(carrier, "Hz"),
        delay=quantity(float(delay), "s") if dataset.delay else None,
        delay_uncertainty=quantity(float(dataset.delay * delay_error), "s") if fitted.shows_fringes else None,
        stated_delay=None if stated is None else quantity(stated, "s"),
        noise_floor=quantity(float(dataset.effective_floor(at).mean()), DENSITY) if dataset.has_floor else None,
        noise_floor_uncertainty=quantity(float(floor_error.mean()), DENSITY) if dataset.has_floor else None,
        floor_shape="tilted" if known else dataset.given.floor.shape,
        visible=fitted.visible_fringes,
        frequency=quantity(shown.frequency, "Hz"),
        measured=quantity(shown.psd - shown.detector_noise, DENSITY),
        fitted=quantity(fitted.fit.expected(dataset, shown) - shown.detector_noise, DENSITY),
    )


def second_paths(spectra: list[FittedSpectrum]) -> tuple[SecondPath, ...]:
    paths = filter(None, (fitted.second_path for fitted in spectra))
    return tuple(SecondPath(quantity(path.delay, "s"), path.strength) for path in paths)


def _pickup_notes(spectra: list[FittedSpectrum]) -> list[str]:
    """Where a second path explains the line better, the warning about that stands for it."""
    shares = [each.measured.pickup.share for each in spectra if each.measured.pickup and not each.second_path]
    return [
        f"A steady line on the carrier, such as pick-up of the AOFS's drive, was removed. It had {percent(share)} of "
        "the beat's amplitude."
        for share in shares[:1]
    ]


def spurs(spectra: list[FittedSpectrum]) -> tuple[Spur, ...]:
    """Each tone once, from the delay that passes it best. One in a null is a lower bound."""
    seen = [(tone, each) for each in spectra for tone in each.tones if tone.power and tone.frequency <= each.top]
    kept: list[tuple[Tone, FittedSpectrum]] = []
    for tone, fitted in sorted(seen, key=lambda pair: -pair[1].gain(pair[0].frequency)):
        others = (known for known, source in kept if source is not fitted)
        if all(abs(known.frequency - tone.frequency) >= 2 * tone.resolution for known in others):
            kept.append((tone, fitted))
    return tuple(_spur(*pair) for pair in sorted(kept, key=lambda pair: pair[0].frequency))


def _spur(tone: Tone, fitted: FittedSpectrum) -> Spur:
    passed = fitted.gain(tone.frequency)
    divisor = passed if tone.frequency * fitted.delay < 0.5 else max(passed, LEAST_GAIN)
    phase = quantity(float(np.sqrt(tone.power / divisor)), "rad")
    return Spur(quantity(tone.frequency, "Hz"), phase, "detection" if tone.of_detection else "laser")


def data_sheet(
    spectra: list[FittedSpectrum], fit: Fit, tones: tuple[Spur, ...], filtered: Filtered, settings: Settings
) -> tuple[Linewidth, Stability, list[str]]:
    """From the likelihood fit, whatever the method: it has no spikes, and sees the white plateau deepest.

    The sentences are notes on the figures.
    """
    band = filtered.band
    edges = np.geomspace(*band, 1500)
    centres = (edges[1:] + edges[:-1]) / 2
    # The lowest bins are wider than these cells, and between them the fit is held by nothing.
    known = np.unique(np.concatenate([fitted.bins.frequency[:200] for fitted in spectra]))
    nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, centres)]
    held = np.where(centres < known[min(_WIDE_BINS, known.size - 1)], nearest, centres)
    density = fit.laser(held) * held**2
    own = [(spur.frequency.m_as("Hz"), spur.phase_rms.m_as("rad")) for spur in tones if spur.origin == "laser"]
    own = [spur for spur in own if spur[0] <= band[1]]
    noise = linewidth.Noise.of(edges, density, own)
    draws = linewidth.Noise.of(edges, fit.draws(held, 200) * held**2, own)
    plateau = find_plateau(*_bands(spectra, fit, (band[0], filtered.fit_top)))
    if plateau.deviation is not None:
        # The level's relative error in the plateau's last octave, from the spectrum that knows it best.
        error = min(np.interp(0.7 * plateau.end, each.bins.frequency, each.bins.level_error) for each in spectra)
        plateau = replace(plateau, deviation=np.hypot(plateau.deviation, plateau.level * error))
    time = settings.plain("observation_time")
    low, high = (offset.m_as("Hz") for offset in settings.integration_band) if settings.integration_band else band
    widths, notes = linewidth.linewidths(noise, draws, plateau, time, band), _pickup_notes(spectra)
    bench = np.interp(centres, filtered.spectrum.frequency.m_as("Hz"), filtered.not_subtracted) * centres**2
    widths = linewidth.with_upper_bounds(widths, noise, linewidth.Noise.of(edges, bench, []), plateau)
    if np.any(density[centres > plateau.end] > _FAR_ABOVE * plateau.level):
        notes.append(
            f"The intrinsic linewidth is read from a plateau that ends at {si(plateau.end, 'Hz', 2)}, and the noise "
            "rises far above it further out. For a locked laser it is the lock's residual."
        )
    if widths.fwhm is None and (time or 0) * band[0] <= 1:
        notes.append("The line is too narrow for the observation time, or too wide for the band, to give a FWHM.")
    return widths, linewidth.stability(noise, (low, high), band), notes


def recommended_delay(fit: Fit, band: tuple[float, float]) -> Quantity | None:
    """The shortest delay that shows ten fringes, and lifts the low offsets 10 dB above the floor.

    A longer one adds loss and fibre noise for little gain.
    """
    if not all(dataset.delay for dataset in fit.datasets):
        return None
    frequency = np.geomspace(*band, 400)
    laser = fit.laser(frequency)
    floor = np.min([dataset.floor_in_a_null(frequency) for dataset in fit.datasets], axis=0)
    last = frequency[4 * laser > floor].max(initial=frequency[0])
    delays = np.geomspace(10 / last, 1e4 / last, 121)
    fringes = np.outer(delays, frequency)  # the gain depends on nothing else
    above = gain(fringes, 1.0) * laser > np.minimum(_LIFT * floor, 2 * laser)
    lifted = np.all(above, axis=1, where=fringes < 0.5)
    return quantity(float(delays[np.argmax(lifted)]), "s")


def _bands(
    spectra: list[FittedSpectrum], fit: Fit, band: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The measured S_ν less the floor, in 30 bands a decade, with its standard deviation."""
    estimates = fit.estimates([min(fitted.top, roll_off(fitted.free_floor) or np.inf) for fitted in spectra])
    estimates = estimates.between(*band)
    frequency, weight = estimates.frequency, estimates.information
    labels = np.unique(log_labels(frequency, 30), return_inverse=True)[1]
    total = np.bincount(labels, weight)
    centre, ratio, floor_error = (
        np.bincount(labels, weight * values) / total
        for values in (frequency, estimates.laser / fit.laser(frequency), estimates.floor_error)
    )
    model = fit.laser(centre) * centre**2
    return centre, model * ratio, model * np.sqrt(1 / total + (3 * floor_error) ** 2)
