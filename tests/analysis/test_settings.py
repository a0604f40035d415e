import json
from pathlib import Path

import numpy as np
import pytest

from pymeasure_sdsh import InputError, Settings
from pymeasure_sdsh.analysis.settings import DECLARED
from pymeasure_sdsh.units import quantity


def test_choices_are_taken_in_any_case():
    settings = Settings(method="INV", floor="Flat", kind="TRACE", averaging="auto", delay="None")
    assert (settings.method, settings.floor, settings.kind, settings.averaging) == ("inv", "flat", "trace", None)
    assert settings.no_delay and settings.plain("delay") is None
    assert not Settings().no_delay and not Settings(delay="530 m").no_delay


def test_settings_come_back_from_json():
    settings = Settings(
        delay="none",
        equal_lasers=True,
        wavelength="1550.12 nm",
        response=Path("gain.csv"),
        spot_offsets=quantity(np.array([1.5, 20.0]), "kHz"),
        length_scales=quantity(5, "kHz"),
        regularizations=np.array([0.1, 1.0]),
    )
    assert Settings(**json.loads(json.dumps(settings.as_dict()))) == settings
    assert [offset.m_as("Hz") for offset in settings.spot_offsets] == [1500, 20000]
    assert settings.plain("wavelength") == pytest.approx(1.55012e-6)
    assert settings.files() == {"response": Path("gain.csv")}


@pytest.mark.parametrize(
    "given",
    [
        {"method": None},
        {"kind": "spectrum"},
        {"wavelength": "1550 m"},
        {"rows_per_decade": 0},
        {"folds": True},
        {"limit": ""},
        {"snr_threshold": "200 dB"},
        {"regularizations": ["nan"]},
        {"spot_offsets": ["1 kHz"] * 201},
        {"integration_band": ["1 MHz", "1 kHz"]},
        {"channels": ["C1", "c1"]},
        {"equal_lasers": True, "delay": "2 us"},
    ],
)
def test_a_bad_value_is_refused_by_its_name(given):
    with pytest.raises(InputError, match=f"^`{next(iter(given))}"):
        Settings(**given)


def test_labels_tell_the_settings_apart():
    assert len({setting.label for setting in DECLARED.values()}) == len(DECLARED)
