"""The figures of a data sheet, as integrals of the frequency noise S_ν."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.result import Linewidth, Stability
from pymeasure_sdsh.units import Quantity, quantity

_BETA = 8 * np.log(2) / np.pi**2


@dataclass(frozen=True)
class Noise:
    """S_ν as narrow cells, each with its power in Hz². A spur is a cell of no width."""

    frequency: np.ndarray
    width: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, edges: np.ndarray, density: np.ndarray, spurs: list[tuple[float, float]]) -> Self:
        """`density` is S_ν between `edges`; a spur is an offset and an rms phase."""
        offsets, phases = np.array(spurs).reshape(-1, 2).T
        return cls(
            np.concatenate([(edges[1:] + edges[:-1]) / 2, offsets]),
            np.concatenate([np.diff(edges), 0 * offsets]),
            np.concatenate([density * np.diff(edges), (offsets * phases) ** 2]),
        )

    def between(self, low: float, high: float = np.inf) -> np.ndarray:
        """Each cell's power within a band."""
        half = np.maximum(self.width, 1e-9 * self.frequency) / 2
        overlap = np.minimum(self.frequency + half, high) - np.maximum(self.frequency - half, low)
        return self.power * np.maximum(overlap, 0) / (2 * half)

    def sine_power(self, times: np.ndarray, exponent: int) -> np.ndarray:
        """sin(π f t) to the second or fourth power, averaged over each cell; a row for each time."""
        angle, cycles = np.pi * np.outer(times, self.frequency), np.outer(times, self.width)
        mean = np.sin(angle) ** exponent
        fast = cycles > 0.05
        twice, four = (np.cos(k * 2 * angle[fast]) * np.sinc(k * cycles[fast]) for k in (1, 2))
        mean[fast] = (1 - twice) / 2 if exponent == 2 else (3 - 4 * twice + four) / 8
        return mean


def beta_linewidth(noise: Noise, time: float) -> float:
    """Di Domenico's estimate. NaN where nothing lies above the β line, or where the spectrum ends above it."""
    cells = noise.width > 0
    # A spur broadens the line once its modulation index passes one.
    above = noise.power > np.where(cells, _BETA * noise.frequency * noise.width, noise.frequency**2 / 2)
    area = noise.between(1 / time)[above].sum()
    return float(np.sqrt(8 * np.log(2) * area)) if area and not above[cells][-1] else np.nan


def line_widths(noise: Noise, times: np.ndarray) -> np.ndarray:
    """The FWHM of the line shape for each observation time. NaN where the time is too short to resolve the line."""
    top = noise.frequency.max()
    lags = np.geomspace(0.01 / top, times.max(), 160)
    kernel = 2 * noise.sine_power(lags, 2) / noise.frequency**2
    widths = np.full(times.size, np.nan)
    for index, time in enumerate(times):
        decay = np.maximum(kernel @ noise.between(1 / time), 1e-300)
        end = min(time, lags[np.argmax(decay > 10)] if decay.max() > 10 else np.inf)
        lag = np.linspace(0, end, 2048)
        coherence = np.exp(-np.exp(np.interp(np.log(lag[1:]), np.log(lags), np.log(decay), left=-50)))
        shape = fft.rfft(np.concatenate([[0.5], coherence * (1 - lag[1:] / time)]), 1 << 15).real
        half = shape.max() / 2
        last = np.flatnonzero(shape >= half)[-1]
        if last + 1 < shape.size:
            width = 2 * (last + (shape[last] - half) / (shape[last] - shape[last + 1])) / (lag[1] * (1 << 15))
            widths[index] = width if 2 / time < width < top else np.nan
    return widths


def intrinsic_linewidth(frequency: np.ndarray, level: np.ndarray, error: np.ndarray) -> tuple[float, float | None]:
    """π h₀ and its standard deviation, from S_ν in narrow bands. With no deviation, it is an upper bound.

    The white level h₀ is the lowest stretch of S_ν less the flicker term, provided that this stretch is flat.
    A fit of the whole spectrum would be pulled by any bump.
    """
    position, weight = np.log(frequency), error**-2.0
    octaves = (np.abs(position[:, None] - position) < 0.7) * (level / error) ** 2
    total = octaves.sum(axis=1)
    upper = octaves @ (level * frequency) / total * (1 + 3 / np.sqrt(total))
    lowest = np.argmin(upper)
    flicker = upper[lowest] / (1 + 3 / np.sqrt(total[lowest]))
    excess = level - flicker / frequency

    def line(centre: float, half: float) -> tuple[float, float, float, float, float]:
        """The mean excess and its slope in log f with their errors, and the flicker term there."""
        near = np.abs(position - centre) <= half
        w, x = weight[near], position[near]
        x = x - w @ x / w.sum()
        spread = max(w @ x**2, 1e-300)
        term = w @ (flicker / frequency[near]) / w.sum()
        return w @ excess[near] / w.sum(), w.sum() ** -0.5, w @ (x * excess[near]) / spread, spread**-0.5, term

    centres = position[(position >= position[0] + 0.2) & (position <= position[-1] - 0.2)]
    if not centres.size:
        return float(np.pi * np.min(level + 2 * error)), None
    mean, scatter, slope, slope_error, term = np.array([line(centre, 0.25) for centre in centres]).T
    bound = np.min(mean + term + 2 * scatter)
    # What flicker there is was itself measured with the white level in it, so it cannot be taken out where it rules.
    flat = (term < 0.6 * mean) & (slope_error < 0.25 * mean) & (np.abs(slope) < 0.15 * mean + 1.5 * slope_error)
    flat &= mean - 3 * scatter < 1.1 * bound
    if not flat.any():
        return float(np.pi * bound), None
    best = np.flatnonzero(flat)[np.argmin((mean + 3 * scatter + 0.3 * term)[flat])]
    plateau = flat & (np.abs(mean - mean[best]) < 2 * np.hypot(scatter, scatter[best]) + 0.01 * mean[best])
    near = (np.abs(position[:, None] - centres[plateau]) <= 0.25).any(axis=1)
    total = weight[near].sum()
    white, term = weight[near] @ excess[near] / total, weight[near] @ (flicker / frequency[near]) / total
    return float(np.pi * white), float(np.pi * np.sqrt(1 / total + (0.2 * term) ** 2 + (0.01 * white) ** 2))


def linewidths(
    noise: Noise, intrinsic: tuple[float, float | None], time: float | None, band: tuple[float, float]
) -> Linewidth:
    longest = 1 / band[0]
    time = time or longest
    times = np.geomspace(min(30 / band[1], longest), longest, max(round(4 * np.log10(band[1] / band[0] / 30)), 1) + 1)
    asked = np.append(times, min(time, longest))
    beta, fwhm = np.array([beta_linewidth(noise, each) for each in asked]), line_widths(noise, asked)
    possible = time <= longest * (1 + 1e-9)
    return Linewidth(
        _hertz(intrinsic[0]),
        _hertz(intrinsic[1]),
        intrinsic[1] is None,
        _hertz(beta[-1]) if possible else None,
        _hertz(fwhm[-1]) if possible else None,
        quantity(float(time), "s"),
        quantity(times, "s"),
        quantity(beta[:-1], "Hz"),
        quantity(fwhm[:-1], "Hz"),
    )


def stability(noise: Noise, asked: tuple[float, float] | None, band: tuple[float, float]) -> Stability:
    low, high = asked or band
    covered = low >= band[0] * (1 - 1e-9) and high <= band[1] * (1 + 1e-9)
    phase = float(np.sqrt(noise.between(low, high) @ noise.frequency**-2.0))
    # Averaging times whose filter lies well inside the spectrum.
    times = 10 ** (np.arange(np.ceil(4 * np.log10(3 / band[1])), np.floor(4 * np.log10(0.1 / band[0])) + 1) / 4)
    variance = 2 * noise.sine_power(times, 4) / (np.pi * np.outer(times, noise.frequency)) ** 2 @ noise.power
    return Stability(
        quantity(phase, "rad") if covered else None,
        quantity(np.array([low, high]), "Hz"),
        quantity(times, "s"),
        quantity(np.sqrt(variance), "Hz"),
    )


def _hertz(value: float | None) -> Quantity | None:
    return quantity(float(value), "Hz") if value is not None and np.isfinite(value) else None
