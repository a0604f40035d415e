"""The laser's high offsets, folded into a slow record.

On a slow timebase a scope keeps every nth sample and filters nothing. The sidebands at ±(f + k · rate) then land on
±f as a pair, and stay in the phase. Those of the beat's mirror image land singly, and look like detection noise.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.bins import gain
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum
from pymeasure_sdsh.analysis.fitting.model import Curve
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum

_NEGLIGIBLE = 0.003  # of the record's own spectrum
_MODEL_ERROR = 0.03  # relative, for a small phase; the sum leaves out how the tracked phase broadens each term
_OFFSETS = 256  # at which the sums are taken, for each fringe that the slow record shows
_MAX_TERMS = 2_000_000  # offsets times orders; a sum of more orders is flat, and a few offsets do
_GRID = (1 << 14, 1 << 20)  # the fewest and the most points of the sidebands' grid
_AMPLE_AVERAGES = 4000  # once the fast record has so many, it knows the laser better than the folds are known
_POINTS_PER_FRINGE = 32
_PAIRS_SEEN, _IMAGE_SEEN = 0.5, 0.7  # of what was predicted: with less of both, a filter has kept the folds out


@dataclass(frozen=True)
class Folds:
    """What sampling adds at each of `frequency`, in rad²/Hz."""

    frequency: np.ndarray
    phase: np.ndarray
    """The pairs, in the phase alone."""
    amplitude: np.ndarray
    """The second order of the phase's swing, in the amplitude alone."""
    image: np.ndarray
    """In both."""
    variance: float
    """Of the phase beyond the record's band, in rad²."""


def folds(difference: Curve, top: float, delay: float, slow: MeasuredSpectrum) -> Folds:
    """For a beat whose phase has the spectrum `difference`, S_Δφ, up to the offset `top`."""
    sampling, band = slow.sampling, slow.bins.frequency[-1]
    assert sampling
    size = fft.next_fast_len(int(np.clip(top * max(_POINTS_PER_FRINGE * delay, 8 / band), *_GRID)), real=True)
    grid = np.arange(size + 1) * top / size
    untracked = np.where(grid > band, difference(np.maximum(grid, band)), 0)
    # With the autocovariance C of a Gaussian phase, sinh C is that of the field's phase quadrature, and cosh C − 1
    # that of its amplitude quadrature, both against the carrier.
    covariance = fft.irfft(untracked) * top
    variance = float(covariance[0])
    covariance *= min(1, 1 / variance) if variance else 0  # beyond 1 rad² the phase slips, and the sums mean nothing
    in_phase, in_amplitude = (fft.rfft(c).real / top for c in (np.sinh(covariance), np.cosh(covariance) - 1))
    if sampling.chain_gain:
        passed = np.abs(sampling.chain_gain(grid) + sampling.chain_gain(-grid).conj()) ** 2 / 4
        in_phase, in_amplitude = (np.where(grid > band, passed, 1) * psd for psd in (in_phase, in_amplitude))
    orders = np.arange(-int(top / sampling.rate) - 1, int(top / sampling.rate) + 2)
    count = int(np.clip(_OFFSETS * max(band * delay, 1), 8, max(_MAX_TERMS // orders.size, 8)))
    frequency = np.linspace(0, band, count)

    def summed(psd: np.ndarray, offset: np.ndarray) -> np.ndarray:
        return np.interp(np.abs(offset[:, None] + orders * sampling.rate), grid, psd, right=0).sum(axis=1)

    # The image has the tracked phase as well, and an IQ record has no image.
    sidebands = in_phase + in_amplitude + np.where(grid > band, 0, difference(np.array([band])))
    image = sum(summed(sidebands, 2 * sampling.carrier + sign * frequency) for sign in (-1, 1)) / 4
    image = np.zeros(count) if sampling.iq else np.asarray(image)
    return Folds(frequency, summed(in_phase, frequency), summed(in_amplitude, frequency), image, variance)


def may_fold(slow: MeasuredSpectrum, fast: FittedSpectrum) -> bool:
    """Whether offsets that the `fast` record has measured fold into the band of `slow`."""
    return slow.sampling is not None and slow.sampling.rate < fast.top + slow.bins.frequency[-1]


def with_folding(slow: MeasuredSpectrum, delay: float, fast: FittedSpectrum) -> MeasuredSpectrum:
    """`slow` with the folded terms that the `fast` record predicts, unless it was filtered before sampling.

    It then ends where the fast record no longer needs its help.
    """
    if not (slow.quadratures and may_fold(slow, fast)):
        return slow
    bins, known = slow.bins, fast.bins

    def difference(frequency: np.ndarray) -> np.ndarray:
        passed = gain(frequency, delay) if delay else slow.direct_gain or 1.0
        return fast.fit.laser(frequency) * passed + np.interp(frequency, known.frequency, known.background)

    added = folds(difference, fast.top, delay, slow)
    quadratures = slow.quadratures
    pairs, second_order, image = (
        np.interp(quadratures.frequency, added.frequency, psd) for psd in (added.phase, added.amplitude, added.image)
    )
    own = difference(quadratures.frequency)
    if np.mean((pairs + image) / own) < _NEGLIGIBLE:
        return slow
    # The phase less the amplitude is free of the floor and the image, so it shows whether the pairs are there. That is
    # judged in the slow record's last decade, and above the fast one's first, where both have many averages.
    overlap = quadratures.frequency > max(10 * known.frequency[0], bins.frequency[-1] / 10)
    seen = (quadratures.phase - quadratures.amplitude - own) / (pairs - second_order)
    lacks_pairs = overlap.any() and np.median(seen[overlap]) < _PAIRS_SEEN
    if lacks_pairs and (not image.any() or np.median(quadratures.amplitude / image) < _IMAGE_SEEN):
        return slow
    folded = np.interp(bins.frequency, added.frequency, added.phase + added.image)
    error = folded * np.hypot(_MODEL_ERROR, min(added.variance, 1) / 5)
    # What is left of the amplitude is the detection floor, unless the folds hide that.
    floor = np.maximum(quadratures.amplitude - second_order - image, _MODEL_ERROR * quadratures.amplitude)
    top = np.interp(_AMPLE_AVERAGES, np.cumsum(known.weight), known.frequency)
    return replace(
        slow,
        bins=replace(bins, folded=folded, noise_error=np.hypot(bins.noise_error, error)).between(0, top),
        quadratures=replace(quadratures, amplitude=floor),
    )
