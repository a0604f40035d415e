"""The bytes on the wire, against exchanges written from the vendors' documents and public recordings."""

import io
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymeasure.test import expected_protocol

from pymeasure_sdsh import instruments as ours
from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.scopes.blocks import BlockReader
from pymeasure_sdsh.instruments.scopes.timebase import steps_from

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def accepted(*commands):
    return [("*CLS", None), *(pair for command in commands for pair in [(command, None), ("*ESR?", "0")])]


@pytest.mark.parametrize(
    ("driver", "name", "value", "command", "query", "reply"),
    [
        (ours.ScpiGenerator, "frequency", 110123456.7, "SOUR:FREQ 110123456.700", "SOUR:FREQ?", "1.101234567E+08"),
        (ours.ScpiGenerator, "power", -10, "SOUR:POW -10.00dBm", "SOUR:POW?", "-10"),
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
