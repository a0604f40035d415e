"""The whole fit of some traces: with or without fringes, their spurs, and the error that their averaging leaves."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pymeasure_sdsh.analysis import codes
from pymeasure_sdsh.analysis.measured import DelaySource, Tone
from pymeasure_sdsh.analysis.traces import delay as delays
from pymeasure_sdsh.analysis.traces.codes import Code
from pymeasure_sdsh.analysis.traces.fit import Fit, Model, descend, first_guess, loosened, settled
from pymeasure_sdsh.analysis.traces.floor import with_other_floors
from pymeasure_sdsh.analysis.traces.lineshape import Own
from pymeasure_sdsh.analysis.traces.points import Points
from pymeasure_sdsh.analysis.traces.spans import Span
from pymeasure_sdsh.analysis.traces.spurs import Spur, disturbed, find_spurs, paired
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records.trace import Averaging
from pymeasure_sdsh.units import si

_STAGE = "Fitting the line shape"
_UNRESOLVED = 1e3  # s: a delay whose fringes no filter shows
_CONTRADICTS = 3 * delays.CLEARLY  # the log evidence by which a free curve must beat a stated delay
_PICKUP = (1e-4, 0.3)  # the carrier's share of the line: a weaker one does no harm, and a stronger is the laser's
_STIFF_BEND = 0.05  # the standard deviation of a second difference, too small for a bump of the filter's width
_MOST_PARENTS = 10  # the strongest tones, whose products are looked for
_STRONGEST_PRODUCT = 1.5  # times the product of two tones' variances: three times that of their mixing
_STRONGEST_TONE = 0.5  # rad²: a stronger one has harmonics, and is no longer measured by its first sidebands


@dataclass(frozen=True)
class Interpretation:
    fit: Fit
    points: list[Points]
    tones: list[list[Tone]]
    """For each span. A sideband that stronger tones make has no power."""
    fringes: int
    """How many showed the delay. With none it is the stated one."""
    delay_source: DelaySource
    other_floors: list[Fit]
    """Fits with other floors that the points allow."""
    if_logarithmic: Fit | None
    """The fit if decibels were averaged wherever the averaging is unknown."""


def interpret(spans: list[Span], stated: float | None, interferometer: bool, progress: Progress) -> Interpretation:
    """`stated` is the delay in s that the user gave."""
    progress(_STAGE, 0.0)
    model = Model.of(spans)
    points = [Points.of(span, disturbed(span.offset, find_spurs(span, span.offset))) for span in spans]
    smooth = first_guess(model, points, _UNRESOLVED if interferometer else None)
    for _ in range(2):
        points = _weighed(smooth, points)
        smooth = loosened(descend(smooth, points, 12))
    smooth = descend(smooth, points, 12)
    progress(_STAGE, 0.3)
    found = delays.search(model, points, smooth, stated)
    progress(_STAGE, 0.7)
    if found and not interferometer:
        raise AnalysisError(
            f"The trace shows the fringes of a delay of {si(found.delay or 0, 's')}, so it comes from an "
            'interferometer. Leave out `delay="none"` and `equal_lasers`.',
            code=Code.HAS_FRINGES,
        )
    if interferometer and not (found or stated):
        raise AnalysisError(
            "The trace shows no fringes, so the delay cannot be found: a single dip is no evidence of one. For a long "
            'fibre or a narrow span, state it, as in `delay="25 km"`. For the beat of two lasers, give `delay="none"`.',
            code=codes.Code.NO_FRINGE,
        )
    if found:
        fit, source = found, DelaySource.FRINGES
    elif stated:
        fit = _with_stated_delay(model, points, stated)
        source = DelaySource.CONTRADICTED if fit.evidence < smooth.evidence - _CONTRADICTS else DelaySource.STATED
    else:
        fit, source = smooth, DelaySource.NONE
    # A free curve takes up a weak tone as a bump, so the first search is against a stiffer one.
    _, points, _ = _with_spurs(descend(replace(fit, bend=np.minimum(fit.bend, _STIFF_BEND**2)), points, 10), points)
    fit = descend(fit, points)
    for _ in range(3):
        fit, points, tones = _with_spurs(fit, points)
        points = _weighed(fit, [each.rescaled(fit.shapes[i], fit.offsets(i)) for i, each in enumerate(points)])
        fit = descend(loosened(fit), points)
    progress(_STAGE, 0.8)
    fit, other_floors = with_other_floors(fit, points)
    progress(_STAGE, 0.95)
    fringes = max(delays.count_fringes(fit, points), 2) if found else 0
    return Interpretation(fit, points, tones, fringes, source, other_floors, _if_logarithmic(fit, points))


def _with_stated_delay(model: Model, points: list[Points], delay: float) -> Fit:
    """A weak carrier on a broad line is either the laser's coherence or pick-up. The smoother spectrum decides."""
    start = first_guess(model, points, delay)
    fit = settled(start, points)
    narrow = max(shape.steady_share for shape in fit.shapes)
    if not _PICKUP[0] < narrow < _PICKUP[1]:
        return fit
    columns = [model.own_columns(index)[Own.PICKUP] for index in range(len(points))]
    other = settled(start.with_prior(columns, np.log(narrow), 2.0), points)
    return other if other.evidence > fit.evidence else fit


def without_spurs(fit: Fit, index: int, spurs: np.ndarray) -> np.ndarray:
    """The expected power of span `index`, with the tones' copies of the wings but not the tones themselves."""
    total = fit.shapes[index].total
    if not fit.tones or spurs.all():
        return total
    bare, offset = replace(fit, tones=()).shape(index).total, fit.offsets(index)
    return np.where(spurs, bare + np.interp(offset, offset[~spurs], (total - bare)[~spurs]).clip(0), total)


def spurs_above(fit: Fit, index: int, points: Points) -> tuple[list[Spur], np.ndarray]:
    """The spurs of span `index`, and the power that its points would show without them."""
    # A spur is steady, so that no averaging makes it read low.
    expected = without_spurs(fit, index, points.spurs) * points.span.power / points.power
    return find_spurs(points.span, fit.offsets(index), expected), expected


def _weighed(fit: Fit, points: list[Points]) -> list[Points]:
    alone = all(each.span.source.skips for each in points)
    return [each.weighed(shape, alone) for each, shape in zip(points, fit.shapes, strict=True)]


def _with_spurs(fit: Fit, points: list[Points]) -> tuple[Fit, list[Points], list[list[Tone]]]:
    """Leave the spurs' points out. A phase tone carries a copy of the whole line, so it joins the model."""
    marked, listed, modelled = [], [], dict[float, float]()
    for index, (each, shape) in enumerate(zip(points, fit.shapes, strict=True)):
        span, offset = each.span, fit.offsets(index)
        spurs, expected = spurs_above(fit, index, each)
        centre = np.abs(offset) < 2 * span.resolution
        carrier = float((shape.total - shape.floor)[centre].sum() * span.step)
        pairs = paired(span, offset, span.power - expected, spurs)
        found = [
            Tone(spur.offset, (2 if both else 1) * spur.area / carrier, span.resolution, spur.skirt, not both)
            for spur, both in pairs
        ]
        listed.append([replace(tone, power=0.0) if _is_product(tone, found) else tone for tone in found])
        for tone, (spur, both) in zip(listed[-1], pairs, strict=True):
            if both:
                spurs += [spur, replace(spur, offset=-spur.offset)]
                if tone.power and all(abs(known - tone.frequency) > span.resolution for known in modelled):
                    modelled[tone.frequency] = min(tone.power, _STRONGEST_TONE)
        marked.append(replace(each, spurs=disturbed(offset, spurs)))
    fit = replace(fit, tones=tuple(modelled.items()))
    return fit, _weighed(fit, marked), listed


def _is_product(tone: Tone, others: list[Tone]) -> bool:
    """Whether it is a second-order sideband of stronger tones, at the sum or the difference of their offsets."""
    parents = [other for other in others if not other.of_detection and other.power > tone.power][:_MOST_PARENTS]
    return any(
        abs(tone.frequency - abs(a.frequency + sign * b.frequency)) < tone.resolution
        and tone.power < _STRONGEST_PRODUCT * a.power * b.power
        for a, b, sign in product(parents, parents, (1, -1))
    )


def _if_logarithmic(fit: Fit, points: list[Points]) -> Fit | None:
    if all(each.span.source.averaging for each in points):
        return None
    other = [replace(each, averaging=each.span.source.averaging or Averaging.LOG) for each in points]
    return descend(fit, _weighed(fit, other))
