"""Logs of a phase or a frequency, and signals whose unit is not the volt."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from records.scope_files import CODES, load
from typer.testing import CliRunner

from pymeasure_sdsh import InputError, Record
from pymeasure_sdsh.cli import app
from pymeasure_sdsh.units import quantity

TIME = np.arange(600) / 1e3
LOG = 1e8 + 1e3 * TIME + 1e-5 * CODES
"""It rises as steadily as a time does, and needs 13 digits."""


@pytest.fixture
def save(tmp_path):
    def write(header, *columns):
        np.savetxt(
            tmp_path / "a.csv", np.column_stack(columns), "%.15g", ",", header=header, comments="", encoding="utf-8"
        )
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize(
    ("heading", "name", "unit", "worth"),
    [
        ("Phase (cyc)", "Phase", "rad", 2 * np.pi),
        ("Input 1 Phase [°]", "Input 1 Phase", "rad", np.pi / 180),
        ("phase_deg", "phase", "rad", np.pi / 180),
        ("phi/mrad", "phi", "rad", 1e-3),
        ("Frequency (Hz)", "Frequency", "Hz", 1),
        ("Beat in MHz", "Beat", "Hz", 1e6),
        ("f (mHz)", "f", "Hz", 1e-3),
        ("Frequency", "Frequency", "", 1),
        ("Phase", "Phase", "", 1),
        ("Current (mA)", "Current", "A", 1e-3),
        ("Pressure (Pa)", "Pressure (Pa)", "", 1),
        ("ADC (counts)", "ADC", "", 1),
        ("CH1 (Unit: mV)", "CH1", "V", 1e-3),
    ],
)
def test_a_heading_gives_the_unit(save, heading, name, unit, worth):
    record, values = load(save(f"Time (s),{heading}", TIME, LOG))
    assert (record.channel(name).unit, record.channel(name).sample_rate_hz) == (unit, 1e3)
    assert_allclose(values[name], [LOG * worth], rtol=1e-14)


def test_a_phasemeters_columns_are_chosen_with_or_without_the_unit(save):
    header = (
        "% Acquisition rate: 1.0e+03 Hz\n% Time (s), In Set Frequency (Hz), In Frequency (Hz), In Phase (cyc), In Q (V)"
    )
    record = load(save(header, TIME, 0 * TIME + 1e8, LOG, LOG, CODES / 100))[0]
    assert [channel.unit for channel in record.channels] == ["Hz", "Hz", "rad", "V"]
    assert record.channel("in phase") is record.channel("In Phase (cyc)") is record.channels[2]
    assert not record.warnings


@pytest.mark.parametrize("line", ["# Gate time: 0.5 ms", "Gate Time (s),5e-4", "#\tGate time: 0.0005 s"])
def test_a_counters_gate_time(save, line):
    assert load(save(f"{line}\nTime,Frequency", TIME, LOG))[0].metadata == {"gate_time_s": 5e-4}


def test_a_counters_log_needs_no_time_column(save):
    (channel,) = load(save("Frequency (kHz)", LOG))[0].channels
    assert (channel.unit, channel.gain, channel.sample_rate_hz) == ("Hz", 1e3, None)


def test_a_spectrums_axis_is_no_log(save):
    record = load(save("Time (s),CH1 (V),Frequency (Hz),FFT (dBV)", TIME, CODES / 100, LOG, CODES))[0]
    assert [channel.name for channel in record.channels] == ["CH1"]
    with pytest.raises(InputError) as caught:
        load(save("Frequency,Level", LOG, CODES / 100), kind="beat")
    assert caught.value.code == "file-is-spectrum"


@pytest.mark.parametrize(
    ("samples", "unit", "gain"),
    [
        (CODES, "", 1),
        (CODES / 100, "V", 1),
        (quantity(CODES, "mV"), "V", 1e-3),
        (quantity(LOG, "turn"), "rad", 2 * np.pi),
        (quantity(LOG, "MHz"), "Hz", 1e6),
    ],
)
def test_an_arrays_unit(samples, unit, gain):
    (channel,) = Record.from_array(samples).channels
    assert (channel.unit, channel.gain) == (unit, pytest.approx(gain))


def test_info_shows_no_volts_where_there_are_none(save):
    path = save("Time (s),Frequency (Hz),raw", TIME, LOG, CODES)
    text = CliRunner().invoke(app, ["info", str(path)], catch_exceptions=False).stdout
    assert "mean 100 MHz" in text
    assert f"std {CODES.std():.4g} (no unit)" in text
