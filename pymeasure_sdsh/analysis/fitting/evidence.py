"""Whether fringes that a search has suggested are an interferometer's.

A laser has bumps and notches of its own, and a single dip is no evidence of a delay. An interferometer puts its nulls
at every multiple of 1 / τ, and takes each of them down to the same smooth floor. Where the band holds one null only,
the beat's amplitude must confirm that it is empty, and a plain laser behind it must explain all of its shape.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.fitting import floor as floors
from pymeasure_sdsh.analysis.fitting import likelihood
from pymeasure_sdsh.analysis.fitting.model import DatasetFit, Fit, trusted
from pymeasure_sdsh.analysis.measured import Quadratures
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.units import GROUP_INDEX, SPEED_OF_LIGHT, si

DELAY_TOLERANCE = 0.03
"""By so much a stated delay may be off the fringes': patch cords and the group index account for that."""
ROUGH_TOLERANCE = 0.25
"""By so much a length that was read off a label, without its patch cords, may be off."""
FIBRE_LIMITS = (1e-3, 1e6)
"""In m. No two arms are matched more closely than the first, and the second loses 200 dB."""
_LEAST_IMPROVEMENT, _LEAST_EXPLAINED = 15.0, 0.3  # about four standard deviations, and more than a ripple on a misfit
_CREST = 36.0  # the deviance by which a crest must stand out of the floor: six standard deviations
_TWO_NULLS = 3  # crests
_MANY_CRESTS = 8
# For so many crests, the share of a smooth curve's misfit that the fringes must explain. A floor that may tilt can
# follow the spectrum itself, and leave any bump to pass for a crest. benchmarks/invented_delays.py tests these.
_OVER_FLAT_FLOOR = ((3, 0.8), (4, 0.7), (5, 0.5), (6, _LEAST_EXPLAINED))
_OVER_TILTED_FLOOR = ((5, 0.95), (_MANY_CRESTS, 0.6), (2 * _MANY_CRESTS, _LEAST_EXPLAINED))
_MOSTLY_EXPLAINED = 0.8
_LONE_EXPLAINED, _LONE_DEPTH = 0.97, 10.0  # of a lone null: all of the misfit, and 10 dB below the flank beyond it
_EMPTY_NULL = 1.5  # its floor over the amplitude's noise at the same offset, at most
_NULL_WIDTH = 0.05  # of its offset, on either side
_PLAIN_SLOPES, _PLAIN_RIPPLE = (-1.3, 0.5), 2.0  # S_ν is then white or flicker noise, within 3 dB
_SAME_SIGMAS, _SAME_FIBRE = 4, 1e-4  # records of one fibre differ by their errors, and by a drift of up to 10 K
_FRINGE_EVIDENCE = 10.0  # by which few fringes must beat a curve without any, in log marginal likelihood


@dataclass(frozen=True)
class Candidate:
    """A delay that the search has tried, and what speaks for it."""

    delay: float
    """In s."""
    error: float
    """Relative."""
    improvement: float
    """By how much its fringes lower the deviance of a smooth curve."""
    explained: float
    """That improvement as a share of all that the smooth curve leaves."""
    fit: Fit
    """With a stiff curve for the laser."""

    @property
    def dataset(self) -> DatasetFit:
        return self.fit.datasets[0]

    @cached_property
    def crests(self) -> int:
        """How many of the lobes between the nulls stand out of the floor. Faint neighbours count as one together."""
        dataset, bins = self.dataset, self.dataset.bins
        expected = self.fit.expected(dataset, bins)
        in_nulls = dataset.noise(bins) + 2 * (1 - bins.contrast(dataset.delay)) * self.fit.laser(bins.frequency)
        deviance = 2 * trusted(bins.weight) * (bins.psd / in_nulls - bins.psd / expected + np.log(in_nulls / expected))
        count, pooled = 0, 0.0
        for of_lobe in np.bincount((bins.frequency * dataset.delay).astype(int), deviance):
            pooled = max(pooled + of_lobe, 0.0)
            if pooled > _CREST:
                count, pooled = count + 1, 0.0
        return count

    @property
    def convincing(self) -> bool:
        """Whether it fits better than no delay, as it does on any dip."""
        return self.improvement > _LEAST_IMPROVEMENT and self.explained > _LEAST_EXPLAINED

    @property
    def established(self) -> bool:
        """Whether its fringes are too many and too regular to be the laser's own."""
        if self.crests == _TWO_NULLS and self._power_law(0.5, 2.5)[1] > _PLAIN_RIPPLE:
            return False  # two notches may lie an octave apart by chance, but the laser must then bend to fit them
        bars = _OVER_TILTED_FLOOR if self.dataset.given.floor.tilt else _OVER_FLAT_FLOOR
        return self.convincing and any(self.crests >= crests and self.explained > share for crests, share in bars)

    def is_empty_null(self, quadratures: Quadratures | None) -> bool:
        """Whether its first null goes down to the detection noise, and has just the shape that a delay gives."""
        dataset = self.dataset
        if quadratures is None or dataset.given.floor.tilt or self.crests < 2 or self.explained < _LONE_EXPLAINED:
            return False
        near = np.abs(quadratures.frequency * self.delay - 1) < _NULL_WIDTH
        floor = float(dataset.floor(np.array([1 / self.delay]))[0])
        beyond = self.fit.signal(dataset, dataset.bins)[dataset.bins.frequency * self.delay > 1].max(initial=0)
        if not near.any() or floor > _EMPTY_NULL * quadratures.amplitude[near].mean() or beyond < _LONE_DEPTH * floor:
            return False
        slope, ripple = self._power_law(0, 1.5)
        return _PLAIN_SLOPES[0] < slope < _PLAIN_SLOPES[1] and ripple < _PLAIN_RIPPLE

    def _power_law(self, first: float, last: float) -> tuple[float, float]:
        """The slope of the laser's S_ν between two multiples of 1 / τ, and the factor by which it strays from that."""
        band = self.dataset.bins.frequency
        offsets = np.geomspace(max(band[0], first / self.delay), min(band[-1], last / self.delay), 30)
        x, y = np.log(offsets), np.log(self.fit.laser(offsets) * offsets**2)
        slope, level = np.polyfit(x, y, 1)
        return float(slope), float(np.exp(np.abs(y - slope * x - level).max()))

    def agrees_with(self, other: "Candidate") -> bool:
        return abs(self.delay / other.delay - 1) < _SAME_SIGMAS * (self.error + other.error) + _SAME_FIBRE


def fringes_are_real(fit: Fit, found: Candidate) -> bool:
    """Whether they still count when the laser may have sharp features. `fit` is the full fit from `found`."""
    if found.crests >= _MANY_CRESTS and found.explained >= _MOSTLY_EXPLAINED:
        return True
    needed = likelihood.fit([replace(fit.datasets[0].given, delay=None)]).evidence + _FRINGE_EVIDENCE
    return fit.evidence >= needed or floors.tilted(fit).evidence >= needed


def fibre_length(delay: float) -> float:
    """In m, for a delay in s."""
    return delay * SPEED_OF_LIGHT / GROUP_INDEX


def is_possible(delay: float) -> bool:
    """Whether a fibre could give this delay in s."""
    return FIBRE_LIMITS[0] <= fibre_length(delay) <= FIBRE_LIMITS[1]


def describe(delay: float) -> str:
    """Such as `2.5 µs (511 m of fibre)`."""
    length = fibre_length(delay)
    return f"{si(delay, 's', 3)} ({si(length, 'm', 3) if length < 1e5 else f'{length / 1e3:.0f} km'} of fibre)"


def check_stated(delay: float | None) -> None:
    """Refuse a stated delay in s that no fibre could give."""
    if delay is not None and not is_possible(delay):
        raise InputError(
            f"No fibre gives the stated delay of {describe(delay)}: an interferometer's arms differ by "
            f"{si(FIBRE_LIMITS[0], 'm')} to {FIBRE_LIMITS[1] / 1e3:.0f} km. Check the unit of `delay`.",
            code=Code.IMPOSSIBLE_DELAY,
        )
