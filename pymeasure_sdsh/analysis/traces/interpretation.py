"""The whole fit of some traces: with or without fringes, their spurs, and the doubt that their averaging leaves."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pymeasure_sdsh.analysis import codes
from pymeasure_sdsh.analysis.traces import delay as delays
from pymeasure_sdsh.analysis.traces.codes import Code
from pymeasure_sdsh.analysis.traces.fit import Fit, Model, descend, first_guess, loosened, settled, with_pickup
from pymeasure_sdsh.analysis.traces.floor import with_other_floors
from pymeasure_sdsh.analysis.traces.points import Points
from pymeasure_sdsh.analysis.traces.spans import Span
from pymeasure_sdsh.analysis.traces.spurs import Spur, disturbed, find_spurs, paired
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records.trace import Averaging
from pymeasure_sdsh.units import si

_STAGE = "Fitting the line shape"
_UNRESOLVED = 1e3  # s: a delay whose fringes no filter shows
_PICKUP = (1e-4, 0.3)  # the carrier's share of the line: a weaker one does no harm, and a stronger is the laser's
_STIFF_BEND = 0.05  # the standard deviation of a second difference, too small for a bump of the filter's width
_MOST_PARENTS = 10  # the strongest tones, whose products are looked for
_STRONGEST_TONE = 0.5  # rad²: a stronger one has harmonics, and is no longer measured by its first sidebands


@dataclass(frozen=True)
class Line:
    """A spur of one span, as a modulation of the phase."""

    spur: Spur
    variance: float
    """Of Δφ, in rad². Zero for a sideband that stronger tones make, which is kept out of the fit but not listed."""
    two_sided: bool


@dataclass(frozen=True)
class Interpretation:
    fit: Fit
    points: list[Points]
    lines: list[list[Line]]
    """For each span."""
    fringes: int
    """How many showed the delay. With none it is the stated one."""
    contradicted: bool
    """Whether the stated delay would make fringes that are not there."""
    other_floors: list[Fit]
    """Fits with other floors that the points allow."""
    if_logarithmic: Fit | None
    """The fit if decibels were averaged wherever the averaging is unknown."""


def interpret(spans: list[Span], stated: float | None, interferometer: bool, progress: Progress) -> Interpretation:
    """`stated` is the delay in s that the user gave."""
    progress(_STAGE, 0.0)
    model = Model.of(spans)
    points = [Points.of(span, disturbed(span.offset, find_spurs(span, span.offset, span.power))) for span in spans]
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
    fit = found or (_with_stated_delay(model, points, stated) if stated else smooth)
    contradicted = fit.evidence < smooth.evidence - 3 * delays.CLEARLY
    # A free curve takes up a weak tone as a bump, so the first search is against a stiffer one.
    _, points, _ = _with_spurs(descend(replace(fit, bend=np.minimum(fit.bend, _STIFF_BEND**2)), points, 10), points)
    fit = descend(fit, points)
    for _ in range(3):
        fit, points, lines = _with_spurs(fit, points)
        shapes = fit.shapes()
        points = _weighed(fit, [each.rescaled(shapes[index], fit.offsets(index)) for index, each in enumerate(points)])
        fit = descend(loosened(fit), points)
    progress(_STAGE, 0.8)
    fit, other_floors = with_other_floors(fit, points)
    progress(_STAGE, 0.95)
    fringes = max(delays.count_fringes(fit, points), 2) if found else 0
    return Interpretation(fit, points, lines, fringes, contradicted, other_floors, _if_logarithmic(fit, points))


def _with_stated_delay(model: Model, points: list[Points], delay: float) -> Fit:
    """A weak carrier on a broad line is either the laser's coherence or pick-up. The smoother spectrum decides."""
    start = first_guess(model, points, delay)
    fit = settled(start, points)
    narrow = max(float(shape.steady.sum() / (shape.total - shape.floor).sum()) for shape in fit.shapes())
    if not _PICKUP[0] < narrow < _PICKUP[1]:
        return fit
    other = settled(with_pickup(start, narrow), points)
    return other if other.evidence > fit.evidence else fit


def without_spurs(fit: Fit, index: int, spurs: np.ndarray) -> np.ndarray:
    """The expected power of span `index`, with the tones' copies of the wings but not the tones themselves."""
    total = fit.shapes()[index].total
    if not fit.tones or spurs.all():
        return total
    bare, offset = replace(fit, tones=()).shapes()[index].total, fit.offsets(index)
    return np.where(spurs, bare + np.interp(offset, offset[~spurs], (total - bare)[~spurs]).clip(0), total)


def _weighed(fit: Fit, points: list[Points]) -> list[Points]:
    alone = all(each.span.source.skips for each in points)
    return [each.weighed(shape, alone) for each, shape in zip(points, fit.shapes(), strict=True)]


def _with_spurs(fit: Fit, points: list[Points]) -> tuple[Fit, list[Points], list[list[Line]]]:
    """Leave the spurs' points out. A phase tone carries a copy of the whole line, so it joins the model."""
    marked, lines, tones = [], [], dict[float, float]()
    for index, (each, shape) in enumerate(zip(points, fit.shapes(), strict=True)):
        span, offset = each.span, fit.offsets(index)
        # A spur is steady, so that no averaging makes it read low.
        expected = without_spurs(fit, index, each.spurs) * span.power / each.power
        spurs = find_spurs(span, offset, span.power, expected)
        centre = np.abs(offset) < 2 * span.resolution
        carrier = float((shape.total - shape.floor)[centre].sum() * span.step)
        pairs = paired(span, offset, span.power - expected, spurs)
        found = [Line(spur, (2 if both else 1) * spur.area / carrier, both) for spur, both in pairs]
        lines.append([replace(line, variance=0.0) if _is_product(line, found, span) else line for line in found])
        for line in lines[-1]:
            if line.two_sided:
                spurs += [line.spur, replace(line.spur, offset=-line.spur.offset)]
                if line.variance and all(abs(known - line.spur.offset) > span.resolution for known in tones):
                    tones[line.spur.offset] = min(line.variance, _STRONGEST_TONE)
        marked.append(replace(each, spurs=disturbed(offset, spurs)))
    fit = replace(fit, tones=tuple(tones.items()))
    return fit, _weighed(fit, marked), lines


def _is_product(line: Line, others: list[Line], span: Span) -> bool:
    """Whether it is a second-order sideband of stronger tones, at the sum or the difference of their offsets."""
    parents = [other for other in others if other.two_sided and other.variance > line.variance][:_MOST_PARENTS]
    return any(
        abs(line.spur.offset - abs(a.spur.offset + sign * b.spur.offset)) < span.resolution
        and line.variance < 3 * a.variance * b.variance / 2
        for a, b, sign in product(parents, parents, (1, -1))
    )


def _if_logarithmic(fit: Fit, points: list[Points]) -> Fit | None:
    if all(each.span.source.averaging for each in points):
        return None
    other = [replace(each, averaging=each.span.source.averaging or Averaging.LOG) for each in points]
    return descend(fit, _weighed(fit, other))
