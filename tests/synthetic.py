"""Beats with a known spectrum, made without the package's simulator, so that the two cannot share a mistake."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from pymeasure_sdsh import analyze


def white(f):
    return 300.0 + 0 * f


def peak(f, centre, q):
    return 1 / ((1 - (f / centre) ** 2) ** 2 + (f / centre / q) ** 2)


@dataclass(frozen=True)
class Beat:
    """A unit sine behind an interferometer. `noise` is S_ν, `floor` is S_ε and a spur is an offset and a peak phase."""

    noise: object = white
    delay: float = 2.5e-6
    floor: float = 1e-10
    rate: float = 40e6
    carrier: float = 11.0003e6
    samples: int = 1 << 20
    spurs: tuple = ()
    seed: int = 1

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def time(self):
        return np.arange(self.samples) / self.rate

    def truth(self, f):
        return self.noise(f) / f**2

    @lru_cache(maxsize=4)  # noqa: B019
    def phase(self):
        """φ(t) − φ(t − τ), by filtering white noise. The laser ends where a sideband would fold."""
        size = fft.next_fast_len(self.samples * 9 // 8, real=True)
        f = fft.rfftfreq(size, 1 / self.rate)[1:]
        folded = abs((self.carrier + self.rate / 2) % self.rate - self.rate / 2)
        response = np.sqrt(self.truth(f) * self.rate / 2) * (1 - np.exp(-2j * np.pi * f * self.delay))
        bins = fft.rfft(np.random.default_rng(self.seed).standard_normal(size))
        bins *= np.concatenate([[0], response * (f < min(folded, self.rate / 2 - folded))])
        phase, t = fft.irfft(bins, size)[: self.samples], self.time
        for offset, height in self.spurs:
            phase += height * (np.cos(2 * np.pi * offset * t) - np.cos(2 * np.pi * offset * (t - self.delay)))
        return phase

    def angle(self):
        return 2 * np.pi * self.carrier * self.time + self.phase()

    def detector(self, number=0):
        rng = np.random.default_rng([self.seed, number, 7])
        return np.sqrt(self.floor * self.rate / 4) * rng.standard_normal(self.samples)

    def volts(self):
        return np.cos(self.angle()) + self.detector()

    def analyze(self, volts=None, **settings):
        return analyze(self.volts() if volts is None else volts, sample_rate=f"{self.rate} Hz", **settings)

    def error_db(self, spectrum, low, high, column="phase_noise"):
        """The mean of estimate over truth in a band that the spectrum must cover."""
        f, values = spectrum.frequency.m_as("Hz"), getattr(spectrum, column).m_as("rad**2/Hz")
        assert f[0] <= low and high <= f[-1]
        return 10 * np.log10(np.interp(np.linspace(low, high, 500), f, values / self.truth(f)).mean())

    def pole_errors_db(self, spectrum, poles, column="phase_noise"):
        bands = [((n - 0.06) / self.delay, (n + 0.06) / self.delay) for n in range(1, poles + 1)]
        return np.array([self.error_db(spectrum, *band, column) for band in bands])

    def coverage(self, spectrum):
        truth = self.truth(spectrum.frequency.m_as("Hz"))
        return np.mean((spectrum.low.m_as("rad**2/Hz") <= truth) & (truth <= spectrum.high.m_as("rad**2/Hz")))


def warned(result, *words):
    """Whether one warning has all the words."""
    return any(all(word in warning for word in words) for warning in result.warnings)
