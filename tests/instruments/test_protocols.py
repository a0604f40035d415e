"""The bytes on the wire, against exchanges written from the vendors' documents and public recordings."""

import io
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymeasure.adapters import ProtocolAdapter
from pymeasure.test import expected_protocol

from pymeasure_sdsh import instruments as ours
from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.pymeasure_generators import ADAPTED
from pymeasure_sdsh.instruments.scopes.blocks import BlockReader
from pymeasure_sdsh.instruments.scopes.timebase import steps_from

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def accepted(*commands):
    return [("*CLS", None), *(pair for command in commands for pair in [(command, None), ("*ESR?", "0")])]


@pytest.mark.parametrize(
    ("driver", "name", "value", "command", "query", "reply"),
    [
        (ours.ScpiGenerator, "frequency", 110123456.7, "SOUR:FREQ 110123456.700", "SOUR:FREQ?", "1.101234567E+08"),
        (ours.ScpiGenerator, "power", -10, "SOUR:POW -10.00", "SOUR:POW?", "-10"),
        (ours.ScpiGenerator, "output_enabled", True, "OUTP:STAT 1", "OUTP:STAT?", "ON"),
        (ours.SrsSG380, "frequency", 80e6, "FREQ 80000000.000", "FREQ?", "80000000.000000\r"),
        (ours.SrsSG380, "power", -10, "AMPR -10.00", "AMPR?", "-10.00"),
        (ours.SrsSG380, "output_enabled", False, "ENBR 0", "ENBR?", "0"),
        (ours.WindfreakSynthHD, "frequency", 80e6, "f80.00000000", "f?", "80.00000000"),
        (ours.WindfreakSynthHD, "power", 0, "W0.000", "W?", "0.000"),
        (ours.ScpiSwitch, "port", 3, "CLOS 3", "CLOS?", "3"),
        (ours.KeysightSwitch, "port", 3, ":ROUT1 A,3", ":ROUT1?", "A,3"),
        (ours.ThorlabsOSW, "port", 2, "S 2", "S?", "2\r"),
        (ours.DiconMems, "port", 3, "I1 3", "I1?", ">\n3\r"),
        (ours.TektronixMSO, "record_length", 10**8, "HOR:MODE:RECO 100000000", "HOR:MODE:RECO?", "100000000"),
        (ours.KeysightInfiniium, "sample_rate", 1e9, ":ACQ:SRAT 1000000000", ":ACQ:SRAT?", "+1.00E+09"),
    ],
)
def test_controls(driver, name, value, command, query, reply):
    with expected_protocol(driver, [(command, None), (query, reply)]) as instrument:
        setattr(instrument, name, value)
        assert getattr(instrument, name) == value


@pytest.mark.parametrize(
    ("driver", "commands"),
    [
        (ours.TektronixMSO, ["CH2:SCA 0.08", "CH2:OFFS 0.5"]),
        (ours.LeCroyMAUI, ["C2:VOLT_DIV 0.1", "C2:OFFSET -0.5"]),
        (ours.RohdeSchwarzScope, ["CHAN2:SCAL 0.08", "CHAN2:OFFS 0.5"]),
        (ours.KeysightInfiniium, [":CHAN2:RANG 0.8", ":CHAN2:OFFS 0.5"]),
        (ours.RigolScope, [":CHAN2:SCAL 0.1", ":CHAN2:OFFS -0.5"]),
        (ours.SiglentScope, [":CHAN2:SCAL 0.1", ":CHAN2:OFFS -0.5"]),
    ],
)
def test_a_channels_window(driver, commands):
    with expected_protocol(driver, [(command, None) for command in commands]) as scope:
        scope.ch_2.window = 0.8, 0.5


def test_a_reply_that_is_no_number_is_not_passed_on():
    with expected_protocol(ours.ScpiGenerator, [("SOUR:POW?", "nan")]) as generator, pytest.raises(ValueError):
        _ = generator.power


def test_replies_left_by_an_earlier_connection_are_dropped():
    identity = "TEKTRONIX,MSO64,B011002,CF:91.1CT FV:2.4.4.1152"
    pairs = [("*IDN?", "\x01\x7f,,"), (None, "1"), (None, identity), ("*ESR?", identity), (None, "0")]
    with expected_protocol(ours.TektronixMSO, pairs) as scope:
        assert scope.identify() == identity


def test_the_scaling_of_rohde_and_schwarzs_worked_example():
    pairs = [("ACQ:RES?", "1E-9"), ("ACQ:SRR?", "1E9"), ("CHAN1:DATA:HEAD?", "-5E-7,5E-7,1000,1")]
    pairs += [("CHAN1:SCAL?", "0.11"), ("CHAN1:OFFS?", "0.05"), ("CHAN1:POS?", "1"), *accepted("FORM:DATA INT,16")]
    with expected_protocol(ours.RohdeSchwarzScope, pairs, connection_attributes={"timeout": 1}) as scope:
        waveform = scope.waveform(1)
    assert 13 * 256 * waveform.gain + waveform.offset == pytest.approx(-3.47826e-3, rel=1e-5)


@pytest.mark.parametrize(("depth", "samples"), [("2.0000E+08", 200_000_000), ("1M", 1_000_000), ("AUTO", 6_000_000)])
def test_the_preamble_of_rigols_guide(depth, samples):
    pairs = accepted(":WAV:SOUR CHAN1", ":WAV:MODE NORM", ":WAV:MODE RAW", ":WAV:FORM BYTE")
    pairs += [(":WAV:PRE?", "0,2,6000000,1,1.000000e-09,-3.000000e-03,0,4.132813e-01,0,122"), (":ACQ:MDEP?", depth)]
    with expected_protocol(ours.RigolScope, pairs) as scope:
        scope.identity = "RIGOL TECHNOLOGIES,MSO5072,0,0"
        waveform = scope.waveform(1)
    assert (waveform.samples, waveform.sample_rate) == (samples, 1e9)
    assert 123 * waveform.gain + waveform.offset == pytest.approx(0.4132813)


def test_windfreak_hardware_1_cannot_reach_40_mhz():
    pairs = [("+", "WFT SynthHD 1"), ("-", "1"), ("v1", "Hardware Version 1.4a"), ("C1", None), ("C?", "1")]
    with expected_protocol(ours.WindfreakSynthHD, pairs, channel=1) as generator:
        generator.identify()
        with pytest.raises(ValueError, match="range"):
            generator.frequency = 40e6


def read_block(data):
    reader = BlockReader(SimpleNamespace(connection=SimpleNamespace(read_bytes=io.BytesIO(data).read)))
    body = reader.body(reader.header())
    reader.finish()
    return body.tobytes()


@given(
    st.binary(max_size=300), st.sampled_from(["#9{:09d}", "#A{:010d}", "#({})", "C1:WF DAT1,#3{:03d}", "\n#4{:04d}"])
)
def test_any_block(body, header):
    assert read_block(header.format(len(body)).encode() + body + b"\n") == body


@pytest.mark.parametrize("data", [b"#14abcde\n", b"#2x4abcd\n", b"#(-4)abcd\n", b"#Z", b"1.0," * 100])
def test_a_garbled_block(data):
    with pytest.raises(InstrumentError):
        read_block(data)


@pytest.mark.parametrize(("least", "first"), [(4e-3, [5e-3, 2e-3]), (1e-3, [1e-3, 5e-4]), (0.6, [1, 0.5])])
def test_timebase_steps(least, first):
    assert [step for step, _ in zip(steps_from(least), first, strict=False)] == first


class Echo(ProtocolAdapter):
    """An instrument that answers `X?` with what `X value` last set. That is enough for most of PyMeasure's drivers."""

    def __init__(self):
        super().__init__()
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
    generator.identify()
    generator.make_continuous()
    generator.frequency = 40e6
    for power in np.linspace(-20, 9, 30):
        generator.power = power
        assert power - 0.09 < generator.power <= power + 1e-9
    for on in (True, False):
        generator.output_enabled = on
        assert (generator.frequency, generator.output_enabled) == (40e6, on)


def test_a_level_in_volts_is_peak_to_peak_into_50_ohm():
    generator = ADAPTED["Agilent33500"](adapter := Echo())
    generator.identify()
    generator.power = 10
    assert adapter.sent == ["OUTP:LOAD 50", "VOLT:UNIT VPP", "VOLT:UNIT?", "VOLT 2.000000"]


def test_a_generator_that_stays_in_volts_rms_is_refused():
    pairs = [("OUTP:LOAD 50", None), ("VOLT:UNIT VPP", None), ("VOLT:UNIT?", "VRMS")]
    with pytest.raises(InstrumentError, match="VRMS"):
        ADAPTED["Agilent33500"](ProtocolAdapter(pairs)).identify()


def test_a_write_only_generator():
    with expected_protocol(ADAPTED["HP8657B"], [("AP -3 DM", None), ("FR   80000000 HZ", None), ("R3", None)]) as hp:
        hp.power, hp.frequency, hp.output_enabled = -3, 80e6, True
        with pytest.raises(LookupError):
            _ = hp.power


def test_the_t3afg():
    state = ("C1:BSWV?", "C1:BSWV WVTP,SINE,FRQ,8e+07HZ,PERI,1.25e-08S,AMP,2V,OFST,0V")
    pairs = [("C1:OUTPut LOAD,50", None), state, state, ("C1:OUTPut?", "C1:OUTP ON,LOAD,50,PLRT,NOR")]
    with expected_protocol(ADAPTED["TeledyneT3AFG"], pairs) as generator:
        generator.identify()
        assert (generator.frequency, generator.power, generator.output_enabled) == (80e6, 10, True)
