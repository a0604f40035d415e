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
_FLANK = 10
_FIRST = 8  # bins with one flank only
_STRONG, _WEAK = 4.0, 1.5  # the least heights over the surroundings, without and with a fit to judge by
_FALSE_ALARM = 1e-8  # for each bin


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
            near = distance < parent.skirt or np.any(np.abs(echoes - distance) < 2 * tone.resolution)
            if parent.harmonic and near and tone.power < parent.power and not tone.harmonic:
                return tone.of_detection or distance < parent.skirt / 4
        return False

    return [replace(tone, power=0.0) if is_echo(tone) else tone for tone in tones]


def disturbed(frequency: np.ndarray, tones: list[Tone], margin: float = 0.0) -> np.ndarray:
    """True at the offsets within a tone's skirt, or within `margin` in Hz of it."""
    marks = np.zeros(frequency.size, bool)
    for tone in tones:
        skirt = max(tone.skirt, margin)
        marks[slice(*np.searchsorted(frequency, [tone.frequency - skirt, tone.frequency + skirt]))] = True
    return marks


def _tones(bins: Bins, expected: np.ndarray, least: float, narrow: bool) -> list[Tone]:
    ratio, size, reach = bins.psd / expected, len(bins), _LOBE + _FLANK
    averages = np.maximum(2 * bins.weight, 1)
    levels, which = np.unique(averages.round(1), return_inverse=True)
    threshold = np.maximum(special.gammainccinv(levels, _FALSE_ALARM) / levels, least)[which]
    ranked = np.sort(sliding_window_view(np.pad(ratio, reach, "reflect"), _FLANK))
    flanks = (ranked[:, (_FLANK - 1) // 2] + ranked[:, _FLANK // 2]) / 2  # their medians; np.median is far slower
    background = np.maximum(flanks[:size], flanks[-size:])
    background = np.maximum(background, 1.0) if narrow else np.maximum(background, 1e-300)
    # The first bins have one flank only, against which a steep slope would look like a tone.
    upper = np.maximum(flanks[-size:][:_FIRST], 1.0 if narrow else 1e-300)
    strong = ratio[:_FIRST] > 60 * threshold[:_FIRST] * upper
    background[:3] = np.inf
    background[:_FIRST][strong] = upper[strong]
    psd = np.pad(bins.psd, 3, "reflect")
    tones = []
    for peak in np.flatnonzero(ratio > threshold * background):
        around, level = psd[peak : peak + 7], background[peak] * expected[peak]
        if np.argmax(around[max(3 - peak, 0) :]) != min(peak, 3) or around[3] < 1.2 * max(
            min(around[:2]), min(around[-2:])
        ):
            continue
        if narrow and peak and min(around[0], around[6]) - level > 0.25 * (around[3] - level):
            continue  # wider than the window: a feature of the spectrum
        lobe = slice(max(peak - _LOBE, 0), peak + _LOBE + 1)
        excess = np.maximum(bins.psd[lobe] - background[peak] * expected[lobe], 0) * bins.width[lobe]
        # The window's side lobes fall as 1 / (π k³).
        leakage = (around[3] / (0.02 * level * np.pi**2)) ** (1 / 6)
        frequency, resolution = excess @ bins.frequency[lobe] / excess.sum(), bins.resolution[peak]
        power = float(excess.sum()) if peak else 0.0  # the first bin may hold only the side of a lower one
        tones.append(Tone(float(frequency), power, resolution, (_LOBE + leakage) * resolution))
    return tones


def _traced(tone: Tone, measured: MeasuredSpectrum, fit: Fit) -> Tone:
    assert measured.quadratures
    for known in measured.bench_tones:
        if abs(known.frequency - tone.frequency) < tone.resolution + known.resolution and known.power > tone.power / 2:
            tone = replace(tone, of_detection=True)
    if not _is_one_sided(measured.quadratures, tone.frequency):
        return tone
    for order, offset in measured.harmonics.items():
        if abs(offset - tone.frequency) < 2 * tone.resolution + 1e-3 * offset:
            # The harmonic has `order` times the beat's phase noise, so it spreads a copy of S_Δφ on either side.
            bins = measured.bins
            signal, expected = fit.signal(fit.datasets[0], bins), fit.expected(fit.datasets[0], bins)
            copy = tone.power * (order + 1) ** 2 * signal / 2
            level = np.median(expected[np.abs(bins.frequency - tone.frequency) < 0.2 * tone.frequency])
            skirt = bins.frequency[copy > 0.01 * level].max(initial=tone.skirt)
            return replace(tone, of_detection=True, harmonic=order, skirt=min(skirt, max(0.3 * offset, tone.skirt)))
    return replace(tone, of_detection=True)


def _is_one_sided(quadratures: Quadratures, frequency: float) -> bool:
    """Whether a tone lies on one side of the carrier only."""
    distance = np.abs(quadratures.frequency - frequency) / quadratures.resolution
    near, around = distance < 1.5, distance < _LOBE + _FLANK
    if not near.any():
        return False
    phase, asymmetry = (
        (psd[near] - np.median(psd[around])).sum() for psd in (quadratures.phase, quadratures.asymmetry)
    )
    noise = np.sqrt(quadratures.phase[near].mean() * quadratures.amplitude[near].mean() / quadratures.weight)
    return bool(abs(asymmetry) > max(0.5 * phase, 3 * noise))
