"""Warnings about a record as it was taken. Each names the fault and its cure."""

from collections.abc import Iterator

import numpy as np

from pymeasure_sdsh.analysis.beats.demodulation import SAFE_SNR, Demodulator
from pymeasure_sdsh.analysis.beats.screening import Health
from pymeasure_sdsh.analysis.beats.streaming import Sums
from pymeasure_sdsh.analysis.beats.survey import Survey, alias
from pymeasure_sdsh.analysis.beats.welch import FIRST_BIN, Welch
from pymeasure_sdsh.analysis.bins import Bins, log_labels
from pymeasure_sdsh.units import si

_CHANGE = 1.25  # 1 dB, beyond the scatter
_MORE_SIGNAL = "Raise the optical power, align the polarisation, or narrow the scope's range"


def of_record(sums: Sums, demodulator: Demodulator, used: float, bins: Bins) -> Iterator[str]:
    health = sums.health
    if (clipped := health.clipped / health.inspected) > 1e-3:  # fewer are peaks of the noise, and harmless
        yield (
            f"The record is clipped: {_percent(clipped)} of its samples lie at the ADC's limits. Clipping folds "
            "harmonics into the band and raises the floor. Widen the scope's range, or lower the optical power."
        )
    if demodulator.narrowed or demodulator.snr < SAFE_SNR / 2:
        cut = ", to which the band was cut so that the phase does not slip" if demodulator.narrowed else ""
        yield (
            f"Low SNR: the beat is {_decibels(demodulator.snr)} above the noise within {si(demodulator.band, 'Hz', 3)} "
            f"of the carrier{cut}. {_MORE_SIGNAL}."
        )
    start = si(bins.frequency[0], "Hz", 3)
    left_out = f" {_percent(1 - used)} of the record was left out, and the spectrum starts at {start}."
    if health.dark_cells:
        yield (
            f"The beat has drop-outs, for {_percent(health.dark_cells / health.cells)} of the time.{left_out} "
            "Check the laser's lock, the fibre connectors and the polarisation."
        )
    if health.jumps:
        yield (
            f"The phase slips or jumps in {_count(health.jumps, 'place')}.{left_out} Look for mode hops, "
            "bursts of noise, knocks on the fibre or gaps in the scope's memory; at a low SNR, lower --max-frequency."
        )
    if health.fading_db > 3:
        yield (
            f"The beat is fading: its power varies by {health.fading_db:.0f} dB during the record, which raises the "
            "floor. Stabilise the polarisation, or use Faraday mirrors."
        )
    elif change := _change_within(sums.levels):
        yield (
            f"The noise changes during the record, by {_decibels(change[0])} near {si(change[1], 'Hz', 2)}: it is not "
            "stationary, and the spectrum is its mean. Let the laser settle, and check its lock."
        )


def line_on_carrier(sums: Sums, beat: Survey) -> Iterator[str]:
    """A harmonic that folds onto the beat, or the drive's own pick-up, makes no spur: it scales the whole spectrum."""
    if sums.curvatures.size < 8:
        return
    bend = float(np.median(sums.curvatures))
    error = 1.86 * np.median(np.abs(sums.curvatures - bend)) / np.sqrt(sums.curvatures.size)
    near = sums.levels[0].resolution
    folded = [n for n in range(2, 8) if not beat.iq and abs(alias(n * sums.carrier, beat.rate) - sums.carrier) < near]
    multiple = folded[0] + 1 if folded else 1
    if abs(bend) > max(0.06 if folded else 0.03, 6 * error):
        cause = (
            f"Harmonic {folded[0]} of the beat is folded onto the carrier, or the AOFS's drive is picked up"
            if folded
            else "A steady line lies on the carrier, such as pick-up of the AOFS's drive or an IQ offset"
        )
        yield (
            f"{cause}, so the whole spectrum reads {'high' if bend > 0 else 'low'}, by about "
            f"{8.7 * abs(bend) / multiple:.1f} dB{' or more' * bool(folded)}. "
            + (
                "Detune the AOFS by some kHz, or shield its drive."
                if folded
                else "Block the light to see that line, and shield against it."
            )
        )


def too_spoilt(health: Health, snr: float) -> str:
    """Why a record gives no spectrum at all."""
    if snr < SAFE_SNR / 2:
        return (
            f"Low SNR: the beat is only {_decibels(snr)} above the noise in the demodulated band, so its phase slips "
            f"all through the record. {_MORE_SIGNAL}, or lower --max-frequency."
        )
    return (
        f"Too little of the record holds a steady beat: drop-outs take {_percent(health.dark_cells / health.cells)} "
        f"of it, and the phase slips or jumps in {_count(health.jumps, 'place')}. Check the light, the laser's lock "
        "and the polarisation."
    )


def change_between(earlier: Bins, later: Bins) -> str | None:
    """A warning if a record's spectrum differs from the mean of those before it, on the same grid."""
    change = _change(earlier.frequency, np.stack([earlier.psd, later.psd]), np.stack([earlier.weight, later.weight]))
    return change and (
        f"The noise changes from record to record, by {_decibels(change[0])} near {si(change[1], 'Hz', 2)}, and the "
        "spectrum is their mean. Analyse them one by one to see which differs."
    )


def _change_within(levels: list[Welch]) -> tuple[float, float] | None:
    changes = []
    for level in levels:
        if level.count >= 24:
            counts, bins = level.counts[level.counts > 0, None], slice(FIRST_BIN, None)
            psd = level.slices[level.counts > 0, bins] / counts
            weight = np.maximum(counts * level.weight / level.count, 0.5) * np.ones(psd.shape)
            changes.append(_change(level.frequency[bins], psd, weight))
    return max(filter(None, changes), default=None)


def _change(frequency: np.ndarray, psd: np.ndarray, weight: np.ndarray) -> tuple[float, float] | None:
    """The largest ratio between rows of `psd` in any octave, and where, if scatter does not explain it."""
    starts = np.unique(log_labels(frequency, 3), return_index=True)[1]
    mean = (psd * weight).sum(axis=0) / weight.sum(axis=0)
    averages = np.add.reduceat(weight, starts, axis=1)
    ratio = np.add.reduceat(weight * psd / mean, starts, axis=1) / averages
    # The cube root of a gamma variate is nearly Gaussian, with the deviation 1 / (3 √n).
    root, margin = np.cbrt(ratio), 4.5 / (3 * np.sqrt(averages))
    least = (root / (1 + margin)).max(axis=0) / np.where(margin < 1, root / np.maximum(1 - margin, 1e-9), np.inf).min(
        axis=0
    )
    band = np.argmax(least)
    if not least[band] ** 3 > _CHANGE:
        return None
    return float(ratio[:, band].max() / ratio[:, band].min()), float(frequency[starts[band]] * 1.4)


def _decibels(ratio: float) -> str:
    return f"{10 * np.log10(ratio):.1f} dB"


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %" if share < 0.995 else "100 %"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
