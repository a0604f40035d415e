"""What the index and the report say of a campaign, and of its records when they are analysed again."""

import codecs
import csv
import json
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from beats import LEVEL, scenario

from pymeasure_sdsh import InputError, load_result
from pymeasure_sdsh.campaigns import charts, dry_run, index
from pymeasure_sdsh.campaigns.digest import digest
from pymeasure_sdsh.campaigns.outline import Column, Outline, Overview
from pymeasure_sdsh.cli import main
from pymeasure_sdsh.simulators import simulate

FIXTURES = Path(__file__).parents[1] / "formats" / "v1"
PLAN = """
bench = '{bench}'
[parameters]
label = "1550 nm, 5 µW"
method = "inv"
plot = false
autorange = false
limit = "line.csv"
spot_offsets = ["250 kHz"]
[sweep]
laser.LDCCurrent = ["60 mA", "140 mA"]
[limits.laser.LDCCurrent]
unit = "A"
minimum = "50 mA"
maximum = "150 mA"
"""
WHITE = np.array([2, 2 / 3]) * LEVEL  # at the two currents, in Hz**2/Hz


def dbc(white, offset):
    return 10 * np.log10(white / offset**2 / 2)


def sdsh(*arguments):
    """The exit status. No chart is drawn, since that takes longer than the runs."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(charts, "_svg", lambda figure: b"")
        patch.setattr(sys, "argv", ["sdsh", *map(str, arguments)])
        main()
    return stop.value.code


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """The folder and the exit status of two runs, with a limit line between their spectra."""
    folder = tmp_path_factory.mktemp("campaign")
    rows = "".join(f"{offset},{dbc(1.2 * LEVEL, offset)}\n" for offset in (1e5, 3e5))
    (folder / "line.csv").write_text(f"Offset (Hz),L (dBc/Hz)\n{rows}", "utf-8")
    with simulate(scenario()) as bench:
        (folder / "plan.toml").write_text(PLAN.format(bench=bench.bench_file), "utf-8")
        return folder / "out", sdsh("campaign", folder / "plan.toml", "--out", folder / "out")


def test_a_limit_line_beside_the_plan_gives_verdicts_and_the_exit_status(campaign):
    out, status = campaign
    table = pd.read_csv(out / "index.csv")
    assert status == 4 and list(table["limit_verdict"]) == ["fail", "pass"] and set(table["status"]) == {"finished"}
    margins = [load_result(out / name).limit.margin.m_as("dB") for name in table["result"]]
    assert list(table["limit_margin_db"]) == pytest.approx(margins) and margins[0] < 0 < margins[1]
    assert table["limit_reason"][0] in (out / "report.html").read_text("utf-8")


def test_a_bad_limit_line_is_refused_before_a_run(tmp_path):
    (tmp_path / "line.csv").write_text("Ask Jürgen.", "utf-8")
    with pytest.raises(InputError, match=r"line\.csv"):
        dry_run({"simulate": True, "parameters": {"limit": tmp_path / "line.csv"}})


@pytest.mark.parametrize("offset", [100_000, 250_000, 1_000_000])
def test_the_spot_noise_is_the_lasers(campaign, offset):
    table = pd.read_csv(campaign[0] / "index.csv")
    level, low, high = (table[f"spot_{offset}_hz_{part}dbc_per_hz"] for part in ("", "low_", "high_"))
    assert list(level) == pytest.approx(list(dbc(WHITE, offset)), abs=1.2) and all((low < level) & (level < high))


def test_it_says_that_it_is_simulated_and_how_sure_each_linewidth_is(campaign):
    table, page = pd.read_csv(campaign[0] / "index.csv"), (campaign[0] / "report.html").read_text("utf-8")
    assert table["simulated"].all() and "<b>Simulated.</b>" in page
    assert table[["generator_frequency_hz", "generator_power_dbm"]].values.tolist() == [[6.1e6, 0]] * 2
    ((width, uncertainty),) = re.findall(r">([\d.]+) ± ([\d.]+) Hz<", page)
    expected = table.loc[1, ["intrinsic_hz", "intrinsic_uncertainty_hz"]]
    assert [float(width), float(uncertainty)] == pytest.approx(list(expected), abs=0.5)


@pytest.mark.parametrize("label", ["5 uW", "5 µW"])
def test_excel_pandas_and_csv_all_read_the_index(tmp_path, label):
    entry = {"run": 1, "status": "finished", "settings": {"label": label}, "warnings": ["It clips."]}
    index.write(Overview(tmp_path, Outline("", False, {}, [Column("label", "label")]), "", [1], lambda: iter([entry])))
    path = tmp_path / "index.csv"
    as_excel = path.read_text("utf-8" if path.read_bytes().startswith(codecs.BOM_UTF8) else "cp1252")
    assert label in as_excel and path.read_bytes().isascii() == label.isascii()
    assert pd.read_csv(path)[["run", "label", "warning_codes"]].values.tolist() == [[1, label, "other"]]
    for encoding in ("utf-8", "utf-8-sig", "cp1252"):
        with path.open(encoding=encoding, newline="") as file:
            assert [(row["run"], row["status"]) for row in csv.DictReader(file)] == [("1", "finished")]
    released = ["status", "repeat", "started", "elapsed_s", "label", "carrier_hz"]
    assert list(pd.read_csv(path))[1:7] == released and list(pd.read_csv(path)).index("records") == 23


def test_a_result_without_a_beat_or_a_delay_has_empty_cells():
    result = load_result(FIXTURES / "result.json")
    figures = digest(replace(result, beat=None, fringes=(replace(result.fringes[0], delay=None),)))["figures"]
    assert figures["delay_s"] is figures["beat_amplitude_v"] is None and figures["intrinsic_hz"] > 0


def test_analysing_it_again_keeps_its_settings_and_writes_an_index_and_a_report(campaign, tmp_path):
    source = shutil.copytree(campaign[0], tmp_path / "archive" / "monday")
    (source / "run-0002.h5").write_bytes(b"\x89HDF\r\n\x1a\n and no more")
    command = ("analyze", tmp_path / "archive", "--out", tmp_path / "again", "--no-plot", "--method", "gp-pse")
    assert sdsh(*command) == 1
    out = tmp_path / "again" / "monday"
    table = pd.read_csv(out / "index.csv")
    assert list(table["status"]) == ["finished", "failed"] and "run-0002.h5" in table["error"][1]

    shutil.copy(campaign[0] / "run-0002.h5", source)
    assert sdsh(*command, "--skip-existing") == 0
    table, first = pd.read_csv(out / "index.csv"), pd.read_csv(source / "index.csv")
    same = ["run", "status", "started", "label", "laser_LDCCurrent_a", "generator_power_dbm", "simulated", "result"]
    assert table[same].equals(first[same]) and list(table["method"]) == ["gp-pse"] * 2 and "limit" not in table
    assert list(table["intrinsic_hz"]) == pytest.approx(list(np.pi * WHITE), rel=0.1)
    result, page = load_result(out / "run-0002.json"), (out / "report.html").read_text("utf-8")
    assert (result.label, result.set_points) == ("1550 nm, 5 µW", {"laser.LDCCurrent": "140 mA"})
    assert result.rf_power.m_as("dBm") == 0 and "Linewidth against laser.LDCCurrent" in page and "Simulated" in page

    (out / "index.csv").write_text("mine", "utf-8")
    assert sdsh(*command, "--overwrite") == 1 and (out / "index.csv").read_text("utf-8") == "mine"


def test_a_campaign_of_the_first_format_is_analysed_again(campaign, tmp_path):
    source = shutil.copytree(FIXTURES / "campaign", tmp_path / "old")
    shutil.copy(campaign[0] / "run-0001.h5", source / "run-0002.h5")
    assert "columns" not in json.loads((source / "campaign.json").read_bytes())
    assert sdsh("analyze", source, "--out", tmp_path / "again", "--no-plot", "--method", "inv") == 0
    table, page = pd.read_csv(tmp_path / "again" / "index.csv"), (tmp_path / "again" / "report.html").read_text("utf-8")
    assert table[["run", "rf_power_dbm", "laser_LDCCurrent_a"]].values.tolist() == [[2, -3, 0.08]]
    assert "The first format" in page and "less the 1 of its 2 runs" in page
