"""Switches, other instruments, and what a record keeps of the bench."""

import itertools

import pytest

from pymeasure_sdsh.errors import InputError, InstrumentError
from pymeasure_sdsh.instruments import Bench, BenchConfig, load_bench
from pymeasure_sdsh.instruments.config import SwitchConfig
from pymeasure_sdsh.instruments.drivers import find_class
from pymeasure_sdsh.records import open_record

DELAYS = {"short": "1 us", "long µ": "5 us"}


@pytest.mark.parametrize("family", ["scpi", "keysight", "thorlabs-osw", "dicon"])
def test_the_switch_has_arrived_before_the_record(start, family, tmp_path):
    simulation = start(switch={"family": family, "travel_time": "150 ms"}, delays=DELAYS)
    with Bench(simulation.bench_file) as bench:
        bench.select_delay("long µ")
        path = bench.acquire(tmp_path / "a.h5", metadata={"label": "x"})
    with open_record(path) as record:
        assert record.channels[0].read(0, 0, 20_000).std() * record.channels[0].gain > 0.2
        assert record.delay_s == pytest.approx(5e-6)
        assert (record.rf_frequency_hz, record.metadata["label"]) == (80e6, "x")
        snapshot = record.metadata["bench"]
    assert simulation.devices["scope"].memory[1].exposure._delays[0] == pytest.approx(5e-6)
    assert (snapshot["delay"], snapshot["rf"]["power_dbm"]) == ("long µ", 0)
    assert set(snapshot["identities"]) == {"oscilloscope", "generator", "switch"}
    assert BenchConfig.model_validate(snapshot["config"]) == load_bench(simulation.bench_file)


def test_a_stuck_switch(start):
    simulation = start(timeout="1 s", faults=[{"kind": "stuck-switch"}])
    with Bench(simulation.bench_file) as bench:
        with pytest.raises(InstrumentError, match=r"switch at .*stuck at port 1.*'long' is at port 3"):
            bench.select_delay("long")
        assert bench.delay is None


def test_patching_by_hand(start):
    config = load_bench(start().bench_file).model_copy(update={"switch": SwitchConfig(driver="manual")})
    asked = []
    with Bench(config, asked.append) as bench:
        for name in (None, "medium", "long"):
            bench.select_delay(name)
        with pytest.raises(InputError, match="Did you mean 'long'"):
            bench.select_delay("lnog")
    assert asked == ["Patch in the delay 'medium'.", "Patch in the delay 'long'."]
    with Bench(config) as bench, pytest.raises(InputError, match="by hand"):
        bench.select_delay()


def test_the_lasers_current_sets_its_noise(start):
    simulation = start()
    before = simulation.phase_noise(1e5)
    with Bench(simulation.bench_file) as bench:
        bench.instrument("laser").LDCCurrent = 0.18
        assert bench.instrument("laser").LDCCurrent == 0.18
        with pytest.raises(InputError, match=r"instruments\.lazer"):
            bench.instrument("lazer")
    assert simulation.phase_noise(1e5) == pytest.approx(before / 2)


@pytest.mark.parametrize("driver", ["thorlabs.Nothing", "nothing.Nothing", "Nothing", "pathlib:Path", "missing.py:A"])
def test_a_class_that_is_no_driver(driver):
    with pytest.raises(InputError, match="driver"):
        find_class(driver)


def test_a_device_that_talks_for_ever_is_given_up(start, monkeypatch):
    monkeypatch.setattr("pymeasure_sdsh.instruments.scpi._DRAINING", 0.2)
    simulation = start()
    monkeypatch.setattr(simulation.devices["scope"], "respond", lambda message: itertools.repeat(b"21.5 degC\n"))
    with pytest.raises(InstrumentError, match=r"oscilloscope.*degC.*Check the address"), Bench(simulation.bench_file):
        pass


def test_misuse(start, tmp_path):
    bench = Bench(start().bench_file)
    with pytest.raises(InputError, match="`with` block"):
        bench.set_rf()
    (tmp_path / "a.h5").write_bytes(b"mine")
    with bench, pytest.raises(InputError, match="never replaced"):
        bench.acquire(tmp_path / "a.h5")
    assert (tmp_path / "a.h5").read_bytes() == b"mine"
