import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from pymeasure_sdsh import Aborted, InputError, InstrumentError, load_result
from pymeasure_sdsh.campaigns import dry_run, run_campaign
from pymeasure_sdsh.campaigns.folder import Folder
from pymeasure_sdsh.instruments import Bench
from pymeasure_sdsh.instruments.rf import RfDrive

pytestmark = pytest.mark.usefixtures("no_report")

FIXTURES = Path(__file__).parents[1] / "formats" / "v1"
PLAN = """
bench = '{bench}'
[parameters]
plot = false
method = "inv"
autorange = false
[sweep]
laser.LDCCurrent = ["60 mA", "140 mA"]
delay_line = ["short", "long"]
[limits.laser.LDCCurrent]
unit = "A"
minimum = "50 mA"
maximum = "150 mA"
"""


@pytest.fixture
def plan_file(bench, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN.format(bench=bench.bench_file), "utf-8")
    return tmp_path / "plan.toml"


def doom(plan_file, out, signal, point):
    command = [sys.executable, Path(__file__).with_name("doomed.py"), plan_file, out, signal, point]
    return subprocess.run(command, capture_output=True, text=True, timeout=200)


def stamps(out):
    """Of the records, and of the results that are whole."""
    paths = [*out.glob("*.h5"), *out.glob("run-*.json")]
    return {path.name: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


def current(bench):
    with Bench(bench.bench_file) as opened:
        return opened.instrument("laser").LDCCurrent


def test_a_campaign_that_is_killed_again_and_again_ends_with_the_same_runs(bench, plan_file, tmp_path):
    out, kept = tmp_path / "out", {}
    # With the RF on and a record not yet whole; a record without its result; a CSV without its JSON; a torn journal.
    for point in ("run-0001.h5", "run-0002.csv", "run-0003.json", "4:finished"):
        done = doom(plan_file, out, "KILL", point)
        assert done.returncode not in (0, 1) and not (out / point).exists(), done.stderr
        assert bench.rf.on == (point == "run-0001.h5")
        assert kept.items() <= stamps(out).items()
        kept = stamps(out)
    assert current(bench) == 0.14
    history = bench.rf_history
    index = run_campaign(plan_file, out)
    assert stamps(out) == kept and len(kept) == 8 and bench.rf_history == history
    assert list(index["run"]) == [1, 2, 3, 4] and set(index["status"]) == {"finished"}
    assert list(index["attempts"]) == [2, 1, 1, 1] and index["started"].is_monotonic_increasing
    assert list(index["delay_s"]) == pytest.approx([2.5e-6, 3.7e-6] * 2, rel=5e-3)
    assert list(index["intrinsic_hz"]) == pytest.approx([1885, 1885, 628, 628], rel=0.1)
    assert [load_result(out / name).delay.m_as("s") for name in index["result"]] == pytest.approx(index["delay_s"])
    assert current(bench) == 0.1 and not list(out.glob("*.partial"))


def test_the_rf_is_put_back_even_if_no_record_is_left_to_take(bench, plan, tmp_path, monkeypatch):
    def break_the_generator_once_the_rf_is_on(stage, done):
        if bench.rf.on:
            patch.setattr(RfDrive, "_restore", lambda *arguments: 1 / 0)
            patch.setattr("pymeasure_sdsh.instruments.rf.switch_off", lambda *arguments: 1 / 0)

    with monkeypatch.context() as patch, pytest.raises(InstrumentError, match="RF could not be put back"):
        run_campaign(plan(bench), tmp_path, progress=break_the_generator_once_the_rf_is_on)
    assert bench.rf.on
    index = run_campaign(plan(bench), tmp_path)
    assert not bench.rf.on and index["attempts"][0] == 1 and "not released" in index["warnings"][0]


def test_the_rf_is_put_back_first_and_needs_no_scope(bench, plan_file, tmp_path):
    doom(plan_file, tmp_path / "out", "KILL", "run-0001.h5")
    assert bench.rf.on
    bench._servers["scope"].close()

    def progress(stage, done):
        assert not bench.rf.on
        raise Aborted("Enough.")

    with pytest.raises(Aborted):
        run_campaign(plan_file, tmp_path / "out", progress=progress)
    assert not bench.rf.on and not (tmp_path / "out" / "as-found.json").exists()


def test_a_damaged_record_is_set_aside_and_taken_again(bench, plan, tmp_path):
    run_campaign(plan(bench), tmp_path)
    (tmp_path / "run-0001.json").unlink()
    (tmp_path / "run-0001.h5").write_bytes(half := (tmp_path / "run-0001.h5").read_bytes()[:50_000])
    assert run_campaign(plan(bench), tmp_path)["status"][0] == "finished"
    assert (tmp_path / "failed" / "run-0001-1.h5").read_bytes() == half


@pytest.mark.parametrize(("signal", "status"), [("INT", 130), ("TERM", 143)])
def test_a_signal_stops_it_safely(bench, plan_file, tmp_path, signal, status):
    done = doom(plan_file, tmp_path / "out", signal, "run-0002.h5")
    assert done.returncode == status and "same command resumes" in done.stderr and "Traceback" not in done.stderr
    assert not bench.rf.on and current(bench) == 0.1
    assert list(pd.read_csv(tmp_path / "out" / "index.csv")["status"]) == ["finished", "aborted"]
    assert "3 runs: " in dry_run(plan_file, tmp_path / "out")


def test_a_second_process_is_refused(plan_file, tmp_path):
    with Folder(tmp_path / "out").locked():
        done = doom(plan_file, tmp_path / "out", "KILL", "never")
    assert done.returncode == 1 and "in use by another process" in done.stderr


@pytest.fixture
def stored(tmp_path):
    """A campaign in the first format: one run finished, and the process died in the second."""
    shutil.copy(FIXTURES / "plan.toml", tmp_path)
    return tmp_path / "plan.toml", shutil.copytree(FIXTURES / "campaign", tmp_path / "out")


def test_the_first_format_resumes_and_a_deleted_result_is_made_again(stored):
    plan, out = stored
    plan.write_text("# A new comment, and Windows' line ends.\n" + plan.read_text("utf-8"), "utf-16", newline="\r\n")
    index = run_campaign(plan, out)
    assert list(index["status"]) == ["finished"] * 2 and list(index["attempts"]) == [1, 2]
    assert index["started"][0].startswith("2026-12-21")
    before = (out / "run-0002.h5").read_bytes()
    for name in ("run-0002.csv", "run-0002.json", "index.csv"):
        (out / name).unlink()
    assert run_campaign(plan, out).equals(index)
    assert (out / "run-0002.h5").read_bytes() == before and load_result(out / "run-0002.csv")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("../plan.toml", '"0 dBm"', '"1 dBm"', "run 1 has finished with rf_power_dbm = 0.0"),
        ("campaign.json", '"format_version": 1,\n  "soft', '"format_version": 3,\n  "soft', "format_version 3"),
        ("as-found.json", "{", "", "as-found.json is damaged"),
        ("campaign.json", "{", "", "damaged"),
        ("journal.jsonl", '"status"', "", "damaged in line 1"),
    ],
)
def test_a_changed_plan_or_a_spoilt_folder_is_refused(stored, name, old, new, message):
    plan, out = stored
    (out / name).write_text((out / name).read_text("utf-8").replace(old, new, 1), "utf-8")
    journal = (out / "journal.jsonl").read_bytes()
    for start in (dry_run, run_campaign):
        with pytest.raises(InputError, match=message):
            start(plan, out)
    assert (out / "journal.jsonl").read_bytes() == journal


def test_a_journal_line_is_on_the_disk_before_the_campaign_goes_on(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.append(os.fstat(descriptor).st_size))
    Folder(tmp_path).append({"run": 1, "status": "finished"})
    assert flushed == [(tmp_path / "journal.jsonl").stat().st_size]


def test_somebody_elses_files_stay(plan_file, tmp_path):
    (tmp_path / "index.csv").write_text("mine", "utf-8")
    with pytest.raises(InputError, match="Choose another folder"):
        run_campaign(plan_file, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["index.csv", "plan.toml"]
