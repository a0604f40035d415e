from dataclasses import replace

import numpy as np
import pytest
from scipy import fft
from synthetic import Beat, warned

from pymeasure_sdsh import AnalysisError, Record, analyze

BEAT = Beat()
T, INDEX = BEAT.time, np.arange(BEAT.samples)


def filtered(values, gain):
    """`gain` is a function of the signed offset from the carrier."""
    return fft.irfft(fft.rfft(values) * gain(fft.rfftfreq(values.size, 1 / BEAT.rate) - BEAT.carrier))


def beat(amplitude=1.0, phase=0.0):
    return amplitude * np.cos(BEAT.angle() + phase) + BEAT.detector()


SPOILT = {
    "drop-out": (lambda: beat(amplitude=np.abs(INDEX - 400_000) > 3000), "drop-outs"),
    "zeros": (lambda: BEAT.volts() * (INDEX > 200_000), "drop-outs"),
    "jump": (lambda: beat(phase=1.0 * (INDEX > 400_000)), "jumps"),
    "slip": (lambda: beat(phase=2 * np.pi * np.clip((INDEX - 400_000) / 30, 0, 1)), "slips"),
    "slow slip": (lambda: beat(phase=2 * np.pi * np.clip((INDEX - 400_000) / 2000, 0, 1)), "slips"),
    "lost sample": (lambda: np.delete(BEAT.volts(), 500_000), "jumps"),
}


@pytest.mark.parametrize("name", SPOILT)
def test_a_spoilt_stretch_is_named_and_left_out(name):
    make, word = SPOILT[name]
    result = BEAT.analyze(make())
    assert warned(result, word, "% of the record was left out") and len(result.warnings) == 1
    assert 0.7 < result.beat.used < 0.99
    assert abs(BEAT.error_db(result.spectrum, 2e3, 1e5)) < 0.4 and BEAT.coverage(result.spectrum) > 0.9


def test_a_record_that_is_spoilt_throughout_is_refused():
    with pytest.raises(AnalysisError, match="steady beat"):
        BEAT.analyze(beat(amplitude=INDEX % 10_000 > 1000))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: np.clip(BEAT.volts(), -0.95, 0.95), ["clipped"]),
        (lambda: np.clip(np.rint(135 * BEAT.volts()), -128, 127).astype(np.int8), ["clipped"]),
        (lambda: beat(amplitude=1 - 0.6 * np.sin(300 * T) ** 2), ["fading"]),
        (lambda: beat(phase=BEAT.phase() * 0.5 * (INDEX > 500_000)), ["changes during the record"]),
        (lambda: BEAT.volts() + 0.01 * np.cos(2 * BEAT.angle()), ["Harmonic 2", "6.999 MHz"]),
        (lambda: filtered(BEAT.volts(), lambda f: 1 / (1 + (f / 2e6) ** 2) ** 0.5), ["behind a filter"]),
    ],
)
def test_a_fault_is_named(make, words):
    assert warned(BEAT.analyze(make(), method="gp-pse"), *words)


def test_a_full_but_unclipped_range_draws_no_warning():
    quiet = Beat(floor=2e-12)
    assert quiet.analyze(np.rint(124 * quiet.volts()).astype(np.int8), method="inv").warnings == ()


def test_a_weak_beat_is_demodulated_in_a_narrower_band():
    weak = Beat(lambda f: 3e3 + 0 * f, floor=1e-8)
    result = weak.analyze()
    assert warned(result, "Low SNR") and abs(weak.error_db(result.spectrum, 5e3, 6e5)) < 0.3


@pytest.mark.parametrize(("sign", "side"), [(1, "upper"), (-1, "lower")])
def test_the_spectrum_ends_where_a_filter_cuts_one_sideband(sign, side):
    volts = filtered(np.cos(BEAT.angle()), lambda f: np.clip(2 - sign * f / 1.5e6, 0, 1)) + BEAT.detector()
    result = BEAT.analyze(volts, method="gp-pse")
    top = result.spectrum.frequency[-1].m_as("Hz")
    assert warned(result, f"{side} sideband") and 1.8e6 < top < 2.05e6  # the cost is 1.5 dB at 1.98 MHz
    assert abs(BEAT.error_db(result.spectrum, 0.9 * top, top)) < 1.5 and BEAT.coverage(result.spectrum) > 0.9


def coloured(number):
    return filtered(BEAT.detector(number), lambda f: np.sqrt(1 + (f / 4e6) ** 2))


def test_a_floor_that_is_not_flat_is_fitted_and_named():
    result = BEAT.analyze(np.cos(BEAT.angle()) + coloured(0), method="gp-pse")
    assert result.fringes[0].floor_shape == "tilted" and warned(result, "floor is not flat")
    assert np.abs(BEAT.pole_errors_db(result.spectrum, 12)).max() < 0.7


def test_a_dark_record_gives_the_floors_shape():
    lit, dark = (Record.from_array(v, "40 MS/s") for v in (np.cos(BEAT.angle()) + coloured(0), coloured(1)))
    result = analyze(replace(lit, dark=dark.channels), method="gp-pse")
    assert result.fringes[0].floor_shape == "measured"
    assert np.abs(BEAT.pole_errors_db(result.spectrum, 12)).max() < 0.7


def test_a_flat_floor_that_was_asked_for_is_still_tested():
    coloured_volts = np.cos(BEAT.angle()) + filtered(BEAT.detector(), lambda f: np.sqrt(1 + 1e7 / (np.abs(f) + 1e4)))
    assert warned(BEAT.analyze(coloured_volts, floor="flat"), "not flat", '`floor="auto"`')


def test_fringes_that_the_model_cannot_follow_are_named():
    second_path = 0.25 * np.cos(BEAT.but(delay=17.3e-6).angle())
    assert warned(BEAT.analyze(BEAT.volts() + second_path, method="gp-pse"), "model does not fit")


def test_a_beat_that_is_not_at_the_drive_frequency_is_named():
    record = replace(Record.from_array(BEAT.volts(), "40 MS/s"), rf_frequency_hz=8e6)
    assert warned(analyze(record, method="inv"), "driven at 8 MHz")
    assert analyze(replace(record, rf_frequency_hz=51e6), method="inv").carrier.m_as("MHz") == pytest.approx(
        51, abs=0.01
    )


@pytest.mark.parametrize(("sign", "reads"), [(1, "low"), (-1, "high")])
def test_a_line_on_the_carrier_is_named_with_its_effect(sign, reads):
    locked = Beat(carrier=10e6)
    for line, cause in (
        (np.cos(3 * locked.angle()) / 25, "Harmonic 3"),
        (np.cos(2e7 * np.pi * T) / 6, "picked up"),
    ):
        result = locked.analyze(locked.volts() + sign * line, method="inv")
        assert warned(result, cause, f"reads {reads}") and sign * locked.error_db(result.spectrum, 2e4, 3e5) < -1


def test_a_dark_record_that_is_constant_costs_no_result():
    lit, dark = (Record.from_array(volts, "40 MS/s") for volts in (BEAT.volts(), np.zeros(100_000)))
    assert warned(analyze(replace(lit, dark=dark.channels), method="inv"), "dark record", "not used")


def test_a_warning_has_a_code_and_a_band_and_is_given_only_within_the_result():
    volts = BEAT.volts() + 0.01 * np.cos(2 * BEAT.angle())
    (warning,) = BEAT.analyze(volts, method="gp-pse").warnings
    assert warning.code == "folded-harmonic" and warning.band[0] < 6.9991e6 < warning.band[1]
    shallow = BEAT.analyze(volts)
    assert shallow.spectrum.frequency[-1].m < warning.band[0] and shallow.warnings == ()
