import numpy as np
import pandas as pd
import pytest
from beats import LEVEL, RATE, codes, level, work
from pymeasure.experiment import Metadata, Results

from pymeasure_sdsh import Aborted, AnalysisError, InputError, Settings, load_result
from pymeasure_sdsh.procedures import AnalyzeProcedure, MeasureProcedure, MultiDelayProcedure, run
from pymeasure_sdsh.units import quantity


@pytest.fixture
def record(tmp_path):
    np.save(tmp_path / "beat.npy", codes())
    return tmp_path / "beat.npy"


def make(record, kind=AnalyzeProcedure, **parameters):
    return kind(records=record, sample_rate=RATE, plot=False, **parameters)


def test_the_worker_and_our_runner_write_the_same_result(record, tmp_path):
    procedure = make(record)
    messages = work(procedure, tmp_path / "worker.csv")
    assert (procedure.status, procedure.error) == (procedure.FINISHED, None)
    percents = [value for topic, value in messages if topic == "progress"]
    assert percents == sorted(percents) and len(percents) > 3
    assert level(load_result(tmp_path / "worker.csv")) == level(procedure.result) == pytest.approx(LEVEL, rel=0.1)

    run(make(record), tmp_path / "ours")
    assert (tmp_path / "ours.csv").read_text("utf-8") == (tmp_path / "worker.csv").read_text("utf-8")


def test_a_stem_apart_from_the_workers_file_gets_a_whole_result(record, tmp_path):
    procedure = make(record, method="inv")
    procedure.stem = tmp_path / "kept"
    work(procedure, tmp_path / "temporary.csv")
    assert len(load_result(tmp_path / "kept.csv").spectrum.frequency) == len(
        Results.load(str(tmp_path / "temporary.csv")).data
    )


def test_a_failure_is_kept_and_leaves_no_result(tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(size=100_000))
    procedure = make(tmp_path / "noise.npy")
    work(procedure, tmp_path / "worker.csv")
    assert procedure.status == procedure.FAILED and isinstance(procedure.error, AnalysisError)
    assert pd.read_csv(tmp_path / "worker.csv", comment="#").empty
    with pytest.raises(InputError, match="did not finish"):
        load_result(tmp_path / "worker.csv")

    with pytest.raises(AnalysisError):
        run(procedure, tmp_path / "out" / "ours")
    assert not (tmp_path / "out").exists()


def test_the_worker_aborts_the_analysis(record, tmp_path):
    procedure = make(record)
    work(procedure, tmp_path / "r.csv", lambda worker, stage: worker.stop())
    assert procedure.status == procedure.ABORTED and isinstance(procedure.error, Aborted)
    assert procedure.result is None and not (tmp_path / "r.json").exists()


@pytest.mark.parametrize("stop", [Aborted, KeyboardInterrupt])
def test_an_abort_at_the_last_moment_leaves_nothing(record, tmp_path, stop):
    def progress(stage, done):
        if (stage, done) == ("Saving", 1):
            raise stop

    procedure = make(record, method="inv")
    with pytest.raises(stop):
        run(procedure, tmp_path / "out" / "r", progress=progress)
    assert procedure.status == procedure.ABORTED and not list((tmp_path / "out").iterdir())


def test_an_abort_is_heard_while_the_figure_is_drawn(record, tmp_path):
    ticks = []

    def progress(stage, done):
        ticks.extend([done] * (stage == "Saving"))
        if len(ticks) == 4:
            raise Aborted

    with pytest.raises(Aborted):
        run(AnalyzeProcedure(records=record, sample_rate=RATE, method="inv"), tmp_path / "out" / "r", progress=progress)
    assert ticks == [0] * 4 and not list((tmp_path / "out").iterdir())


def test_the_worker_never_appends_to_an_existing_file(record, tmp_path):
    (path := tmp_path / "old.csv").write_text("t,v\n0,1\n", "utf-8")
    procedure = make(record)
    work(procedure, path)
    assert "would append" in str(procedure.error)
    assert path.read_text("utf-8") == "t,v\n0,1\n"


@pytest.mark.parametrize("step", ["startup", "shutdown"])
def test_a_subclasss_error_fails_the_run_and_ends_the_worker(record, tmp_path, step):
    def fail(self):
        raise TimeoutError("the wavemeter is off")

    kind = type("Lab", (AnalyzeProcedure,), {step: fail})
    procedure = make(record, kind, method="inv")
    messages = work(procedure, tmp_path / "r.csv")
    assert isinstance(procedure.error, TimeoutError)
    assert [value for topic, value in messages if topic == "status"] == [procedure.RUNNING, procedure.FAILED]
    with pytest.raises(TimeoutError):
        run(make(record, kind, method="inv"), tmp_path / "ours")


def test_a_subclass_adds_metadata_and_a_column_and_its_file_loads_anywhere(record, tmp_path):
    class Lab(AnalyzeProcedure):
        DATA_COLUMNS = (*AnalyzeProcedure.DATA_COLUMNS, "Row")
        wavelength = Metadata("Wavelength", default=0.0, units="nm")

        def startup(self):
            self.wavelength = 1550.12

        def rows(self, result):
            return super().rows(result) | {"Row": list(range(len(result.spectrum.frequency)))}

    run(make(record, Lab, method="inv"), tmp_path / "r")
    assert Results.load(str(tmp_path / "r.csv")).data["Row"][3] == 3
    assert "Wavelength: 1550.12 nm" in (tmp_path / "r.csv").read_text("utf-8")
    assert '"wavelength": 1550.12' in (tmp_path / "r.json").read_text("utf-8")


def test_the_defaults_are_those_of_the_analysis():
    assert AnalyzeProcedure().settings() == MeasureProcedure().settings() == Settings()


@pytest.mark.parametrize(
    "text", ["", "µ #1: a,b", "C:\\new\\table", 'a,"b', "x;=1+1", "two\nlines\t", "“quoted”", "激光 "]
)
def test_parameters_come_back_from_the_header(tmp_path, text):
    procedure = MultiDelayProcedure(
        label=text, rf_frequency=quantity(80000000.5, "Hz"), sample_rate="2.5 GS/s", samples=2e9, delay_lines=["a", "b"]
    )
    Results(procedure, str(tmp_path / "r.csv"))
    loaded = Results.load(str(tmp_path / "r.csv")).procedure
    assert loaded.parameter_values() == procedure.parameter_values()
    assert (loaded.label, loaded.rf_frequency) == (text, "80000000.5 Hz")


def test_the_sequencers_bare_numbers_count_in_the_parameters_units():
    procedure = MeasureProcedure()
    procedure.set_parameters({"rf_frequency": np.int64(79), "rf_power": np.float64(-3), "delay": 2.5, "repeats": 2.0})
    assert (procedure.rf_frequency, procedure.rf_power, procedure.repeats) == ("79.0 MHz", "-3.0 dBm", 2)
    assert procedure.settings().delay.m_as("s") == pytest.approx(2.5e-6)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"rf_powr": "0 dBm"}, "no parameter 'rf_powr'"),
        ({"sample_rate": 250}, "needs a unit"),
        ({"rf_power": "3 MHz"}, "`rf_power`: expected a quantity in dBm"),
        ({"rf_frequency": quantity(np.nan, "Hz")}, "`rf_frequency`"),
        ({"repeats": 2.9}, "`repeats`: expected a whole number"),
        ({"samples": "many"}, "`samples`: expected a whole number"),
        ({"method": "krr"}, "not one of inv, krr-pse, krr-pse-paper, gp-pse"),
        ({"dark": "perhaps"}, "true or false"),
        ({"channels": ["a;b"]}, "cannot be listed"),
    ],
)
def test_a_bad_parameter_is_refused_at_once(parameters, message):
    with pytest.raises(InputError, match=message):
        MeasureProcedure(**parameters)


def test_one_record_does_not_count_twice(record, tmp_path):
    with pytest.raises(InputError, match="named twice"):
        run(make([record, tmp_path / "." / record.name]), tmp_path / "r")
