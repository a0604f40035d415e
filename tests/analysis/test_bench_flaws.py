"""Flaws that the analysis finds by itself, and the system floor."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, integrate, signal
from synthetic import Beat

from pymeasure_sdsh import Record, analyze
from pymeasure_sdsh.analysis.filters.fibre import thermal_noise

LOUD = Beat(lambda f: 3e3 + 2e8 / f, floor=2e-11, samples=1 << 19)
QUIET = Beat(lambda f: 30 + 0 * f, floor=2e-11, samples=1 << 19)


def noted(result, words):
    return any(words in note for note in result.notes)


def test_a_sloping_detector_widens_the_interval_and_ends_nothing():
    f = fft.rfftfreq(LOUD.samples, 1 / LOUD.rate)
    volts = fft.irfft(fft.rfft(np.cos(LOUD.angle())) / (1 + 1j * f / 20e6)) + LOUD.detector()
    sloped, flat = LOUD.analyze(volts).spectrum, LOUD.analyze().spectrum
    assert sloped.frequency[-1] > 0.95 * flat.frequency[-1] and abs(LOUD.error_db(sloped, 4e6, 7e6)) < 0.2
    widths = [np.log(s.high.m / s.low.m)[np.abs(s.frequency.m - 7e6) < 5e5].mean() for s in (sloped, flat)]
    assert widths[0] > 1.5 * widths[1]
    result = LOUD.analyze(volts)
    assert result.warnings == () and noted(result, "upper sideband")


@pytest.mark.parametrize(("share", "angle"), [(0.2, 0.6), (0.06, 3.0), (0.4, 1.6)])
def test_pick_up_is_removed_and_noted(share, angle):
    result = LOUD.analyze(LOUD.volts() + share * np.cos(2 * np.pi * LOUD.carrier * LOUD.time + angle))
    assert result.warnings == ()
    assert float(re.search(r"was removed. It had (\S+) %", result.notes[0])[1]) == pytest.approx(100 * share, rel=0.05)
    assert abs(LOUD.error_db(result.spectrum, 2e4, 3e6) - LOUD.error_db(LOUD.analyze().spectrum, 2e4, 3e6)) < 0.05


def test_pick_up_that_the_arc_does_not_fix_draws_one_warning():
    beat = Beat(lambda f: 300 + 0 * f, floor=3e-10)
    volts = beat.volts() + 0.3 * np.cos(2 * np.pi * beat.carrier * beat.time)
    result = beat.analyze(volts * (1 + 0.1 * np.sin(3e3 * beat.time)))
    assert result.warning_codes == ("line-on-carrier",) and not noted(result, "was removed")


@pytest.mark.parametrize("beat", [LOUD, QUIET])
def test_intensity_noise_that_follows_the_frequency_is_neither_pick_up_nor_a_path(beat):
    swing = beat.phase() / beat.phase().std()
    noise = signal.lfilter([1], [1, -0.99], np.random.default_rng(0).normal(0, 1e-3, beat.samples))
    result = beat.analyze((1 + 0.005 * swing + noise) * np.cos(beat.angle()) + beat.detector())
    assert result.warnings == () and result.second_paths == () and not noted(result, "was removed")


@pytest.mark.parametrize(
    ("delay", "strength"), [(9.8e-6, 0.03), (1.4e-6, 0.1), (0.7e-6, 0.1), (3.1e-6, 0.05), (5e-6, 0.05)]
)
def test_a_second_path_is_named_with_its_delay_and_strength(delay, strength):
    result = LOUD.analyze(LOUD.volts() + strength * np.cos(LOUD.but(delay=delay).angle() + 1))
    (path,) = result.second_paths
    assert (
        result.warning_codes == ("second-path",)
        and not noted(result, "was removed")
        and LOUD.coverage(result.spectrum) > 0.9
    )
    assert path.delay.m_as("s") == pytest.approx(delay, abs=6e-8) and path.strength == pytest.approx(strength, rel=0.25)


def test_a_second_path_behind_a_quiet_laser_gets_a_lower_bound():
    result = QUIET.analyze(QUIET.volts() + 0.1 * np.cos(QUIET.but(delay=9e-6).angle() + 1))
    assert "at least" in result.warnings[0] and result.warning_codes == ("second-path",)
    assert 0.05 < result.second_paths[0].strength < 0.1


def test_the_wing_of_a_broad_lasers_mirror_image_is_no_fault_of_the_floor():
    dense = Beat(lambda f: 1e4 + 0 * f, delay=1.23e-6, floor=1e-11, rate=160e6, carrier=48.0003e6, samples=1 << 22)
    result = analyze(dense.volts()[::4], sample_rate="40 MS/s")
    assert result.fringes[0].floor_shape == "tilted" and result.warnings == ()
    assert abs(dense.error_db(result.spectrum, 3e6, 6e6)) < 0.2


def slow_record(beat, every):
    """Every nth sample of a longer record, as a scope on a slow timebase keeps them."""
    return Record.from_array(beat.volts()[::every], f"{beat.rate / every} Hz")


WHITE = Beat(lambda f: 2e3 + 0 * f, floor=2e-11, carrier=11.108e6, samples=1 << 18)
LONG = WHITE.but(samples=1 << 22, seed=2)


@pytest.mark.parametrize(("every", "stated"), [(80, "2.5 us"), (80, None), (22, "2.45 us")])
def test_what_folds_into_a_slow_record_is_taken_out(every, stated):
    result = analyze([Record.from_array(WHITE.volts(), "40 MS/s"), slow_record(LONG, every)], delay=stated)
    assert result.warnings == () and len(result.fringes) == 1 and result.spectrum.frequency[0].m_as("Hz") < 50
    assert abs(WHITE.error_db(result.spectrum, 300, 3e4)) < 0.3 and WHITE.coverage(result.spectrum) > 0.9


def test_a_slow_record_that_was_filtered_has_nothing_taken_out():
    slow = WHITE.but(rate=5e5, carrier=1.08e5, samples=1 << 16, seed=3)
    result = analyze([Record.from_array(b.volts(), f"{b.rate} Hz") for b in (WHITE, slow)], delay="2.5 us")
    assert result.warnings == () and abs(WHITE.error_db(result.spectrum, 300, 3e4)) < 0.2


def test_a_slow_record_alone_is_warned_of_folding():
    assert "folded-noise" in analyze(slow_record(LONG, 80), delay="2.5 us").warning_codes


def test_the_system_floor_is_the_floor_referred_to_the_laser():
    result = Beat().analyze()
    f, floor = result.spectrum.frequency.m_as("Hz"), result.spectrum.system_floor.m_as("rad**2/Hz")
    between = np.abs(np.sin(np.pi * f * 2.5e-6)) > np.where(f < 2e5, 0, 0.7)
    expected = (1e-10 + thermal_noise(f, 2.5e-6, 1550e-9)) / (4 * np.sin(np.pi * f * 2.5e-6) ** 2)
    assert floor[between] == pytest.approx(expected[between], rel=0.04) and not result.spectrum.upper_bound.any()
    assert sum(term.psd.m for term in result.budget) == pytest.approx(floor)


def test_rows_near_the_fibres_noise_are_upper_bounds_and_so_is_the_linewidth():
    def fibre(f):
        return thermal_noise(f, 25e-6, 780e-9) / (2 * np.pi * 25e-6) ** 2

    beat = Beat(lambda f: 3e-4 + fibre(f), delay=25e-6, floor=1e-14, rate=1e6, carrier=2.7e5, samples=1 << 18)
    record = replace(Record.from_array(beat.volts(), "1 MS/s"), wavelength_m=780e-9)
    result = analyze(record)
    assert (
        "fibre-noise" in result.warning_codes and result.spectrum.upper_bound[result.spectrum.frequency.m < 1e4].all()
    )
    assert result.linewidth.intrinsic_is_upper_bound


def test_the_fibres_noise_is_near_wansers_figures():
    """His abstract gives 5.1e-7 rad/√Hz at 0 Hz and 1.3e-7 at 25 kHz, for 40 m at 1300 nm, without the 1 / f term."""
    delay, f = 40 * 1.468 / 299792458, np.array([1e-3, 30.0, 25e3])
    total = thermal_noise(f, delay, 1300e-9)
    temperature = (total - total[0] * f[0] / f)[1:]
    assert np.abs(10 * np.log10(temperature / np.array([5.1e-7, 1.3e-7]) ** 2)).max() < 2.5


def test_the_fibres_noise_adds_up_to_the_variance_of_its_temperature():
    """In the mode's volume V the temperature has the variance k T² / (ρ c V), and ρ c is κ / D."""
    length, wavelength, f = 100.0, 1550e-9, np.geomspace(1e-3, 1e9, 4000)
    total = thermal_noise(f, length * 1.468 / 299792458, wavelength)
    variance = integrate.trapezoid(total - (total[0] - total[1]) / (1 / f[0] - 1 / f[1]) / f, f)
    volume = length * np.pi * (3.4 * wavelength) ** 2
    expected = 1.380649e-23 * 295**2 * 0.82e-6 / 1.37 / volume * (2 * np.pi * length / wavelength * 1.08e-5) ** 2
    assert variance == pytest.approx(expected, rel=0.03)
