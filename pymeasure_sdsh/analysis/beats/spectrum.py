"""From a beat's samples to its measured spectrum S_Δφ."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.beats.channels import Beats, conditioned
from pymeasure_sdsh.analysis.beats.corrections import Demodulation, demodulate_beats
from pymeasure_sdsh.analysis.beats.demodulation import SLIPPING_SNR
from pymeasure_sdsh.analysis.beats.screening import Faults
from pymeasure_sdsh.analysis.beats.streaming import Accumulated
from pymeasure_sdsh.analysis.beats.survey import Survey, alias, spectrum, without_lines
from pymeasure_sdsh.analysis.beats.welch import FIRST_BIN, Welch
from pymeasure_sdsh.analysis.bins import Bins, log_labels
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum, Sampling
from pymeasure_sdsh.analysis.result import Beat
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.wording import MORE_SIGNAL, counted, decibels, percent
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import Channel, Record
from pymeasure_sdsh.units import quantity

_LEAST_USED = 0.15  # the share of a record that must be unspoilt
_HARMONICS = range(2, 10)
_LEAST_DARK_BINS = 4  # in each cell of the dark floor, for its median to pass over a line
_SHOWN_POINTS = 4096
_LEAST_OWN_NOISE = 1e-7  # of the spectrum: two channels that differ by less differ only by rounding
_SHARED_SIGMAS = 6  # by which some band of a cross-spectrum must stand out of its scatter


def measure_beat(
    record: Record, beats: Beats, settings: Settings, progress: Progress
) -> tuple[MeasuredSpectrum, Demodulation]:
    """Demodulate the beat (the paper's section 2.1), and estimate the spectrum of its phase by Welch's method."""
    channels, beat = beats.channels, beats.surveys[0]
    drive = record.rf_frequency_hz
    hint = settings.plain("carrier") or (drive and beats.shift_of(drive))
    made = demodulate_beats(beats, record.response, _unfolded(beat.carrier, beat, hint), settings, progress)
    demodulator, accumulated, equalizer = made.demodulator, made.accumulated, made.equalizer
    if accumulated.used < _LEAST_USED or not accumulated.quadratures:
        raise _too_spoilt(accumulated.faults, demodulator.snr)
    skew = _skew(accumulated.levels[0]) if len(channels) == 2 else None
    carrier, notes, quadratures = accumulated.carrier, beats.notes + made.notes, accumulated.quadratures
    if made.drive:  # its noise is in the phase only, and the amplitude stands for the floor
        quadratures = replace(quadratures, amplitude=quadratures.amplitude + made.drive.floor)
    if channels[0].segments > 1:
        notes += (f"The spectrum is the mean of {channels[0].segments} segments, each analysed by itself.",)
    measured = MeasuredSpectrum(
        assemble([*accumulated.wide, *accumulated.levels], skew).between(0, demodulator.band - accumulated.wander),
        carrier=_unfolded(carrier, beat, hint),
        beat=_summary(beats, accumulated, demodulator.snr),
        quadratures=quadratures,
        excerpt=accumulated.excerpt,
        pickup=made.pickup,
        floor_shape=equalizer.floor_shape(quadratures) if equalizer else None,
        sampling=Sampling(beat.rate, carrier, beat.iq, equalizer.gain if equalizer else None),
        dark_floor=_dark_floor(record, channels[0], beat, made) if len(channels) == 1 else None,
        harmonics={} if beat.iq else {n: abs(alias(n * carrier, beat.rate) - carrier) for n in _HARMONICS},
        sampled_from=accumulated.wide[0].lowest if accumulated.wide else np.inf,
        notes=notes,
    )
    return measured, made


def _too_spoilt(faults: Faults, snr: float) -> AnalysisError:
    if snr < SLIPPING_SNR:
        return AnalysisError(
            f"Low SNR: the beat is only {decibels(snr)} above the noise in the demodulated band, so its phase slips "
            f"all through the record. {MORE_SIGNAL}, or lower `max_frequency`.",
            code=Code.LOW_SNR,
        )
    return AnalysisError(
        f"Too little of the record holds a steady beat: drop-outs take {percent(faults.dark_cells / faults.cells)} "
        f"of it, and the phase slips or jumps in {counted(faults.jumps, 'place')}. Check the light, the laser's lock "
        "and the polarisation.",
        code=Code.UNSTEADY_BEAT,
    )


def _unfolded(apparent: float, beat: Survey, hint: float | None) -> float:
    """The sampled frequency, moved to the Nyquist zone of the `hint`."""
    if not hint:
        return apparent
    zone = round(hint / beat.rate) * beat.rate
    return zone + (apparent if beat.iq or hint >= zone else -apparent)


def _summary(beats: Beats, accumulated: Accumulated, snr: float) -> Beat:
    channel, beat = beats.channels[0], beats.surveys[0]
    unit = channel.unit
    starts = np.arange(0, beat.psd.size, -(-beat.psd.size // _SHOWN_POINTS))
    frequency, psd = (np.add.reduceat(v, starts) / np.diff(starts, append=v.size) for v in (beat.frequency, beat.psd))
    return Beat(
        channels=tuple(channel.name for channel in beats.channels),
        sample_rate=quantity(beat.rate, "Hz"),
        samples=channel.samples * channel.segments,
        used=accumulated.used,
        amplitude=quantity(float(np.sqrt(beat.power * (1 if beat.iq else 2)) * abs(channel.gain)), unit),
        snr=quantity(float(10 * np.log10(snr)), "dB"),
        clipped=accumulated.faults.clipped / accumulated.faults.inspected,
        frequency=quantity(frequency, "Hz"),
        psd=quantity(psd * channel.gain**2, f"{unit}**2/Hz" if unit else "1/Hz"),
    )


def assemble(levels: list[Welch], skew: float | None) -> Bins:
    """Each band from the finest resolution that has enough averages there. A spoilt record lacks the finest."""
    levels = [level for level in levels if level.count]
    parts, top = [], np.inf
    for level in levels:
        lowest = FIRST_BIN * level.resolution if level is levels[-1] else level.lowest
        inside = (level.frequency > lowest - level.resolution / 2) & (level.frequency < top)
        frequency, density = level.frequency[inside], level.density()[:, inside]
        if not frequency.size:
            continue
        psd, detector_noise = density[0], np.zeros(frequency.size)
        if skew is not None:
            psd = ((density[2] + 1j * density[3]) * np.exp(2j * np.pi * frequency * skew)).real
            detector_noise = np.maximum((density[0] + density[1]) / 2 - psd, 0) / 2**0.5
        parts.append(
            replace(Bins.on_grid(frequency, psd, level.weight, level.resolution), detector_noise=detector_noise)
        )
        top = lowest - level.resolution / 2
    bins = Bins.joined(parts[::-1])
    if skew is None:
        return bins
    coarse = bins.merged(log_labels(bins.frequency, 10))
    if np.median(bins.detector_noise / np.abs(bins.psd).clip(1e-300)) < _LEAST_OWN_NOISE:
        raise AnalysisError(
            "The two channels hold the same samples. A cross-spectrum needs two detectors.", code=Code.SAME_SAMPLES
        )
    if not np.any(coarse.psd * np.sqrt(coarse.weight) > _SHARED_SIGMAS * coarse.detector_noise):
        raise AnalysisError(
            "The two channels share no phase noise. Put both detectors on one interferometer.",
            code=Code.NOT_TWO_DETECTORS,
        )
    detector_noise = np.interp(bins.frequency, coarse.frequency, coarse.detector_noise)
    return replace(bins, psd=bins.psd + detector_noise, detector_noise=detector_noise)


def _skew(level: Welch) -> float:
    """The lag between two detectors' cables, which would turn their cross-spectrum out of the real axis."""
    first, second, real, imaginary = level.density()
    coherence = (real + 1j * imaginary) / np.sqrt(first * second)
    coherence *= np.abs(coherence) ** 2
    size = fft.next_fast_len(16 * coherence.size)
    lag = fft.fftfreq(size, level.resolution)[np.argmax(fft.ifft(coherence, size).real)]
    omega = 2 * np.pi * level.frequency
    for _ in range(4):
        turned = coherence * np.exp(1j * omega * lag)
        curvature = turned.real @ omega**2
        lag -= np.clip(turned.imag @ omega / curvature, -1 / omega[-1], 1 / omega[-1]) if curvature > 0 else 0
    return float(lag)


def _dark_floor(record: Record, lit: Channel, beat: Survey, made: Demodulation) -> tuple[np.ndarray, np.ndarray] | None:
    """Offsets in Hz, and S_ε there in rad²/Hz, from the record's dark channel if it has a usable one."""
    dark = next((conditioned(channel) for channel in record.dark if channel.name == lit.name), None)
    if dark is None:
        return None
    try:
        frequency, psd = spectrum(dark, beat.rate, 1 << 14, 256)
    except AnalysisError:  # the checks warn of a dark record that gave no floor
        return None
    if made.equalizer:
        psd = psd * np.abs(made.equalizer.inverse(frequency - beat.carrier)) ** 2
    edges = np.linspace(0, made.demodulator.band, 25)
    offset = np.abs(frequency - beat.carrier)
    cells = [psd[(offset >= low) & (offset < high)] for low, high in pairwise(edges)]
    if min(cell.size for cell in cells) < _LEAST_DARK_BINS:
        return None
    noise = np.array([cell[without_lines(cell)].mean() for cell in cells]) * (dark.gain / lit.gain) ** 2 / beat.power
    return (edges[:-1] + edges[1:]) / 2, noise + (made.drive.floor if made.drive else 0)
