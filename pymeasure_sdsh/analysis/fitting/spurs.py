"""Tones: found, measured, traced to the laser or the detection, and marked so that no fit sees them."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum, Quadratures, Tone

LEAST_GAIN = 1e-3
"""Nearer to a null than this |H|², a tone's power can only be bounded from below."""
_LOBE = 2  # bins on either side of a tone, under a Hann window
_FLANK = 10  # bins beyond the lobe on either side, whose median is the level that a tone stands on
_FIRST = 8  # bins with one flank only
_STRONG, _WEAK = 4.0, 1.5  # the least heights over the surroundings, without and with a fit to judge by
_FALSE_ALARM = 1e-8  # for each bin
_ONE_FLANK = 60  # so many times higher must a tone stand over one flank, against which a steep slope looks like one
_LEAST_DIP = 1.2  # on either side of a tone the spectrum falls by this factor, which the edge of a step does not
_WIDE = 0.25  # of its height: a peak that keeps so much just beyond the window's lobe is a feature of the spectrum
_LEAK, _COPY = 0.02, 0.01  # of the level: a skirt ends where the window's leak, or a harmonic's noise, falls to this
_HARMONIC_TOLERANCE = 1e-3  # of its offset, besides the window's lobe: the carrier may drift
_AROUND, _WIDEST_SKIRT = 0.2, 0.3  # of a harmonic's offset: where the level is read, and the most that is left out
_CORE = 0.25  # of a harmonic's skirt: so near to it, no tone is taken for the laser's
_MAIN_BINS = 1.5  # the three bins within so many of a tone hold nearly all of its power
_ONE_SIDED, _SIGMAS = 0.5, 3  # the asymmetry over the phase is 1 for one sideband alone, and 0 for two equal ones


def strong_tones(bins: Bins) -> list[Tone]:
    """Strong tones, before the fringes are known."""
    return _tones(bins, np.ones(len(bins)), _STRONG, narrow=False)


def find_tones(measured: MeasuredSpectrum, fit: Fit) -> list[Tone]:
    """All tones that stand out of the `fit`, each traced to the laser or to the detection."""
    bins = measured.bins
    tones = _tones(bins, fit.expected(fit.datasets[0], bins), _WEAK, narrow=True)
    if measured.quadratures is None:
        return tones
    tones = [_traced(tone, measured, fit) for tone in tones]
    own = np.array([tone.frequency for tone in tones if not tone.of_detection])
    echoes = np.concatenate([own, 2 * own, 3 * own])

    def is_echo(tone: Tone) -> bool:
        """A folded harmonic carries a copy of the laser's spurs and fringes."""
        for parent in tones:
            distance = abs(tone.frequency - parent.frequency)
            near = distance < parent.skirt or np.any(np.abs(echoes - distance) < _LOBE * tone.resolution)
            if parent.harmonic and near and tone.power < parent.power and not tone.harmonic:
                return tone.of_detection or distance < _CORE * parent.skirt
        return False

    return [replace(tone, power=0.0) if is_echo(tone) else tone for tone in tones]


def disturbed(frequency: np.ndarray, tones: list[Tone], margin: float = 0.0) -> np.ndarray:
    """True at the offsets within a tone's skirt, or within `margin` in Hz of it."""
    marks = np.zeros(frequency.size, bool)
    for tone in tones:
        skirt = max(tone.skirt, margin)
        marks[slice(*np.searchsorted(frequency, [tone.frequency - skirt, tone.frequency + skirt]))] = True
    return marks


def without_tones(bins: Bins, tones: list[Tone]) -> Bins:
    return bins[~disturbed(bins.frequency, tones)]


def _tones(bins: Bins, expected: np.ndarray, least: float, narrow: bool) -> list[Tone]:
    """The peaks that stand at least `least` times as high as their surroundings.

    With `narrow`, `expected` comes from a fit, and a peak that is wider than the window is left to that fit.
    """
    ratio, averages = bins.psd / expected, np.maximum(2 * bins.weight, 1)
    levels, which = np.unique(averages.round(1), return_inverse=True)
    threshold = np.maximum(special.gammainccinv(levels, _FALSE_ALARM) / levels, least)[which]
    background = _surroundings(ratio, threshold, 1.0 if narrow else 1e-300)
    psd = np.pad(bins.psd, _LOBE + 1, "reflect")
    tones = []
    for peak in np.flatnonzero(ratio > threshold * background):
        height, level = bins.psd[peak], background[peak] * expected[peak]
        below, _, above = np.split(psd[peak : peak + 2 * _LOBE + 3], [_LOBE + 1, _LOBE + 2])
        if height < above.max() or height <= bins.psd[max(peak - _LOBE - 1, 0) : peak].max(initial=-np.inf):
            continue
        if height < _LEAST_DIP * max(below[:2].min(), above[-2:].min()):
            continue
        if narrow and peak and min(below[0], above[-1]) - level > _WIDE * (height - level):
            continue
        lobe = slice(max(peak - _LOBE, 0), peak + _LOBE + 1)
        excess = np.maximum(bins.psd[lobe] - background[peak] * expected[lobe], 0) * bins.width[lobe]
        # The window's side lobes fall as 1 / (π k³).
        leakage = (height / (_LEAK * level * np.pi**2)) ** (1 / 6)
        frequency, resolution = excess @ bins.frequency[lobe] / excess.sum(), bins.resolution[peak]
        power = float(excess.sum()) if peak else 0.0  # the first bin may hold only the side of a lower one
        tones.append(Tone(float(frequency), power, resolution, (_LOBE + leakage) * resolution))
    return tones


def _surroundings(ratio: np.ndarray, threshold: np.ndarray, lowest: float) -> np.ndarray:
    """For each bin, the median `ratio` of its higher flank, and at least `lowest`."""
    ranked = np.sort(sliding_window_view(np.pad(ratio, _LOBE + _FLANK, "reflect"), _FLANK))
    medians = np.maximum((ranked[:, (_FLANK - 1) // 2] + ranked[:, _FLANK // 2]) / 2, lowest)  # np.median is far slower
    lower, upper = medians[: ratio.size], medians[-ratio.size :]
    level = np.maximum(lower, upper)
    level[: _LOBE + 1] = np.inf
    strong = np.flatnonzero(ratio[:_FIRST] > _ONE_FLANK * threshold[:_FIRST] * upper[:_FIRST])
    level[strong] = upper[strong]
    return level


def _traced(tone: Tone, measured: MeasuredSpectrum, fit: Fit) -> Tone:
    """`tone`, marked if it is the detection's, and with its order and skirt if it is a folded harmonic."""
    assert measured.quadratures
    for known in measured.bench_tones:
        if abs(known.frequency - tone.frequency) < tone.resolution + known.resolution and known.power > tone.power / 2:
            tone = replace(tone, of_detection=True)
    if not _is_one_sided(measured.quadratures, tone.frequency):
        return tone
    for order, offset in measured.harmonics.items():
        if abs(offset - tone.frequency) < _LOBE * tone.resolution + _HARMONIC_TOLERANCE * offset:
            # The harmonic has `order` times the beat's phase noise, so it spreads a copy of S_Δφ on either side.
            bins = measured.bins
            signal, expected = fit.signal(fit.datasets[0], bins), fit.expected(fit.datasets[0], bins)
            copy = tone.power * (order + 1) ** 2 * signal / 2
            level = np.median(expected[np.abs(bins.frequency - tone.frequency) < _AROUND * tone.frequency])
            skirt = bins.frequency[copy > _COPY * level].max(initial=tone.skirt)
            widest = max(_WIDEST_SKIRT * offset, tone.skirt)
            return replace(tone, of_detection=True, harmonic=order, skirt=min(skirt, widest))
    return replace(tone, of_detection=True)


def _is_one_sided(quadratures: Quadratures, frequency: float) -> bool:
    """Whether a tone lies on one side of the carrier only."""
    distance = np.abs(quadratures.frequency - frequency) / quadratures.resolution
    near, around = distance < _MAIN_BINS, distance < _LOBE + _FLANK
    if not near.any():
        return False
    phase, asymmetry = (
        (psd[near] - np.median(psd[around])).sum() for psd in (quadratures.phase, quadratures.asymmetry)
    )
    noise = np.sqrt(quadratures.phase[near].mean() * quadratures.amplitude[near].mean() / quadratures.weight)
    return bool(abs(asymmetry) > max(_ONE_SIDED * phase, _SIGMAS * noise))
