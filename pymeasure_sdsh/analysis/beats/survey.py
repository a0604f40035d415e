"""A first look at a few stretches of a record: where its beat is, and how strong."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.records import Channel
from pymeasure_sdsh.units import si

MIN_SAMPLES = 4096
_EDGE = 8  # bins next to 0 Hz, where drift and hum live
_RESOLVED = 4 * _EDGE  # bins on either side of a line, which show the noise about it
_CLEARLY_QUIETER = 0.7  # of the spectrum's median: the envelope's own estimate scatters by less
_STANDS_OUT = 40.0  # noise alone exceeds its median so far in one bin of 10**12
_ABOVE_NOISE = 8.0  # a bin so far above the median holds the beat's power, and hardly ever noise alone
_LINE = 4.0  # times the median of an averaged spectrum, which its noise never reaches
_INSIDE = 0.9  # of the highest offset: the rest holds the drift near 0 Hz, or the scope's filter near Nyquist
_SURROUNDINGS = 0.1  # of the highest offset: a line is the top of so much on either side, which drift's flank is not
_NEAR = 0.1  # of a stated carrier, within which the beat is looked for
_LOBE = 4  # bins that a line covers under Hann's window
_MOST_PEAKS = 40  # each one that fails takes twice its surroundings out of the search


@dataclass(frozen=True)
class Survey:
    """A beat and the noise about it. Frequencies are in Hz, powers in codes², and densities in codes²/Hz."""

    rate: float
    iq: bool
    frequency: np.ndarray
    psd: np.ndarray
    carrier: float
    """As sampled: between 0 and Nyquist, or either side of 0 for IQ."""
    power: float
    noise: float
    width: float
    """The offset within which 96 % of the beat's power lies."""

    @property
    def max_offset(self) -> float:
        """The highest offset at which both sidebands are recorded."""
        return _max_offset(self.carrier, self.rate, self.iq)

    def snr(self, band: float) -> float:
        """As a ratio of powers, within `band` on either side of the carrier."""
        return self.power / (2 * band * self.noise)


def alias(frequency: float, rate: float, iq: bool = False) -> float:
    """Where a tone lies after sampling."""
    folded = math.remainder(frequency, rate)
    return folded if iq else abs(folded)


def without_lines(psd: np.ndarray) -> np.ndarray:
    """Which bins of a nearly flat stretch hold only noise."""
    return psd <= _LINE * np.median(psd)


def spectrum(channel: Channel, rate: float, length: int, pieces: int = 16) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in Hz, and the mean periodogram in codes²/Hz of `pieces` spread over the whole channel."""
    length = fft.prev_fast_len(min(length, channel.samples), real=True)
    pieces = min(pieces, channel.segments * (2 * channel.samples // length - 1))
    window = np.hanning(length + 1)[:-1].astype(np.float32)
    total, lowest, highest = np.zeros(1), math.inf, -math.inf
    for place in np.linspace(0, channel.segments, pieces):
        segment = min(int(place), channel.segments - 1)
        start = int((place - segment) * (channel.samples - length))
        codes = channel.read(segment, start, start + length)
        low, high = extremes(codes, channel, start)
        lowest, highest = min(lowest, low), max(highest, high)
        iq, bins = np.iscomplexobj(codes), _transform(codes, window)
        total = total + bins.real**2 + bins.imag**2
    if lowest == highest:
        raise AnalysisError(
            f"Channel {channel.name} is constant, so it holds no beat. Check the detector's cable.", code=Code.NO_BEAT
        )
    frequency = fft.fftshift(fft.fftfreq(length, 1 / rate)) if iq else fft.rfftfreq(length, 1 / rate)
    return frequency, total * (1 if iq else 2) / (pieces * rate * float(window @ window))


def extremes(codes: np.ndarray, channel: Channel, start: int) -> tuple[float, float]:
    """The lowest and highest code (of the real part, for IQ). A sample that is no number is refused."""
    low, high = float(codes.real.min()), float(codes.real.max())
    if not math.isfinite(high - low) or (np.iscomplexobj(codes) and not np.isfinite(codes.imag).all()):
        index = start + int(np.argmin(np.isfinite(codes)))
        raise AnalysisError(
            f"Channel {channel.name} holds NaN or infinite values, as at sample {index}. "
            "Export the record again, or cut that stretch off.",
            code=Code.NOT_FINITE,
        )
    return low, high


def survey(channel: Channel, rate: float, near: float | None = None) -> Survey:
    """Find the strongest line, or the one `near` a frequency that may lie above Nyquist."""
    if channel.samples < MIN_SAMPLES:
        raise AnalysisError(
            f"The record is too short: {channel.samples} samples, and a spectrum needs at least {MIN_SAMPLES}. "
            "Record more; a million or more is usual.",
            code=Code.TOO_SHORT,
        )
    for length, pieces in ((1 << 16, 16), (1 << 21, 2)):  # the second resolves a beat far below the sample rate
        frequency, psd = spectrum(channel, rate, length, pieces)
        found = _line(frequency, psd, rate, near)
        if found and (found.max_offset > _RESOLVED * rate / length or channel.samples <= length):
            break
    if not found:
        where = "" if near is None else f" near {si(near, 'Hz')}"
        raise AnalysisError(
            f"Channel {channel.name} holds no beat{where}: no line stands out of its noise. "
            f"Check the light, the AOFS's drive and the channel{'' if near is None else ', or leave `carrier` out'}.",
            code=Code.NO_BEAT,
        )
    # A noisy laser's own sidebands hide the detector's noise in the spectrum, but they leave the envelope alone.
    quiet = _envelope_noise(channel, found)
    return replace(found, noise=quiet) if 0 < quiet < _CLEARLY_QUIETER * found.noise else found


def _max_offset(carrier: float, rate: float, iq: bool) -> float:
    return rate / 2 - abs(carrier) if iq else min(carrier, rate / 2 - carrier)


def _envelope_noise(channel: Channel, beat: Survey) -> float:
    length, levels = round(beat.rate / (beat.frequency[1] - beat.frequency[0])), []
    window = np.hanning(length + 1)[:-1].astype(np.float32)
    offset = np.abs(beat.frequency - beat.carrier) / beat.max_offset
    taper = np.clip(10 * (1 - offset[offset < 1]), 0, 1)
    for start in {0, (channel.samples - length) // 2, channel.samples - length}:
        bins = _transform(channel.read(0, start, start + length), window)[offset < 1] * taper
        size = fft.next_fast_len(2 * bins.size, real=True)
        envelope = fft.rfft(np.abs(fft.ifft(bins, size)))[: bins.size // 4 + 1]
        levels.append(2 * np.median(np.abs(envelope) ** 2) / np.log(2))  # half of the noise is in the envelope
    return float(max(levels) * (1 if beat.iq else 2) / (beat.rate * (window @ window)))


def _transform(codes: np.ndarray, window: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(codes):
        return fft.fftshift(fft.fft(codes.astype(complex) * window))
    return fft.rfft((codes - codes.mean(dtype=float)) * window)


def _line(frequency: np.ndarray, psd: np.ndarray, rate: float, near: float | None) -> Survey | None:
    iq, step = bool(frequency[0] < 0), frequency[1] - frequency[0]
    allowed = np.zeros(psd.size, bool)
    allowed[_EDGE:-_EDGE] = True
    if near is not None:
        expected = alias(near, rate, iq)
        allowed &= np.abs(frequency - expected) < max(_NEAR * min(near, rate / 2), _LOBE * step)
    power = np.convolve(psd, np.ones(3), "same")
    for _ in range(_MOST_PEAKS):
        if not allowed.any():
            return None
        peak = int(np.argmax(np.where(allowed, power, -1)))
        max_offset = _max_offset(frequency[peak], rate, iq)
        offset = np.abs(frequency - frequency[peak])
        inside = offset < _INSIDE * max_offset
        sides = (psd[inside & (sign * (frequency - frequency[peak]) > 0)] for sign in (-1, 1))
        noise = max(*(float(np.median(side)) for side in sides), 1e-16 * psd[peak])
        if psd[peak] > _STANDS_OUT * noise and power[peak] >= power[offset < _SURROUNDINGS * max_offset].max():
            break
        allowed &= offset > max(2 * _SURROUNDINGS * max_offset, 2 * step)
    else:
        return None
    excess = np.where(psd[inside] > _ABOVE_NOISE * noise, psd[inside] - noise, 0)
    shares = np.cumsum(excess) / excess.sum()
    low, middle, high = frequency[inside][np.searchsorted(shares, [0.02, 0.5, 0.98])]
    return Survey(
        rate=rate,
        iq=iq,
        frequency=frequency,
        psd=psd,
        carrier=float(middle),
        power=float(excess.sum() * step),
        noise=noise,
        width=float(high - low) / 2,
    )
