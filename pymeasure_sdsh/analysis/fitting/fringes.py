"""One delay's measurement, understood: its delay, floor and tones, and how far it is valid."""

from dataclasses import dataclass, replace

import numpy as np

from pymeasure_sdsh.analysis.beats.measurement import Measurement
from pymeasure_sdsh.analysis.bins import Bins, log_labels
from pymeasure_sdsh.analysis.fitting import likelihood
from pymeasure_sdsh.analysis.fitting.delay import Candidate, assess, find_delay
from pymeasure_sdsh.analysis.fitting.model import Arm, ArmFit, Fit, Floor
from pymeasure_sdsh.analysis.fitting.sidebands import Imbalance, find_imbalance
from pymeasure_sdsh.analysis.fitting.spurs import Tone, disturbed, find_tones, suspects
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.units import si

_STAGE = "Fitting the fringes"
_CLEARLY = 10.0  # in log marginal likelihood
_EXACT = 1e-7  # the doubt of a delay that is held


@dataclass(frozen=True)
class View:
    """The laser as one delay shows it."""

    measurement: Measurement
    fit: Fit
    """Of this view alone, over its whole band."""
    minima: ArmFit
    """With the floor that the minima call for, which is that of `fit` unless a flat one was asked for."""
    tones: list[Tone]
    stated: float | None
    seen: bool
    """Whether the fringes gave the delay."""
    contradicted: bool
    """Whether the stated delay would make nulls that are not there."""
    imbalance: Imbalance | None

    @property
    def bins(self) -> Bins:
        """The valid ones, tones included."""
        bins = self.measurement.bins
        return bins[bins.frequency < self.imbalance.frequency] if self.imbalance else bins

    @property
    def delay(self) -> float:
        return self.fit.arms[0].delay

    def shares_delay(self, other: "View") -> bool:
        return abs(self.delay / other.delay - 1) < 0.01

    @property
    def roll_off(self) -> float | None:
        """Where the floor has fallen by 0.5 dB, if it falls ever faster as it does behind a filter."""
        arm = self.minima
        frequency = np.linspace(0.02, 1, 200) * arm.arm.bins.frequency[-1]
        frequency = frequency[arm.floor_error(frequency) < 0.06]
        if not frequency.size:
            return None
        loss = 10 * np.log10(arm.floor(frequency[:1]) / arm.floor(frequency))
        first, later = (frequency[np.argmax(loss > limit)] for limit in (0.5, 1.0))
        steepens = loss.max() > 1 and later - first < 0.7 * (first - frequency[0])
        return float(first) if steepens or loss.max() > 10 else None

    @property
    def visible(self) -> int:
        return max(_visible(self.fit), 1) if self.seen else 0


def search(measurement: Measurement, stated: float | None) -> Candidate | None:
    bins = measurement.bins
    return find_delay(bins[~disturbed(bins.frequency, suspects(bins))], _floor(measurement), stated)


def interpret(measurement: Measurement, stated: float | None, shape: str, progress: Progress) -> View:
    progress(_STAGE, 0.0)
    bins, floor = measurement.bins, _floor(measurement)
    tones = suspects(bins)
    found = search(measurement, stated)
    progress(_STAGE, 0.2)

    def arm(delay: float | None, doubt: float, floor: Floor) -> Arm:
        return Arm(bins[~disturbed(bins.frequency, tones)].cells(delay, 500, 16), delay, doubt, floor)

    if found:
        fit = likelihood.fit([arm(found.delay, 0.03, floor)])
        if _visible(fit) < 4 or found.explained < 0.8:  # a bump or a notch of the laser's own can pass for a fringe
            needed = likelihood.fit([replace(fit.arms[0].arm, delay=None)]).evidence + _CLEARLY
            if fit.evidence < needed and _best_floor(fit, measurement, forced=True).evidence < needed:
                found = None
    contradicted = False
    if not found:
        if stated is None:
            about = f" about the beat at {si(measurement.carrier, 'Hz')}" if measurement.beat else ""
            raise AnalysisError(
                f"No fringe is in sight{about}, so the delay cannot be found. State it with --delay, as in "
                "--delay 2.67us or --delay 530m, or use a longer fibre."
                + " If that line is not the beat, name the beat with --carrier."
                * bool(about)
            )
        # Without nulls only the amplitude tells the floor from the laser.
        floor = replace(floor, doubt=0.03) if measurement.quadratures and not bins.pedestal.any() else floor
        check = assess(bins[~disturbed(bins.frequency, tones)], floor, stated, 40, _EXACT)
        fit = likelihood.fit([arm(stated, _EXACT, floor)])
        contradicted = bool(check and (check.gain < -50 or _filled(fit, floor)))
    elif measurement.quadratures and not bins.pedestal.any() and _floor_is_open(fit, floor):
        floor = replace(floor, doubt=0.03)
        fit = likelihood.fit([arm(found.delay, 0.03, floor)])
    progress(_STAGE, 0.5)

    delay, doubt = fit.arms[0].delay, fit.arms[0].arm.doubt
    for _ in range(2):  # a tone that was missed at first has bent the fit that it is judged against
        before, tones = disturbed(bins.frequency, tones), find_tones(measurement, fit)
        if np.array_equal(before, disturbed(bins.frequency, tones)):
            break
        fit = likelihood.fit([arm(delay, doubt, floor)], fit)
    progress(_STAGE, 0.7)
    best = _best_floor(fit, measurement, forced=shape == "tilted") if found or shape == "tilted" else fit
    fit = fit if shape == "flat" else best
    progress(_STAGE, 0.9)
    imbalance, quadratures = None, measurement.quadratures
    if quadratures:
        excluded = disturbed(quadratures.frequency, tones, 3 * quadratures.resolution)
        imbalance = find_imbalance(quadratures, fit, excluded)
    return View(measurement, fit, best.arms[0], tones, stated, found is not None, contradicted, imbalance)


def fuse(views: list[View]) -> Fit:
    """One laser behind all the delays, from the valid bins of each."""
    if len(views) == 1:
        return views[0].fit
    arms = []
    for view in views:
        fitted = view.fit.arms[0]
        cells = fitted.arm.bins[fitted.arm.bins.frequency <= view.bins.frequency[-1]]
        floor = fitted.arm.floor
        if view.imbalance:  # the nulls that fixed the delay and the floor may lie beyond the valid band
            floor = Floor(
                float(fitted.floor(cells.frequency).mean()), max(fitted.floor_error(cells.frequency).mean(), 0.01)
            )
        arms.append(Arm(cells, fitted.delay, fitted.delay_error, floor))
    return likelihood.fit(arms)


def _floor(measurement: Measurement) -> Floor:
    bins = measurement.bins
    if bins.pedestal.any():  # what two detectors have in common
        return Floor(0.003 * float(np.median(bins.pedestal)), 2.0)
    coarse = bins.merged(log_labels(bins.frequency, 10))
    lowest = float(coarse.psd[coarse.weight >= min(100, coarse.weight.max())].min())
    return Floor(min(measurement.quadratures.floor(), lowest) if measurement.quadratures else lowest, 2.0)


def _best_floor(flat: Fit, measurement: Measurement, forced: bool) -> Fit:
    """Keep a flat floor unless the minima clearly call for a dark record's shape, or for a tilt."""
    arm, best = flat.arms[0].arm, flat
    shapes = [replace(arm.floor, measured=measurement.dark)] if measurement.dark and not forced else []
    shapes.append(replace(arm.floor, tilt=(1 / flat.arms[0].delay, arm.bins.frequency[-1])))
    for floor in shapes:
        trial = likelihood.fit([replace(arm, floor=floor)], flat)
        if forced or trial.evidence > best.evidence + _CLEARLY / 2:
            best = trial
    return best


def _visible(fit: Fit) -> int:
    arm = fit.arms[0]
    bins = arm.arm.bins
    poles = np.arange(1, min(int(bins.frequency[-1] * arm.delay), 100_000) + 1) / arm.delay
    noise = arm.floor(poles) + 0.1 * np.interp(poles, bins.frequency, bins.pedestal)
    return int(np.count_nonzero(4 * fit.laser(poles) > noise))


def _floor_is_open(fit: Fit, floor: Floor) -> bool:
    """Whether the nulls, being few or unresolved, leave the floor so uncertain that the amplitude's is the better."""
    arm = fit.arms[0]
    error = arm.floor_covariance[0, 0] ** 0.5
    return bool(error > 0.15 and abs(arm.floor_coefficients[0] - np.log(floor.guess)) < 4 * error)


def _filled(fit: Fit, floor: Floor) -> bool:
    """Whether the fit had to raise the floor far above the amplitude's, to fill nulls that are not there."""
    arm = fit.arms[0]
    return floor.doubt < 1 and float(arm.floor(arm.arm.bins.frequency[-1:])[0]) > 2 * floor.guess
