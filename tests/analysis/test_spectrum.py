import numpy as np
import pytest
from scipy import signal
from synthetic import Beat, peak, warned

from pymeasure_sdsh import Aborted, AnalysisError, InputError, Record, analyze
from pymeasure_sdsh.analysis import demodulate, equalize, estimate_delay
from pymeasure_sdsh.analysis.beats import deep
from pymeasure_sdsh.records.record import as_segments
from pymeasure_sdsh.units import quantity

LASERS = {
    "white": Beat(),
    "flicker and a bump": Beat(lambda f: 100 + 1e7 / f + 300 * peak(f, 9e5, 2), seed=2),
    "long delay": Beat(delay=41e-6, seed=6),
    "above Nyquist": Beat(carrier=70.0002e6, seed=4),
    "far below Nyquist": Beat(rate=400e6, carrier=4.0001e6, samples=1 << 23, floor=2e-11, seed=5),
}


@pytest.mark.parametrize("method", ["krr-pse", "gp-pse"])
@pytest.mark.parametrize("name", LASERS)
def test_finds_everything_blind(name, method):
    beat = LASERS[name]
    result = beat.analyze(method=method)
    fringes, spectrum = result.fringes[0], result.spectrum
    assert abs(result.delay.m_as("s") - beat.delay) < 4 * fringes.delay_uncertainty.m_as("s") < 2e-3 * beat.delay
    assert result.noise_floor.m_as("rad**2/Hz") == pytest.approx(beat.floor, rel=0.07)
    assert np.abs(beat.pole_errors_db(spectrum, 4)).max() < (1.5 if beat.delay > 1e-5 else 0.5)
    assert abs(beat.error_db(spectrum, 2e4, 1.6e6)) < 0.15
    assert 0.9 < beat.coverage(spectrum) < 0.99
    assert spectrum.frequency[0].m_as("Hz") < 10 * beat.rate / beat.samples
    assert np.all(np.diff(spectrum.frequency.m) > 0)
    assert (result.warnings, result.spurs) == ((), ())


def test_inv_has_spikes_at_the_rows_that_are_marked():
    beat = Beat()
    spectrum = beat.analyze(method="inv").spectrum
    order = spectrum.frequency.m_as("Hz") * beat.delay
    assert beat.pole_errors_db(spectrum, 4).min() > 6
    assert spectrum.bridged[np.argmin(np.abs(order - 2))] and not spectrum.bridged[np.abs(order - 1.5) < 0.3].any()
    assert abs(beat.error_db(spectrum, 2.15e6, 2.25e6, "inverse_minus_floor")) < 0.3
    assert beat.error_db(spectrum, 2.15e6, 2.25e6, "inverse") > 1
    assert beat.coverage(spectrum) > 0.9


def test_gp_pse_reaches_further_and_follows_a_narrow_resonance():
    beat = Beat(lambda f: 100 + 10 * peak(f, 6e5, 30))
    shallow, deep = beat.analyze().spectrum, beat.analyze(method="gp-pse").spectrum
    assert deep.frequency[-1] > 2 * shallow.frequency[-1]
    assert abs(beat.error_db(deep, 5.95e5, 6.05e5, "model")) < 1
    assert np.abs(beat.pole_errors_db(deep, 10)).max() < 0.7


def test_a_stated_carrier_is_unfolded_and_picks_the_line():
    beat = LASERS["above Nyquist"]
    assert beat.analyze(method="inv").carrier.m_as("Hz") == pytest.approx(80e6 - beat.carrier, abs=5)
    volts = beat.volts() + 3 * np.sin(2 * np.pi * 2e5 * beat.time)
    assert beat.analyze(volts, method="inv", carrier="70 MHz").carrier.m_as("Hz") == pytest.approx(beat.carrier, abs=5)


def test_spurs_are_listed_kept_out_of_the_model_and_in_the_result():
    beat = Beat(spurs=((3e3, 3.0), (130e3, 0.05), (1.31e6, 0.004)))
    result = beat.analyze(beat.volts() + 3e-3 * np.sin(2 * np.pi * 11.7503e6 * beat.time))
    found = [(spur.frequency.m_as("Hz"), spur.phase_rms.m_as("rad") * 2**0.5) for spur in result.spurs]
    assert [spur.origin for spur in result.spurs] == ["laser", "laser", "detection", "laser"]
    assert np.array(found)[[0, 1, 3]] == pytest.approx(np.array(beat.spurs), rel=0.1)
    assert found[2][0] == pytest.approx(750e3, rel=1e-3)
    assert result.spurs[1].power_dbc == pytest.approx(20 * np.log10(0.05 / 2), abs=0.5)
    assert abs(beat.error_db(result.spectrum, 125e3, 135e3, "model")) < 0.5
    assert beat.error_db(result.spectrum, 128e3, 132e3) > 8


@pytest.mark.parametrize("carrier", [0.0, -3e6])
def test_iq_samples(carrier):
    beat = Beat()
    noise = 2**0.5 * (beat.detector(0) + 1j * beat.detector(1))
    result = beat.analyze(np.exp(1j * (beat.phase() + 2 * np.pi * carrier * beat.time)) + noise)
    assert result.carrier.m_as("Hz") == pytest.approx(carrier, abs=5)
    assert result.noise_floor.m_as("rad**2/Hz") == pytest.approx(beat.floor, rel=0.05)
    assert abs(beat.error_db(result.spectrum, 2e4, 2e6)) < 0.15


def test_segments_are_averaged_and_never_joined():
    beats = [Beat(samples=1 << 17, seed=seed) for seed in range(8)]
    parts = [Record.from_array(np.cos(b.angle() + b.seed) + b.detector(), "40 MS/s").channels[0] for b in beats]
    result = analyze(Record((as_segments(parts),), "test"))
    assert result.warnings == () and result.beat.samples == 1 << 20
    assert abs(beats[0].error_db(result.spectrum, 5e3, 5e4)) < 0.7
    assert 0.9 < beats[0].coverage(result.spectrum) < 0.99


def test_a_deep_record_gives_the_same_rows_from_a_narrower_band(monkeypatch):
    beat = Beat(lambda f: 30 + 0 * f, samples=1 << 22)
    whole = beat.analyze()
    monkeypatch.setattr(deep, "_PIECE", 1 << 17)
    bands, accumulate = [], deep.accumulate
    monkeypatch.setattr(deep, "accumulate", lambda c, d, p, **k: bands.append(d.band) or accumulate(c, d, p, **k))
    narrowed = beat.analyze()
    assert narrowed.spectrum.frequency[-1].m_as("Hz") < bands[-1] < bands[0] / 3
    for band in ((1e3, 1e4), (1e4, 3e5), (3e5, 1e6)):
        assert beat.error_db(narrowed.spectrum, *band) == pytest.approx(beat.error_db(whole.spectrum, *band), abs=0.1)
    assert narrowed.warnings == () and narrowed.noise_floor.m == pytest.approx(beat.floor, rel=0.02)


def test_the_same_input_gives_the_same_output():
    first, second = (Beat().analyze().spectrum.phase_noise.m for _ in range(2))
    assert np.array_equal(first, second)


def test_the_steps_one_by_one_with_scipy_between_them():
    beat = Beat()
    phase = demodulate(beat.volts(), sample_rate="40 MS/s")
    f, psd = signal.welch(phase.values.m_as("rad"), phase.sample_rate.m_as("Hz"), nperseg=8192, detrend="linear")
    inside = f < phase.band.m_as("Hz")
    f, psd = quantity(f[inside] / 1e3, "kHz"), quantity(psd[inside], "rad**2/Hz")
    assert estimate_delay(f, psd).delay.m_as("s") == pytest.approx(beat.delay, rel=1e-3)
    spectrum = equalize(f, psd).spectrum
    assert np.abs(beat.pole_errors_db(spectrum, 4)).max() < 0.5
    assert 0.88 < beat.coverage(spectrum) < 0.99
    for wrong, name in (((f, psd.m), "psd"), ((f, psd * f), "psd"), ((1 / f[1:], psd[1:]), "frequency")):
        with pytest.raises(InputError, match=name):
            equalize(*wrong)


def test_no_fringe_asks_for_the_delay_and_a_stated_one_gives_the_spectrum():
    beat = Beat(lambda f: 3e4 + 3e4 * peak(f, 2e6, 6), delay=20e-9)
    with pytest.raises(AnalysisError, match=r"No fringe.*`delay="):
        beat.analyze()
    result = beat.analyze(delay="20 ns")
    assert abs(beat.error_db(result.spectrum, 2e4, 3e6)) < 0.2
    assert result.fringes[0].delay_uncertainty is None and warned(result, "could not be checked")
    assert warned(beat.analyze(delay="1 us"), "nulls that this record does not show")


@pytest.mark.parametrize(("stated", "wrong"), [("510 m", False), ("2.5 us", False), ("600 m", True), ("5 us", True)])
def test_the_fringes_overrule_a_stated_delay(stated, wrong):
    result = Beat().analyze(delay=stated, method="inv")
    assert result.delay.m_as("us") == pytest.approx(2.5, rel=1e-3)
    assert warned(result, "stated delay") == wrong


@pytest.mark.parametrize(
    ("volts", "message"),
    [
        (np.random.default_rng(0).standard_normal(200_000), "holds no beat"),
        (np.cumsum(np.random.default_rng(0).standard_normal(200_000)), "holds no beat"),
        (np.full(200_000, 3), "constant"),
        (np.where(np.arange(1 << 20) == 777_777, np.nan, Beat().volts()), "NaN.*777777"),
        (Beat().volts()[:1000], "too short"),
        (np.zeros(0), "too short"),
    ],
)
def test_a_record_without_a_usable_beat_gets_a_plain_message(volts, message):
    with pytest.raises(AnalysisError, match=message):
        analyze(volts, sample_rate="40 MS/s")


@pytest.mark.parametrize(
    ("settings", "message"),
    [({}, "sample rate"), ({"sample_rate": "4 V"}, "sample_rate"), ({"rate": "4 MHz"}, "'rate' is not a setting")],
)
def test_wrong_settings_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        analyze(Beat().volts(), **settings)


def test_the_channel_with_the_beat_is_taken_unless_there_are_two():
    beat = Beat()
    result = beat.analyze(np.stack([beat.detector(1) + 1e-3 * beat.volts(), beat.volts()]), method="inv")
    assert result.beat.channels == ("CH2",) and any("CH2" in note for note in result.notes)
    with pytest.raises(InputError, match=r"CH1 \(11 MHz\), CH2"):
        beat.analyze(np.stack([beat.volts(), beat.volts()]))


def test_progress_rises_and_can_abort():
    shares = []
    Beat().analyze(progress=lambda stage, done: shares.append(done))
    assert shares == sorted(shares) and shares[-1] == 1

    def stop(stage, done):
        if stage == "Demodulating":
            raise Aborted

    with pytest.raises(Aborted):
        Beat().analyze(progress=stop)


@pytest.mark.parametrize("offset", [200.0, 250.0, 290.0])
def test_a_strong_tone_in_the_lowest_bins_is_a_spur(offset):
    result = Beat(spurs=((offset, 300.0),)).analyze(method="inv")
    assert result.spurs[0].frequency.m_as("Hz") == pytest.approx(offset, rel=0.03)
    assert result.stability.integrated_phase.m_as("rad") == pytest.approx(300 / 2**0.5, rel=0.1)


def test_tones_that_cannot_be_measured_are_named():
    result = Beat(spurs=((120.0, 300.0), (399.5e3, 1.0))).analyze(method="inv")
    assert warned(result, "below the first row") and warned(result, "399.5 kHz", "lower bound")


def test_a_resonance_too_sharp_for_the_splines_leaves_the_delay_alone():
    beat = Beat(lambda f: 100 + 30 * peak(f, 2.23e6, 400), samples=1 << 23)
    result = beat.analyze(method="gp-pse")
    assert result.delay.m_as("s") == pytest.approx(beat.delay, rel=3e-4)
    assert np.abs(beat.pole_errors_db(result.spectrum, 4)).max() < 0.5


def test_fringes_that_are_barely_resolved_do_not_turn_the_floor_into_laser_noise():
    beat = Beat(delay=2e-3)
    spectrum = beat.analyze().spectrum
    assert abs(beat.error_db(spectrum, 1e6, spectrum.frequency[-1].m)) < 0.5


@pytest.mark.parametrize(
    "convert",
    [lambda v: (2**31 + 500 * v).astype(np.uint32), lambda v: 1e40 * v, lambda v: 1e-40 * v, np.longdouble],
)
def test_the_samples_type_and_scale_do_not_matter(convert):
    result = Beat().analyze(convert(Beat().volts()), method="inv")
    assert result.noise_floor.m == pytest.approx(Beat().floor, rel=0.02) and (result.spurs, result.warnings) == ((), ())


def test_a_deep_record_says_which_rows_come_from_a_sample(monkeypatch):
    monkeypatch.setattr(deep, "_PIECE", 1 << 17)
    beat = Beat(samples=1 << 22)
    result = beat.analyze()
    assert any("stretches spread over the record" in note for note in result.notes) and result.warnings == ()
    assert np.abs(beat.pole_errors_db(result.spectrum, 8)).max() < 0.5 and beat.coverage(result.spectrum) > 0.9


@pytest.mark.parametrize("settings", [{"delay": "none"}, {"equal_lasers": True}])
def test_fringes_contradict_a_user_who_says_that_there_is_no_interferometer(settings):
    result = Beat(samples=1 << 18).analyze(**settings)
    assert "delay-contradicted" in result.warning_codes and warned(result, "2.5 us")
