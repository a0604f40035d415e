"""Every writer, with each of its renames and deletes refused in turn."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from beats import scenario
from matplotlib.figure import Figure
from refusals import ALL_LATER, FOR_GOOD, ONCE, refusing

from pymeasure_sdsh import InputError, SdshError, load_result, open_record, save_result, storage
from pymeasure_sdsh.campaigns import report, run_campaign
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.procedures import MeasureProcedure, run
from pymeasure_sdsh.results import figures
from pymeasure_sdsh.results.document import FORMAT
from pymeasure_sdsh.simulators import simulate

QUICK = {"plot": False, "method": "inv", "autorange": False}


@pytest.fixture(scope="module")
def results():
    old = load_result(Path(__file__).parent / "formats" / "v1" / "result.json")
    return old, replace(old, label="new", spectrum=replace(old.spectrum, phase_noise=2 * old.spectrum.phase_noise))


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    monkeypatch.setattr(figures, "save", lambda path, result, *_, **__: path.write_text(FORMAT + result.label, "utf-8"))
    monkeypatch.setattr(report, "_page", lambda overview, state, running: [state, *overview.warnings])
    monkeypatch.setattr("gc.collect", lambda: 0)


@pytest.fixture
def bench():
    with simulate(scenario()) as simulation:
        yield simulation


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != storage.PARTIAL}


@pytest.mark.parametrize("how", [ONCE, FOR_GOOD, ALL_LATER])
@pytest.mark.parametrize("replacing", [True, False])
@pytest.mark.parametrize("number", range(4))
def test_saving_leaves_the_old_result_or_the_new_one(results, tmp_path, number, replacing, how):
    old, new = results
    if replacing:
        save_result(old, tmp_path / "r", diagnostics=True)
    before, failure = files(tmp_path), None
    with refusing(tmp_path, number, how) as calls:
        try:
            save_result(new, tmp_path / "r", overwrite=True, diagnostics=not replacing)
        except PermissionError as error:
            failure = describe(error)
    if how == ONCE:
        assert not failure and len(calls) == 5 and len(list(tmp_path.iterdir())) == 4 - replacing
        assert load_result(tmp_path / "r.csv").label == "new"
    elif how == ALL_LATER and number and not replacing:  # what has appeared cannot be deleted
        assert "Rename them" in failure and "r.json" not in files(tmp_path)
    else:
        assert failure.startswith(str(tmp_path / calls[number])) and files(tmp_path) == before
        assert how == ALL_LATER or len(list(tmp_path.iterdir())) == len(before)


def test_a_process_that_is_killed_while_overwriting_leaves_the_new_result(results, tmp_path, monkeypatch):
    save_result(results[0], tmp_path / "live" / "r", plot=False)
    rename = storage.rename

    def copy_what_a_kill_would_leave(source, target):
        shutil.copytree(target.parent, tmp_path / f"before{target.suffix}")
        rename(source, target)

    monkeypatch.setattr(storage, "rename", copy_what_a_kill_would_leave)
    save_result(results[1], tmp_path / "live" / "r", plot=False, overwrite=True)
    assert [load_result(tmp_path / name / "r.csv").label for name in ("before.csv", "before.json")] == ["", "new"]


def test_an_exported_figure_is_the_old_one_or_the_new_one(tmp_path):
    (path := tmp_path / "figure.svg").write_bytes(b"<svg/>")
    with refusing(tmp_path, 0, FOR_GOOD), pytest.raises(PermissionError):
        figures.save_figure(Figure(), path, overwrite=True)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"<svg/>"]
    with refusing(tmp_path, 0, ONCE):
        figures.save_figure(Figure(), path, overwrite=True)
    assert [each.read_bytes()[:5] for each in tmp_path.iterdir()] == [b"<?xml"]


def test_a_measurement_keeps_its_record(bench, tmp_path):
    def measure(folder, *refusal):
        with refusing(tmp_path, *refusal) as calls:
            run(MeasureProcedure(bench_file=bench.bench_file, **QUICK), folder / "m")
        return calls

    calls = measure(tmp_path / "free")
    assert calls == [".partial", "m.h5", "m.csv", "m.json"]
    for number, name in enumerate(calls):
        measure(tmp_path / f"once{number}", number, ONCE)
        assert sorted(files(tmp_path / f"once{number}")) == ["m.csv", "m.h5", "m.json"]
        if number:
            with pytest.raises(PermissionError) as failure:
                measure(tmp_path / name, number, FOR_GOOD)
            (kept,) = (tmp_path / name).iterdir()
            assert str(kept) in describe(failure.value) and not bench.rf.on
            with open_record(kept) as record:
                assert record.channels[0].samples == 100_000


def test_too_long_a_path_is_refused_before_the_bench_is_touched(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_takes_long_paths", lambda: False)
    room = storage.MAX_PATH - len(str(tmp_path)) - 1
    starts = [
        lambda: run(MeasureProcedure(bench_file=bench.bench_file, **QUICK), tmp_path / ("x" * (room - 4))),
        lambda: run_campaign({"bench": bench.bench_file, "parameters": QUICK}, tmp_path / ("x" * (room - 20))),
    ]
    for start in starts:
        with pytest.raises(InputError, match="too long"):
            start()
    assert len(bench.rf_history) == 1 and not list(tmp_path.iterdir())


def test_a_campaign_ends_or_resumes_whatever_is_refused(bench, tmp_path):
    plan = {"bench": bench.bench_file, "parameters": QUICK, "keep_records": False, "retries": 0}
    whole = ["campaign.json", "index.csv", "journal.jsonl", "report.html", "run-0001.csv", "run-0001.json"]

    def assert_complete(index, out):
        assert list(index["status"]) == ["finished"] and index["warnings"].isna().all() and not bench.rf.on
        assert sorted(path.name for path in out.glob("[a-z]*.*") if path.suffix != ".lock") == whole

    with refusing(tmp_path / "free") as calls:
        assert_complete(run_campaign(plan, tmp_path / "free"), tmp_path / "free")
    told = []
    for number, name in enumerate(calls):
        if name == "campaign.lock" or calls[:number].count(name) > 1:  # the lock is its library's
            continue
        with refusing(out := tmp_path / f"once{number}", number, ONCE):
            assert_complete(run_campaign(plan, out), out)
        with refusing(out := tmp_path / f"held{number}", number, FOR_GOOD):
            try:
                index = run_campaign(plan, out)
                outcome = f"{index['status'][0]} {index['error'][0]} {index['warnings'][0]}"
                outcome += (out / "report.html").read_text("utf-8")
            except (SdshError, PermissionError) as error:
                outcome = f"stopped {describe(error)}"
        assert name in outcome or name == ".partial"
        told.append((name, outcome.split()[0]))
        assert_complete(run_campaign(plan, out), out)
        if told[-1] == ("run-0001.h5", "failed"):  # the record that could not get its name
            assert [path.name for path in (out / "failed").iterdir()] == ["run-0001-1.h5"]
    assert {(".partial", "finished"), ("as-found.json", "finished"), ("run-0001.h5", "finished")} < set(told)
    assert {name for name, end in told if end == "stopped"} == {"campaign.json", "index.csv", "report.html"}


def test_a_record_that_cannot_be_deleted_is_a_warning_and_the_campaign_goes_on(bench, tmp_path, monkeypatch):
    plan, lines = {"bench": bench.bench_file, "parameters": QUICK, "keep_records": False, "repeats": 2}, []
    unlink = Path.unlink

    def held(path, **options):
        if path.name == "run-0001.h5":
            raise PermissionError(13, "Access is denied")
        unlink(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(storage, "RETRY_WAITS", ())
        patch.setattr(Path, "unlink", held)
        index = run_campaign(plan, tmp_path, log=lines.append)
    assert list(index["status"]) == ["finished"] * 2 and "WARNING: run-0001.h5 could not be deleted" in lines[1]
    assert index[["records", "warning_codes"]].dropna(how="all").values.tolist() == [
        ["run-0001.h5", "record-not-deleted"]
    ]
    run_campaign(plan, tmp_path)
    assert pd.read_csv(tmp_path / "index.csv")[["records", "warnings"]].isna().all(axis=None)
    assert not list(tmp_path.glob("*.h5"))


def test_a_record_that_cannot_be_set_aside_stays(bench, tmp_path):
    plan = {"bench": bench.bench_file, "parameters": QUICK | {"rf_power": "-100 dBm"}}
    run_campaign(plan, tmp_path)
    record = (tmp_path / "run-0001.h5").read_bytes()
    with refusing(tmp_path / "failed", 0, FOR_GOOD):
        assert run_campaign(plan, tmp_path)["error_code"][0] == "file-refused"
    assert (tmp_path / "run-0001.h5").read_bytes() == record
    with refusing(tmp_path / "failed", 0, ONCE):
        run_campaign(plan, tmp_path)
    assert (tmp_path / "failed" / "run-0001-1.h5").read_bytes() == record
