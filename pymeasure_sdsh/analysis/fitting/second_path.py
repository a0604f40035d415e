"""A second optical path, found from the beat's amplitude.

Light with the delay τ₂ and the relative field ε beats with the main path's, and so adds ε cos θ to the amplitude, with
θ = φ(t − τ) − φ(t − τ₂) + const. The beat's phase gives φ, so θ can be worked out for each τ₂ and tried.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pymeasure_sdsh.analysis.bins import gain
from pymeasure_sdsh.analysis.measured import Excerpt, MeasuredSpectrum, Quadratures
from pymeasure_sdsh.analysis.regression import complex_slope

_LEAST_EXCESS, _LEAST_BANDS = 1.5, 2  # of the amplitude over its floor, in fifths of a decade: less holds no path
_SAMPLES_PER_DELAY = 64  # the resolution of τ₂, where the record has it
_MAX_SAMPLES, _PARTS = 1 << 17, 4  # θ drifts by an unknown amount, so each part has its own constant
_SHORTEST, _LONGEST = 0.1, 20  # times the main delay; a shorter path is as good as pick-up of the drive
_LEAST_DELAY = 4  # samples: whole lags are too coarse for a shorter main path
_NULL_GAIN = 0.01  # |H|² below which φ is given up: a thirtieth of each fringe
_EDGE_DELAYS = 10  # the inverse filter rings for so long
_SAME_LAG = 0.05  # of τ₂ − τ: both halves of the stretch must find it
_LEAST_SHARE = 0.15  # of the amplitude's variance above its floor that nothing simpler explains
_FLOOR_ERROR = 0.1  # relative: the variance above the floor is known no better
_LEAST_STRENGTH = 0.003  # it changes the spectrum by 0.1 dB at most
_FULL_ARC = 0.02  # the variance of exp(iθ) along its radius from which ε is determined, and not only ε sin θ


@dataclass(frozen=True)
class OtherPath:
    delay: float
    """In s."""
    strength: float
    """Its field, against the main path's."""
    at_least: bool
    """Whether `strength` is only a lower bound, because θ hardly moved."""

    def level_error(self, frequency: np.ndarray, delay: float) -> np.ndarray:
        """The standard deviation of log S_φ that the path leaves, over a fringe of the main `delay`."""

        def passed(lag: float) -> np.ndarray:
            return gain(np.minimum(frequency, 0.25 / lag), lag)

        return self.strength * np.sqrt(passed(abs(self.delay - delay)) / passed(delay))


def find_second_path(measured: MeasuredSpectrum, delay: float) -> OtherPath | None:
    """`delay` is the main path's, in s."""
    quadratures = measured.quadratures
    if not (quadratures and measured.excerpt and _amplitude_is_noisy(quadratures)):
        return None
    if measured.pickup and (path := _path_in(measured.pickup.before, quadratures, delay)):
        return path
    return _path_in(measured.excerpt, quadratures, delay)


def _path_in(excerpt: Excerpt, quadratures: Quadratures, delay: float) -> OtherPath | None:
    factor = max(int(excerpt.rate * delay / _SAMPLES_PER_DELAY), 1)
    size, rate = min(excerpt.phase.size // factor, _MAX_SAMPLES), excerpt.rate / factor
    phase, amplitude = (
        values[: size * factor].reshape(size, factor).mean(axis=1, dtype=float)
        for values in (excerpt.phase, excerpt.amplitude)
    )
    own = delay * rate
    longest = int(min(_LONGEST * own, size / 16))
    edge = longest + int(min(_EDGE_DELAYS * own, size / 16))
    if longest < 2 * own or own < _LEAST_DELAY:
        return None
    now, delayed = _laser_phase(phase, own)
    amplitude = amplitude / amplitude.mean()
    parts = np.array_split(np.arange(edge, size - edge), _PARTS)
    explained = np.array(
        [_scan(amplitude[part], delayed[part], now[part[0] - longest : part[-1] + 1]) for part in parts]
    )
    explained[:, np.abs(np.arange(longest + 1) - own) < 2] = 0
    first, second = (int(np.argmax(half.sum(axis=0))) for half in np.split(explained, 2))
    lag = int(np.argmax(explained.sum(axis=0)))
    if abs(first - second) > _SAME_LAG * abs(lag - own) + 1 or not _SHORTEST * own < lag < longest:
        return None
    # A sloping filter, and a laser whose power follows its frequency, put these into the amplitude too.
    simpler = np.stack([np.ones(size), phase, np.gradient(now), np.gradient(delayed)], axis=1)
    fits = np.array([_fit(amplitude[part], delayed[part] - now[part - lag], simpler[part]) for part in parts])
    before, after, strength, arc = fits.mean(axis=0)
    noise = quadratures.floor() * min(rate / 2, quadratures.frequency[-1])
    if before - after < _LEAST_SHARE * max(before - noise, _FLOOR_ERROR * noise) or strength < _LEAST_STRENGTH:
        return None
    return OtherPath(lag / rate, float(strength), at_least=bool(arc < _FULL_ARC))


def _amplitude_is_noisy(quadratures: Quadratures) -> bool:
    bands = quadratures.amplitude_bands(5)
    surely = bands.psd / (1 + 4 / np.sqrt(bands.weight))
    return int(np.count_nonzero(surely > _LEAST_EXCESS * quadratures.floor())) >= _LEAST_BANDS


def _laser_phase(difference: np.ndarray, delay: float) -> tuple[np.ndarray, np.ndarray]:
    """φ(t) and φ(t − τ) from their `difference`, with the `delay` τ in samples."""
    size = fft.next_fast_len(2 * difference.size, real=True)
    line = np.linspace(difference[0], difference[-1], difference.size)  # so that the ends join smoothly
    turn = 2j * np.pi * fft.rfftfreq(size)[1:]
    transfer = 1 - np.exp(-turn * delay)
    null = np.where(turn.imag * delay > np.pi, _NULL_GAIN, 0)
    steps = (1 - np.exp(-turn)) * transfer.conj() / (np.abs(transfer) ** 2 + null)
    bins = fft.rfft(difference - line, size) * np.concatenate([[1 / delay], steps])
    now = np.cumsum(fft.irfft(bins, size)[: difference.size] + line / delay)
    return now, now - difference


def _scan(amplitude: np.ndarray, delayed: np.ndarray, now: np.ndarray) -> np.ndarray:
    """The variance of `amplitude` that cos θ and sin θ explain, for each lag by which `now` starts earlier."""
    size, lags = fft.next_fast_len(now.size), now.size - delayed.size + 1

    def mean(weight: np.ndarray | float, multiple: int) -> np.ndarray:
        """Of `weight` · exp(i · `multiple` · θ)."""
        first, second = (
            fft.fft(v, size) for v in (weight * np.exp(1j * multiple * delayed), np.exp(1j * multiple * now))
        )
        return fft.ifft(first.conj() * second)[:lags][::-1].conj() / delayed.size

    cross, centre = mean(amplitude - amplitude.mean(), 1), mean(1.0, 1)
    return complex_slope(cross, 1 - np.abs(centre) ** 2 + 1e-9, mean(1.0, 2) - centre**2)[1]


def _fit(amplitude: np.ndarray, theta: np.ndarray, simpler: np.ndarray) -> tuple[float, float, float, float]:
    """The variance left without and with the path, its strength, and the variance of exp(iθ) along its radius."""
    turned = np.exp(1j * theta)
    turned *= np.exp(-1j * np.angle(turned.mean()))
    arc = float(turned.real.var())
    path = np.stack([turned.imag, turned.real], axis=1)[:, : 1 if arc < _FULL_ARC else 2]
    left = []
    for design in (simpler, np.hstack([simpler, path])):
        solution = np.linalg.lstsq(design, amplitude)[0]
        left.append(float(np.var(amplitude - design @ solution)))
    return left[0], left[1], float(np.linalg.norm(solution[simpler.shape[1] :])), arc
