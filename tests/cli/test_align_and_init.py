"""`sdsh align`, `sdsh init` and `sdsh background`."""

import io
import sys
from contextlib import closing

import pytest

from pymeasure_sdsh.errors import Aborted
from pymeasure_sdsh.instruments import load_bench
from pymeasure_sdsh.instruments.template import FAMILIES
from pymeasure_sdsh.procedures.align import align
from pymeasure_sdsh.records import open_record

FULL = {"power": "3 dBm"}


def turn(simulation, amplitude):
    """As a hand on the polarisation does."""
    table = simulation._table
    optics = table.scenario.optics.model_copy(update={"amplitude": amplitude})
    table.scenario = table.scenario.model_copy(update={"optics": optics})


def test_readings_follow_the_light_and_keep_the_best(simulate_bench):
    simulation = simulate_bench(generator=FULL)
    with closing(align(load_bench(simulation.bench_file))) as live:
        (first,) = next(live)
        assert (first.level, first.carrier, first.delay) == pytest.approx((0.4, 80e6, 2.595e-6), rel=0.01)
        assert first.snr_db == pytest.approx(37.7, abs=0.5)  # 0.08 V² over 1.5e-13 V²/Hz in 90 MHz
        assert first.fringes > 10 and not first.clips and not first.advice
        turn(simulation, 0.8)
        assert next(live)[0].clips
        (brighter,) = next(live)
        assert (brighter.level, brighter.clips) == (pytest.approx(0.8, rel=0.01), False)
        turn(simulation, 1e-9)
        (dark,) = next(live)
        assert (dark.level, dark.best_level, dark.best_snr_db) == (None, brighter.level, brighter.snr_db)
        assert "no beat" in str(dark) and "laser" in dark.advice
    assert simulation.rf == simulation.rf_history[0]


def test_an_undersampled_double_pass_on_two_detectors(simulate_bench):
    simulation = simulate_bench(optics={"passes": 2}, scope={"channels": [1, 3]}, calibration={"drive_channel": 2})
    with closing(align(load_bench(simulation.bench_file))) as live:
        assert {r.channel: r.carrier for r in next(live)} == pytest.approx({"CH1": 160e6, "CH3": 160e6}, rel=1e-5)


def test_an_abort_puts_the_rf_back(simulate_bench):
    def progress(stage, done):
        if simulation.rf.on:
            raise Aborted("Stopped.")

    simulation = simulate_bench()
    with pytest.raises(Aborted):
        next(align(load_bench(simulation.bench_file), progress=progress))
    assert len(simulation.rf_history) > 1 and simulation.rf == simulation.rf_history[0]


def test_the_command_stores_nothing_and_keeps_the_ceiling(sdsh, simulate_bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulation = simulate_bench(generator={"found": {"power": "15 dBm", "on": True}})
    status, out, _ = sdsh("align", "--bench", simulation.bench_file, "--duration", "1ms")
    assert status == 0 and "found on" in out and "SNR" in out and "fringes of 2." in out
    status, _, error = sdsh("align", "--bench", simulation.bench_file, "--rf-power", "4dBm")
    assert status == 1 and "max_power" in error
    assert not simulation.rf.on and not list(tmp_path.iterdir())


def test_ctrl_c_ends_it_well(sdsh, simulate_bench, monkeypatch):
    def interrupt(reading):
        raise KeyboardInterrupt

    monkeypatch.setattr("pymeasure_sdsh.procedures.align.Reading.__str__", interrupt)
    simulation = simulate_bench()
    assert sdsh("align", "--bench", simulation.bench_file)[0] == 0
    assert len(simulation.rf_history) > 1 and simulation.rf == simulation.rf_history[0]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_first_bench_file_loads_and_is_harmless(sdsh, tmp_path, family):
    path = tmp_path / "new" / "bench.toml"
    assert sdsh("init", "--scope", family, "--out", path)[0] == 0
    config = load_bench(path)
    assert (config.scope.driver, config.generator.max_power) == (family, -30)


def test_it_replaces_nothing_and_asks_only_a_terminal(sdsh, tmp_path):
    (path := tmp_path / "bench.toml").write_text("mine", "utf-8")
    assert "--overwrite" in sdsh("init", "--scope", "rigol", "--out", path)[2]
    assert "--scope" in sdsh("init", "--out", path, "--overwrite")[2]
    assert "rigol" in sdsh("init", "--scope", "rigl", "--out", path, "--overwrite")[2]
    assert path.read_text("utf-8") == "mine"


class Typed(io.StringIO):
    def isatty(self):
        return True


def test_the_questions_are_put_again_after_a_mistake(sdsh, tmp_path, monkeypatch):
    answers = ["LeCroy", "192.0.2.7", "", "windfreak", "COM4", "80", "110 MHz", "1 mW", "3 dBm", "-2 dBm", "1 km"]
    monkeypatch.setattr(sys, "stdin", Typed("\n".join(answers) + "\n"))
    status, _, error = sdsh("init", "--out", tmp_path / "bench.toml")
    assert status == 0 and "generator.frequency" in error and "above max_power" in error
    config = load_bench(tmp_path / "bench.toml")
    assert (config.scope.address, config.generator.address) == ("VICP::192.0.2.7::INSTR", "ASRL4::INSTR")
    assert (config.generator.frequency, config.generator.power, config.generator.max_power) == (110e6, -2, 0)
    assert config.delays["spool"].delay == pytest.approx(4.9e-6, rel=0.01)


def test_questions_that_are_broken_off_write_nothing(sdsh, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Typed("rigol\n"))
    assert sdsh("init", "--out", tmp_path / "bench.toml")[0] == 1 and not list(tmp_path.iterdir())


def test_the_background_is_taken_at_the_bypass_port(sdsh, simulate_bench, tmp_path):
    simulation = simulate_bench(calibration={"bypass": True})
    arguments = ("background", "--bench", simulation.bench_file, "--out", tmp_path / "b.h5", "--samples", "20k")
    assert sdsh(*arguments)[0] == 0
    assert simulation.devices["scope"].memory[1].exposure._delays == [0]
    with open_record(tmp_path / "b.h5") as record:
        assert (record.channels[0].samples, record.delay_s, record.background) == (20_000, None, ())
    assert "never replaced" in sdsh(*arguments)[2]
