import tomllib

import numpy as np
import pytest

from pymeasure_sdsh import InputError
from pymeasure_sdsh.campaigns import dry_run, run_campaign
from pymeasure_sdsh.campaigns.plan import Plan
from pymeasure_sdsh.campaigns.sweeps import values
from pymeasure_sdsh.instruments.link import Link
from pymeasure_sdsh.units import quantity

LIMITS = 'limits.laser.LDCCurrent = { unit = "A", minimum = "30 mA", maximum = "120 mA" }\n'


@pytest.fixture(autouse=True)
def untouchable(monkeypatch):
    monkeypatch.setattr(Link, "call", lambda *arguments: pytest.fail("an instrument was touched"))


@pytest.mark.parametrize(
    ("name", "sweep", "expected"),
    [
        ("x", {"from": "-6 dBm", "to": "1 mW", "step": "3 dB"}, ["-6 dBm", "-3 dBm", "0 dBm"]),
        ("x", {"from": "80 MHz", "to": "0.0799 GHz", "step": "50 kHz"}, ["80 MHz", "79.95 MHz", "79.9 MHz"]),
        ("x", {"from": "20 degC", "to": "21 degC", "step": "0.5 K"}, ["20 °C", "20.5 °C", "21 °C"]),
        ("x", {"from": "10 us", "to": "1 ms", "points": 3, "log": True}, ["10 µs", "100 µs", "1000 µs"]),
        ("x", {"from": -0.1, "to": 0.2, "step": 0.1}, [-0.1, 0, 0.1, 0.2]),
        ("samples", {"from": "500 k", "to": "2 M", "points": 3, "log": True}, [500_000, 1_000_000, 2_000_000]),
        ("x", np.array([1, 2]), [1, 2]),
    ],
)
def test_a_range_includes_both_ends(name, sweep, expected):
    assert values(name, sweep) == expected


def test_the_last_sweep_changes_fastest_and_columns_are_numbers_with_their_unit():
    sweep = {"rf_frequency": quantity(np.array([79.0, 80.0]), "MHz"), "delay": ["2 us", "299.792458 m"]}
    plan = Plan({"simulate": True, "sweep": sweep, "parameters": {"samples": "2 M"}})
    assert plan.cells(plan.points[1]) == pytest.approx(
        {"rf_frequency_hz": 79e6, "stated_delay_s": 1.468e-6, "samples": 2_000_000}
    )


def test_a_plan_may_say_that_there_is_no_delay():
    plan = Plan({"simulate": True, "parameters": {"delay": "None"}})
    assert plan.cells(plan.points[0]) == {"stated_delay_s": "none"}


def test_a_dry_run_lists_runs_time_and_disk_and_writes_nothing(bench, plan, tmp_path):
    keys = {"sweep": {"samples": ["1 M", "5 M"]}, "interval": "1 h", "duration": "1 d"}
    lines = dry_run(plan(bench, **keys), tmp_path / "out").splitlines()
    assert len(lines) == 50 and lines[-2].split()[:2] == ["48", "24"] and "10 MB  samples = 5 M" in lines[-2]
    assert lines[-1].startswith("48 runs: roughly 23 h 00 min, and up to 310 MB")
    assert "up to 14 MB" in dry_run(plan(bench, **keys, keep_records=False))
    assert "longer than the interval" in dry_run(plan(bench, repeats=2, interval="1 ms"))
    assert "disk may fill" in dry_run(plan(bench, min_free_space="900 PB"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('sweep.rf_power = ["0 dBm", "4 dBm"]', r"run 2 \(rf_power = 4 dBm\).*above max_power"),
        ('sweep.delay_line = ["short", "lng"]', "Did you mean 'long'"),
        ("sweep.rf_power = [0, 1]", "rf_power: 0 needs a unit"),
        ('sweep.rf_power = "0 dBm"', "expected a list"),
        ("sweep.rf_power = []", "expected a list"),
        ('sweep.rf_powr = ["0 dBm"]', "Did you mean 'rf_power'"),
        ('parameters.label = ["a", "b"]', r"Several go under \[sweep\]"),
        ('parameters.interval = "1 s"', "top of the file"),
        ('parameters.label = "a"\nsweep.label = ["b"]', "in both"),
        ('sweep.method = ["inv", "best"]', "not one of"),
        ('sweep.rf_power = { from = "-6 dBm", to = "0 dBm", step = "4 dB" }', "must divide"),
        ('sweep.rf_power = { from = "-6 dBm", to = "0 dBm", step = "0 dB" }', "cannot be zero"),
        ('sweep.rf_power = { from = "-6 dBm", to = "0 dBm" }', "either points or step"),
        ('sweep.rf_power = { from = "-6 dBm", to = "0 V", points = 2 }', "expected a quantity in dBm"),
        ("sweep.seed = { from = 0, to = 9999, step = 1 }\nsweep.folds = [2, 3]", "at most 10000 points"),
        ('interval = "1 ms"\nduration = "1 year"', "at most"),
        ('interval = "1 min"', "say when the campaign ends"),
        ("interval = 60\nrepeats = 2", "interval: 60 needs a unit"),
        ("repeats = 0", "repeats"),
        ("simulate = true", "either bench"),
        ("format_version = 2", "format_version 2"),
        ('procedure = "pathlib:Path"', "subclass of MeasureProcedure"),
        ('procedure = "missing.py:Mine"', "cannot be loaded"),
        ('sweep.laser.LDCCurrent = ["50 mA"]', r"minimum and maximum under \[limits.laser.LDCCurrent\]"),
        (LIMITS + 'sweep.laser.LDCCurrent = ["50 mA", "121 mA"]', "121 mA lies outside its limits"),
        (LIMITS + "sweep.laser.LDCCurrent = [0.05]", "needs a unit"),
        (LIMITS, "neither"),
        (LIMITS.replace(', maximum = "120 mA"', ""), "maximum: this key is required"),
        (LIMITS.replace(" }", ', afterwards = "0 mA" }'), "outside its limits"),
        (LIMITS.replace("LDCCurrent", "LDCCurent") + 'sweep."laser.LDCCurent" = ["50 mA"]', "mean 'LDCCurrent'"),
        (LIMITS.replace("laser", "diode") + 'sweep.diode.LDCCurrent = ["50 mA"]', r"no table \[instruments.diode\]"),
    ],
)
def test_a_bad_plan_is_refused_by_name_before_anything_happens(tmp_path, text, message):
    (tmp_path / "bench.toml").write_text(BENCH, "utf-8")
    table = {"bench": tmp_path / "bench.toml"} | tomllib.loads(text)
    for start in (dry_run, run_campaign):
        with pytest.raises(InputError, match=message):
            start(table, tmp_path / "out")
    assert not (tmp_path / "out").exists()


BENCH = """
scope = { address = "TCPIP::127.0.0.1::1::SOCKET", sample_rate = "250 MS/s" }
generator = { address = "TCPIP::127.0.0.1::1::SOCKET", frequency = "80 MHz", power = "0 dBm", max_power = "3 dBm" }
switch = { address = "TCPIP::127.0.0.1::1::SOCKET" }
delays = { short = { port = 1 }, long = { port = 2 } }
instruments.laser = { driver = "thorlabs.ThorlabsPro8000", address = "TCPIP::127.0.0.1::1::SOCKET" }
"""


def test_a_step_between_levels_is_in_decibels():
    with pytest.raises(InputError, match=r"rf_power\.step: .* in dB"):
        Plan({"simulate": True, "sweep": {"rf_power": {"from": "-6 dBm", "to": "0 dBm", "step": "1 mW"}}})
