"""The lowest offsets of a free beat, into which the window leaks its slow wander."""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis.fitting.spurs import strong_tones
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.units import si

_STEEPEST = 4  # a random walk of the frequency makes S_φ fall as 1 / f⁴, and a Hann window's leak falls as 1 / f⁶
_LEAST_EXCESS = 6.0  # over such a walk: the few bins of the first octave seldom scatter so far
_OCTAVES = 6


def less_drift(measured: MeasuredSpectrum) -> MeasuredSpectrum:
    """`measured` without the first octaves, as far as they fall more steeply than a laser's noise does."""
    bins = measured.bins
    octave = np.log2(bins.frequency / bins.frequency[0] + 1e-9).astype(int)
    low = octave < min(_OCTAVES, octave[-1] - 1)
    level = np.bincount(octave[low], (bins.psd * bins.frequency**_STEEPEST)[low]) / np.bincount(octave[low])
    falling = int(np.argmin(np.append(np.diff(level) < 0, False)))
    if not falling or level[0] < _LEAST_EXCESS * level[falling]:
        return measured
    kept = bins[octave >= falling]
    if any(tone.power and tone.frequency < kept.frequency[0] for tone in strong_tones(bins)):
        return measured  # a tone is listed, and kept out of the fits, with its skirt
    note = (
        f"Offsets below {si(kept.frequency[0], 'Hz', 2)} are left out, since the beat's slow wander leaks into them. "
        "The linewidths do not count that wander."
    )
    return replace(measured, bins=kept, notes=(*measured.notes, note))
