"""Warnings about what was made of the records. Each names the fault and its cure."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from pymeasure_sdsh.analysis.bins import gain, log_labels
from pymeasure_sdsh.analysis.filters.krr import Regression
from pymeasure_sdsh.analysis.fitting.fringes import View
from pymeasure_sdsh.analysis.fitting.likelihood import trusted
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.spurs import LEAST_GAIN
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.units import GROUP_INDEX, SPEED_OF_LIGHT, si

_DB = 10 / np.log(10)


def of_analysis(
    views: list[View], fit: Fit, regression: Regression | None, settings: Settings, top: float
) -> Iterator[str]:
    """`top` is where the result ends."""
    for view in views:
        label = f"At the delay of {si(view.delay, 's')}: " if len(views) > 1 else ""
        yield from (label + warning for warning in _view(view, top))
    if len(views) > 1:
        yield from _fusion(views, fit)
    elif views[0].seen:
        yield from _features_on_poles(fit, top)
    for tone in (tone for view in views for tone in view.tones if tone.power and not tone.one_sided):
        if tone.frequency * views[0].delay > 0.5 and all(
            gain(np.array(tone.frequency), view.delay) < LEAST_GAIN for view in views
        ):
            yield (
                f"The spur at {si(tone.frequency, 'Hz')} lies in a null, so its power is only a lower bound. "
                "Measure at a second delay."
            )
    if regression:
        yield from _regression(regression, fit, settings)


def _view(view: View, top: float) -> Iterator[str]:
    yield from _delay(view)
    if imbalance := view.imbalance:
        yield (
            f"The sidebands are unequal: from an offset of {si(imbalance.frequency, 'Hz', 3)} the {imbalance.weaker} "
            "sideband is the weaker, so the spectrum ends there. A filter cuts it, or noise folds onto the other about "
            "0 Hz or Nyquist. Sample faster, use more bandwidth, or move the beat towards the middle of the band."
        )
    first = view.bins.frequency[0]
    if any(not tone.power and tone.frequency < 1.5 * first for tone in view.tones):
        yield (
            f"A strong tone or drift lies at or below the first row, {si(first, 'Hz', 3)}, and leaks into the next "
            "few. It is left out of the linewidths. Record for longer."
        )
    for tone in view.tones:
        level = 10 * np.log10(2 * tone.power + 1e-300)
        if tone.harmonic and (level > -60 or tone.frequency - tone.skirt < top):
            yield (
                f"Harmonic {tone.harmonic} of the beat ({level:.0f} dBc) is folded to an offset of "
                f"{si(tone.frequency, 'Hz')}. Within {si(tone.skirt, 'Hz', 2)} of it the spectrum is not the laser's, "
                "and was left out of the fits. Put a low-pass filter before the scope, or change the sample rate."
            )
    arm = view.minima
    frequency = arm.arm.bins.frequency
    frequency = frequency[frequency > min(1 / arm.delay, frequency[-1] / 2)]
    floor, error = np.log(arm.floor(frequency)), 2 * arm.floor_error(frequency)
    if (floor - error).max() - (floor + error).min() > 0.5 / _DB:
        outcome = (
            f"so a {arm.arm.floor.shape} floor was fitted. Near the floor the spectrum depends on that shape. A dark "
            "record (--dark) checks it, and a second detector removes it."
            if arm is view.fit.arms[0]
            else "but a flat one was asked for, so the spectrum is wrong near the poles. Use --floor auto."
        )
        yield f"The noise floor is not flat: it varies by {_DB * np.ptp(floor):.1f} dB over the band, {outcome}"
    if (edge := view.roll_off) and edge < top:
        yield (
            f"The floor falls from {si(edge, 'Hz', 2)} on, as it does behind a filter. That filter weakens both "
            "sidebands too, so from there the spectrum probably reads low by as much. Use more bandwidth."
        )
    if misfit := _misfit(view, top):
        yield (
            f"The model does not fit the fringes: near {si(misfit[1], 'Hz', 2)} they differ from it by "
            f"{misfit[0]:.1f} dB, so the rows at the poles may be wrong. Look for a second optical path, such as a "
            "reflection or light that leaks through the switch."
        )


def _features_on_poles(fit: Fit, top: float) -> Iterator[str]:
    """The fit is free enough to explain wrong fringes by a laser with a peak on each pole. No laser does that."""
    delay = fit.arms[0].delay
    poles = np.arange(1, min(int(top * delay - 0.3), 30) + 1)
    if not poles.size:
        return
    # A fourth difference, in which the curve of a broad bump cancels.
    stencil = {-0.3: 1 / 6, -0.15: -2 / 3, 0.0: 1.0, 0.15: -2 / 3, 0.3: 1 / 6}
    design = sum(weight * fit.basis.design((poles + step) / delay).toarray() for step, weight in stencil.items())
    height, error = design @ fit.coefficients, np.sqrt(((design @ fit.covariance) * design).sum(axis=1))
    odd = poles[np.abs(height) > 0.4 / _DB + 3 * error]
    if odd.size > 1 or np.any(np.abs(np.log(fit.detail(odd / delay))) > 3 / _DB):  # one may be a mild resonance
        yield (
            f"The model does not fit smoothly across the pole{'s' * (odd.size > 1)} at "
            f"{', '.join(si(pole / delay, 'Hz', 3) for pole in odd[:3])}. Either the laser has a sharp feature there, "
            "which this delay cannot see well, or light takes a second path, as by a reflection or a leaking switch. "
            "Measure at a second delay."
        )


def _regression(regression: Regression, fit: Fit, settings: Settings) -> Iterator[str]:
    search = regression.search
    error = search.error
    row, column = np.unravel_index(np.argmin(error), error.shape)
    edges = []
    # On our own grid the largest σ and either extreme of λ only say that the spectrum is a plain power law.
    if len(error) > 2 and (
        row in (0, len(error) - 1) if settings.length_scales else row == 0 and error[1:].min() > 1.2 * error.min()
    ):
        edges.append(f"length scale ({si(search.length_scale.m_as('Hz'), 'Hz', 3)})")
    if len(settings.regularizations) > 2 and column in (0, error.shape[1] - 1):
        edges.append(f"regularization ({search.regularization:.2g})")
    if edges:
        yield (
            f"The best {' and '.join(edges)} lies at the edge of the grid, so the model may miss a feature. "
            "Widen the grid, or use --method gp-pse."
        )
    frequency = np.geomspace(max(regression.low, 10**fit.basis.low), regression.high, 1500)
    information = np.zeros(frequency.size)
    for index, arm in enumerate(fit.arms):
        signal, expected = fit.parts(index, arm.arm.bins)
        information = np.maximum(information, np.interp(frequency, arm.arm.bins.frequency, signal / expected, 0, 0))
    difference = np.abs(np.log(regression.laser(frequency) / fit.laser(frequency)))
    effect = (1 - information) * (difference - 3 * fit.laser_error(frequency))
    if effect.max() > 0.7 / _DB:
        worst = np.argmax(effect)
        yield (
            f"The regression's model does not fit near {si(frequency[worst], 'Hz', 3)}: it is "
            f"{_DB * difference[worst]:.1f} dB from the likelihood fit there, and the interval is widened to match. "
            "Use --method gp-pse, which follows sharp features."
        )


def _fusion(views: list[View], fit: Fit) -> Iterator[str]:
    """Compare the views' levels in bands, each against the common fit."""
    bands = []
    for index, arm in enumerate(fit.arms):
        bins = arm.arm.bins
        # Each view's own floor, which the common fit may have bent to hide a disagreement.
        own = views[index].fit
        signal, expected = own.parts(0, bins)
        weight = trusted(bins.weight) * (signal / expected) ** 2
        level = (bins.psd - (expected - signal)) / bins.gain(own.arms[0].delay) / fit.laser(bins.frequency)
        labels = log_labels(bins.frequency, 4) + 100
        total = np.bincount(labels, weight, 200) + 1e-30
        bands.append((np.bincount(labels, weight * level, 200) / total, total))
    for (first, (a, weight_a)), (second, (b, weight_b)) in combinations(enumerate(bands), 2):
        known = np.flatnonzero((weight_a > 3) & (weight_b > 3) & (a > 0) & (b > 0))
        difference = np.log(a[known] / b[known])
        beyond = np.abs(difference) - 4.5 * np.sqrt(1 / weight_a + 1 / weight_b)[known] > 0.5 / _DB
        if beyond.any() and views[first].shares_delay(views[second]):
            yield (
                f"The noise changes from record to record, by up to {_DB * np.abs(difference[beyond]).max():.1f} dB, "
                "and the spectrum is their mean. Analyse them one by one to see which differs."
            )
        elif beyond.any():
            low, high = 10 ** ((known[beyond][[0, -1]] - 100 + [0, 1]) / 4)
            yield (
                f"The delays {si(views[first].delay, 's')} and {si(views[second].delay, 's')} disagree by up to "
                f"{_DB * np.abs(difference[beyond]).max():.1f} dB between {si(low, 'Hz', 2)} and {si(high, 'Hz', 2)}. "
                "Fibre noise raises the longer one at low offsets, and a wrong delay shifts the whole level. Shield "
                "the fibre, check the delays, and analyse each by itself."
            )


def _delay(view: View) -> Iterator[str]:
    stated, arm = view.stated, view.fit.arms[0]
    if stated is None:
        return
    if view.contradicted:
        yield (
            f"The stated delay of {si(stated, 's')} would make nulls that this record does not show, so it is probably "
            "wrong, and the spectrum with it. Check the delay, and that the beat comes from the interferometer."
        )
    elif not view.seen:
        yield (
            f"No fringe is visible, so the stated delay of {si(stated, 's')} could not be checked. The spectrum scales "
            "with 1 / delay². A longer fibre would show fringes."
        )
    elif abs(stated / arm.delay - 1) > 0.03 + 3 * arm.delay_error:
        yield (
            f"The stated delay of {si(stated, 's')} is {abs(stated / arm.delay - 1):.0%} off the {si(arm.delay, 's')} "
            f"({si(arm.delay * SPEED_OF_LIGHT / GROUP_INDEX, 'm', 3)} of fibre) that the fringes show, which was used. "
            "Check the fibre's length and the switch's position."
        )


def _misfit(view: View, top: float) -> tuple[float, float] | None:
    """The worst mean residual, in dB, over the parts of a fringe in each octave, and its frequency."""
    arm = view.fit.arms[0]
    bins = arm.arm.bins
    order = bins.frequency * arm.delay
    bins = bins[(order > 0.5) & (bins.frequency <= min(top, view.bins.frequency[-1]))]
    if not len(bins):
        return None
    part = np.floor((bins.frequency * arm.delay + 1 / 24) % 1 * 12).astype(int)
    labels = np.unique(log_labels(bins.frequency, 3) * 12 + part, return_inverse=True)[1]
    weight = np.bincount(labels, bins.weight)
    ratio = np.bincount(labels, bins.weight * bins.psd / view.fit.parts(0, bins)[1]) / weight
    excess = np.abs(np.cbrt(ratio) - 1) * 3 - 5 / np.sqrt(weight)
    worst = np.argmax(excess)
    if excess[worst] < 0.4 / _DB:
        return None
    return _DB * abs(np.log(max(ratio[worst], 1e-3))), float(bins.frequency[labels == worst].mean())
