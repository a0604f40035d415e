"""The figures of a data sheet, as integrals of the frequency noise S_ν."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft, special

from pymeasure_sdsh.analysis.merit.plateau import Plateau
from pymeasure_sdsh.analysis.result import Linewidth, Stability
from pymeasure_sdsh.units import Quantity, quantity

_BETA = 8 * np.log(2) / np.pi**2  # the β line is S_ν = _BETA · f
_WIDE_CELL = 0.05  # cycles across a cell, beyond which a sine's value at its centre is no longer its mean
_INCOHERENT = 10.0  # where the coherence has fallen to exp(−10), longer lags add nothing to the line
_RESOLVED = 1.2  # over the observation time: a narrower line has the width that this time gives it
_ROUNDING = 1e-9  # relative: a time or a band that is asked for may be the spectrum's own, but for its last digit
_LAGS, _PADDED = 2048, 1 << 15  # the points of the coherence, and of its transform


@dataclass(frozen=True)
class Noise:
    """S_ν as narrow cells, each with its power in Hz². A spur is a cell of no width.

    For several spectra at once, `power` has a row for each.
    """

    frequency: np.ndarray
    width: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, edges: np.ndarray, density: np.ndarray, spurs: list[tuple[float, float]]) -> Self:
        """`density` is S_ν in Hz²/Hz between `edges` in Hz. A spur is an offset in Hz and an rms phase in rad."""
        offsets, phases = np.array(spurs).reshape(-1, 2).T
        tones = np.broadcast_to((offsets * phases) ** 2, (*density.shape[:-1], offsets.size))
        return cls(
            np.concatenate([(edges[1:] + edges[:-1]) / 2, offsets]),
            np.concatenate([np.diff(edges), 0 * offsets]),
            np.concatenate([density * np.diff(edges), tones], axis=-1),
        )

    def between(self, low: float, high: float = np.inf) -> np.ndarray:
        """Each cell's power within a band."""
        half = np.maximum(self.width, 1e-9 * self.frequency) / 2
        overlap = np.minimum(self.frequency + half, high) - np.maximum(self.frequency - half, low)
        return self.power * (np.maximum(overlap, 0) / (2 * half))

    def sine_power(self, times: np.ndarray, exponent: int) -> np.ndarray:
        """sin(π f t) to the second or fourth power, averaged over each cell; a row for each time."""
        angle, cycles = np.pi * np.outer(times, self.frequency), np.outer(times, self.width)
        mean, wide = np.empty(angle.shape), cycles > _WIDE_CELL
        mean[~wide] = (np.sin(angle[~wide]) ** 2) ** (exponent // 2)

        def cosine(order: int) -> np.ndarray:
            return np.cos(2 * order * angle[wide]) * np.sinc(order * cycles[wide])

        mean[wide] = (1 - cosine(1)) / 2 if exponent == 2 else (3 - 4 * cosine(1) + cosine(2)) / 8
        return mean


def beta_linewidth(noise: Noise, time: float) -> np.ndarray:
    """Di Domenico's estimate in Hz for an observation time in s, for each spectrum of `noise`.

    NaN where nothing lies above the β line, or where the spectrum ends above it.
    """
    cells = noise.width > 0
    # A spur broadens the line once its modulation index passes one.
    above = noise.power > np.where(cells, _BETA * noise.frequency * noise.width, noise.frequency**2 / 2)
    area = noise.between(1 / time).sum(axis=-1, where=above)
    return np.where((area > 0) & ~above[..., cells][..., -1], np.sqrt(8 * np.log(2) * area), np.nan)


def line_widths(noise: Noise, times: np.ndarray, white: float) -> np.ndarray:
    """The FWHM of the line shape in Hz for each observation time in s. NaN where that is too short to resolve it.

    Noise below 1 / time counts as drift and is left out, but for its `white` part: a Lorentzian keeps its width.
    """
    top = noise.frequency.max()
    lags = np.geomspace(0.01 / top, times.max(), 160)
    kernel = 2 * noise.sine_power(lags, 2) / noise.frequency**2
    widths = np.full(times.size, np.nan)
    for index, time in enumerate(times):
        cells, angle = np.flatnonzero(noise.width), np.pi * lags / time
        level = min(white, np.interp(1 / time, noise.frequency[cells], noise.power[cells] / noise.width[cells]))
        slow = 2 * np.pi * level * lags * (special.sici(2 * angle)[0] - np.sin(angle) ** 2 / angle)
        decay = np.maximum(kernel @ noise.between(1 / time) + slow, 1e-300)
        end = min(time, lags[np.argmax(decay > _INCOHERENT)] if decay.max() > _INCOHERENT else np.inf)
        lag = np.linspace(0, end, _LAGS)
        coherence = np.exp(-np.exp(np.interp(np.log(lag[1:]), np.log(lags), np.log(decay), left=-50)))
        shape = fft.rfft(np.concatenate([[0.5], coherence]), _PADDED).real
        half = shape.max() / 2
        last = np.flatnonzero(shape >= half)[-1]
        if last + 1 < shape.size:
            width = 2 * (last + (shape[last] - half) / (shape[last] - shape[last + 1])) / (lag[1] * _PADDED)
            widths[index] = width if _RESOLVED / time < width < top else np.nan
    return widths


def linewidths(
    noise: Noise, draws: Noise, plateau: Plateau, time: float | None, band: tuple[float, float]
) -> Linewidth:
    """For an observation `time` in s, or else the longest that `band` in Hz allows. The data also allow the `draws`."""
    longest = 1 / band[0]
    time = time or longest
    times = np.geomspace(min(30 / band[1], longest), longest, max(round(4 * np.log10(band[1] / band[0] / 30)), 1) + 1)
    white = 0.0 if plateau.deviation is None else plateau.level
    asked = np.append(times, min(time, longest))
    beta, fwhm = np.array([beta_linewidth(noise, each) for each in asked]), line_widths(noise, asked, white)
    possible = time <= longest * (1 + _ROUNDING)
    low, high = np.quantile(np.nan_to_num(beta_linewidth(draws, asked[-1])), [0.16, 0.84])
    return Linewidth(
        intrinsic=_hertz(np.pi * plateau.level),
        intrinsic_uncertainty=_hertz(plateau.deviation and np.pi * plateau.deviation),
        intrinsic_is_upper_bound=plateau.deviation is None,
        beta=_hertz(beta[-1]) if possible else None,
        beta_uncertainty=_hertz((high - low) / 2) if possible and np.isfinite(beta[-1]) else None,
        fwhm=_hertz(fwhm[-1]) if possible else None,
        observation_time=quantity(float(time), "s"),
        times=quantity(times, "s"),
        beta_against_time=quantity(beta[:-1], "Hz"),
        fwhm_against_time=quantity(fwhm[:-1], "Hz"),
    )


def with_upper_bounds(widths: Linewidth, noise: Noise, bench: Noise, plateau: Plateau) -> Linewidth:
    """Mark the linewidths of which half or more may be the `bench`'s noise. Its cells are the first of `noise`."""
    cells = slice(bench.power.size)
    counted = (noise.power[cells] > _BETA * bench.frequency * bench.width) & (
        bench.frequency * widths.observation_time.m_as("s") >= 1
    )
    on_plateau = np.interp(plateau.end / 2, bench.frequency, bench.power / bench.width)
    if 2 * on_plateau > plateau.level:
        widths = replace(widths, intrinsic_is_upper_bound=True, intrinsic_uncertainty=None)
    return replace(widths, beta_is_upper_bound=bool(2 * bench.power[counted].sum() > noise.power[cells][counted].sum()))


def stability(noise: Noise, asked: tuple[float, float] | None, band: tuple[float, float]) -> Stability:
    """The rms phase over the offsets `asked` in Hz, or else over the spectrum's `band`, and the Allan deviation."""
    low, high = asked or band
    covered = low >= band[0] * (1 - _ROUNDING) and high <= band[1] * (1 + _ROUNDING)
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
