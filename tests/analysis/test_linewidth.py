import numpy as np
import pytest
from synthetic import Beat, peak, warned

from pymeasure_sdsh.analysis.merit import linewidth

BAND = (10.0, 1e8)


def noise(density, spurs=()):
    edges = np.geomspace(*BAND, 1500)
    return linewidth.Noise.of(edges, density((edges[1:] + edges[:-1]) / 2), list(spurs))


def test_white_noise_is_a_lorentzian():
    level, time = 1e4, 0.01
    flat = noise(lambda f: level + 0 * f)
    assert linewidth.line_widths(flat, np.array([time, 1e-4]), level) == pytest.approx(np.pi * level, rel=0.02)
    area = level * (np.pi**2 * level / (8 * np.log(2)) - 1 / time)
    assert linewidth.beta_linewidth(flat, time) == pytest.approx(np.sqrt(8 * np.log(2) * area), rel=0.01)


def test_flicker_noise_is_nearly_a_gaussian_that_widens_with_time():
    level, times = 1e10, np.array([1e-3, 1e-1])
    flicker, crossing = noise(lambda f: level / f), np.pi * np.sqrt(level / (8 * np.log(2)))
    expected = np.sqrt(8 * np.log(2) * level * np.log(crossing * times))
    assert [linewidth.beta_linewidth(flicker, time) for time in times] == pytest.approx(expected, rel=0.01)
    assert linewidth.line_widths(flicker, times, 0) == pytest.approx(expected, rel=0.1)  # the β rule's own accuracy


def test_slow_noise_is_exactly_a_gaussian():
    slow = noise(lambda f: np.where(f < 1e3, 1e8, 0.0))
    assert linewidth.line_widths(slow, np.array([0.1]), 0) == pytest.approx(2.355 * np.sqrt(1e8 * 990), rel=0.01)


def test_a_line_that_the_time_cannot_resolve_has_no_width():
    quiet = noise(lambda f: 1 + 0 * f)
    assert np.isnan(linewidth.beta_linewidth(quiet, 0.01)) and np.isnan(
        linewidth.line_widths(quiet, np.array([0.01]), 1)
    )


def test_allan_deviation_and_integrated_phase():
    flat = linewidth.stability(noise(lambda f: 50 + 0 * f, [(5e3, 0.2)]), (1e3, 1e4), BAND)
    assert flat.integrated_phase.m_as("rad") == pytest.approx(np.sqrt(50 * 9e-4 + 0.2**2), rel=1e-3)
    flat = linewidth.stability(noise(lambda f: 50 + 0 * f), None, BAND)
    assert flat.allan_deviation.m_as("Hz") == pytest.approx(np.sqrt(25 / flat.averaging_times.m_as("s")), rel=0.03)
    flicker = linewidth.stability(noise(lambda f: 1e6 / f), None, BAND)
    assert flicker.allan_deviation.m_as("Hz") == pytest.approx(np.sqrt(2 * np.log(2) * 1e6), rel=0.04)


@pytest.mark.parametrize(
    "density",
    [
        lambda f: 1e3 + 1e8 / f,
        lambda f: 1e3 + 3e7 / f + 5e4 * np.exp(-0.5 * ((f - 8e5) / 2.5e5) ** 2),
        lambda f: 5 + 1e3 * f**2 / (f**2 + 2e5**2),
        lambda f: 1e3 * peak(f, 5e6, 3),
    ],
    ids=["flicker", "behind a bump", "beyond a lock", "below a relaxation oscillation"],
)
def test_intrinsic_linewidth(density):
    width = Beat(density).analyze(method="inv").linewidth
    assert not width.intrinsic_is_upper_bound
    assert width.intrinsic.m_as("Hz") == pytest.approx(np.pi * 1e3, rel=0.05)
    assert width.intrinsic_uncertainty < 0.05 * width.intrinsic


def test_without_a_plateau_it_is_an_upper_bound():
    width = Beat(lambda f: 20 + 3e9 / f).analyze(method="inv").linewidth
    assert width.intrinsic_is_upper_bound and width.intrinsic_uncertainty is None
    assert np.pi * 20 < width.intrinsic.m_as("Hz") < np.pi * 800


def test_a_records_figures_agree_with_the_closed_forms():
    result = Beat(lambda f: 3e3 + 0 * f).analyze(observation_time="2 ms", integration_band=["10 kHz", "1 MHz"])
    assert result.linewidth.fwhm.m_as("Hz") == pytest.approx(np.pi * 3e3, rel=0.08)
    assert result.stability.integrated_phase.m_as("rad") == pytest.approx(np.sqrt(3e3 * 0.99e-4), rel=0.03)
    spectrum = result.spectrum
    assert np.median(spectrum.ssb_phase_noise - 10 * np.log10(1.5e3 / spectrum.frequency.m**2)) == pytest.approx(
        0, abs=0.1
    )


def test_figures_beyond_the_spectrum_are_left_out():
    result = Beat().analyze(method="inv", observation_time="10 s", integration_band=["1 Hz", "1 MHz"])
    assert (result.linewidth.beta, result.linewidth.fwhm, result.stability.integrated_phase) == (None, None, None)
    assert warned(result, "observation time") and warned(result, "integration band")


def test_the_beta_linewidth_scatters_as_its_uncertainty_says():
    beats = [Beat(lambda f: 300 + 1e9 / f, samples=1 << 17, seed=seed) for seed in range(12)]
    widths = [beat.analyze(method="inv").linewidth for beat in beats]
    scatter = np.std([width.beta.m_as("Hz") for width in widths], ddof=1)
    assert 0.5 < scatter / np.median([width.beta_uncertainty.m_as("Hz") for width in widths]) < 2
