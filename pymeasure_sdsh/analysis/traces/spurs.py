"""Spurs in a trace: lines of the filter's width. One on both sides is a tone in the phase."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

from pymeasure_sdsh.analysis.traces.spans import Span

_FALSE_ALARM = 1e-7  # for each point
_LOBE = 1.5  # resolutions on either side hold a spur's power
_FLANK = 8  # resolutions on either side show what lies under it
_SKIRT = 0.05  # a spur disturbs the points that it raises by this share
_WIDEST = 0.25  # of its height: no filter passes so much at the ends of the lobe
_SHOULDER = 0.25  # of its height: a resolution from its top, a tone is lower than this on at least one side
_PARTNER = 0.4  # the weaker sideband of a phase tone has at least this share of the stronger's power


@dataclass(frozen=True)
class Spur:
    offset: float
    """Hz from the line's centre, with its sign."""
    area: float
    """Its power times Hz."""
    skirt: float
    """The distance in Hz within which it disturbs the points."""
    is_wide: bool
    """Whether it is wider than a tone would be, and may be the tip of a bump."""


def find_spurs(span: Span, offset: np.ndarray, expected: np.ndarray | None = None) -> list[Spur]:
    """The narrow lines above `expected`. Without it only strong ones are found, which no fringe could pass for."""
    power = span.power
    resolution = max(span.resolution, min(span.source.peak.width, 3 * span.resolution))
    lobe, flank = (int(np.ceil(reach * resolution / span.step)) for reach in (_LOBE, _FLANK))
    shoulder = round(resolution / span.step)
    ratio = power if expected is None else power / expected
    level = ndimage.median_filter(ratio, 2 * min(flank, power.size // 4) + 1, mode="mirror")
    background = level if expected is None else expected * np.maximum(level, 1)
    ratio = power / background
    # The upper side of the scatter gives the number of averages, whatever the detector.
    low, high = np.quantile(ratio, [0.5, 0.9])
    averages = np.geomspace(0.7, 1e5, 200)
    spreads = special.gammaincinv(averages, 0.9) / special.gammaincinv(averages, 0.5)
    count = averages[np.argmin(np.abs(spreads - high / low))] / 1.3
    threshold = max(special.gammainccinv(count, _FALSE_ALARM) / count, 4.0 if expected is None else 1.3)
    tops = (ratio > threshold) & (power - background == ndimage.maximum_filter1d(power - background, 2 * lobe + 1))
    spurs = []
    for top in np.flatnonzero(
        tops & span.used & (np.abs(offset) > 2 * _LOBE * max(resolution, span.source.peak.width))
    ):
        flanks = np.clip([top - lobe, top + lobe], 0, power.size - 1)
        if power[top] < power[flanks].min():
            continue  # a null that is shallower than expected
        if ratio[flanks].mean() - 1 > _WIDEST * (ratio[top] - 1):
            continue  # wider than the filter: a feature of the spectrum
        inside = slice(max(top - lobe, 0), top + lobe + 1)
        excess = np.maximum(power - background, 0)[inside]
        distance = np.arange(1, 10 * _FLANK) / 2
        raised = distance[span.filter.response(distance) * ratio[top] > _SKIRT].max(initial=0)
        skirt = (max(raised, _LOBE) + 0.5) * resolution
        shoulders = np.clip([top - shoulder, top + shoulder], 0, power.size - 1)
        is_wide = ratio[shoulders].min() - 1 > _SHOULDER * (ratio[top] - 1)
        centre, area = excess @ offset[inside] / excess.sum(), excess.sum() * span.step
        spurs.append(Spur(float(centre), float(area), skirt, bool(is_wide)))
    return spurs


def disturbed(offset: np.ndarray, spurs: list[Spur]) -> np.ndarray:
    marks = np.zeros(offset.size, bool)
    for spur in spurs:
        marks[slice(*np.searchsorted(offset, [spur.offset - spur.skirt, spur.offset + spur.skirt]))] = True
    return marks


def paired(span: Span, offset: np.ndarray, excess: np.ndarray, spurs: list[Spur]) -> list[tuple[Spur, bool]]:
    """Each spur once, at a positive offset and with the mean area of its sides, and whether it is on both.

    `excess` is the power above the fit. A spur whose mirror image lies outside the span counts as on both.
    """
    found: list[tuple[Spur, bool]] = []
    for spur in sorted(spurs, key=lambda spur: -spur.area):
        if any(abs(known.offset - abs(spur.offset)) < span.resolution for known, _ in found):
            continue
        own, other = (
            float(excess[np.abs(offset - at) < _LOBE * span.resolution].sum() * span.step)
            for at in (spur.offset, -spur.offset)
        )
        mirrored = offset[0] < -spur.offset < offset[-1]
        both = not mirrored or other > _PARTNER * own
        area = (spur.area + other) / 2 if both and mirrored and other > 0 else spur.area
        found.append((replace(spur, offset=abs(spur.offset), area=area), both))
    return found
