from pathlib import Path

import pytest

from pymeasure_sdsh.campaigns import report

PLAN = """
simulate = true
parameters = {{ samples = "200 k", method = "inv", plot = false }}
sweep.rf_power = {powers}
"""


@pytest.fixture
def campaign(sdsh, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "write", lambda *arguments: None)

    def run(powers, *options):
        Path("plan.toml").write_text(PLAN.format(powers=powers), "utf-8")
        return sdsh("campaign", "plan.toml", *options)

    return run


def test_it_shows_progress_and_a_second_start_has_nothing_to_do(campaign):
    status, output, _ = campaign(["0 dBm"], "--out", "o")
    assert status == 0 and "Run 1 of 1 (rf_power = 0 dBm) finished" in output and "0 s left" in output
    status, output, _ = campaign(["0 dBm"], "--out", "o")
    assert status == 0 and "Run 1" not in output and "1 of 1 runs finished" in output


def test_the_exit_status_tells(campaign):
    status, _, error = campaign(["-100 dBm", "0 dBm"], "--out", "o")
    assert status == 3 and "1 of 2 runs failed" in error
    assert campaign(["0 dBm"], "--out", "o")[0] == 0
    status, _, error = campaign(["1 dBm"], "--out", "o")
    assert status == 1 and "another plan" in error


def test_only_a_dry_run_needs_no_folder(campaign):
    status, output, _ = campaign(["0 dBm"], "--dry-run")
    assert status == 0 and "1 run: roughly" in output
    assert "--out DIR" in campaign(["0 dBm"])[2] and list(Path().iterdir()) == [Path("plan.toml")]
