"""A trace or a record, as the file or the user says, and what `sdsh info` says of each and of a result."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from records.scope_files import CODES
from typer.testing import CliRunner

from pymeasure_sdsh import InputError, Record, open_record
from pymeasure_sdsh.cli import app
from pymeasure_sdsh.records import write_record

F = np.linspace(79e6, 81e6, 201)
LEVEL = -20.5 - 10 * np.log10(1 + ((F - 80e6) / 1e4) ** 2)


def info(*arguments):
    return CliRunner().invoke(app, ["info", *map(str, arguments)], catch_exceptions=False).stdout


def test_a_trace_that_says_so(tmp_path):
    np.savetxt(
        path := tmp_path / "a.dat", np.c_[F, LEVEL], delimiter=";", header="RBW;3000;Hz\ny-Unit;dBm;", comments=""
    )
    assert "201 points from 79 MHz to 81 MHz, peak -20.5 dBm at 80 MHz, RBW 3 kHz" in info(path)
    facts = json.loads(info(path, "--json"))
    assert (facts["channels"], facts["traces"][0]["rbw_hz"]) == ([], 3e3)


@pytest.mark.parametrize("name", ["a.csv", "a.npy", "a.npz"])
def test_an_unmarked_trace_is_not_taken_for_a_beat(tmp_path, name):
    np.savetxt(tmp_path / "a.csv", np.c_[F, LEVEL], delimiter=",")
    np.save(tmp_path / "a.npy", np.c_[F, LEVEL])
    np.savez(tmp_path / "a.npz", power_mW=10 ** (LEVEL / 10), freq_MHz=F / 1e6)
    with pytest.raises(InputError, match='kind="trace"'):
        open_record(tmp_path / name)
    with open_record(tmp_path / name, kind="trace") as record:
        assert_allclose([record.traces[0].frequency_hz, record.traces[0].level_db], [F, LEVEL])


def test_samples_under_an_analysers_header_are_a_record(tmp_path):
    header = "RBW,3000\nTime (s),CH1 (V)"
    np.savetxt(tmp_path / "a.csv", np.c_[np.arange(600) * 4e-9, CODES], delimiter=",", header=header, comments="")
    with open_record(tmp_path / "a.csv") as record:
        assert record.channels[0].sample_rate_hz == 250e6


@pytest.mark.parametrize("simulated", [False, True])
def test_a_simulated_record_says_so(tmp_path, simulated):
    with write_record(path := tmp_path / "a.h5") as writer:
        writer.add(Record.from_array(CODES, "250 MS/s").channels[0])
        writer.describe(delay_s=2.5e-6, metadata={"simulated": simulated})
    assert ("SIMULATED" in info(path), json.loads(info(path, "--json"))["simulated"]) == (simulated, simulated)
    assert "Stated delay: 2.5 us" in info(path)


@pytest.mark.parametrize("suffix", [".csv", ".json"])
def test_a_result_is_described(suffix):
    path = Path(__file__).parents[1] / "formats" / "v1" / f"result{suffix}"
    assert "linewidth" in info(path).lower()
    facts, stored = json.loads(info(path, "--json")), json.loads(path.with_suffix(".json").read_bytes())
    assert (facts["channels"], facts["delay_s"]) == ([], stored["delay_s"])
