"""Warnings about a record's samples, as they were taken."""

from collections.abc import Iterator

import numpy as np

from pymeasure_sdsh.analysis.beats.channels import Beats
from pymeasure_sdsh.analysis.beats.corrections import Demodulation
from pymeasure_sdsh.analysis.beats.demodulation import SLIPPING_SNR
from pymeasure_sdsh.analysis.checks.stationarity import change_within
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.wording import DB, MORE_SIGNAL, counted, decibels, percent
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import Record
from pymeasure_sdsh.units import si

MAX_CLIPPED = 1e-3
"""The share of samples that may lie at the rails. So few are peaks of the noise, and harmless."""
_RATE_TOLERANCE = 1e-4  # relative; files round their rates by less
_MAX_FADING_DB = 3.0  # the floor then changes twofold
_MAX_LINE_ERROR = 0.03  # in the phase's gain: 0.25 dB
_LINE_SIGMAS, _LEAST_STRETCHES = 6, 8


def of_samples(record: Record, beats: Beats, made: Demodulation, measured: MeasuredSpectrum) -> Iterator[Notice]:
    """The faults of a record that its demodulation has shown."""
    rate, own = beats.surveys[0].rate, beats.channels[0].sample_rate_hz
    if own and abs(own / rate - 1) > _RATE_TOLERANCE:
        text = f"The record states {si(own, 'S/s')}, but the given {si(rate, 'S/s')} was used."
        yield Notice(text, Code.SAMPLE_RATE_OVERRULED)
    yield from _level(made)
    yield from _interruptions(made, measured.bins.frequency[0])
    yield from _line_on_carrier(made, measured)
    if (equalizer := made.equalizer) and made.demodulator.band == equalizer.span:
        first, last = equalizer.response.frequency[[0, -1]]
        yield Notice(
            f"The response runs only from {si(first, 'Hz')} to {si(last, 'Hz')}, so the spectrum ends at an offset of "
            f"{si(equalizer.span, 'Hz', 3)}. Measure the response over a wider band.",
            Code.RESPONSE_TOO_NARROW,
            (equalizer.span / 2, beats.surveys[0].max_offset),
        )
    if record.dark and len(beats.channels) == 1 and not measured.dark_floor:
        yield Notice(
            "The dark record was not used: it is constant, holds NaN, or is too short for this band. Narrow the "
            "scope's range.",
            Code.DARK_RECORD_UNUSED,
        )
    if (drive := record.rf_frequency_hz) and not beats.named and not beats.shift_of(drive):
        yield Notice(
            f"The beat was found at {si(made.accumulated.carrier, 'Hz')}, but the AOFS was driven at "
            f"{si(drive, 'Hz')}. Check the generator and the sample rate, or name the beat with `carrier`.",
            Code.CARRIER_OFF_DRIVE,
        )


def _level(made: Demodulation) -> Iterator[Notice]:
    faults, demodulator = made.accumulated.faults, made.demodulator
    if (clipped := faults.clipped / faults.inspected) > MAX_CLIPPED:
        yield Notice(
            f"The record is clipped: {percent(clipped)} of its samples lie at the ADC's limits. Clipping folds "
            "harmonics into the band and raises the floor. Widen the scope's range, or lower the optical power.",
            Code.CLIPPED,
        )
    if demodulator.narrowed or demodulator.snr < SLIPPING_SNR:
        cut = ", to which the band was cut so that the phase does not slip" if demodulator.narrowed else ""
        yield Notice(
            f"Low SNR: the beat is {decibels(demodulator.snr)} above the noise within {si(demodulator.band, 'Hz', 3)} "
            f"of the carrier{cut}. {MORE_SIGNAL}.",
            Code.LOW_SNR,
        )


def _interruptions(made: Demodulation, first_offset: float) -> Iterator[Notice]:
    faults, start = made.accumulated.faults, si(first_offset, "Hz", 3)
    left_out = f"{percent(1 - made.accumulated.used)} of the record was left out, and the spectrum starts at {start}."
    if faults.dark_cells:
        yield Notice(
            f"The beat has drop-outs, for {percent(faults.dark_cells / faults.cells)} of the time. {left_out} "
            "Check the laser's lock, the fibre connectors and the polarisation.",
            Code.DROP_OUTS,
        )
    if faults.jumps:
        yield Notice(
            f"The phase slips or jumps in {counted(faults.jumps, 'place')}. {left_out} Look for mode hops, "
            "bursts of noise, knocks on the fibre or gaps in the scope's memory; at a low SNR, lower `max_frequency`.",
            Code.PHASE_JUMPS,
        )
    if faults.fading_db > _MAX_FADING_DB:
        yield Notice(
            f"The beat is fading: its power varies by {faults.fading_db:.0f} dB during the record, which raises the "
            "floor. Stabilise the polarisation, or use Faraday mirrors.",
            Code.FADING,
        )
    else:
        yield from change_within(made.accumulated.levels)


def _line_on_carrier(made: Demodulation, measured: MeasuredSpectrum) -> Iterator[Notice]:
    """A harmonic that folds onto the beat, or the drive's own pick-up, makes no spur: it scales the whole spectrum."""
    curvatures, resolution = made.accumulated.curvatures, made.accumulated.levels[0].resolution
    if curvatures.size < _LEAST_STRETCHES:
        return
    bend = float(np.median(curvatures))
    error = 1.86 * np.median(np.abs(curvatures - bend)) / np.sqrt(curvatures.size)  # that of a median
    harmonic = next((order for order, offset in measured.harmonics.items() if offset < resolution), None)
    if abs(bend) < max(_MAX_LINE_ERROR * (2 if harmonic else 1), _LINE_SIGMAS * error):
        return
    effect = f"so the whole spectrum reads {'high' if bend > 0 else 'low'}, by about"
    if harmonic:
        text = (
            f"Harmonic {harmonic} of the beat is folded onto the carrier, or the AOFS's drive is picked up, {effect} "
            f"{2 * DB * abs(bend) / (harmonic + 1):.1f} dB or more. Detune the AOFS by some kHz, or shield its drive."
        )
    else:
        text = (
            f"A steady line lies on the carrier, such as pick-up of the AOFS's drive or an IQ offset, {effect} "
            f"{2 * DB * abs(bend):.1f} dB. Block the light to see that line, and shield against it."
        )
    yield Notice(text, Code.LINE_ON_CARRIER)
