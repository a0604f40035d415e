"""A first look at a few stretches of a record: which channel holds a beat, where it is, and how strong."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.records import Channel, Record
from pymeasure_sdsh.units import si

MIN_SAMPLES = 4096
_EDGE = 8  # bins next to 0 Hz, where drift and hum live
_STANDS_OUT = 40.0  # noise alone exceeds its median so far in one bin of 10**12


@dataclass(frozen=True)
class Survey:
    """Powers are in codes², and densities in codes²/Hz."""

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
    def reach(self) -> float:
        """The highest offset at which both sidebands are recorded."""
        return _reach(self.carrier, self.rate, self.iq)

    def snr(self, band: float) -> float:
        """As a ratio of powers, within `band` on either side of the carrier."""
        return self.power / (2 * band * self.noise)


def alias(frequency: float, rate: float, iq: bool = False) -> float:
    """Where a tone lies after sampling."""
    folded = math.remainder(frequency, rate)
    return folded if iq else abs(folded)


def spectrum(channel: Channel, rate: float, length: int, pieces: int = 16) -> tuple[np.ndarray, np.ndarray]:
    """The mean periodogram of pieces spread over the whole channel."""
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
        raise AnalysisError(f"Channel {channel.name} is constant, so it holds no beat. Check the detector's cable.")
    frequency = fft.fftshift(fft.fftfreq(length, 1 / rate)) if iq else fft.rfftfreq(length, 1 / rate)
    return frequency, total * (1 if iq else 2) / (pieces * rate * float(window @ window))


def extremes(codes: np.ndarray, channel: Channel, start: int) -> tuple[float, float]:
    """The lowest and highest code (of the real part, for IQ). A sample that is no number is refused."""
    low, high = float(codes.real.min()), float(codes.real.max())
    if not math.isfinite(high - low) or (np.iscomplexobj(codes) and not np.isfinite(codes.imag).all()):
        index = start + int(np.argmin(np.isfinite(codes)))
        raise AnalysisError(
            f"Channel {channel.name} holds NaN or infinite values, as at sample {index}. "
            "Export the record again, or cut that stretch off."
        )
    return low, high


def survey(channel: Channel, rate: float, near: float | None = None) -> Survey:
    """Find the strongest line, or the one `near` a frequency that may lie above Nyquist."""
    if channel.samples < MIN_SAMPLES:
        raise AnalysisError(
            f"The record is too short: {channel.samples} samples, and a spectrum needs at least {MIN_SAMPLES}. "
            "Record more; a million or more is usual."
        )
    for length, pieces in ((1 << 16, 16), (1 << 21, 2)):  # the second resolves a beat far below the sample rate
        frequency, psd = spectrum(channel, rate, length, pieces)
        found = _line(frequency, psd, rate, near)
        if found and (found.reach > 4 * _EDGE * rate / length or channel.samples <= length):
            break
    if not found:
        where = "" if near is None else f" near {si(near, 'Hz')}"
        raise AnalysisError(
            f"Channel {channel.name} holds no beat{where}: no line stands out of its noise. "
            f"Check the light, the AOFS's drive and the channel{'' if near is None else ', or leave --carrier out'}."
        )
    # A noisy laser's own sidebands hide the detector's noise in the spectrum, but they leave the envelope alone.
    quiet = _envelope_noise(channel, found)
    return replace(found, noise=quiet) if 0 < quiet < found.noise / 2 else found


def choose_channel(record: Record, rate: float | None, near: float | None) -> tuple[Channel, str | None]:
    """The one channel that holds a beat, and a note if there was a choice."""
    if len(record.channels) == 1:
        return record.channels[0], None
    beats, errors = [], []
    for channel in record.channels:
        try:
            beats.append((channel, survey(channel, sample_rate(channel, rate), near)))
        except AnalysisError as error:
            errors.append(str(error))
    if not beats:
        raise AnalysisError(" ".join(dict.fromkeys(errors)))
    # Crosstalk puts a faint copy of the beat on idle channels.
    strong = [(channel, found) for channel, found in beats if found.snr(found.reach) > 1] or beats
    if len(strong) > 1:
        names = ", ".join(f"{channel.name} ({si(found.carrier, 'Hz')})" for channel, found in strong)
        raise InputError(
            f"Several channels hold a beat: {names}. Choose one with --channel, or give it twice for a cross-spectrum."
        )
    return strong[0][0], f"Channel {strong[0][0].name} was analysed: it is the only one that holds a beat."


def conditioned(channel: Channel) -> Channel:
    """The channel in codes that float32 holds: not on a huge offset, and of no extreme size."""
    codes = channel.read(0, 0, min(channel.samples, 1 << 16))
    if codes.dtype.itemsize <= 2 or not codes.size or not np.isfinite(codes).all():
        return channel
    wide, narrow = (complex, np.complex64) if np.iscomplexobj(codes) else (float, np.float32)
    centre = 0.0 if wide is complex else float(codes.mean(dtype=float))
    scale = float(np.abs(codes.astype(wide) - centre).max())
    if not scale or (abs(centre) < 30 * scale and 1e-10 < scale < 1e10 and np.can_cast(codes.dtype, wide)):
        return channel

    def read(segment: int, start: int, stop: int) -> np.ndarray:
        return ((channel.read(segment, start, stop).astype(wide) - centre) / scale).astype(narrow)

    return replace(
        channel, read=read, gain=channel.gain * scale, offset=channel.offset + channel.gain * centre, rails=None
    )


def sample_rate(channel: Channel, stated: float | None) -> float:
    if rate := stated or channel.sample_rate_hz:
        return rate
    raise InputError("The record states no sample rate. Give it, as in --sample-rate '250 MS/s'.")


def _reach(carrier: float, rate: float, iq: bool) -> float:
    return rate / 2 - abs(carrier) if iq else min(carrier, rate / 2 - carrier)


def _envelope_noise(channel: Channel, beat: Survey) -> float:
    length, levels = round(beat.rate / (beat.frequency[1] - beat.frequency[0])), []
    window = np.hanning(length + 1)[:-1].astype(np.float32)
    offset = np.abs(beat.frequency - beat.carrier) / beat.reach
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
        allowed &= np.abs(frequency - expected) < max(0.1 * min(near, rate / 2), 4 * step)
    # A line is the top of its surroundings, which the flank of low-frequency drift is not.
    power = np.convolve(psd, np.ones(3), "same")
    for _ in range(40):
        if not allowed.any():
            return None
        peak = int(np.argmax(np.where(allowed, power, -1)))
        reach = _reach(frequency[peak], rate, iq)
        offset = np.abs(frequency - frequency[peak])
        sides = (psd[(offset < 0.9 * reach) & (sign * (frequency - frequency[peak]) > 0)] for sign in (-1, 1))
        noise = max(*(float(np.median(side)) for side in sides), 1e-16 * psd[peak])
        if psd[peak] > _STANDS_OUT * noise and power[peak] >= power[offset < 0.1 * reach].max():
            break
        allowed &= offset > max(0.2 * reach, 2 * step)
    else:
        return None
    inside = offset < 0.9 * reach
    excess = np.where(psd[inside] > 8 * noise, psd[inside] - noise, 0)
    shares = np.cumsum(excess) / excess.sum()
    low, middle, high = frequency[inside][np.searchsorted(shares, [0.02, 0.5, 0.98])]
    return Survey(rate, iq, frequency, psd, float(middle), float(excess.sum() * step), noise, float(high - low) / 2)
