"""On real hardware: `SDSH_BENCH=bench.toml pytest tests/instruments/test_with_device.py --noconftest`.

It drives the AOFS as the bench file says. `--noconftest` lifts the guard that keeps the other tests on this computer.
"""

import os

import pytest

from pymeasure_sdsh.instruments import Bench, load_bench
from pymeasure_sdsh.procedures.check import check_bench
from pymeasure_sdsh.records import open_record

BENCH = os.environ.get("SDSH_BENCH")
pytestmark = pytest.mark.skipif(not BENCH, reason="set SDSH_BENCH to a real bench's file")


def test_the_bench_passes_its_check():
    assert [finding for finding in check_bench(load_bench(BENCH)) if finding.status == "fail"] == []


def test_a_whole_record_arrives_and_the_rf_is_put_back(tmp_path):
    with Bench(BENCH) as bench:
        found = bench.rf_found
        bench.autorange()
        path = bench.acquire(tmp_path / "a.h5")
    with open_record(path) as record:
        assert record.warnings == ()
    with Bench(BENCH) as bench:
        assert not found or bench.rf_found.on == (found.on and bench.config.generator.leave != "off")
