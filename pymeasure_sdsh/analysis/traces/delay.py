"""The delay that a trace's fringes show, if they show one."""

import numpy as np
from scipy import fft, ndimage

from pymeasure_sdsh.analysis.traces.fit import Fit, Model, descend, first_guess, loosened, settled
from pymeasure_sdsh.analysis.traces.lineshape import LineShape
from pymeasure_sdsh.analysis.traces.points import Points, means_by
from pymeasure_sdsh.analysis.traces.spans import FEWEST_POINTS

CLEARLY = 15.0
"""The log evidence by which fringes must beat a free curve. It allows for the many delays that were tried."""
_FREE = 0.03  # the relative error of a candidate
_SAME_DELAY = 0.04  # relative: a closer guess would end in the same fit
_CANDIDATES = 4
_OVERWHELMINGLY = 20 * CLEARLY  # a good fit with so much evidence ends the search
_SIGNIFICANT = 4.5  # standard deviations of a ripple that is worth a fit
_BEYOND_THE_BEST = 40.0  # the deviance that the fringes other than the clearest must account for
_AGREEMENT = 0.3  # the share by which the fringes in the trace may be shallower or deeper than the fitted ones
_SIGMAS = 3.0  # and by so many standard deviations more
_STILL_VISIBLE = 10.0  # a fringe counts if it and all beyond it account for this deviance
_PAST_THE_NULL = 0.1  # of a fringe: the span must reach so far past a null to show it
_MANY = 4  # fewer fringes could be notches of the laser's own, so they need more evidence, and the right shape
_GOOD_FIT = 1.5  # the deviance of a point
_FEWEST_PERIODS = 1.7  # in a band: a slower ripple cannot be told from a bend
_MOST_PERIODS = 1.5  # in a step: faster ripples are reached as aliases
_PADDING = 16


def search(model: Model, points: list[Points], smooth: Fit, stated: float | None) -> Fit | None:
    """The best fit with fringes, if they are real. `smooth` is the best fit without."""
    ripples = [ripple for line, each in zip(model.lines, points, strict=True) for ripple in _ripples(line, each)]
    guesses = [delay for _, delay in sorted(ripples, reverse=True)]
    fits: list[Fit] = []
    tried: list[float] = []

    def attempt(delay: float) -> None:
        is_new = all(abs(delay / each - 1) > _SAME_DELAY for each in tried)
        if is_new and any(line.resolves(delay) for line in model.lines):
            fit = descend(first_guess(model, points, delay, _FREE), points, 12)
            fits.append(fit)
            tried.extend([delay, fit.delay or delay])

    for delay in guesses:
        if len(fits) < _CANDIDATES and not any(_explains_all(fit, points, smooth) for fit in fits):
            attempt(delay)
    if stated and not any(_explains_all(fit, points, smooth) for fit in fits):
        attempt(stated)
    if not fits:
        return None
    # Fringes that are closer than two steps appear as those of a shorter delay.
    apparent = max(fits, key=lambda fit: fit.evidence).delay or 0.0
    step = min(line.span.step for line in model.lines)
    for alias in (abs(1 / step - apparent), 1 / step + apparent, 2 / step - apparent):
        if 0 < alias * min(line.span.rbw for line in model.lines) < 1:
            attempt(alias)
    best = max(fits, key=lambda fit: fit.evidence)
    best = settled(loosened(best), points)
    fringes = count_fringes(best, points) if best.evidence > smooth.evidence + CLEARLY else 0
    beyond_doubt = best.evidence > smooth.evidence + _MANY * CLEARLY and _misfit(best, points) < _GOOD_FIT
    return best if fringes >= _MANY or (fringes and beyond_doubt) else None


def count_fringes(fit: Fit, points: list[Points]) -> int:
    """How many of the fitted fringes the points show. A single dip counts as none.

    Each fringe of the fit is compared with the points, after both are freed of what is smooth over a fringe.
    """
    delay = fit.delay or 0.0
    terms = []
    for index, (each, shape) in enumerate(zip(points, fit.shapes, strict=True)):
        order = np.abs(fit.offsets(index)) * delay
        wave = np.cos(2 * np.pi * order)
        # The fitted power, had the fringes been averaged away.
        laser = shape.scale * fit.laser(np.maximum(order, 0.5) / delay)
        depth = np.log(np.maximum(1 + 2 * shape.visibility * laser * wave / shape.total, 1e-3))
        whole = (order > 0.5) & (np.rint(order) < order.max() - _PAST_THE_NULL)
        weight = np.where(whole & shape.is_noise, each.weight, 0)
        terms.append(
            [np.rint(order), weight * depth**2, -weight * depth * np.log1p(each.residual(shape.total).clip(-0.9))]
        )
    order, expected, missed = np.concatenate(terms, axis=1)
    expected, missed = (np.bincount(order.astype(int), values) for values in (expected, missed))
    others = np.arange(expected.size) != np.argmax(expected)
    deviance = expected[others].sum()
    allowed = _AGREEMENT * deviance + _SIGMAS * np.sqrt(deviance)
    if deviance < _BEYOND_THE_BEST or abs(missed[others].sum()) > allowed:
        return 0
    return max(int(np.count_nonzero(np.cumsum(expected[::-1])[::-1][1:] > _STILL_VISIBLE)), 2)


def _explains_all(fit: Fit, points: list[Points], smooth: Fit) -> bool:
    """Whether it is so much better than a free curve, and so close to the points, that no other need be tried."""
    return fit.evidence > smooth.evidence + _OVERWHELMINGLY and _misfit(fit, points) < _GOOD_FIT


def _misfit(fit: Fit, points: list[Points]) -> float:
    """The deviance of a point. It is at most about 1 where only scatter is left."""
    return 2 * fit.cost(points) / sum(np.count_nonzero(each.weight) for each in points)


def _ripples(line: LineShape, points: Points) -> list[tuple[float, float]]:
    """The strongest ripple with a minimum at the carrier, in each band from there to 1, 1/2, 1/4 ... of the span.

    Each is its height in standard deviations, and its delay in s.
    """
    span = line.span
    distance = np.abs(span.offset)
    inside = (points.weight > 0) & (distance > 2 * max(span.resolution, span.source.peak.width / 2))
    if inside.sum() < FEWEST_POINTS:
        return []
    distance, level = distance[inside], np.log(span.power[inside])
    # What is smooth over an octave is no ripple.
    cells = ((np.log2(distance / distance.min())) * 16).astype(int)
    means = np.interp(np.arange(cells.max() + 1), np.unique(cells), means_by(cells, level)[1])
    padded = np.pad(means, 32, "reflect", reflect_type="odd")
    ripple = level - ndimage.gaussian_filter1d(padded, 5)[32:-32][cells]
    found, top = [], distance.max()
    while (band := distance <= top).sum() > FEWEST_POINTS:
        spacing = min(span.step / 16, top / 64)
        size = fft.next_fast_len(int(_PADDING * top / spacing), real=True)
        strength = -fft.rfft(np.bincount(np.rint(distance[band] / spacing).astype(int), ripple[band]), size).real
        delays = fft.rfftfreq(size, spacing)
        strength[(delays < _FEWEST_PERIODS / top) | (delays > min(line.longest, _MOST_PERIODS / span.step))] = 0
        best = int(np.argmax(strength))
        # Against the scatter, or against the ripples themselves where they are what made it look large.
        significance = strength[best] / np.sqrt(band.sum() / 2 * min(points.variance, 2 * ripple[band].var()))
        if significance > _SIGNIFICANT:
            found.append((float(significance), float(delays[best])))
        top /= 2
    return found
