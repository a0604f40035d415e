"""The Result's parts, with their units, from the views and the fit."""

import numpy as np

from pymeasure_sdsh.analysis.bins import gain, log_labels
from pymeasure_sdsh.analysis.filters import krr
from pymeasure_sdsh.analysis.fitting.fringes import View
from pymeasure_sdsh.analysis.fitting.likelihood import trusted
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.spurs import LEAST_GAIN
from pymeasure_sdsh.analysis.merit import linewidth
from pymeasure_sdsh.analysis.merit.plateau import find_plateau
from pymeasure_sdsh.analysis.result import Fringes, Linewidth, Spur, Stability
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.units import Quantity, quantity, si

_POINTS = 3000
_DENSITY = "rad**2/Hz"


def fringes(view: View, records: tuple[str, ...], carrier: float | None, top: float) -> Fringes:
    """`top` is where the result ends."""
    arm, bins = view.fit.arms[0], view.measurement.bins
    shown = bins[bins.frequency <= max(3 * top, 3 / arm.delay)]
    shown = shown.cells(arm.delay, 200, min(24, _POINTS / (shown.frequency[-1] * arm.delay)))
    # One figure for a floor that is not flat: its level where it limits the result.
    at = bins[np.abs(np.log(bins.frequency / min(top, bins.frequency[-1]))) < 0.3]
    floor = float(krr.effective_floor(view.fit, 0, at).mean())
    return Fringes(
        records,
        None if carrier is None else quantity(carrier, "Hz"),
        quantity(float(arm.delay if view.seen else view.stated or arm.delay), "s"),
        quantity(float(arm.delay * arm.delay_error), "s") if view.seen else None,
        None if view.stated is None else quantity(view.stated, "s"),
        quantity(floor, _DENSITY),
        quantity(float((arm.floor(at.frequency) * arm.floor_error(at.frequency)).mean()), _DENSITY),
        arm.arm.floor.shape,
        view.visible,
        quantity(shown.frequency, "Hz"),
        quantity(shown.psd - shown.pedestal, _DENSITY),
        quantity(view.fit.parts(0, shown)[1] - shown.pedestal, _DENSITY),
    )


def spurs(views: list[View]) -> tuple[Spur, ...]:
    """Each tone once, from the delay that passes it best. One in a null is a lower bound."""
    seen = []
    for view in views:
        for tone in view.tones:
            if tone.power and tone.frequency <= view.bins.frequency[-1]:
                seen.append((float(gain(np.array(tone.frequency), view.delay)), tone, view))
    kept: list[tuple[float, Spur, View]] = []
    for passed, tone, view in sorted(seen, key=lambda item: -item[0]):
        if not any(other is not view and abs(known - tone.frequency) < 2 * tone.resolution for known, _, other in kept):
            divisor = passed if tone.frequency * view.delay < 0.5 else max(passed, LEAST_GAIN)
            phase = quantity(float(np.sqrt(tone.power / divisor)), "rad")
            spur = Spur(quantity(tone.frequency, "Hz"), phase, "detection" if tone.one_sided else "laser")
            kept.append((tone.frequency, spur, view))
    return tuple(spur for _, spur, _ in sorted(kept, key=lambda item: item[0]))


def data_sheet(
    views: list[View], fit: Fit, tones: tuple[Spur, ...], band: tuple[float, float], reach: float, settings: Settings
) -> tuple[Linewidth, Stability, list[str]]:
    """From the likelihood fit, whatever the method: it has no spikes, and sees the white plateau deepest.

    The sentences are notes on the figures.
    """
    edges = np.geomspace(*band, 1500)
    centres = (edges[1:] + edges[:-1]) / 2
    # The lowest bins are wider than these cells, and between them the fit is held by nothing.
    known = np.unique(np.concatenate([view.bins.frequency[:200] for view in views]))
    nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, centres)]
    held = np.where(centres < known[min(60, known.size - 1)], nearest, centres)
    density = fit.laser(held) * held**2
    own = [(spur.frequency.m_as("Hz"), spur.phase_rms.m_as("rad")) for spur in tones if spur.origin == "laser"]
    own = [spur for spur in own if spur[0] <= band[1]]
    noise = linewidth.Noise.of(edges, density, own)
    draws = [linewidth.Noise.of(edges, draw * held**2, own) for draw in fit.draws(held, 200)]
    plateau = find_plateau(*_bands(views, fit, (band[0], reach)))
    time = settings.plain("observation_time")
    low, high = (offset.m_as("Hz") for offset in settings.integration_band) if settings.integration_band else band
    widths, notes = linewidth.linewidths(noise, draws, plateau, time, band), []
    if np.any(density[centres > plateau.end] > 30 * plateau.level):
        notes.append(
            f"The intrinsic linewidth is read from a plateau that ends at {si(plateau.end, 'Hz', 2)}, and the noise "
            "rises far above it further out. For a locked laser it is the lock's residual."
        )
    if widths.fwhm is None and (time or 0) * band[0] <= 1:
        notes.append("The line is too narrow for the observation time, or too wide for the band, to give a FWHM.")
    return widths, linewidth.stability(noise, (low, high), band), notes


def recommended_delay(fit: Fit, band: tuple[float, float]) -> Quantity:
    """The shortest delay that shows ten fringes, and lifts the low offsets 10 dB above the floor.

    A longer one adds loss and fibre noise for little gain.
    """
    frequency = np.geomspace(*band, 400)
    laser, floor = fit.laser(frequency), np.min([arm.floor(frequency) for arm in fit.arms], axis=0)
    floor = floor + min(0.1 * float(np.median(arm.arm.bins.pedestal)) for arm in fit.arms)
    last = frequency[4 * laser > floor].max(initial=frequency[0])
    delays = np.geomspace(10 / last, 1e4 / last, 121)
    lifted = [
        np.all((gain(frequency, delay) * laser > np.minimum(10 * floor, 2 * laser))[frequency * delay < 0.5])
        for delay in delays
    ]
    return quantity(float(delays[np.argmax(lifted)]), "s")


def _bands(views: list[View], fit: Fit, band: tuple[float, float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The measured S_ν less the floor, in 30 bands a decade, with its standard deviation."""
    parts = []
    for index, (view, arm) in enumerate(zip(views, fit.arms, strict=True)):
        bins, top = arm.arm.bins, min(band[1], view.bins.frequency[-1], view.roll_off or np.inf)
        bins = bins[(bins.frequency >= band[0]) & (bins.frequency <= top)]
        signal, expected = fit.parts(index, bins)
        ratio = 1 + (bins.psd - expected) / signal
        doubt = arm.floor(bins.frequency) * arm.floor_error(bins.frequency) / signal
        parts.append([bins.frequency, trusted(bins.weight) * (signal / expected) ** 2, ratio, doubt])
    frequency, weight, ratio, doubt = np.concatenate(parts, axis=1)
    labels = np.unique(log_labels(frequency, 30), return_inverse=True)[1]
    total = np.bincount(labels, weight)
    centre, ratio, doubt = (np.bincount(labels, weight * values) / total for values in (frequency, ratio, doubt))
    model = fit.laser(centre) * centre**2
    return centre, model * ratio, model * np.sqrt(1 / total + (3 * doubt) ** 2)
