import errno
import json
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from beats import LEVEL, level, scenario, work
from pymeasure.experiment import Metadata, Results

from pymeasure_sdsh import Aborted, AnalysisError, InputError, InstrumentError, SdshError, load_result, open_record
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.instruments import Bench
from pymeasure_sdsh.procedures import AnalyzeProcedure, MeasureProcedure, MultiDelayProcedure, run
from pymeasure_sdsh.simulators import load_scenario, simulate


@pytest.fixture
def bench():
    with simulate(scenario()) as simulation:
        yield simulation


@pytest.fixture
def untouchable(monkeypatch):
    return lambda: monkeypatch.setattr(Bench, "__enter__", lambda self: pytest.fail("the bench was opened"))


def make(bench, kind=MeasureProcedure, **parameters):
    return kind(bench_file=bench.bench_file, plot=False, **parameters)


def assert_released(bench):
    deadline = time.monotonic() + 20
    while bench.connections and time.monotonic() < deadline:
        time.sleep(0.01)
    assert (bench.rf.on, bench.connections) == (False, 0)


def test_the_worker_measures_what_was_asked(bench, tmp_path):
    procedure = make(bench, rf_frequency="5.5 MHz", rf_power="-3 dBm", delay_line="long", samples="200 k", label="µ #1")
    messages = work(procedure, tmp_path / "r.csv")
    assert (procedure.status, procedure.error) == (procedure.FINISHED, None)
    percents = [value for topic, value in messages if topic == "progress"]
    assert percents == sorted(percents) and percents[-1] == 100
    result = load_result(tmp_path / "r.csv")
    assert level(result) == pytest.approx(LEVEL, rel=0.1) and result.warnings == ()
    assert (result.carrier.m_as("MHz"), result.delay.m_as("us")) == pytest.approx((5.5, 3.7), rel=2e-3)
    assert (5.5e6, -3, True) in bench.rf_history and result.beat.samples == 200_000
    assert Results.load(str(tmp_path / "r.csv")).procedure.label == "µ #1"
    with open_record(tmp_path / "r.h5") as record:
        assert record.metadata["parameters"]["label"] == "µ #1"
    assert_released(bench)


def test_delays_are_stepped_repeated_and_fused(bench, tmp_path):
    procedure = make(bench, MultiDelayProcedure, repeats=2)
    work(procedure, tmp_path / "r.csv")
    result = procedure.result
    assert [fringes.delay.m_as("us") for fringes in result.fringes] == pytest.approx([2.5, 3.7], rel=2e-3)
    assert [len(fringes.records) for fringes in result.fringes] == [2, 2]
    assert level(result) == pytest.approx(LEVEL, rel=0.05) and result.warnings == ()
    assert result.recommended_delay is not None
    assert sum(path.stat().st_size for path in tmp_path.glob("*.h5")) <= procedure.estimate().record_bytes


def test_two_detectors_give_a_cross_spectrum_now_and_later(tmp_path):
    with simulate(scenario(scope={"channels": [1, 3]})) as bench:
        result = run(make(bench, method="inv"), tmp_path / "r")
    again = run(AnalyzeProcedure(records=tmp_path / "r.h5", method="inv", plot=False), tmp_path / "again")
    alone = run(AnalyzeProcedure(records=tmp_path / "r.h5", method="inv", plot=False, channels="CH3"), tmp_path / "3")
    assert result.beat.channels == again.beat.channels == ("CH1", "CH3") and alone.beat.channels == ("CH3",)
    assert result.noise_floor < alone.noise_floor / 3


@pytest.mark.parametrize(
    ("when", "left"), [("Connecting", ["r.csv"]), ("Transferring", ["r.csv"]), ("Demodulating", ["r.csv", "r.h5"])]
)
def test_the_worker_aborts(bench, tmp_path, when, left):
    procedure = make(bench)
    work(procedure, tmp_path / "r.csv", lambda worker, stage: stage == when and worker.stop())
    assert procedure.status == procedure.ABORTED and isinstance(procedure.error, Aborted)
    assert sorted(path.name for path in tmp_path.iterdir()) == left
    assert ("record is kept" in describe(procedure.error)) == ("r.h5" in left)
    assert_released(bench)


def test_an_instruments_failure_reaches_the_caller(tmp_path):
    with simulate(scenario(faults=[{"kind": "empty-page"}], timeout="1 s")) as bench:
        procedure = make(bench, autorange=False)
        work(procedure, tmp_path / "r.csv")
        assert procedure.status == procedure.FAILED and isinstance(procedure.error, InstrumentError)
        assert "oscilloscope" in str(procedure.error) and not list(tmp_path.glob("*.h5*"))
        assert_released(bench)


def test_a_failed_analysis_keeps_the_record_which_is_never_replaced(bench, tmp_path):
    def make_dark():
        return make(bench, rf_power="-100 dBm", autorange=False)

    with pytest.raises(AnalysisError, match=r"record is kept.*r\.h5"):
        run(make_dark(), tmp_path / "r")
    with pytest.raises(InputError, match="never replaced"):
        run(make_dark(), tmp_path / "r", overwrite=True)


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        (MeasureProcedure, {"rf_power": "3.01 dBm"}, "above max_power"),
        (MeasureProcedure, {"rf_power": "1 W"}, "above max_power"),
        (MeasureProcedure, {"rf_frequency": "80 MHz"}, "outside frequency_range"),
        (MeasureProcedure, {"delay_line": "lnog"}, "Did you mean 'long'"),
        (MeasureProcedure, {"samples": 10}, "samples"),
        (MeasureProcedure, {"channels": "CH2"}, "records CH1"),
        (MultiDelayProcedure, {"delay_lines": "short"}, "two or more"),
        (MultiDelayProcedure, {"delay_lines": "short; none"}, "no delay 'none'"),
    ],
)
def test_what_cannot_work_is_refused_before_the_bench_is_opened(
    bench, untouchable, tmp_path, kind, parameters, message
):
    untouchable()
    with pytest.raises(InputError, match=message):
        run(make(bench, kind, **parameters), tmp_path / "r")
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_found_before_the_bench_is_opened(bench, untouchable, tmp_path, monkeypatch):
    untouchable()
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(SdshError, match="has 1 kB free"):
        run(make(bench), tmp_path / "r")


@pytest.mark.parametrize("folder", ["", "new/below"])
def test_a_read_only_folder_is_found_before_the_bench_is_opened(bench, untouchable, tmp_path, monkeypatch, folder):
    def refuse(*arguments, **options):
        raise PermissionError(errno.EACCES, "Permission denied")

    untouchable()
    for name in ("touch", "mkdir"):
        monkeypatch.setattr(Path, name, refuse)
    with pytest.raises(InputError, match="cannot be written: Permission denied"):
        run(make(bench), tmp_path / folder / "r")


@pytest.mark.parametrize("rate", ["250 S/s", "250 mHz"])
def test_a_sample_rate_with_a_slipped_prefix_is_refused(bench, untouchable, tmp_path, rate):
    untouchable()
    with pytest.raises(InputError, match="too slow"):
        run(make(bench, sample_rate=rate), tmp_path / "r")
    with pytest.raises(InputError, match=r"scope\.sample_rate: .*too slow"):
        load_scenario(scope={"sample_rate": rate})


def test_a_name_that_is_taken_does_not_suggest_overwriting(bench, tmp_path):
    run(make(bench, method="inv"), tmp_path / "r")
    with pytest.raises(InputError, match="a record is never replaced"):
        run(make(bench), tmp_path / "r")


def test_stored_records_are_analysed_without_the_bench_and_keep_their_metadata(bench, untouchable, tmp_path):
    class Lab(MeasureProcedure):
        current = Metadata("Current", units="A", default=0.0)

        def prepare(self, bench):
            self.current = bench.instrument("laser").LDCCurrent

    run(make(bench, Lab, method="inv"), tmp_path / "r")
    for suffix in ("csv", "json"):
        (tmp_path / f"r.{suffix}").unlink()
    untouchable()
    later = make(bench, Lab, method="inv")
    later.resume = True
    run(later, tmp_path / "r")
    assert json.loads((tmp_path / "r.json").read_bytes())["parameters"]["current"] == 0.1
    assert "Current: 0.1 A" in (tmp_path / "r.csv").read_text("utf-8")
