"""Homodyne ports give the laser's spectrum, a warning or a refusal."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic import Beat

from pymeasure_sdsh import AnalysisError, InputError, Record, analyze
from pymeasure_sdsh.analysis.beats.ellipse import Ellipse, off_centre

BEAT = Beat(samples=1 << 18, floor=2e-11)
HYBRID = ((1, 0, 0.15), (0.85, 80, -0.1))
COUPLER = ((1, 0, 2.2), (0.9, 120, 2.0), (1.1, 235, 2.4))


def ports(layout, turns, beat=BEAT, power=1.0):
    """A row for each port, which has a gain, an angle in degrees and an offset."""
    phase = beat.phase() + 0.8 + 2 * np.pi * turns * np.arange(beat.samples) / beat.samples
    light = [gain * np.cos(phase - np.radians(angle)) + offset for gain, angle, offset in layout]
    return np.array([power * row + 2**0.5 * beat.detector(index) for index, row in enumerate(light)])


def named(rows, *names):
    record = Record.from_array(rows, "40 MS/s")
    return replace(record, channels=tuple(replace(c, name=n) for c, n in zip(record.channels, names, strict=True)))


def is_right(result, beat=BEAT):
    bands = ((5e4, 3e5), (3e5, 2e6))
    return all(abs(beat.error_db(result.spectrum, *band)) < 0.3 for band in bands) and not result.warnings


@pytest.mark.parametrize("turns", [0.55, 1, 7])
@pytest.mark.parametrize("layout", [HYBRID, COUPLER[:2], COUPLER])
def test_the_fit_recovers_the_phase_from_noisy_ports(layout, turns):
    rng, phase = np.random.default_rng(0), np.linspace(0, 2 * np.pi * turns, 100_000)
    clean = np.array([gain * np.cos(phase - np.radians(angle)) + offset for gain, angle, offset in layout])
    ellipse = Ellipse.fit(clean + 0.08 * rng.standard_normal(clean.shape))
    assert np.abs(ellipse.field(clean) - np.exp(1j * phase)).max() < 0.015
    assert ellipse.arc(clean) == pytest.approx(min(turns, 1), abs=0.03)


def test_a_cloud_and_a_line_are_no_ellipse():
    cloud = np.random.default_rng(0).standard_normal((2, 50_000))
    assert Ellipse.fit(cloud) is None
    assert Ellipse.fit(np.cos(np.arange(50_000)) + 0.01 * cloud) is None


@pytest.mark.parametrize(("centre", "distance"), [(0, (0, 0)), (0.05j, (0.05, 0)), (0.1, (0, 0.1))])
def test_an_arc_shows_where_its_centre_is_through_the_noise(centre, distance):
    field = np.exp(1j * BEAT.phase()) + centre + 3 * (BEAT.detector(0) + 1j * BEAT.detector(1))
    assert off_centre(field.reshape(-1, 1024))[0] == pytest.approx(distance, abs=0.02)


@pytest.mark.parametrize(("layout", "turns"), [(HYBRID, 3), (HYBRID, -0.6), (COUPLER[:2], 1.5), (COUPLER, 1.5)])
def test_real_ports_need_no_option(layout, turns):
    result = BEAT.analyze(ports(layout, turns))
    assert is_right(result) and result.carrier is None
    assert result.delay.m_as("us") == pytest.approx(2.5, rel=2e-3)
    assert "angles of 80." in result.notes[0] or "angles of 120.0" in result.notes[0]


@pytest.mark.parametrize("turns", [2, 30_000])
def test_a_complex_channel_loses_its_offset_and_imbalance(turns):
    rows = ports(((1, 0, 2.2), (0.8, 100, 1.7)), turns)
    result = BEAT.analyze(rows[0] + 1j * rows[1])
    assert is_right(result) and not result.spurs


def test_a_ring_that_wide_band_noise_hides_is_still_found():
    noisy = BEAT.but(noise=lambda f: 1e4 + 0 * f, floor=8e-9)
    result = noisy.analyze(ports(COUPLER[:2], 2, noisy))
    assert "low-snr" in result.warning_codes and abs(noisy.error_db(result.spectrum, 2e4, 3e5)) < 0.4


def test_channels_named_i_and_q_are_one_beat_among_others():
    rows = np.vstack([ports(HYBRID, 30_000), np.arange(BEAT.samples) % 1000 < 500])
    result = analyze(named(rows, "I", "Q", "trigger"))
    assert is_right(result) and result.carrier.m_as("Hz") == pytest.approx(30_000 * 40e6 / BEAT.samples, rel=1e-4)


def test_two_detectors_with_unequal_cables_stay_a_cross_spectrum():
    rows = np.array([np.cos(BEAT.angle() + index) + BEAT.detector(index) for index in range(2)])
    assert BEAT.analyze(rows, channels=["CH1", "CH2"]).beat.channels == ("CH1", "CH2")
    with pytest.raises(InputError, match="Several channels"):
        BEAT.analyze(rows)


@pytest.mark.parametrize("turns", [0, 0.2])
@pytest.mark.parametrize("layout", [HYBRID, COUPLER[:2], ((1, 0, 0.2 * np.cos(0.8)), (1, 90, 0.2 * np.sin(0.8)))])
def test_a_short_arc_is_refused_in_every_form(layout, turns):
    rows = ports(layout, turns)
    for record in (named(rows, "I", "Q"), rows[0] + 1j * rows[1], rows):
        with pytest.raises(AnalysisError, match="`ellipse_record`"):
            BEAT.analyze(record)


def test_a_centre_that_cannot_be_checked_is_named(tmp_path):
    quiet = BEAT.but(noise=lambda f: 2 + 0 * f)
    rows = ports(((1, 0, 0), (1, 90, 0)), 0, quiet)
    assert "centre-assumed" in quiet.analyze(rows[0] + 1j * rows[1]).warning_codes
    np.savez(tmp_path / "ports.npz", I=rows[0], Q=rows[1])
    with pytest.raises(AnalysisError, match='`kind="beat"`'):
        quiet.analyze(tmp_path / "ports.npz")
    assert "centre-assumed" in quiet.analyze(tmp_path / "ports.npz", kind="beat").warning_codes


def test_another_record_lends_its_ellipse(tmp_path):
    np.savez(tmp_path / "circle.npz", fs=40e6, **dict(zip("ABC", ports(COUPLER, 2, BEAT.but(seed=2)), strict=True)))
    settings = {"ellipse_record": tmp_path / "circle.npz"}
    assert is_right(BEAT.analyze(ports(COUPLER, 0), **settings))
    assert "off-ellipse" in BEAT.analyze(ports(COUPLER, 0) * 1.1 - [[0.22], [0.2], [0.24]], **settings).warning_codes
    with pytest.raises(AnalysisError, match="same optical power"):
        BEAT.analyze(ports(COUPLER, 0, power=0.5), **settings)
    for record in (BEAT.volts(), ports(HYBRID, 0)):
        with pytest.raises(InputError, match="`ellipse_record`"):
            BEAT.analyze(record, **settings)


def test_a_power_that_drifts_and_a_clipped_port_are_named():
    drift = 1 + 0.1 * np.sin(17 * np.arange(BEAT.samples) / BEAT.samples)
    assert "off-ellipse" in BEAT.analyze(ports(HYBRID, 5, power=drift)).warning_codes
    assert "clipped" in BEAT.analyze(np.rint(ports(HYBRID, 5) * 120).clip(-128, 127).astype(np.int8)).warning_codes
