"""A trace and its fit as the result shows them, with the widths that people quote."""

import math

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.result import TraceFit
from pymeasure_sdsh.analysis.traces.interpretation import Interpretation
from pymeasure_sdsh.analysis.traces.lineshape import Own
from pymeasure_sdsh.analysis.traces.spans import Source, block_means
from pymeasure_sdsh.analysis.wording import DB
from pymeasure_sdsh.units import Quantity, quantity

_POINTS = 4000  # of each span, at most
_PADDING = 16


def trace_fit(source: Source, found: Interpretation, spectra: list[MeasuredSpectrum | None]) -> TraceFit:
    """`spectra` has an entry for each span of `found`."""
    fit, shapes = found.fit, found.fit.shapes
    own = [index for index, points in enumerate(found.points) if points.span.source is source]
    curves, inner = [], -1.0
    for index in own:
        points, shape = found.points[index], shapes[index]
        span = points.span
        reads = span.power / points.power  # as the instrument's averaging shows it
        columns = np.array([span.offset, span.power, shape.total * reads, shape.floor * reads.min()])
        columns = block_means(columns, math.ceil(span.offset.size / _POINTS))
        curves.append(columns[:, np.abs(columns[0]) > inner])
        inner = span.reach
    curve = np.concatenate(curves, axis=1)
    offset, *powers = curve[:, np.argsort(curve[0])]
    measured, fitted, floor = DB * np.log(powers) + source.trace.level_db.max()
    offsets = [each.bins.frequency[end] for index in own if (each := spectra[index]) for end in (0, -1)]
    first, nearest = found.points[own[0]], fit.own(own[0])
    kept = first.weight > 0
    rbw = source.rbw or first.span.rbw
    return TraceFit(
        record=source.record,
        carrier=quantity(fit.carrier(own[0]), "Hz"),
        rbw=quantity(rbw * float(np.exp(nearest[Own.WIDTH])), "Hz"),
        filter=first.span.filter.name,
        averaging=source.averaging and str(source.averaging),
        band=quantity(np.array([min(offsets), max(offsets)]), "Hz") if offsets else None,
        width_3db=_width(found, own[0], 0.5),
        width_20db=_width(found, own[0], 0.01),
        residual_db=float(DB * np.sqrt(np.mean(np.log(first.power / shapes[own[0]].total)[kept] ** 2))),
        unit=source.trace.unit,
        frequency=quantity(source.peak.centre + offset, "Hz"),
        measured_db=measured,
        fitted_db=fitted,
        floor_db=floor,
    )


def _width(found: Interpretation, index: int, share: float) -> Quantity | None:
    """The fitted line's full width where it first falls to `share` of its top, with the RBW and without the floor."""
    line, shape = found.fit.model.lines[index], found.fit.shapes[index]
    size = fft.next_fast_len(_PADDING * line.lag.size, real=True)
    density = fft.rfft(shape.correlation, size).real - shape.correlation[0] / 2
    frequency = fft.rfftfreq(size, line.lag[1])
    below = int(np.argmax(density < share * density[0]))
    hidden = share * shape.total.max() < shape.floor.min() or frequency[below] > line.span.reach
    skipped = line.span.source.skips and frequency[below] < 2 * line.span.step
    if not below or hidden or skipped:
        return None
    pair = [below, below - 1]
    return quantity(2 * float(np.interp(share * density[0], density[pair], frequency[pair])), "Hz")
