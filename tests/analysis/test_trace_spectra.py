"""From a trace to the laser's spectrum. The traces come from a field that is simulated in time."""

from functools import partial

import numpy as np
import pytest
from analyser import CENTRE, bump, diode, judged, locked, planar, record, trace

from pymeasure_sdsh import AnalysisError, InputError, analyze, load_result, save_result
from pymeasure_sdsh.records import Trace

small = partial(trace, points=401, count=100)
STATED = {"rbw_hz": 1e4, "averaging": "power"}


@pytest.fixture(scope="module")
def coherent():
    return small(planar, 2.5e-6, 4e6, 1e4)


def check(result, laser, decibels=0.5):
    worst, covered = judged(result, laser)
    assert abs(worst) < decibels
    assert covered > 0.85


def plus(points, power):
    f, level = points
    return f, 10 * np.log10(10 ** (level / 10) + power(f - CENTRE))


def tone(at, height):
    return lambda offset: height * 0.5 ** ((2 * (offset - at) / 1e4) ** 2)


@pytest.mark.parametrize(
    ("laser", "delay", "log", "method"),
    [(planar, 2.5e-6, True, "krr-pse"), (diode, 2.5e-6, False, "gp-pse"), (locked, 8e-6, False, "krr-pse")],
)
def test_fringes_give_the_delay_and_the_spectrum(laser, delay, log, method):
    given = record(*small(laser, delay, 4e6, 1e4, log=log))
    result = analyze(given, rbw="10 kHz", averaging="log" if log else "power", method=method)
    check(result, laser)
    assert result.delay.m_as("s") == pytest.approx(delay, rel=2e-3)
    assert result.carrier.m_as("Hz") == pytest.approx(CENTRE + 2300, abs=300)
    assert not result.warnings and not result.spurs


def test_a_long_fibre_gives_the_lorentzian_that_people_quote():
    points = small(lambda f: 2e4 + 0 * f, 122e-6, 4e6, 1e4)
    result = analyze(record(*plus(points, tone(2300, 0.02)), **STATED), delay="25 km")  # with the drive's pick-up
    check(result, lambda f: 2e4)
    (fit,) = result.traces
    assert fit.width_3db.m_as("Hz") == pytest.approx(2 * np.pi * 2e4, rel=0.07)
    assert fit.width_20db.m_as("Hz") == pytest.approx(2 * np.sqrt(99) * np.pi * 2e4, rel=0.07)
    assert result.linewidth.intrinsic.m_as("Hz") == pytest.approx(np.pi * 2e4, rel=0.1)
    assert any("pick-up" in note for note in result.notes)


def test_two_equal_lasers_share_the_noise_although_the_step_is_wider_than_the_rbw():
    given = record(*small(diode, None, 4e6, 3e3, count=40), rbw_hz=3e3, averaging="power")
    result = analyze(given, delay="none", equal_lasers=True)
    check(result, lambda f: diode(f) / 2)
    assert result.delay is None and not result.warnings


@pytest.mark.parametrize(("window", "name", "bins"), [("hann", "hann", 1.44), ("flattop", "flat-top", 3.72)])
def test_the_carrier_shows_an_ffts_window(window, name, bins):
    result = analyze(Trace(*small(planar, 2.5e-6, 4e6, None, window=window), averaging="power"))
    check(result, planar)
    assert result.traces[0].filter == name
    assert result.traces[0].rbw.m_as("Hz") == pytest.approx(bins * 1e4, rel=0.02)


def test_unknown_averaging_is_in_the_interval():
    result = analyze(record(*small(planar, 2.5e-6, 4e6, 1e4, log=True), rbw_hz=1e4))
    check(result, planar, decibels=2.8)
    assert result.warning_codes == ("trace-averaging-unknown",)


def test_a_wandering_line_that_was_averaged_as_decibels_is_in_the_interval():
    def laser(f):
        return 300 + 2e7 / f

    result = analyze(record(*small(laser, None, 4e6, 1e4, log=True), rbw_hz=1e4, averaging="log"), delay="none")
    check(result, laser, decibels=3)
    assert result.warning_codes == ("trace-wander-in-decibels",)


def test_flicker_noise_below_the_lowest_offset_may_make_the_line_wander_too():
    def laser(f):
        return 300 + 6e5 / f

    points = trace(laser, None, 1e6, 1e4, points=401, count=150, log=True, seed=3)
    result = analyze(record(*points, rbw_hz=1e4, averaging="log"), delay="none")
    check(result, laser, decibels=1.5)
    assert result.warning_codes == ("trace-wander-in-decibels",)


def test_a_floor_that_could_be_the_lasers_own_noise_is_in_the_interval():
    def laser(f):
        return 100 + 300 * bump(f, 1.2e6, 2)

    points = trace(laser, None, 4e6, 4e4, points=101, count=150, floor=4e-10, seed=2)
    check(analyze(record(*points, rbw_hz=4e4, averaging="power"), delay="none"), laser, decibels=1.5)


def test_spurs_are_listed_and_a_floor_may_slope():
    points = small(planar, 2.5e-6, 4e6, 1e4, tones=[(0.6e6, 0.05)])
    points = plus(plus(points, tone(-1.45e6, 1e-3)), lambda offset: 1e-6 * np.exp(offset / 2e6))
    result = analyze(record(*points, **STATED))
    own, foreign = result.spurs
    assert (own.origin, foreign.origin) == ("laser", "detection")
    assert [spur.frequency.m_as("MHz") for spur in result.spurs] == pytest.approx([0.6, 1.4523], abs=0.003)
    assert own.phase_rms.m_as("rad") == pytest.approx(0.05 / np.sqrt(2), rel=0.1)
    assert result.linewidth.intrinsic.m_as("Hz") == pytest.approx(600 * np.pi, rel=0.1)


def test_a_weak_tone_near_the_carrier_is_no_bump():
    given = record(*small(planar, 2.5e-6, 4e6, 1e4, count=400, tones=[(1.2e5, 0.045)]), **STATED)
    (spur,) = analyze(given, method="gp-pse").spurs
    assert spur.origin == "laser"
    assert spur.phase_rms.m_as("rad") == pytest.approx(0.045 / np.sqrt(2), rel=0.2)


def test_a_bump_of_two_rbws_is_not_simply_listed_as_a_spur():
    points = trace(lambda f: 200 + 4000 * bump(f, 4.4e5, 4.5), None, 4e6, 4e4, points=101, count=150)
    result = analyze(record(*points, rbw_hz=4e4, averaging="power"), delay="none")
    assert result.warning_codes == ("trace-wide-spur",)


def test_a_narrow_span_adds_low_offsets_and_the_carrier_that_a_wide_one_missed():
    wide = record(*small(planar, 2.5e-6, 4e6, 3e3, count=30, shift=0.3), rbw_hz=3e3, averaging="power")
    assert "trace-carrier-missed" in analyze(wide).warning_codes
    result = analyze([wide, record(*small(planar, 2.5e-6, 4e5, 1e3, seed=1), rbw_hz=1e3, averaging="power")])
    check(result, planar)
    assert result.spectrum.frequency[0].m_as("kHz") < 3 < 1500 < result.spectrum.frequency[-1].m_as("kHz")
    assert len(result.traces) == 2 and not result.warnings


def test_a_long_fft_is_split_into_spans():
    result = analyze(Trace(*trace(planar, 5e-6, 4e6, None, points=20001, count=8, window="hann"), averaging="power"))
    check(result, planar, decibels=0.8)
    assert result.spectrum.frequency[0].m_as("kHz") < 2 < 1500 < result.spectrum.frequency[-1].m_as("kHz")


@pytest.mark.parametrize(
    ("header", "code"),
    [({"detector": "peak"}, "trace-peak-detector"), ({"hold": True}, "trace-peak-detector"),
     ({"rbw_hz": 3e4}, "trace-rbw-wrong")],
)  # fmt: skip
def test_a_doubtful_setting_is_named(coherent, header, code):
    assert analyze(record(*coherent, **STATED | header), method="gp-pse").warning_codes == (code,)


def test_a_single_dip_neither_gives_nor_overrules_a_delay():
    given = record(*small(planar, 7.5e-7, 4e6, 1e4), **STATED)
    with pytest.raises(AnalysisError, match='delay="none"') as refusal:
        analyze(given)
    assert refusal.value.code == "no-fringe"
    result = analyze(given, delay="0.9 us", method="gp-pse")
    assert result.delay.m_as("us") == pytest.approx(0.9)
    assert "delay-contradicted" in result.warning_codes


@pytest.mark.parametrize("sign", [1, -1])
def test_evenly_spaced_bumps_or_notches_are_no_fringes(sign):
    def laser(f):
        return 300 * (1 + 20 * bump(f, 9e5, 6) + 20 * bump(f, 1.8e6, 6)) ** sign

    with pytest.raises(AnalysisError) as refusal:
        analyze(record(*small(laser, None, 4.4e6, 1e4), **STATED))
    assert refusal.value.code == "no-fringe"


def test_what_gives_no_spectrum_is_refused_by_its_cause(coherent):
    f, level = coherent
    noise = np.random.default_rng(0).normal(-90, 0.3, f.size)
    for given, settings, code in [
        (record(f, noise), {}, "trace-has-no-line"),
        (record(f, np.where(f == CENTRE, 0, noise)), {}, "trace-rbw-needed"),
        (record(f, level, **STATED), {"delay": "none"}, "trace-has-fringes"),
        (record(f, level), {"channels": "Trace 2"}, "no-such-trace"),
        ([record(f, level)] * 2, {}, "same-samples"),
        (record(*small(planar, 2.5e-6, 4e6, None, window="boxcar")), {}, "trace-determines-nothing"),
    ]:
        with pytest.raises((AnalysisError, InputError)) as refusal:
            analyze(given, **settings)
        assert refusal.value.code == code


def test_a_file_is_analysed_and_its_fit_is_stored(coherent, tmp_path):
    np.savetxt(tmp_path / "fft.txt", np.column_stack(coherent))
    result = analyze(tmp_path / "fft.txt", kind="trace", averaging="power")
    check(result, planar)
    save_result(result, tmp_path / "laser")
    (stored,) = load_result(tmp_path / "laser.json").traces
    assert stored.band[0] <= result.spectrum.frequency[0] < result.spectrum.frequency[-1] <= stored.band[1]
    np.testing.assert_allclose(stored.measured_db, coherent[1], atol=0.01)
    assert np.std(stored.measured_db - stored.fitted_db) == pytest.approx(4.34 / np.sqrt(100), rel=0.25)
