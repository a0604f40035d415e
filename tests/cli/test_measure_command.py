import io
import re
import sys
from pathlib import Path

import pytest
from beats import scenario

from pymeasure_sdsh import load_result
from pymeasure_sdsh.simulators import load_scenario, simulate


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_simulated_measurement_gives_the_true_spectrum_and_its_files(sdsh):
    status, output, error = sdsh("measure", "--simulate", "--samples", "1M")
    assert status == 0 and "Transferring" in error and "WARNING" not in output
    assert re.search(r"Delay +2\.59\d+ \+/- 0\.000\d+ us", output)
    files = sorted(Path("sdsh-results").iterdir())
    assert [path.suffix for path in files] == [".csv", ".h5", ".json", ".png"]
    spectrum = load_result(files[0]).spectrum
    f = spectrum.frequency.m_as("Hz")
    ratio = spectrum.phase_noise.m_as("rad**2/Hz") / load_scenario().laser.phase_noise(f)
    assert ratio[f > 1e5].mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("typed", "status"), [("\n\n", 0), ("", 1)])
def test_a_hand_patched_bench_asks_at_the_terminal(sdsh, monkeypatch, typed, status):
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    with simulate(scenario()) as bench:
        text = re.sub(r"\[switch\][^[]*", '[switch]\ndriver = "manual"\n', bench.bench_file.read_text("utf-8"))
        Path("bench.toml").write_text(text, "utf-8")
        found, _, error = sdsh("measure", "--bench", "bench.toml", "--no-plot", "--method", "inv")
        assert found == status and "Patch in the delay 'short'" in error and not bench.rf.on


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either --bench"),
        (["--bench", "missing.toml"], "sdsh init"),
        (["--simulate", "--rf-power", "30dBm"], "above max_power"),
        (["--simulate", "--name", "a/b"], "cannot name a file"),
        (["--simulate", "--all-delays", "--delay-line", "short"], "either --delay-line"),
    ],
)
def test_a_bad_command_is_refused(sdsh, arguments, message):
    status, _, error = sdsh("measure", *arguments)
    assert status == 1 and message in error and not list(Path().iterdir())
