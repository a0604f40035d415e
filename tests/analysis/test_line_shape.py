"""The line shape against closed forms, and its derivatives against differences."""

import numpy as np
import pytest
from scipy import signal, special

from pymeasure_sdsh.analysis.splines import Basis
from pymeasure_sdsh.analysis.traces.lineshape import Laser, LineShape, Own
from pymeasure_sdsh.analysis.traces.resolution import FILTERS, GAUSSIAN
from pymeasure_sdsh.analysis.traces.spans import Span

OFFSET, RBW = (np.arange(1001) - 500.3) * 1e4, 1e4
BASIS = Basis.spanning(5e3, 6e6, 4)


def line(mirrors=()):
    return LineShape(Span(None, OFFSET, OFFSET, GAUSSIAN, RBW, 0.0, OFFSET, mirrors), BASIS)


def white(level, delay):
    own = np.zeros(len(Own))
    own[[Own.WANDER, Own.FLOOR, Own.PICKUP]] = -100
    return line()(Laser(np.full(BASIS.size, np.log(level)), delay), own).total


@pytest.mark.parametrize(("delay", "lasers"), [(None, 1), (122e-6, 2), (1e-2, 2)])
def test_white_noise_beyond_coherence_is_a_voigt_profile(delay, lasers):
    expected = special.voigt_profile(OFFSET, RBW / np.sqrt(8 * np.log(2)), lasers * np.pi * 2e4 / 2)
    np.testing.assert_allclose(white(2e4, delay), expected, rtol=0.02)


@pytest.mark.parametrize("level", [10.0, 2e4])
def test_white_noise_within_coherence_has_richters_shape(level):
    delay = 1e-6
    rate, omega = 2 * np.pi**2 * level, 2 * np.pi * OFFSET
    fringes = np.cos(omega * delay) + rate / omega * np.sin(omega * delay)
    wings = 2 * rate / (rate**2 + omega**2) * (1 - np.exp(-rate * delay) * fringes)
    carrier = np.exp(-rate * delay) * GAUSSIAN.response(OFFSET / RBW) / (GAUSSIAN.noise_bandwidth * RBW)
    away_from_nulls = np.abs(np.sin(omega * delay / 2)) > 0.3
    kept = away_from_nulls | (np.abs(OFFSET) < 1e5)
    np.testing.assert_allclose(white(level, delay)[kept], (wings + carrier)[kept], rtol=0.01)


def test_the_derivatives_are_the_differences():
    rng, shape = np.random.default_rng(0), line()
    own = rng.normal(0, 0.05, len(Own))
    own[[Own.WANDER, Own.FLOOR, Own.PICKUP]] = -2, -22, -4
    start = np.concatenate([rng.normal(9, 0.3, BASIS.size), [np.log(2e-6)], own])

    def at(values, derivatives=False):
        return shape(Laser(values[: BASIS.size], np.exp(values[BASIS.size])), values[BASIS.size + 1 :], derivatives)

    middle = at(start, derivatives=True)
    differences = [(at(start + step).total - at(start - step).total) / 2e-5 for step in 1e-5 * np.eye(start.size)]
    np.testing.assert_allclose(middle.jacobian / middle.total, differences / middle.total, atol=2e-3)


@pytest.mark.parametrize("shape", FILTERS, ids=lambda shape: shape.name)
def test_a_filter_is_the_transform_of_its_autocorrelation(shape):
    lag, offset = np.linspace(0, shape.longest_lag, 20001), np.array([0, 0.5, 0.9, 1.7])
    passed = 2 * np.trapezoid(shape.autocorrelation(lag) * np.cos(2 * np.pi * np.outer(offset, lag)), lag)
    np.testing.assert_allclose(passed * shape.noise_bandwidth, shape.response(offset), atol=1e-6)
    assert shape.response(np.array(0.5)) == pytest.approx(0.5)
    if shape.is_window:
        window = signal.get_window(shape.name.replace("-", "").replace("rectangular", "boxcar"), 4096)
        assert shape.noise_bandwidth * shape.longest_lag == pytest.approx(4096 * window @ window / window.sum() ** 2)
