import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from beats import LEVEL, scenario

from pymeasure_sdsh import Aborted, InputError, InstrumentError, SdshError, open_record
from pymeasure_sdsh.campaigns import index as index_file
from pymeasure_sdsh.campaigns import run_campaign
from pymeasure_sdsh.instruments import Bench
from pymeasure_sdsh.procedures import MeasureProcedure
from pymeasure_sdsh.simulators import simulate

pytestmark = pytest.mark.usefixtures("no_report")

DARK = "-100 dBm"
LIMITS = {"unit": "A", "minimum": "50 mA", "maximum": "150 mA"}


def currents(*milliamperes, **limits):
    return {
        "sweep": {"laser.LDCCurrent": [f"{value} mA" for value in milliamperes]},
        "limits": {"laser.LDCCurrent": LIMITS | limits},
    }


def laser(bench, current=None):
    with Bench(bench.bench_file) as opened:
        if current:
            opened.instrument("laser").LDCCurrent = current
        return opened.instrument("laser").LDCCurrent


def failing(schedule):
    """A Procedure whose attempts fail where `schedule` has an x."""
    attempts = iter(schedule)

    class Flaky(MeasureProcedure):
        def prepare(self, bench):
            if next(attempts, ".") == "x":
                raise InstrumentError("The cable is loose.")

    return Flaky


def test_linewidth_against_current_is_ramped_measured_and_put_back(bench, plan, tmp_path, monkeypatch):
    from pymeasure.instruments.thorlabs import ThorlabsPro8000

    written, write = [], ThorlabsPro8000.write
    monkeypatch.setattr(ThorlabsPro8000, "write", lambda self, text: written.append(text) or write(self, text))
    index = run_campaign(plan(bench, **currents(60, 140, max_step="20 mA", step_time="0 s")), tmp_path)
    assert index.equals(pd.read_csv(tmp_path / "index.csv")) and list(index["status"]) == ["finished"] * 2
    assert list(index["laser_LDCCurrent_a"]) == [0.06, 0.14]
    assert list(index["intrinsic_hz"]) == pytest.approx([np.pi * LEVEL * 2, np.pi * LEVEL * 2 / 3], rel=0.1)
    steps = [round(1000 * float(text.split()[1])) for text in written if text.startswith(":ILD:SET ")]
    assert steps == [80, 60, 80, 100, 120, 140, 120, 100]
    with open_record(tmp_path / "run-0002.h5") as record:
        assert record.metadata["parameters"]["laser.LDCCurrent"] == "140 mA"
    assert not bench.rf.on and not (tmp_path / "as-found.json").exists()


@pytest.mark.parametrize(("afterwards", "expected"), [("restore", 0.1), ("keep", 0.06), ("50 mA", 0.05)])
def test_an_abort_leaves_the_laser_as_the_plan_says(bench, plan, tmp_path, afterwards, expected):
    def progress(stage, done):
        if "Transferring" in stage:
            assert stage.startswith("Run 1 of 1, ") and " left: " in stage and 0 <= done <= 1
            raise Aborted("Enough.")

    with pytest.raises(Aborted):
        run_campaign(plan(bench, **currents(60, afterwards=afterwards)), tmp_path, progress=progress)
    assert laser(bench) == expected and not bench.rf.on
    assert list(pd.read_csv(tmp_path / "index.csv")["status"]) == ["aborted"]


def test_ctrl_c_is_not_retried_even_if_the_generator_then_fails(bench, plan, tmp_path, monkeypatch):
    def progress(stage, done):
        if "Transferring" in stage:
            monkeypatch.setattr("pymeasure_sdsh.instruments.rf.RfDrive._restore", lambda *arguments: 1 / 0)
            raise KeyboardInterrupt

    with pytest.raises(InstrumentError, match="Stopped"):
        run_campaign(plan(bench, repeats=2), tmp_path, progress=progress)
    assert pd.read_csv(tmp_path / "index.csv")[["status", "attempts"]].values.tolist() == [["aborted", 1]]


def test_a_wrong_unit_is_caught_before_anything_is_written_and_can_be_corrected(bench, plan, tmp_path):
    with pytest.raises(InputError, match=r"reads 0\.1 mA, outside the plan's limits"):
        run_campaign(plan(bench, **currents(60, unit="mA")), tmp_path)
    assert laser(bench) == 0.1 and len(bench.rf_history) == 1
    assert list(run_campaign(plan(bench, **currents(60)), tmp_path)["status"]) == ["finished"]


def test_a_value_that_the_instrument_does_not_take_fails_the_run(plan, tmp_path):
    with simulate(scenario(controller={"limit": "110 mA"})) as bench:
        index = run_campaign(plan(bench, **currents(140, 60), retries=0), tmp_path)
    assert list(index["status"]) == ["failed", "finished"] and "was set to 0.14 A and reads" in index["error"][0]


def test_a_scope_that_drops_out_is_reconnected(plan, tmp_path):
    with simulate(scenario(faults=[{"kind": "disconnect", "times": 3}], timeout="1 s")) as bench:
        index = run_campaign(plan(bench), tmp_path)
    assert index["status"][0] == "finished" and index["attempts"][0] >= 2


def test_retries_are_bounded_the_campaign_goes_on_and_resuming_fills_the_gap(bench, plan, tmp_path):
    keys = plan(bench, procedure=failing("x.xx."), repeats=3, retries=1)
    index = run_campaign(keys, tmp_path)
    assert list(index["status"]) == ["finished", "failed", "finished"] and list(index["attempts"]) == [2, 2, 1]
    assert index["error"][1] == "The cable is loose."
    again = run_campaign(keys, tmp_path)
    assert list(again["status"]) == ["finished"] * 3 and again["error"].isna().all()
    assert list(again["started"] == index["started"]) == [True, False, True]


def test_failures_in_a_row_stop_it_safely_and_resuming_gets_past_them(bench, plan, tmp_path):
    keys = plan(bench, sweep={"rf_power": [DARK, DARK, "0 dBm"]}, max_failures=2, keep_records=False)
    with pytest.raises(SdshError, match="2 failed runs in a row"):
        run_campaign(keys, tmp_path)
    assert list(pd.read_csv(tmp_path / "index.csv")["status"]) == ["failed"] * 2 and not bench.rf.on
    first = (tmp_path / "run-0001.h5").read_bytes()
    assert list(run_campaign(keys, tmp_path)["status"]) == ["failed", "failed", "finished"]
    assert (tmp_path / "failed" / "run-0001-1.h5").read_bytes() == first
    assert sorted(path.name for path in tmp_path.glob("*.h5")) == ["run-0001.h5", "run-0002.h5"]


def test_only_records_with_a_warning_are_kept(bench, plan, tmp_path):
    index = run_campaign(plan(bench, sweep={"delay": ["2.5 us", "4 us"]}, keep_records="warned"), tmp_path)
    assert list(index["warnings"].notna()) == [False, True]
    assert [path.name for path in tmp_path.glob("*.h5")] == list(index["records"].dropna()) == ["run-0002.h5"]


def test_the_disk_is_checked_before_each_record(bench, plan, tmp_path, monkeypatch):
    keys = plan(bench, {"repeats": 2}, min_free_space="1 GB")
    with monkeypatch.context() as patch, pytest.raises(SdshError, match="1 GB is to stay free"):
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e9 if any(tmp_path.glob("*.h5")) else 2e9))
        run_campaign(keys, tmp_path)
    first = (tmp_path / "run-0001.h5").read_bytes()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2e9))
    assert run_campaign(keys, tmp_path)["records"][0] == "run-0001.h5 | run-0001.2.h5"
    assert (tmp_path / "run-0001.h5").read_bytes() == first


def test_an_index_that_a_spreadsheet_holds_does_not_stop_the_runs(bench, plan, tmp_path, monkeypatch):
    def locked(*arguments):
        raise PermissionError(13, "Permission denied")

    lines = []
    with monkeypatch.context() as patch, pytest.raises(SdshError, match="All runs are stored"):
        patch.setattr(index_file, "write", locked)
        run_campaign(plan(bench, repeats=2), tmp_path, log=lines.append)
    assert sum("Close the program" in line for line in lines) == 1
    assert list(run_campaign(plan(bench, repeats=2), tmp_path)["attempts"]) == [1, 1]


def test_an_operator_is_asked_only_when_the_patch_changes(bench, plan, tmp_path):
    head, rest = bench.bench_file.read_text("utf-8").split("[switch]")
    bench.bench_file.write_text(f'{head}[switch]\ndriver = "manual"\n{rest[rest.index("[delays]") :]}', "utf-8")
    with pytest.raises(InputError, match="needs an operator"):
        run_campaign(plan(bench, repeats=2), tmp_path)
    asked = []
    assert len(run_campaign(plan(bench, repeats=2), tmp_path, ask=asked.append)) == 2 and len(asked) == 1


def test_a_labs_procedure_is_loaded_from_its_file_and_swept(bench, plan, tmp_path):
    script = Path(__file__).parents[2] / "procedures" / "own_instrument.py"
    keys = plan(bench, procedure=f"{script}:CurrentProcedure", sweep={"current": ["0.06 A"]})
    assert run_campaign(keys, tmp_path)["current_ma"][0] == 60
    summary = json.loads((tmp_path / "run-0001.json").read_bytes())
    assert summary["parameters"]["current_read"] == 0.06 and summary["procedure"].endswith(".MeasureProcedure")
