"""Everything in the top-level procedures/ folder, but for the window, which the window's tests open."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pymeasure_sdsh import Aborted
from pymeasure_sdsh.campaigns import dry_run, run_campaign

EXAMPLES = Path(__file__).parents[2] / "procedures"
SCRIPTS = {
    "campaign.py": "2  finished",
    "measure.py": "Intrinsic linewidth",
    "own_instrument.py": "The controller read 0.06 A.",
    "paper_figures.py": "paper-cross-validation.png",
}
pytestmark = pytest.mark.usefixtures("no_report")


def test_no_example_is_left_out():
    plans = {"simulated_campaign.toml", "linewidth_against_current.toml", "diode.toml", "week.toml"}
    assert {path.name for path in EXAMPLES.glob("*.*")} - {"lab_window.py"} == SCRIPTS.keys() | plans


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    output = capsys.readouterr().out
    assert SCRIPTS[name] in output and "WARNING" not in output


def test_the_floor_falls_with_the_rf_power(tmp_path):
    index = run_campaign(EXAMPLES / "simulated_campaign.toml", tmp_path)
    assert list(index["status"]) == ["finished"] * 6 and index["warnings"].isna().all()
    assert len(list(tmp_path.glob("*.h5"))) == 6
    amplitude = 0.4 * np.sin(np.pi / 2 * 10 ** ((index["rf_power_dbm"] - 3) / 20))
    assert list(index["noise_floor_rad2_per_hz"]) == pytest.approx(list(2 * 1.5e-13 / amplitude**2), rel=0.1, abs=0)


def test_the_linewidth_falls_with_the_current(tmp_path):
    index = run_campaign(EXAMPLES / "linewidth_against_current.toml", tmp_path)
    true = np.pi * 3000 * 0.08 / (index["laser_LDCCurrent_a"] - 0.02)
    assert list(index["intrinsic_hz"]) == pytest.approx(list(true), rel=0.05)
    assert len(index) == 5 and index["warnings"].isna().all() and index["beta_hz"].notna().all()


def test_the_week_runs_as_far_as_its_first_wait(tmp_path):
    def progress(stage, done):
        if stage.endswith("Waiting"):
            raise Aborted(stage)

    assert "1008 runs: roughly 6 d 23 h" in dry_run(EXAMPLES / "week.toml")
    with pytest.raises(Aborted, match="Run 2 of 1008, 6 d 23 h left"):
        run_campaign(EXAMPLES / "week.toml", tmp_path, progress=progress)
    index = pd.read_csv(tmp_path / "index.csv")
    assert list(index["status"]) == ["finished"] and index["warnings"].isna().all() and not any(tmp_path.glob("*.h5"))
