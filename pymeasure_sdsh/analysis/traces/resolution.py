"""Resolution filters: an analyser's, and the windows of an FFT. Frequencies are in RBWs, and lags in 1 / RBW."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize


@dataclass(frozen=True)
class Filter:
    """A filter whose full width at -3 dB, the RBW, is one."""

    name: str
    response: Callable[[np.ndarray], np.ndarray]
    """The power that it passes at a distance from its centre, where it passes 1."""
    autocorrelation: Callable[[np.ndarray], np.ndarray]
    """The transform of `response`, scaled to 1 at no lag."""
    longest_lag: float
    """Beyond it the autocorrelation is zero, or below 1e-12."""
    noise_bandwidth: float
    is_window: bool = False
    """Whether it is an FFT's, whose duration is `longest_lag`."""


def _window(name: str, *terms: float) -> Filter:
    """An FFT's window, a sum of cosines with the amplitudes `terms`."""
    orders = np.arange(1 - len(terms), len(terms))
    weights = np.array(terms)[np.abs(orders)] / np.where(orders, 2 * terms[0], terms[0])

    def response(bins: np.ndarray) -> np.ndarray:
        return (np.sinc(np.asarray(bins)[..., None] - orders) @ weights) ** 2

    width = 2 * optimize.brentq(lambda bins: response(bins) - 0.5, 0, len(terms))  # in bins
    apart = orders[:, None] - orders
    mixing = np.where(apart, -((-1.0) ** apart) / (np.pi * np.where(apart, apart, 1)), 0) @ weights

    def autocorrelation(lag: np.ndarray) -> np.ndarray:
        share = np.minimum(lag / width, 1)  # of the window's duration
        total = (1 - share) * weights[orders == 0] ** 2
        for order, weight, mixed in zip(*(v[orders > 0] for v in (orders, weights, mixing)), strict=True):
            angle = 2 * np.pi * order * share
            total += 2 * weight * (weight * (1 - share) * np.cos(angle) + mixed * np.sin(angle))
        return total / (weights @ weights)

    return Filter(
        name, lambda offset: response(offset * width), autocorrelation, width, weights @ weights / width, True
    )


_POLE = 0.5 / np.sqrt(2**0.25 - 1)  # each of four equal poles lies so far from the centre


def _four_poles(lag: np.ndarray) -> np.ndarray:
    decay = 2 * np.pi * _POLE * lag
    return np.exp(-decay) * (1 + decay + 0.4 * decay**2 + decay**3 / 15)


GAUSSIAN = Filter(
    "gaussian",
    lambda offset: np.exp(-4 * np.log(2) * offset**2),
    lambda lag: np.exp(-((np.pi * lag) ** 2) / (4 * np.log(2))),
    2.8,
    np.sqrt(np.pi / np.log(2)) / 2,
)
RECTANGULAR = _window("rectangular", 1.0)
FILTERS = (
    GAUSSIAN,
    Filter("four-pole", lambda offset: (1 + (offset / _POLE) ** 2) ** -4, _four_poles, 5.0, 5 * np.pi * _POLE / 16),
    _window("hann", 0.5, 0.5),
    _window("hamming", 0.54, 0.46),
    _window("blackman", 0.42, 0.5, 0.08),
    _window("blackman-harris", 0.35875, 0.48829, 0.14128, 0.01168),
    _window("flat-top", 0.21557895, 0.41663158, 0.277263158, 0.083578947, 0.006947368),
    RECTANGULAR,
)
