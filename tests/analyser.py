"""Traces of a simulated field, as an FFT analyser would take them. They share no code with the fitted line shape."""

import numpy as np
from scipy import fft, signal

from pymeasure_sdsh.records import Record
from pymeasure_sdsh.records.trace import Trace

CENTRE = 80e6


def bump(f, centre, quality):
    """A resonance of height 1."""
    return 1 / (1 + quality**2 * (f / centre - centre / f) ** 2)


def planar(f):
    return 600 + 2e7 / f


def diode(f):
    return 2e4 + 2e8 / f


def locked(f):
    return 30 + 1e6 / f + 300 * bump(f, 4e5, 8)


def beat(noise, delay, rate, samples, floor, seed, tones=()):
    """The envelope. `noise` is S_ν, `floor` is in rad²/Hz, and a tone is an offset and the laser's peak phase."""
    rng = np.random.default_rng(seed)
    f = fft.rfftfreq(samples, 1 / rate)[1:]
    phase = np.sqrt(noise(f) * rate * samples / 4) / f * rng.standard_normal(2 * f.size).view(complex)
    for offset, peak in tones:
        phase[np.argmin(np.abs(f - offset))] += peak * samples / 2
    if delay:
        phase *= 1 - np.exp(-2j * np.pi * f * delay)
    detection = np.sqrt(floor * rate / 4) * rng.standard_normal(2 * samples).view(complex)
    return np.exp(1j * fft.irfft(np.append(0, phase), samples)) + detection


def sweeps(noise, delay, span, rbw, points=1001, count=200, floor=1e-11, seed=0, tones=(), window=None, shift=0.23):
    """Frequencies, and `count` rows of power. The carrier lies `shift` steps off the centre."""
    step = span / (points - 1)
    size = 3 * (points - 1)
    rate = size * step
    if window:
        taper = signal.get_window(window, size)
    else:
        sigma = np.sqrt(np.log(2)) / (np.pi * rbw) * rate
        taper = signal.windows.gaussian(int(11 * sigma), sigma)
    hop = int(0.4 * taper.size)
    samples = fft.next_fast_len(count * hop + taper.size, real=True)
    field = beat(noise, delay, rate, samples, floor, seed, tones) * np.exp(
        2j * np.pi * shift / size * np.arange(samples)
    )
    frames = np.lib.stride_tricks.sliding_window_view(field, taper.size)[::hop][:count] * taper / taper.sum()
    frames = np.pad(frames, ((0, 0), (0, -taper.size % size))).reshape(count, -1, size).sum(axis=1)
    order = np.arange(points) - points // 2
    return CENTRE + order * step, np.abs(fft.fft(frames)[:, order]) ** 2


def trace(noise, delay, span, rbw, log=False, **options):
    """Frequencies, and levels in dB."""
    f, power = sweeps(noise, delay, span, rbw, **options)
    return f, 10 * np.log10(power).mean(axis=0) if log else 10 * np.log10(power.mean(axis=0))


def record(f, level, **header):
    return Record((), "trace", traces=(Trace(f, level, **header),))


def judged(result, noise):
    """The worst octave's error in dB, and the share of rows whose interval holds the truth."""
    spectrum = result.spectrum
    f = spectrum.frequency.m_as("Hz")
    truth = noise(f) / f**2
    ratio, octave = spectrum.phase_noise.m_as("rad**2/Hz") / truth, np.log2(f[-1] / f).astype(int)
    errors = [10 * np.log10(ratio[octave == each].mean()) for each in np.unique(octave) if (octave == each).sum() > 15]
    inside = (spectrum.low.m_as("rad**2/Hz") <= truth) & (truth <= spectrum.high.m_as("rad**2/Hz"))
    return max(errors, key=abs, default=10 * np.log10(ratio.mean())), inside.mean()
