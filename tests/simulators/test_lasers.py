import numpy as np
import pytest

from pymeasure_sdsh import InputError
from pymeasure_sdsh.simulators.lasers import PRESETS, Laser
from pymeasure_sdsh.toml import validate


def laser(**table):
    return validate(table, Laser, "scenario")


@pytest.mark.parametrize(
    ("table", "f", "expected"),
    [
        ({"white": "50 Hz**2/Hz", "flicker": "1 kHz**2"}, 1e4, 150),
        ({"power_laws": [{"level": "8 Hz**2/Hz", "at": "1 kHz", "exponent": -2}]}, 2e3, 2),
        ({"resonances": [{"level": "2 Hz**2/Hz", "frequency": "1 MHz", "q": 30}]}, 1e6, 1800),
        ({"bumps": [{"level": "9 Hz**2/Hz", "frequency": "1 MHz", "width": "100 kHz"}]}, 1.1e6, 9 / np.sqrt(np.e)),
        ({"table": [["1 kHz", "1e4 Hz**2/Hz"], ["100 kHz", "1 Hz**2/Hz"]]}, [1, 1e4, 1e7], [1e4, 100, 1]),
        ({"white": "10 Hz**2/Hz", "servo": {"unity_gain": "1 MHz", "residual": "1 Hz**2/Hz"}}, [1, 1e6], [1, 6]),
    ],
)
def test_terms_have_their_closed_forms(table, f, expected):
    assert laser(**table).frequency_noise(f) == pytest.approx(expected)
    assert laser(**table).phase_noise(f) * np.square(f) == pytest.approx(expected)


def test_a_key_beside_a_preset_replaces_the_presets():
    assert laser(preset="free-running-diode", flicker="0 Hz**2").frequency_noise(1.0) == 8000


def test_the_default_is_the_dfb_with_its_servo_bump():
    spurred = laser(spurs=[{"frequency": "50 kHz", "phase": "3 mrad"}])
    assert Laser().preset == spurred.preset == "stabilised-dfb"
    low, bump, high = spurred.frequency_noise([6e4, 7e5, 5e7])
    assert low < high < bump / 3


@pytest.mark.parametrize("preset", PRESETS)
def test_a_dumped_laser_loads_again(preset):
    assert laser(**laser(preset=preset).model_dump(mode="json")) == laser(preset=preset)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"preset": "fiber-laser"}, "Did you mean 'fibre-laser'"),
        ({"whit": "1 Hz"}, "whit: unknown key"),
        ({"white": 50}, "white: 50 needs a unit"),
        ({"white": "-1 Hz**2/Hz"}, "white"),
        ({"table": [["2 kHz", "1 Hz**2/Hz"], ["1 kHz", "1 Hz**2/Hz"]]}, "must rise"),
        ({"servo": {"unity_gain": "1 MHz", "latency": "1 us"}}, "oscillate"),
        ({"bumps": [{"level": "9 Hz**2/Hz", "frequency": "1 MHz", "width": "1 Hz"}]}, "spur"),
    ],
)
def test_a_bad_table_is_refused_by_name(table, message):
    with pytest.raises(InputError, match=message):
        laser(**table)
