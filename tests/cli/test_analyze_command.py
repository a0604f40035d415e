import os
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from beats import LEVEL, RATE, codes, level

from pymeasure_sdsh import Settings, analysis, load_result


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("beat.npy", codes())


@pytest.fixture
def analyze(sdsh):
    return lambda *arguments: sdsh("analyze", "--sample-rate", RATE, "--no-plot", *arguments)


def test_a_record_gives_a_summary_and_files_and_imports_nothing_heavy():
    """In a process of its own, whose pipe takes only ASCII."""
    Path("beat.npy").rename("Δφ.npy")
    heavy = ["matplotlib", "pyvisa", "pymeasure_sdsh.toml", "scipy.signal", "scipy.stats", "pymeasure_sdsh.instruments"]
    code = f"import atexit, sys; atexit.register(lambda: print(set({heavy}) & set(sys.modules)))\n"
    code += "from pymeasure_sdsh.cli import main; main()"
    command = [sys.executable, "-c", code, "analyze", "Δφ.npy", "--sample-rate", RATE, "--no-plot", "--method=gp-pse"]
    done = subprocess.run(
        command, capture_output=True, encoding="ascii", env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0, done.stderr
    assert "Intrinsic linewidth" in done.stdout and "WARNING" not in done.stdout
    assert done.stdout.endswith("set()\n")
    assert level(load_result("sdsh-results/Δφ.csv")) == pytest.approx(LEVEL, rel=0.1)


def test_help_imports_no_numpy():
    code = "import sys, pymeasure_sdsh.cli; print({'numpy', 'pint', 'pymeasure'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_setting_is_an_option(analyze, monkeypatch):
    seen = []
    monkeypatch.setattr(analysis, "analyze", lambda records, settings, progress: seen.append(settings) or 1 / 0)
    command = """beat.npy --method gp-pse --carrier 5MHz --delay none --channel A --channel B --floor flat
        --max-frequency 2MHz --observation-time 1ms --integration-band 1kHz 1MHz --snr-threshold -1dB
        --keep-floor --training-samples 99 --folds 3 --group-size 4 --krr-min-frequency 9kHz --seed 7
        --length-scale 1MHz --length-scale 2MHz --regularization 1e-3 --equal-lasers --kind Beat --rbw 1kHz
        --gate-time 1ms --averaging LOG --response gain.csv --drive-channel C3 --background beat.npy --wavelength 1550nm
        --ellipse-record beat.npy --spot-offset 5kHz --rows-per-decade 20 --limit limit.csv"""
    Path("gain.csv").write_text("0,0\n1e9,0\n", "utf-8")
    Path("limit.csv").write_text("Offset (Hz),L (dBc/Hz)\n1e3,0\n1e6,0\n", "utf-8")
    status, _, error = analyze(*command.split())
    assert [
        field.name for field in fields(Settings) if getattr(seen[0], field.name) == getattr(Settings(), field.name)
    ] == []
    assert (seen[0].channels, seen[0].regularizations) == (("A", "B"), (1e-3,))
    assert status == 1 and "Unexpected ZeroDivisionError" in error


def test_a_result_is_replaced_only_under_overwrite_and_survives_a_failure(analyze):
    assert analyze("beat.npy", "--method", "inv")[0] == 0
    status, _, error = analyze("beat.npy")
    assert status == 1 and "--overwrite" in error
    assert analyze("beat.npy", "--overwrite", "--channel", "none")[0] == 1
    assert load_result("sdsh-results/beat.csv").settings.method == "inv"
    assert analyze("beat.npy", "--overwrite")[0] == 0
    assert load_result("sdsh-results/beat.csv").settings.method == "krr-pse"


def test_an_input_is_never_replaced(analyze):
    Path("beat.csv").write_text("0,1\n", "utf-8")
    status, _, error = analyze("beat.csv", "--out", Path.cwd(), "--overwrite")
    assert status == 1 and "never replaced" in error
    assert Path("beat.csv").read_text("utf-8") == "0,1\n"


def test_one_bad_record_does_not_stop_the_rest(analyze):
    np.save("flat.npy", np.ones(100_000))
    status, _, error = analyze("missing.npy", "flat.npy", "beat.npy", "./beat.npy", "--method", "inv")
    assert status == 1
    assert "missing.npy" in error and "flat.npy" in error and "2 of 3 records" in error
    assert sorted(path.name for path in Path("sdsh-results").iterdir()) == ["beat.csv", "beat.json"]


def test_raw_records_of_two_delays_combine(analyze):
    codes().tofile("a.bin")
    codes(3.7e-6, 2).tofile("b.bin")
    assert analyze("a.bin", "b.bin", "--raw-type", "int16", "--combine", "both", "--out", "o")[0] == 0
    result = load_result("o/both.json")
    assert [fringes.delay.m_as("us") for fringes in result.fringes] == pytest.approx([2.5, 3.7], rel=2e-3)
    assert level(result) == pytest.approx(LEVEL, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["other/Beat.trc"], "would both give"),
        (["--combine", "../up"], "cannot name a file"),
        (["--delay", "3 V"], "a time or a fibre length"),
        (["--carrier", "80"], "needs a unit"),
        (["--integration-band", "2kHz", "1kHz"], "the lower first"),
        (["--out", "beat.npy"], "is a file"),
    ],
)
def test_a_bad_command_is_refused_before_any_work(analyze, arguments, message):
    status, _, error = analyze("beat.npy", *arguments)
    assert status == 1 and message in error
    assert list(Path().iterdir()) == [Path("beat.npy")]
