import multiprocessing
import os
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
from beats import RATE, codes, scenario

from pymeasure_sdsh import load_result
from pymeasure_sdsh.campaigns import batch, run_campaign
from pymeasure_sdsh.simulators import simulate

OPTIONS = ("--sample-rate", RATE, "--no-plot", "--method", "inv")


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("archive/monday").mkdir(parents=True)
    np.save("archive/a.npy", codes()[:100_000])
    Path("archive/b.h5").write_bytes(b"\x89HDF\r\n\x1a\n and no more")
    Path("archive/notes.txt").write_text("The laser was warm.", "utf-8")
    np.save("archive/monday/a.npy", codes(3.7e-6, 2)[:100_000])


def delays(folder):
    found = {path.relative_to(folder).as_posix(): load_result(path) for path in Path(folder).rglob("*.json")}
    return {name: round(result.delay.m_as("us"), 1) for name, result in found.items()}


def assert_all_but_the_bad_one(status, output, error):
    assert status == 1 and "b.h5" in error and "1 of 3 records" in error and "[3/3]" in output
    assert delays("out") == {"a.json": 2.5, "monday/a.json": 3.7}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_folder_is_analysed_past_a_bad_record_and_resumed(sdsh, jobs):
    assert_all_but_the_bad_one(*sdsh("analyze", "archive", "--out", "out", "--jobs", jobs, *OPTIONS))
    assert not multiprocessing.active_children()
    Path("archive/b.h5").unlink()
    Path("out/a.json").unlink()
    kept = Path("out/monday/a.json").stat().st_mtime_ns
    assert sdsh("analyze", "archive", "--out", "out", "--skip-existing", *OPTIONS)[0] == 0
    assert len(delays("out")) == 2 and Path("out/monday/a.json").stat().st_mtime_ns == kept


def test_a_dask_cluster_gives_the_same(sdsh):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_port": 0, "processes": False}
    http = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, dashboard_address=None, scheduler_kwargs=http, **local
    ) as cluster:
        outcome = sdsh("analyze", "archive", "--out", "out", "--scheduler", cluster.scheduler_address, *OPTIONS)
    assert_all_but_the_bad_one(*outcome)


def test_a_missing_dask_or_scheduler_is_named(sdsh, monkeypatch):
    monkeypatch.setattr(batch, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        command = ("analyze", "archive", "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        assert "No Dask scheduler answers" in sdsh(*command)[2]
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert 'pip install ".[dask]"' in sdsh(*command)[2]


class Deadly:
    """It ends the process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_process_that_dies_takes_only_its_record():
    record, parameters = (Path("archive/a.npy"),), {"sample_rate": RATE, "plot": False, "method": "inv"}
    jobs = [batch.Job(Path("dies"), record, {"method": Deadly()}), batch.Job(Path("lives"), record, parameters)]
    died, lived = batch.in_processes(jobs, 1)
    assert "died" in died.error and not lived.error and Path("lives.json").exists()


def test_a_campaigns_runs_keep_their_records_together_and_its_folder_stays_as_it_is(sdsh):
    with simulate(scenario()) as bench:
        parameters = {"delay_lines": ["short", "long"], "plot": False, "method": "inv"}
        run_campaign({"bench": bench.bench_file, "parameters": parameters}, "c")
    assert sdsh("analyze", "c", "--out", "c/again", "--no-plot")[0] == 0
    assert list(delays("c/again")) == ["run-0001.json"] and len(load_result("c/again/run-0001.json").fringes) == 2
    assert "campaign's folder" in sdsh("analyze", "c", "--out", "c", "--overwrite")[2]
    assert "holds no records" in sdsh("analyze", "c/again")[2]
