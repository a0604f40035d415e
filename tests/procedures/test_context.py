"""A run's context, and our Procedures under PyMeasure's own runners."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from beats import RATE, codes, work
from pymeasure.experiment import FloatParameter, Metadata, Results

from pymeasure_sdsh import InputError
from pymeasure_sdsh.procedures import AnalyzeProcedure, MeasureProcedure, RunContext, run
from pymeasure_sdsh.procedures.base import split_channels
from pymeasure_sdsh.units import quantity

CONSOLE = """
import sys
from pymeasure.display.console import ManagedConsole
from pymeasure_sdsh import procedures

console = ManagedConsole(getattr(procedures, sys.argv.pop(1)))
console.manager.port = None
console.exec()
"""


@pytest.fixture
def record(tmp_path):
    np.save(tmp_path / "beat.npy", codes()[:100_000])
    return tmp_path / "beat.npy"


def make(record, kind=AnalyzeProcedure, **parameters):
    return kind(records=record, sample_rate=RATE, plot=False, method="inv", **parameters)


def console(*arguments):
    command = [sys.executable, "-c", CONSOLE, *map(str, arguments)]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    return subprocess.run(command, capture_output=True, encoding="cp1252", env=environment, timeout=200)


def test_the_released_attributes_are_the_contexts():
    procedure = MeasureProcedure()
    procedure.context = RunContext(resume=True, ask=print)
    procedure.reserve = 5e9
    assert (procedure.resume, procedure.ask, procedure.context.reserve) == (True, print, 5e9)
    assert MeasureProcedure().context.resume is False
    with pytest.raises(AttributeError):
        procedure.context.resmue = True


def test_each_step_runs_once_through_mixins_and_diamonds(record, tmp_path):
    calls = []

    class Mixin:
        def startup(self):
            calls.append("mixin")
            super().startup()

    class Plain(AnalyzeProcedure):
        def validate(self):
            calls.append("validate")

    class Starting(AnalyzeProcedure):
        def startup(self):
            calls.append("startup")
            super().startup()

    run(make(record, type("Lab", (Mixin, Plain, Starting), {})), tmp_path / "r")
    assert calls == ["validate", "mixin", "startup"]


def test_warnings_reach_the_log_under_a_worker(record, tmp_path, caplog):
    work(procedure := make(record, delay="4 us"), tmp_path / "r.csv")
    logged = [entry.getMessage() for entry in caplog.records if entry.name.startswith("pymeasure_sdsh")]
    assert logged == [f"r.csv: {warning}" for warning in procedure.result.warnings] != []


def test_the_stock_console_logs_warnings_and_shows_its_help_on_windows(record, tmp_path):
    options = ["--records", record, "--sample_rate", RATE, "--plot", "False", "--method", "inv", "--delay", "4 us"]
    done = console("AnalyzeProcedure", *options, "--result-directory", tmp_path)
    (summary,) = tmp_path.glob("*.json")
    assert json.loads(summary.read_bytes())["warnings"][0][:30] in done.stderr
    done = console("MultiDelayProcedure", "--help")
    assert done.returncode == 0 and "--length_scales" in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: 1 / 0, "division"),
        (lambda rows: None, "must return a dict"),
        (lambda rows: rows, "no values for 'Offset"),
        (lambda rows: rows | {"Offset (kHz)": 3.0}, "must give a list"),
        (lambda rows: rows | {"Offset (kHz)": [1.0]}, "gives 1 values"),
    ],
)
def test_an_error_in_rows_reaches_error(record, tmp_path, change, message):
    class Lab(AnalyzeProcedure):
        DATA_COLUMNS = (*AnalyzeProcedure.DATA_COLUMNS, "Offset (kHz)")

        def rows(self, result):
            return change(super().rows(result))

    work(procedure := make(record, Lab), tmp_path / "r.csv")
    assert procedure.status == procedure.FAILED and message in str(procedure.error)
    assert procedure.result is None and not (tmp_path / "r.json").exists()


def test_a_workers_csv_gets_numpy_rows_and_late_metadata(record, tmp_path):
    class Lab(AnalyzeProcedure):
        DATA_COLUMNS = (*AnalyzeProcedure.DATA_COLUMNS, "Offset (kHz)")
        power = Metadata("Power", default=0.0)

        def execute(self):
            self.power = 2.5
            super().execute()

        def rows(self, result):
            offsets = quantity(result.spectrum.frequency.m_as("Hz").astype(np.float32), "Hz")
            return super().rows(result) | {"Offset (kHz)": offsets}

    work(make(record, Lab), tmp_path / "r.csv")
    table = pd.read_csv(tmp_path / "r.csv", comment="#")
    np.testing.assert_allclose(1000 * table["Offset (kHz)"], table["Frequency (Hz)"], rtol=1e-6)
    assert (tmp_path / "r.csv").read_text("utf-8").count("Power: ") == 1
    assert Results.load(str(tmp_path / "r.csv"), Lab).procedure.power == "2.5"


def test_an_error_in_metadata_reaches_error(record, tmp_path):
    lab = type("Lab", (AnalyzeProcedure,), {"power": Metadata("Power", fget=lambda: 1 / 0)})
    work(procedure := make(record, lab), tmp_path / "r.csv")
    assert procedure.status == procedure.FAILED and isinstance(procedure.error, ZeroDivisionError)


def test_a_labs_own_wavelength_stays_its_own(record, tmp_path):
    lab = type("Lab", (AnalyzeProcedure,), {"wavelength": FloatParameter("Wavelength", units="nm", default=1550)})
    assert run(make(record, lab), tmp_path / "r").settings.wavelength is None
    assert json.loads((tmp_path / "r.json").read_bytes())["parameters"]["wavelength"] == 1550


@pytest.mark.parametrize("setting", ["response", "background", "limit", "ellipse_record"])
def test_a_file_that_a_setting_names_must_exist_and_is_never_replaced(record, tmp_path, setting):
    with pytest.raises(InputError, match=f"`{setting}`: there is no file"):
        run(make(record, **{setting: tmp_path / "r.csv"}), tmp_path / "r")
    unit = "dBc/Hz" if setting == "limit" else "dB"
    (tmp_path / "r.csv").write_text(text := f"Frequency (Hz),Level ({unit})\n1e3,0\n1e6,0\n", "utf-8")
    with pytest.raises(InputError, match="is an input"):
        run(make(record, **{setting: tmp_path / "r.csv"}), tmp_path / "r", overwrite=True)
    assert (tmp_path / "r.csv").read_text("utf-8") == text


def test_a_comma_parts_two_channels_unless_it_is_in_a_name():
    assert MeasureProcedure(channels="C2, C4").settings().channels == ("C2", "C4")
    settings = AnalyzeProcedure(channels="Beat, left").settings()
    assert split_channels(settings, ["beat, left", "Beat, right"]).channels == ("Beat, left",)
    assert split_channels(settings, ["Beat", "left"]).channels == ("Beat", "left")
