"""The whole loop with each flaw of a real bench: simulated optics, drivers, the stored record and the analysis."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from pymeasure_sdsh import analyze
from pymeasure_sdsh.instruments import load_bench
from pymeasure_sdsh.procedures import MeasureProcedure, run
from pymeasure_sdsh.procedures.check import check_bench

SCENARIOS = Path(__file__).parents[2] / "simulators"
TRUE_WITHIN = 0.4  # dB
SMALL = {"scope": {"samples": "1 M"}, "delays": {"spool": "530 m"}}


def measure(simulation, folder, **parameters):
    procedure = MeasureProcedure(bench_file=simulation.bench_file, method="gp-pse", plot=False, **parameters)
    return run(procedure, folder / "run")


def compare(result, simulation, start, stop):
    """The mean error in dB between two offsets, and the share of the rows whose interval holds the truth."""
    spectrum = result.spectrum
    f = spectrum.frequency.m_as("Hz")
    assert f[0] <= start and stop <= f[-1]
    rows, truth = (f >= start) & (f <= stop), simulation.phase_noise(f)
    value, low, high = (q.m_as("rad**2/Hz") / truth for q in (spectrum.phase_noise, spectrum.low, spectrum.high))
    return 10 * np.log10(value[rows].mean()), np.mean(((low <= 1) & (high >= 1))[rows])


def assert_true(result, simulation, top):
    for band in pairwise(np.geomspace(1e5, top, 4)):
        error, covered = compare(result, simulation, *band)
        assert abs(error) < TRUE_WITHIN and covered > 0.8, (band, error, covered)


@pytest.mark.parametrize(
    ("name", "top", "codes"),
    [("filtered-detector", 3e7, []), ("pick-up", 3e7, []), ("second-path", 3e7, ["second-path"])],
)
def test_a_flaw_that_the_record_shows(simulate_bench, tmp_path, name, top, codes):
    simulation = simulate_bench(SCENARIOS / f"{name}.toml", **SMALL)
    result = measure(simulation, tmp_path)
    assert_true(result, simulation, top)
    assert list(result.warning_codes) == codes
    for path in result.second_paths:
        assert (path.delay.m_as("us"), path.strength) == (pytest.approx(7.786, 0.01), pytest.approx(0.03, 0.2))


@pytest.mark.parametrize(
    ("name", "without"),
    [
        ("band-pass", {"response": False}),
        ("drive-copy", {"drive_channel": None}),
        ("bypass-port", {"bypass": False}),
    ],
)
def test_a_calibration_is_used_unasked_and_is_needed(simulate_bench, tmp_path, name, without):
    simulation = simulate_bench(SCENARIOS / f"{name}.toml", **SMALL)
    result = measure(simulation, tmp_path)
    assert_true(result, simulation, 2.4e6)
    assert (result.warnings, result.simulated) == ((), True)
    again = analyze(tmp_path / "run.h5", method="gp-pse")
    assert again.spectrum.phase_noise.magnitude == pytest.approx(result.spectrum.phase_noise.magnitude, 1e-6, 0)

    bare = simulate_bench(SCENARIOS / f"{name}.toml", calibration=without, **SMALL)
    wrong = measure(bare, tmp_path / "bare")
    assert abs(compare(wrong, bare, 7e5, min(2.4e6, wrong.spectrum.frequency[-1].m_as("Hz")))[0]) > TRUE_WITHIN


def test_the_drives_copy_is_delayed_as_the_sound_in_the_aofs_is(simulate_bench, tmp_path):
    optics = {"acoustic_delay": "1 us", "clock_noise": None}
    simulation = simulate_bench(SCENARIOS / "drive-copy.toml", optics=optics, **SMALL)
    assert_true(measure(simulation, tmp_path), simulation, 2.4e6)


def test_the_lowest_offset_is_reached_with_the_true_spectrum(simulate_bench, tmp_path):
    simulation = simulate_bench(**SMALL)
    result = measure(simulation, tmp_path, lowest_offset="1 Hz")
    assert len(list(tmp_path.glob("*.h5"))) == 3 and result.warnings == ()
    assert compare(result, simulation, 1, 100)[1] > 0.85
    for band in pairwise([1e2, 1e3, 1e4, 1e5, 1e6, 8e6]):
        error, covered = compare(result, simulation, *band)
        assert abs(error) < TRUE_WITHIN and covered > 0.85, (band, error, covered)
    assert simulation.rf == simulation.rf_history[0]


def findings(simulation):
    return {finding.subject: finding for finding in check_bench(load_bench(simulation.bench_file))}


def test_the_check_names_what_limits_each_decade(simulate_bench):
    found = findings(simulate_bench(SCENARIOS / "bypass-port.toml", **SMALL))
    # 4e-11 · 1.1 / 1.01 rad²/Hz and the detector's 6e-13, over 2 · 4 sin²(π · 100 kHz · 2.595 us)
    assert found["Floor 100 kHz"].text.startswith("-110 dBc/Hz, set by the background.")
    assert "drive_channel" in found["Floor 1 MHz"].text and "Calibration" not in found
    assert "detector's noise" in findings(simulate_bench(**SMALL))["Floor 10 MHz"].text


def test_the_check_asks_for_a_calibration_only_where_it_would_help(simulate_bench):
    quiet = findings(simulate_bench(laser={"white": "0.5 Hz**2/Hz"}, optics={"noise": "1e-14 V**2/Hz"}, **SMALL))
    assert quiet["Calibration"].status == "warn" and "sdsh background" in quiet["Calibration"].text
    assert "Calibration" not in findings(simulate_bench(laser={"preset": "free-running-diode"}, **SMALL))
