"""A result says what it is."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from beats import RATE, codes

from pymeasure_sdsh import Record, analyze, load_result, save_result
from pymeasure_sdsh.analysis.origin import Origin, with_origins
from pymeasure_sdsh.results import summarize
from pymeasure_sdsh.results.description import describe_result, is_result
from pymeasure_sdsh.results.figures import diagnostic_figure

FIRST_FORMAT = Path(__file__).parents[1] / "formats" / "v1"


def record(label="DFB", power=-3, current="80 mA", scope="ACME,SIMULATED 4,0,1"):
    """With the metadata that the first release stored, which has no key `simulated`."""
    metadata = {
        "parameters": {"label": label, "rf_power": "", "laser.current": current},
        "bench": {"identities": {"oscilloscope": scope}, "rf": {"frequency_hz": 5.1e6, "power_dbm": power}},
    }
    return replace(Record.from_array(codes(), RATE), metadata=metadata, rf_frequency_hz=5.1e6)


@pytest.fixture(scope="module")
def marked():
    return analyze(record(), method="gp-pse")


def test_the_origin_is_in_every_file_and_text(marked, tmp_path):
    rows, summary = save_result(marked, tmp_path / "r", plot=False)
    for line in ("Simulated: True", "Label: DFB", "RF power used: -3 dBm", "laser.current: 80 mA"):
        assert f"#\t{line}\n" in rows.read_text()
    expected = {"simulated": True, "label": "DFB", "rf_power_dbm": -3, "set_points": {"laser.current": "80 mA"}}
    text, values = describe_result(rows)
    assert expected.items() <= json.loads(summary.read_bytes()).items()
    assert expected.items() <= json.loads(json.dumps(values, allow_nan=False)).items()
    assert all(part in text for part in ("SIMULATED", "5.1 MHz, -3 dBm", "laser.current = 80 mA"))
    assert diagnostic_figure(marked, "r").get_suptitle() == "r: DFB, laser.current = 80 mA (SIMULATED)"


def test_a_real_result_is_not_marked(result, tmp_path):
    real = with_origins(result, [Origin.of(record(scope="TEKTRONIX,MSO54,C01,1.0"))])
    assert "simulated" not in (summarize(real) + save_result(real, tmp_path / "r", plot=False)[0].read_text()).lower()


def test_records_that_differ_are_all_named(result):
    both = with_origins(result, [Origin.of(record(scope="real")), Origin.of(record("ECDL", 0, "90 mA"))])
    assert (both.label, both.set_points, both.simulated) == ("DFB; ECDL", {"laser.current": "80 mA; 90 mA"}, True)
    assert both.rf_power is None
    assert both.rf_frequency.m_as("MHz") == pytest.approx(5.1)
    assert "different RF" in both.notes[-1]


def test_foreign_metadata_under_our_keys_is_harmless():
    odd = replace(record(), metadata={"bench": "table 2", "parameters": [1], "simulated": "no"}, rf_frequency_hz=None)
    assert Origin.of(odd) == Origin("", False, None, None, {})


def test_a_result_of_the_first_release_keeps_its_label_and_set_points(tmp_path):
    shutil.copy(FIRST_FORMAT / "result.csv", tmp_path)
    document = json.loads((FIRST_FORMAT / "result.json").read_bytes())
    document["parameters"] |= {"label": "DFB", "laser.current": "80 mA"}
    (tmp_path / "result.json").write_text(json.dumps(document))
    old = load_result(tmp_path / "result.csv")
    assert (old.label, old.set_points) == ("DFB", {"laser.current": "80 mA"})


def test_another_instruments_pymeasure_file_is_no_result(tmp_path):
    (tmp_path / "log.csv").write_text("#Procedure: <lab.Counter>\n#Data:\nTime (s),Frequency (Hz)\n0,1e8\n")
    names = (
        FIRST_FORMAT / "result.csv",
        FIRST_FORMAT / "result.json",
        FIRST_FORMAT / "record.h5",
        tmp_path / "log.csv",
    )
    assert list(map(is_result, names)) == [True, True, False, False]
