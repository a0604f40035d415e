"""Phasemeters' and counters' logs, against the spectrum that they were drawn from."""

import numpy as np
import pytest
from scipy import fft
from synthetic import Beat

from pymeasure_sdsh import AnalysisError, Record, SdshError, analyze
from pymeasure_sdsh.analysis.logs import readings
from pymeasure_sdsh.procedures import AnalyzeProcedure, run
from pymeasure_sdsh.records import Channel
from pymeasure_sdsh.results import load_result
from pymeasure_sdsh.units import quantity

RATE, SIZE = 1e3, 1 << 15
TIME = np.arange(SIZE) / RATE
WHITE = Beat(lambda f: 0.05 + 0 * f)
FLICKER = Beat(lambda f: 0.01 + 10 / f)


def phase(laser=WHITE, dense=1, size=SIZE, seed=0):
    """In rad, at `dense` times the log's rate."""
    f = fft.rfftfreq(2 * size * dense, 1 / (RATE * dense))[1:]
    bins = fft.rfft(np.random.default_rng(seed).standard_normal(2 * size * dense))
    return fft.irfft(bins * np.r_[0, np.sqrt(laser.truth(f) * RATE * dense / 2)])[: size * dense]


def counted(laser, gate):
    """Readings in Hz of a counter whose gate is open for so many twentieths of the time between them."""
    dense = phase(laser, 20, SIZE + 4)
    return 1e8 + ((dense[gate:] - dense[:-gate])[::20] / (2 * np.pi * gate / (20 * RATE)))[:SIZE]


def of(values, unit="rad", **settings):
    return analyze(quantity(values, unit), **{"sample_rate": "1 kHz", "delay": "none"} | settings)


def saved(folder, header, *columns):
    np.savetxt(folder / "log.csv", np.column_stack([TIME, *columns]), "%.15g", ",", header=header, comments="")
    return folder / "log.csv"


def worst_db(laser, result, bands=((3, 30), (30, 100), (100, 250), (250, 400))):
    return max(abs(laser.error_db(result.spectrum, *band)) for band in bands)


@pytest.mark.parametrize(("heading", "worth"), [("Phase (cyc)", 2 * np.pi), ("phase_deg", np.pi / 180)])
def test_a_phase_is_read_in_its_headings_unit_on_any_ramp(tmp_path, heading, worth):
    result = analyze(saved(tmp_path, f"Time (s),{heading}", (phase() + 1e4 * TIME) / worth), delay="none")
    assert worst_db(WHITE, result) < 0.4 and 0.9 < WHITE.coverage(result.spectrum) < 0.99
    assert result.linewidth.intrinsic.m_as("Hz") == pytest.approx(np.pi * 0.05, rel=0.05)
    assert (result.warnings, result.delay, result.carrier, result.beat) == ((), None, None, None)


def test_a_phasemeter_behind_an_interferometer_finds_its_delay():
    beat = Beat(delay=9.8e-6, rate=4e6, carrier=1e6, samples=1 << 18)
    result = of((beat.phase() + beat.detector())[::2], sample_rate="2 MHz", delay=None)
    assert result.delay.m_as("us") == pytest.approx(9.8, rel=2e-3) and not result.warnings
    assert abs(beat.error_db(result.spectrum, 1e4, 7e5)) < 0.2


def test_a_slow_log_behind_a_stated_delay_is_all_the_lasers():
    delay, level = 1e-6, 1e4
    values = 2 * np.pi * delay * np.sqrt(level * RATE / 2) * np.random.default_rng(0).standard_normal(SIZE)
    result = of(values, delay="1 us")
    assert worst_db(Beat(lambda f: level + 0 * f), result) < 0.4
    assert result.warning_codes == ("delay-unchecked",)


@pytest.mark.parametrize("turns", [1, 2])
def test_a_wrapped_phase_gives_the_same_spectrum_block_by_block(monkeypatch, turns):
    values = phase() + 2 * np.pi * 430 * TIME
    whole = of(values)
    monkeypatch.setattr(readings, "_BLOCK", 5000)
    wrapped = of(values % (2 * np.pi * turns) - np.pi)
    assert np.allclose(wrapped.spectrum.phase_noise.m, whole.spectrum.phase_noise.m, rtol=1e-4, atol=0)
    assert not wrapped.warnings and "unwrapped" in wrapped.notes[0]


@pytest.mark.parametrize("laser", [WHITE, FLICKER])
@pytest.mark.parametrize("gate", [20, 10, 4])
def test_a_counters_gate_and_dead_time_are_allowed_for(laser, gate):
    result = of(counted(laser, gate), "Hz", gate_time=None if gate == 20 else f"{gate / 20} ms")
    assert worst_db(laser, result) < (0.4 if gate == 20 else 0.8) and laser.coverage(result.spectrum) > 0.88
    assert result.warning_codes == (() if gate == 20 else ("dead-time",))


def test_the_differences_of_a_filtered_phase_have_nothing_folded():
    assert worst_db(WHITE, of(np.diff(phase()) * RATE / (2 * np.pi), "Hz")) < 0.4


def test_a_counter_behind_a_short_delay_is_an_upper_bound():
    assert "folded-noise" in of(counted(WHITE, 20), "Hz", delay="10 us").warning_codes


def test_a_tone_is_restored_from_the_gates_loss(tmp_path):
    tone = np.diff(0.1 * np.sin(2 * np.pi * 400 * np.arange(SIZE + 1) / RATE)) * RATE / (2 * np.pi)
    result = analyze(saved(tmp_path, "Time (s),Beat (MHz)", (counted(WHITE, 20) + tone) / 1e6), delay="none")
    assert [spur.phase_rms.m_as("rad") for spur in result.spurs] == [pytest.approx(0.1 / 2**0.5, rel=0.03)]


def test_a_gate_longer_than_the_interval_ends_the_spectrum_before_its_null(tmp_path):
    result = analyze(saved(tmp_path, "# Gate time: 4 ms\nTime,Frequency (Hz)", counted(WHITE, 80)), delay="none")
    assert result.spectrum.frequency[-1].m_as("Hz") < 125 and worst_db(WHITE, result, [(3, 50), (50, 100)]) < 0.4


@pytest.mark.parametrize(("every", "value"), [(20_000, np.nan), (700, np.nan), (3000, 9.91e37)])
def test_missing_readings_are_named_and_left_out(every, value):
    values = counted(WHITE, 20)
    values[every - 1 :: every] = value
    result = of(values, "Hz")
    assert result.warning_codes == ("log-gaps",) and worst_db(WHITE, result, [(20, 100), (100, 400)]) < 0.4


def test_rows_that_the_logger_lost_are_gaps_and_a_procedure_says_so(tmp_path):
    table = np.delete(np.column_stack([TIME, phase() + 300 * TIME]), np.r_[5000, 9000:9700, 20_000:20_003], axis=0)
    table[12_000, 1] = 9.91e37
    np.savetxt(tmp_path / "log.csv", table, "%.12g", ",", header="Time (s),Phase (rad)", comments="")
    result = run(AnalyzeProcedure(records=[tmp_path / "log.csv"], delay="none", plot=False), tmp_path / "result")
    assert result.warning_codes == ("log-gaps",) and "lacks 70" in result.warnings[0]
    assert worst_db(WHITE, result, [(3, 100), (100, 400)]) < 0.4
    assert load_result(tmp_path / "result.json").warning_codes == ("log-gaps",)


def test_a_cycle_slip_and_a_miscount_are_named_and_left_out():
    miscounted = np.where(np.arange(SIZE) == 9000, 0, counted(WHITE, 20))
    for result in (of(phase() + 2 * np.pi * (TIME > 9)), of(miscounted, "Hz")):
        assert result.warning_codes == ("log-jumps",) and worst_db(WHITE, result, [(3, 100), (100, 400)]) < 0.4


def test_a_log_with_too_few_digits_is_named():
    assert "coarse-log" in of(np.round(counted(WHITE, 20) / 20) * 20, "Hz").warning_codes


def test_a_short_log_gives_wide_intervals():
    result = of(phase(size=300))
    assert WHITE.coverage(result.spectrum) > 0.85 and worst_db(WHITE, result, [(30, 400)]) < 1


def test_two_inputs_give_a_cross_spectrum(tmp_path):
    own = 0.05 * np.random.default_rng(1).standard_normal((2, SIZE))
    path = saved(tmp_path, "Time (s),A Phase (rad),B Phase (rad)", *(phase() + own))
    assert worst_db(WHITE, analyze(path, delay="none", channels=["A Phase", "B Phase"]), [(30, 200)]) < 0.4
    assert worst_db(WHITE, analyze(path, delay="none", channels="A Phase"), [(30, 200)]) > 2


def test_a_log_is_read_in_blocks():
    values, sizes = phase(size=600_000), []
    channel = Channel("p", values.size, RATE, lambda _, a, b: sizes.append(b - a) or values[a:b], unit="rad")
    assert worst_db(WHITE, analyze(Record((channel,), "test"), delay="none"), [(0.3, 3), (3, 400)]) < 0.4
    assert max(sizes) <= 1 << 18


def test_bare_numbers_need_their_kind():
    with pytest.raises(AnalysisError, match='`kind="frequency"`'):
        analyze(counted(WHITE, 20), sample_rate="1 kHz", delay="none")
    with pytest.raises(AnalysisError, match='`kind="phase"`'):
        analyze(phase(), sample_rate="1 kHz", delay="none")
    result = analyze(phase(), sample_rate="1 kHz", delay="none", kind="phase")
    assert result.warning_codes == ("unit-assumed",) and worst_db(WHITE, result) < 0.4


@pytest.mark.parametrize(
    ("header", "settings", "code", "advice"),
    [
        ("Frequency,Gate", {"channels": "Frequency"}, "wrong-kind", '`kind="frequency"`'),
        ("In Phase (cyc),In Q (V)", {"channels": "In Q"}, "wrong-kind", '`channels="In Phase"`'),
        ("In Phase (cyc),In Q (V)", {"channels": "In Phase", "kind": "frequency"}, "wrong-kind", '`kind="phase"`'),
        ("A Phase (cyc),B Phase (cyc)", {}, "several-logs", "A Phase, B Phase"),
        ("In Phase (cyc),In Q (V)", {}, "no-fringe", '`delay="none"`'),
    ],
)
def test_a_refusal_names_the_option_that_fits(tmp_path, header, settings, code, advice):
    with pytest.raises(SdshError, match=advice) as caught:
        analyze(saved(tmp_path, f"Time (s),{header}", phase(), phase(seed=1)), **settings)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (np.full(SIZE, 2.0), "constant-log"),
        (np.full(SIZE, np.nan), "constant-log"),
        (phase(size=100), "too-short"),
        (np.where(np.arange(SIZE) % 20, phase(), np.nan), "spoilt-log"),
        (50 * phase() % (2 * np.pi), "cannot-unwrap"),
    ],
)
def test_a_log_that_cannot_give_a_spectrum_is_refused(values, code):
    with pytest.raises(AnalysisError) as caught:
        of(values)
    assert caught.value.code == code
