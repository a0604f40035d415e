"""From a record to its measured spectrum S_Δφ, with what is needed to judge it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.beats.deep import accumulate_above_threshold
from pymeasure_sdsh.analysis.beats.demodulation import Demodulator
from pymeasure_sdsh.analysis.beats.streaming import accumulate
from pymeasure_sdsh.analysis.beats.survey import Survey, spectrum
from pymeasure_sdsh.analysis.beats.welch import FIRST_BIN, Welch
from pymeasure_sdsh.analysis.bins import Bins, log_labels
from pymeasure_sdsh.analysis.checks import diagnostics
from pymeasure_sdsh.analysis.fitting.sidebands import Quadratures
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import Channel

_ENOUGH = 0.15  # the share of a record that must be unspoilt


@dataclass(frozen=True)
class Measurement:
    """One record's spectrum, or the mean of several on one grid. A spectrum from elsewhere has only `bins`."""

    bins: Bins
    quadratures: Quadratures | None = None
    dark: tuple[np.ndarray, np.ndarray] | None = None
    """Offsets, and the floor that the detector's dark noise makes there."""
    beat: Survey | None = None
    carrier: float = 0.0
    snr: float = 0.0
    samples: int = 0
    used: float = 1.0
    clipped: float = 0.0
    warnings: tuple[str, ...] = ()
    sampled_from: float = np.inf
    """The offset above which `bins` come from a sample of a deep record."""

    def shares_grid(self, other: Self) -> bool:
        return np.array_equal(self.bins.frequency, other.bins.frequency)

    def averaged(self, other: Self) -> Self:
        ours, theirs = self.bins, other.bins
        if np.allclose(ours.psd, theirs.psd, rtol=1e-5, atol=0):
            raise InputError("Two of the records hold the same samples, which would make the result look too sure.")
        weight, samples = ours.weight + theirs.weight, self.samples + other.samples
        psd = (ours.psd * ours.weight + theirs.psd * theirs.weight) / weight
        pedestal = (ours.pedestal * ours.weight + theirs.pedestal * theirs.weight) / weight
        assert self.quadratures and other.quadratures
        return replace(
            self,
            bins=replace(ours, psd=psd, pedestal=pedestal, weight=weight),
            quadratures=self.quadratures.averaged(other.quadratures),
            samples=samples,
            used=(self.used * self.samples + other.used * other.samples) / samples,
            clipped=(self.clipped * self.samples + other.clipped * other.samples) / samples,
        )


def measure(
    channels: Sequence[Channel],
    beats: Sequence[Survey],
    dark: Channel | None,
    settings: Settings,
    progress: Progress,
) -> Measurement:
    beat = beats[0]
    demodulator = Demodulator(beats, channels[0].samples, settings.plain("max_frequency"))
    if len(channels) == 1 and settings.method != "gp-pse":
        sums = accumulate_above_threshold(channels[0], beat, demodulator, settings.threshold, progress)
    else:
        sums = accumulate(channels, demodulator, progress)
    coarsest = sums.levels[0]
    used = coarsest.count / coarsest.offered
    if used < _ENOUGH or not sums.quadratures.count:
        raise AnalysisError(diagnostics.too_spoilt(sums.health, demodulator.snr))
    bins = _assemble([*sums.wide, *sums.levels], _skew(coarsest) if len(channels) == 2 else None)
    warnings = [*diagnostics.of_record(sums, demodulator, used, bins), *diagnostics.line_on_carrier(sums, beat)]
    try:
        floor = _dark_floor(dark, channels[0], beat, demodulator.band) if dark and len(channels) == 1 else None
    except AnalysisError:
        floor = None
        warnings.append("The dark record is constant or holds NaN, and was not used. Narrow the scope's range.")
    return Measurement(
        bins,
        Quadratures.of(sums.quadratures),
        floor,
        beat,
        sums.carrier,
        demodulator.snr,
        channels[0].samples * channels[0].segments,
        used,
        sums.health.clipped / sums.health.inspected,
        tuple(warnings),
        sums.wide[0].lowest if sums.wide else np.inf,
    )


def _assemble(levels: list[Welch], skew: float | None) -> Bins:
    """Each band from the finest resolution that has enough averages there. A spoilt record lacks the finest."""
    levels = [level for level in levels if level.count]
    parts, top = [], np.inf
    for level in levels:
        lowest = FIRST_BIN * level.resolution if level is levels[-1] else level.lowest
        inside = (level.frequency > lowest - level.resolution / 2) & (level.frequency < top)
        frequency, density = level.frequency[inside], level.density()[:, inside]
        if not frequency.size:
            continue
        psd, pedestal = density[0], np.zeros(frequency.size)
        if skew is not None:
            psd = ((density[2] + 1j * density[3]) * np.exp(2j * np.pi * frequency * skew)).real
            pedestal = np.maximum((density[0] + density[1]) / 2 - psd, 0) / 2**0.5
        flat = np.ones(frequency.size)
        parts.append([frequency, psd, flat * level.weight, *[flat * level.resolution] * 2, pedestal])
        top = lowest - level.resolution / 2
    bins = Bins(*np.concatenate(parts[::-1], axis=1))
    if skew is None:
        return bins
    coarse = bins.merged(log_labels(bins.frequency, 10))
    if np.median(bins.pedestal / np.abs(bins.psd).clip(1e-300)) < 1e-7:
        raise AnalysisError("The two channels hold the same samples. A cross-spectrum needs two detectors.")
    if not np.any(coarse.psd * np.sqrt(coarse.weight) > 6 * coarse.pedestal):
        raise AnalysisError("The two channels share no phase noise. Put both detectors on one interferometer.")
    pedestal = np.interp(bins.frequency, coarse.frequency, coarse.pedestal)
    return replace(bins, psd=bins.psd + pedestal, pedestal=pedestal)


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


def _dark_floor(dark: Channel, lit: Channel, beat: Survey, band: float) -> tuple[np.ndarray, np.ndarray] | None:
    frequency, psd = spectrum(dark, beat.rate, 1 << 14, 256)
    edges = np.linspace(0, band, 25)
    offset = np.abs(frequency - beat.carrier)
    cells = [psd[(offset >= low) & (offset < high)] for low, high in pairwise(edges)]
    if min(cell.size for cell in cells) < 4:
        return None
    noise = np.array([cell[cell < 4 * np.median(cell)].mean() for cell in cells])  # without the detector's lines
    return (edges[:-1] + edges[1:]) / 2, noise * (dark.gain / lit.gain) ** 2 / beat.power
