"""The bench file's calibrations reach each record, and slow records fold the beat to a good place."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymeasure_sdsh.errors import InputError, InstrumentError
from pymeasure_sdsh.instruments import Bench, load_bench
from pymeasure_sdsh.instruments.slow import Carrier, least_rate, plan_slow_record, slow_durations
from pymeasure_sdsh.records import open_record
from pymeasure_sdsh.simulators import load_scenario

NOISY = {"preset": "free-running-diode"}


def line(channel):
    """The strongest line's frequency as a share of the rate, and its share of the power."""
    codes = channel.read(0, 0, channel.samples)
    power = np.abs(np.fft.rfft((codes - codes.mean()) * np.hanning(codes.size))) ** 2
    peak = power.argmax()
    return peak / codes.size, power[peak - 2 : peak + 3].sum() / power.sum()


def test_a_record_stores_every_calibration(start, tmp_path):
    calibration = {"response": True, "drive_channel": 3, "bypass": True, "wavelength": "1550 nm"}
    simulation = start(laser=NOISY, optics={"low_pass": {"corner": "80 MHz"}}, calibration=calibration)
    with Bench(simulation.bench_file) as bench:
        bench.select_delay("long")
        bench.autorange()
        ranges = bench.ranges
        path = bench.acquire(tmp_path / "a.h5", dark=True)
        assert (simulation._table.port, bench.delay, bench.ranges) == (3, "long", ranges)
        assert path.stat().st_size < bench.config.record_bytes(dark=True)
    with open_record(path) as record:
        assert (record.drive_channel, record.wavelength_m) == ("CH3", pytest.approx(1550e-9))
        assert np.interp(80e6, record.response.frequency, record.response.gain) == pytest.approx(1 / (1 + 1j), 1e-4)
        for channels in (record.channels, record.dark, record.background):
            assert [channel.name for channel in channels] == ["CH1", "CH3"]
        pure = [line(channel)[1] > 0.99 for channel in (*record.channels, *record.background)]
        assert pure == [False, True, True, True]


def test_a_fault_during_the_background_does_not_leave_the_delay_bypassed(start, tmp_path):
    faults = [{"kind": "disconnect", "after": 2, "times": 1}]
    simulation = start(laser=NOISY, calibration={"bypass": True}, faults=faults, timeout="2 s")
    with Bench(simulation.bench_file) as bench, open_record(bench.acquire(tmp_path / "a.h5")) as record:
        assert line(record.channels[0])[1] < 0.9 < line(record.background[0])[1]
    assert simulation._table._occasions["exposure"] == 5  # a probe, and twice the record and its background


def test_a_stored_background_is_copied_only_where_it_fits(start, tmp_path):
    simulation, asked = start(), []
    config = load_bench(simulation.bench_file).with_calibration(background=str(tmp_path / "b.h5"))
    with Bench(config, asked.append) as bench:
        with pytest.raises(InputError, match=r"calibration\.background"):
            bench.acquire(tmp_path / "a.h5")
        bench.acquire_background(tmp_path / "b.h5", 5000)
        bench.acquire(tmp_path / "a.h5")
        bench.acquire(tmp_path / "faster.h5", sample_rate="500 MS/s")
        bench.set_rf("70 MHz")
        bench.acquire(tmp_path / "other.h5")
    assert [request.split()[0] for request in asked] == ["Replace", "Put"]
    with open_record(tmp_path / "a.h5") as record, open_record(tmp_path / "b.h5") as stored:
        assert np.array_equal(record.background[0].read(0, 0, 5000), stored.channels[0].read(0, 0, 5000))
        assert (record.warnings, stored.delay_s) == ((), None)
    for name in ("faster.h5", "other.h5"):
        with open_record(tmp_path / name) as record:
            assert (record.background, [warning.code for warning in record.warnings]) == ((), ["background-unfit"])
    with pytest.raises(InputError, match="must hold CH1 and CH2"), Bench(config.with_calibration(drive_channel=2)) as b:
        b.acquire(tmp_path / "two.h5")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("drive_channel = 3", "drive_channel = 1", "lists only detectors"),
        ("drive_channel = 3", 'wavelength = "1550 m"', "not an optical wavelength"),
        ("drive_channel = 3", 'background = "b.h5"', "Keep one of them"),
        ("bypass_port = 4", "bypass_port = 2", "a delay has that port"),
    ],
)
def test_calibrations_that_contradict_the_bench(start, tmp_path, old, new, message):
    text = start(calibration={"drive_channel": 3, "bypass": True}).bench_file.read_text("utf-8")
    (tmp_path / "bench.toml").write_text(text.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        load_bench(tmp_path / "bench.toml")


@pytest.mark.parametrize("family", ["tektronix", "lecroy", "rohde-schwarz", "keysight", "rigol", "siglent"])
def test_each_scope_gives_a_slow_record_with_the_beat_near_a_quarter_of_its_rate(start, family, tmp_path):
    simulation = start({"family": family, "samples": 100_000})
    with Bench(simulation.bench_file) as bench:
        path = bench.acquire_slow(tmp_path / "a.h5", "0.2 s")
        assert simulation.rf == (80e6, 0, True)
    with open_record(path) as record:
        (channel,) = record.channels
        assert channel.samples / channel.sample_rate_hz >= 0.2 and channel.samples <= 400_000
        assert line(channel)[0] == pytest.approx(0.22, abs=0.01)
        assert (record.rf_frequency_hz, record.warnings) == (pytest.approx(80e6, rel=0.01), ())


def test_a_double_pass_and_its_drives_copy_both_fold_well(start, tmp_path):
    simulation = start(optics={"passes": 2}, generator={"frequency": "40 MHz"}, calibration={"drive_channel": 2})
    with Bench(simulation.bench_file) as bench, open_record(bench.acquire_slow(tmp_path / "a.h5", "0.1 s")) as record:
        beat, copy = (line(channel)[0] for channel in record.channels)
    assert beat == pytest.approx(0.22, abs=0.02) and 0.09 < copy < 0.42


def test_a_round_drive_that_may_not_move_is_refused_with_the_cure(start, tmp_path):
    simulation = start(generator={"frequency_range": ["80 MHz", "80 MHz"]})
    with pytest.raises(InstrumentError, match=r"frequency_range.*such as 80\.022 MHz") as caught:  # noqa: SIM117
        with Bench(simulation.bench_file) as bench:
            bench.acquire_slow(tmp_path / "a.h5", "1 s")
    assert caught.value.code == "no-slow-rate"
    assert {state.frequency for state in simulation.rf_history if state.on} == {80e6}


def test_a_broad_laser_gets_a_higher_rate_and_says_how_far_that_reaches(start, tmp_path):
    """Within the delay, a step of t has the variance 4π² · 8000 Hz · t. That is (0.3 rad)² at 1 / (0.45 · 7.8 MS/s)."""
    simulation = start({"samples": 100_000}, laser={"white": "8000 Hz**2/Hz"})
    with Bench(simulation.bench_file) as bench:
        assert least_rate(bench.peek()[0]) == pytest.approx(7.8e6, rel=0.1)
        with open_record(bench.acquire_slow(tmp_path / "a.h5", "0.2 s")) as record:
            assert (record.channels[0].sample_rate_hz, record.channels[0].samples) == (12.5e6, 400_000)
            assert [warning.code for warning in record.warnings] == ["phase-too-fast"]
            assert "32 ms in place of 200 ms" in record.warnings[0]
    quiet = start(optics={"amplitude": "30 mV"})  # the detector's noise is no reason for a higher rate
    with Bench(quiet.bench_file) as bench:
        assert least_rate(bench.peek()[0]) == 1e5


CONFIG = load_scenario().bench_config()


@settings(derandomize=True, deadline=None)
@given(st.floats(30e6, 120e6), st.floats(0.05, 450), st.integers(10**5, 10**8), st.sampled_from([1, 2]))
def test_any_drive_can_be_placed_within_its_limits(drive, duration, samples, passes):
    def granted(rate, count):
        return min(step for power in range(4, 10) for digit in (1, 2, 5) if (step := digit * 10**power) >= rate)

    plan = plan_slow_record(duration, samples, Carrier(passes * drive, drive, passes), CONFIG, granted)
    assert 0.09 <= abs(math.remainder(passes * plan.drive / plan.sample_rate, 1)) <= 0.42
    assert 30e6 <= plan.drive <= 120e6 and plan.drive == pytest.approx(drive, rel=0.0102)
    assert plan.samples >= duration * plan.sample_rate


@pytest.mark.parametrize(
    ("duration", "lowest", "expected"),
    [(0.04, 1e3, []), (0.04, 150, [0.03]), (0.04, 1, [4.5]), (4.5e-4, 1, [0.045, 4.5])],
)
def test_the_ladder_of_durations(duration, lowest, expected):
    assert slow_durations(duration, lowest) == pytest.approx(expected)
