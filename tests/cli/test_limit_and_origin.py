"""The limit line's exit status, and what stays with a record through every analysis."""

from pathlib import Path

import numpy as np
import pytest
from beats import LEVEL, RATE, codes, scenario, work

from pymeasure_sdsh import load_result
from pymeasure_sdsh.procedures import MeasureProcedure
from pymeasure_sdsh.simulators import simulate

QUICK = ("--method", "inv", "--no-plot")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def limit(level, top=3e5):
    Path("limit.csv").write_text(f"Offset (Hz),Level (Hz^2/Hz)\n2e5,{level}\n{top},{level}\n", "utf-8")
    return "--limit", "limit.csv"


@pytest.mark.parametrize(
    ("level", "top", "verdict", "wanted"),
    [(10 * LEVEL, 3e5, "pass", 0), (LEVEL / 10, 3e5, "fail", 4), (1e12, 1e9, "undecided", 4)],
)
def test_only_a_pass_gives_status_zero_and_the_result_is_always_written(sdsh, level, top, verdict, wanted):
    np.save("beat.npy", codes()[:100_000])
    assert sdsh("analyze", "beat.npy", "--sample-rate", RATE, *QUICK, *limit(level, top))[0] == wanted
    assert load_result("sdsh-results/beat.csv").limit.verdict == verdict


def test_a_failed_record_outranks_a_failed_limit(sdsh):
    np.save("beat.npy", codes()[:100_000])
    status, _, error = sdsh("analyze", "beat.npy", "gone.npy", "--sample-rate", RATE, *QUICK, *limit(1))
    assert status == 1 and "1 of 2 results did not pass" in error


def test_measure_refuses_a_bad_limit_before_the_rf_is_on_and_reports_a_failed_one(sdsh):
    with simulate(scenario()) as bench:
        assert sdsh("measure", "--bench", bench.bench_file, *QUICK, *limit("high"))[0] == 1
        assert not any(rf.on for rf in bench.rf_history)
        assert sdsh("measure", "--bench", bench.bench_file, *QUICK, *limit(1), "--name", "r")[0] == 4
    assert not load_result("sdsh-results/r.csv").limit.passed


def test_the_origin_survives_the_worker_and_a_new_analysis(sdsh):
    with simulate(scenario()) as bench:
        procedure = MeasureProcedure(
            bench_file=bench.bench_file, label="DFB 3", rf_power="-3", method="inv", plot=False
        )
        procedure.context.conditions = {"laser.current": "80 mA"}
        work(procedure, "first.csv")
    assert sdsh("analyze", "first.h5", *QUICK, "--out", "again")[0] == 0
    lines = ("Label: DFB 3", "Simulated: True", "RF frequency used: 6.1 MHz", "RF power used: -3 dBm")
    for path in (Path("first.csv"), Path("again/first.csv")):
        header, result = path.read_text("utf-8").splitlines(), load_result(path)
        assert [header.count(f"#\t{line}") for line in (*lines, "laser.current: 80 mA")] == [1] * 5
        assert (result.label, result.simulated, result.set_points) == ("DFB 3", True, {"laser.current": "80 mA"})
