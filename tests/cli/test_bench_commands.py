"""`sdsh check` and `sdsh simulate`."""

import subprocess
import sys

import pytest

from pymeasure_sdsh.instruments import Bench

ONE = {"scope": {"samples": "1 M"}, "delays": {"spool": "530 m"}}


def edited(simulation, tmp_path, old, new):
    text = simulation.bench_file.read_text("utf-8")
    assert old in text
    (tmp_path / "bench.toml").write_text(text.replace(old, new), "utf-8")
    return tmp_path / "bench.toml"


def test_a_good_bench_is_ready(sdsh):
    status, out, _ = sdsh("check", "--simulate", "--scope", "keysight", "--delay-line", "long")
    assert status == 0
    assert "DSOS204A" in out and "Delay 'long'" in out and "Delay 'short'" not in out
    assert out.endswith("The bench is ready.\n")


def test_the_dark_record_gives_the_detectors_noise_and_lines(sdsh, simulate_bench):
    optics = {"noise": "1e-12 V**2/Hz", "lines": [{"frequency": "83.1 MHz", "amplitude": "2 mV"}]}
    status, out, _ = sdsh("check", "--bench", simulate_bench(optics=optics, **ONE).bench_file, "--dark")
    noise, unit = out.split("Dark noise")[1].split()[:2]
    assert status == 0
    assert float(noise) * {"n": 1e-9, "u": 1e-6}[unit[0]] == pytest.approx(1e-6, rel=0.03)
    assert "WARN Dark lines    2 mV at 83.1 MHz." in out


def test_a_wrong_delay(sdsh, simulate_bench, tmp_path):
    status, out, error = sdsh("check", "--bench", edited(simulate_bench(**ONE), tmp_path, '"2.59', '"3.59'))
    assert status == 1 and "FAIL Delay         2.59" in out and "delay" in error


def test_a_delay_that_the_spectrum_contradicts(sdsh, simulate_bench, tmp_path):
    simulation = simulate_bench(laser={"preset": "free-running-diode"}, **ONE | {"delays": {"spool": "10 ns"}})
    status, out, _ = sdsh("check", "--bench", edited(simulation, tmp_path, '"1e-08 s"', '"530 m"'))
    assert status == 1 and "FAIL Delay" in out and "The bench works" not in out


def test_what_the_generator_cannot_report_is_named(sdsh, simulate_bench):
    simulation = simulate_bench(generator={"lacks": ["POW:OFFS?"]}, **ONE | {"scope": {"samples": "200 k"}})
    status, out, _ = sdsh("check", "--bench", simulation.bench_file)
    assert status == 0 and "WARN RF ceiling    The generator cannot report its level offset." in out


def test_a_wrong_carrier(sdsh, simulate_bench, tmp_path):
    simulation = simulate_bench(generator={"family": "fixed"}, **ONE)
    status, out, _ = sdsh("check", "--bench", edited(simulation, tmp_path, '"80000000.0 Hz"', '"70 MHz"'))
    assert status == 1 and "FAIL Carrier" in out


def test_clipping(sdsh, simulate_bench):
    status, out, _ = sdsh("check", "--bench", simulate_bench(**ONE).bench_file, "--no-autorange")
    assert status == 1 and "FAIL Clipping" in out


def test_no_beat(sdsh, simulate_bench):
    simulation = simulate_bench(optics={"amplitude": "1 nV"}, **ONE)
    status, out, _ = sdsh("check", "--bench", simulation.bench_file)
    assert status == 1 and "FAIL Beat" in out and "laser is on" in " ".join(out.split())
    assert simulation.rf == simulation.rf_history[0]


def test_simulate_serves_until_it_is_stopped(tmp_path):
    path = tmp_path / "new" / "bench.toml"
    command = [sys.executable, "-c", "from pymeasure_sdsh.cli import main; main()", "simulate", "--bench-out", path]
    with subprocess.Popen([*command, "--scope", "rigol"], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.startswith("Wrote") for line in process.stdout)
            with Bench(path) as bench:
                assert "RIGOL" in bench.identities["oscilloscope"]
        finally:
            process.terminate()
    assert process.returncode == 0 or sys.platform == "win32"


def test_simulate_spares_a_real_bench_file(sdsh, tmp_path):
    (path := tmp_path / "bench.toml").write_text("[scope]", "utf-8")
    assert "--overwrite" in sdsh("simulate", "--bench-out", path)[2]
    assert "is the scenario" in sdsh("simulate", path, "--bench-out", path, "--overwrite")[2]
    assert path.read_text("utf-8") == "[scope]"
