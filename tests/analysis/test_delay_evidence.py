"""A delay needs evidence: no interferometer gives none, and a stated one is not overruled by a dip."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import fft
from synthetic import Beat, peak, warned

from pymeasure_sdsh import AnalysisError, InputError
from pymeasure_sdsh.analysis import equalize
from pymeasure_sdsh.units import quantity

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "invented_delays.py"))
draw_bench, delay_of_spectrum = BENCHMARK["draw_bench"], BENCHMARK["delay_of_spectrum"]
SMALL = Beat(samples=1 << 18)
ONE_NULL = SMALL.but(noise=lambda f: 1e5 + 0 * f, delay=160e-9)


@pytest.mark.parametrize("seed", [4, 6, 8, 10, 15, 22, 25, 138, 1397])
def test_bumps_and_notches_that_look_like_fringes_give_no_delay(seed):
    assert delay_of_spectrum(draw_bench(seed, False), seed) is None


@pytest.mark.parametrize("seed", [3, 51, 63, 195])
def test_a_few_true_fringes_on_a_bumpy_laser_give_theirs(seed):
    bench = draw_bench(seed, True)
    assert bench.clear_nulls() < 8
    assert delay_of_spectrum(bench, seed) == pytest.approx(bench.delay, rel=0.02)


def test_a_dip_that_stays_above_the_detection_noise_is_no_delay_but_refines_a_stated_one():
    jitter = fft.irfft(fft.rfft(3 * ONE_NULL.detector(1))[: ONE_NULL.samples * 9 // 40], ONE_NULL.samples)
    filled = np.cos(ONE_NULL.angle() + jitter) + ONE_NULL.detector()
    with pytest.raises(AnalysisError, match=r"dip near 6\.2\d MHz.*160 ns") as caught:
        ONE_NULL.analyze(filled)
    assert caught.value.code == "no-fringe"
    assert ONE_NULL.analyze(filled, delay="163 ns").delay.m_as("ns") == pytest.approx(160, rel=3e-3)


def test_one_empty_null_is_a_delay_but_overrules_no_other():
    assert ONE_NULL.analyze().delay.m_as("ns") == pytest.approx(160, rel=2e-3)
    result = ONE_NULL.analyze(delay="10 m")
    assert result.delay.m_as("ns") == pytest.approx(49, rel=2e-3) and warned(result, "one null", "160 ns")


def test_two_nulls_are_a_delay():
    assert ONE_NULL.but(delay=300e-9).analyze().delay.m_as("ns") == pytest.approx(300, rel=2e-3)


def test_the_dip_between_two_resonances_leaves_a_stated_metre_alone():
    beat = SMALL.but(noise=lambda f: 1e6 * (peak(f, 3e5, 4) * (f / 3e5) ** 2 + peak(f, 2e6, 4) * (f / 2e6) ** 2))
    beat = beat.but(delay=4.897e-9)
    result = beat.analyze(delay="1 m")
    assert result.delay.m_as("ns") == pytest.approx(4.897, rel=1e-3)
    assert result.warning_codes == ("delay-unchecked",)
    assert abs(beat.error_db(result.spectrum, 2e5, 3e6)) < 0.3


@pytest.mark.parametrize("stated", ["1 us", "10 us", "100 us"])
def test_a_contradicted_delay_is_blamed_and_never_the_floor(stated):
    try:
        codes = SMALL.but(noise=lambda f: 3e5 + 0 * f, delay=10e-9).analyze(delay=stated).warning_codes
    except AnalysisError as error:
        codes = (error.code,)
    assert codes == ("delay-contradicted",)


@pytest.mark.parametrize("stated", ["347 ms", "70000 km", "1 ps"])
def test_a_stated_delay_that_no_fibre_gives_is_refused(stated):
    with pytest.raises(InputError, match="No fibre gives") as caught:
        SMALL.analyze(delay=stated)
    assert caught.value.code == "impossible-delay"


def test_fringes_that_no_fibre_gives_are_refused():
    f = np.arange(2000) / 100
    psd = (4 * np.sin(np.pi * f * 0.347) ** 2 + 0.1) * np.random.default_rng(0).gamma(50, 1 / 50, f.size)
    with pytest.raises(AnalysisError, match="no fibre") as caught:
        equalize(quantity(f, "Hz"), quantity(psd, "rad**2/Hz"))
    assert caught.value.code == "impossible-delay"


def test_thousands_of_barely_resolved_fringes_stay_in_step():
    beat = Beat(lambda f: 2e4 + 2e8 / f, delay=122e-6, floor=4e-12, rate=100e6, carrier=25.1e6, samples=500_000)
    result = beat.analyze(method="gp-pse")
    assert result.delay.m_as("us") == pytest.approx(122, rel=2e-5) and not (result.spurs or result.warnings)
    assert abs(beat.error_db(result.spectrum, 3e6, 1e7)) < 0.2


def test_a_bare_tone_is_not_said_to_be_a_laser():
    with pytest.raises(AnalysisError, match="electrical tone") as caught:
        SMALL.but(noise=lambda f: 0 * f).analyze()
    assert 'delay="none"' not in str(caught.value)


def test_a_short_interferometer_is_not_said_to_be_two_lasers():
    with pytest.raises(AnalysisError, match=r"as it does behind a short fibre.*Only if") as caught:
        replace(ONE_NULL, delay=20e-9).analyze()
    assert caught.value.code == "no-fringe"
