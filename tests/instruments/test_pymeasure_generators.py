"""PyMeasure's generator drivers, against scripted replies."""

import numpy as np
import pytest
from pymeasure.adapters import ProtocolAdapter
from pymeasure.test import expected_protocol

from pymeasure_sdsh.instruments.pymeasure_generators import ADAPTED
from pymeasure_sdsh.instruments.readback import inspection_of
from pymeasure_sdsh.instruments.safeguards import LEVEL_HAZARDS, Hazard

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


class Echo(ProtocolAdapter):
    """An instrument that answers `X?` with what `X value` last set. That is enough for most of PyMeasure's drivers."""

    def __init__(self):
        super().__init__(connection_attributes={"timeout": 1})
        self.sent, self.values = [], {"*IDN": "maker,AWG4012,0,0", "SYST:ERR": "0,none"}

    def _write(self, command):
        self.sent.append(command)
        for part in filter(None, command.upper().split(";")):
            header, _, value = part.lstrip(":").replace("STATE", "STAT").partition(" ")
            if header.endswith("?"):
                limit = {"MINIMUM": "-1", "MAXIMUM": "1e9"}.get(value)
                self.reply = (limit or self.values.get(header[:-1], "0")) + "VPP" * ("IMMEDIATE:AMPLITUDE" in header)
            else:
                self.values[header] = {"ON": "1", "OFF": "0"}.get(value) or (
                    value if value.isalpha() else value.rstrip("HZDBMVP ")
                )

    def _read(self):
        return self.reply


@pytest.mark.parametrize("name", sorted(set(ADAPTED) - {"HP8657B", "HP8116A", "TeledyneT3AFG"}))
def test_pymeasures_generators_read_back_what_was_set(name):
    generator = ADAPTED[name](Echo())
    inspection = inspection_of(generator)
    inspection.correct(Hazard)
    generator.make_continuous()
    assert (inspection.unsafe(), inspection.unverified) == ({}, [])
    generator.frequency = 40e6
    for power in np.linspace(-20, 9, 30):
        generator.power = power
        assert power - 0.09 < generator.power <= power + 1e-9
    for on in (True, False):
        generator.output_enabled = on
        assert (generator.frequency, generator.output_enabled) == (40e6, on)


def test_a_level_in_volts_is_peak_to_peak_into_50_ohm():
    generator = ADAPTED["Agilent33500"](adapter := Echo())
    inspection_of(generator).correct(LEVEL_HAZARDS)
    generator.power = 10
    assert adapter.sent == ["OUTP:LOAD 50", "VOLT:UNIT VPP", "*CLS", "VOLT 2.000000"]


def test_a_write_only_generator():
    with expected_protocol(ADAPTED["HP8657B"], [("AP -3 DM", None), ("FR   80000000 HZ", None), ("R3", None)]) as hp:
        hp.power, hp.frequency, hp.output_enabled = -3, 80e6, True
        with pytest.raises(LookupError):
            _ = hp.power


def test_the_t3afg():
    state = ("C1:BSWV?", "C1:BSWV WVTP,SINE,FRQ,8e+07HZ,PERI,1.25e-08S,AMP,2V,OFST,0V")
    pairs = [state, state, ("C1:OUTPut?", "C1:OUTP ON,LOAD,50,PLRT,NOR")]
    with expected_protocol(ADAPTED["TeledyneT3AFG"], pairs) as generator:
        assert (generator.frequency, generator.power, generator.output_enabled) == (80e6, 10, True)
