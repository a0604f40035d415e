"""Each vendor's binary layout against known volts, and against independent readers."""

import struct
import sys

import lecroyparser
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose
from records import scope_files as files
from records.scope_files import CODES, RATE, load

from pymeasure_sdsh import InputError

VOLTS = 0.01 * CODES - 0.5

PLAIN = {
    "trc": (files.trc(), "C2", "LeCroy"),
    "trc big-endian": (files.trc(">"), "C2", "LeCroy"),
    "trc bytes": (files.trc(width=1), "C2", "LeCroy"),
    "trc 1.0": (files.old_trc(), "C2", "LeCroy"),
    "wfm 1": (files.wfm(1), "Waveform", "Tek"),
    "wfm 2 big-endian": (files.wfm(2, ">"), "Waveform", "Tek"),
    "wfm 3": (files.wfm(3), "Waveform", "Tek"),
    "wfm 3 bytes": (files.wfm(3, width=1), "Waveform", "Tek"),
    "isf": (files.isf(), "CH2", "ISF"),
    "isf short": (files.isf(short=True), "CH2", "ISF"),
    "isf with envelope": (files.isf() + files.isf(form="ENV"), "CH2", None),
    "AG10 with logic": (files.keysight_bin(logic=True), "1", "Keysight"),
    "RG01": (files.keysight_bin(b"RG01", [b""]), "CH1", "5"),
    "RG03": (files.keysight_bin(b"RG03", [b"CH1"]), "CH1", "DHO"),
    "siglent": (files.siglent(), "CH2", "Siglent"),
}


@pytest.fixture
def save(tmp_path):
    def write(content, name="record"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


@pytest.mark.parametrize("case", PLAIN)
def test_volts_and_rate_whatever_the_name(save, case):
    content, name, _ = PLAIN[case]
    record, volts = load(save(content))
    assert list(volts) == ([name, "CH4"] if case == "siglent" else [name])
    assert_allclose(volts[name], [VOLTS], atol=1e-6)
    assert record.channels[0].sample_rate_hz == RATE


@pytest.mark.parametrize("case", [case for case in PLAIN if PLAIN[case][2]])
def test_rigolwfm_agrees(save, case):
    from RigolWFM.wfm import Wfm

    content, name, model = PLAIN[case]
    path = save(content, "record.bin")
    other = Wfm.from_file(str(path), model).channels[0]
    assert_allclose(load(path)[1][name][0], other.volts, atol=1e-6)
    assert other.seconds_per_point == pytest.approx(1 / RATE, rel=1e-6, abs=0)


def test_lecroyparser_agrees(save):
    path = save(files.trc(), "C2.trc")
    record, volts = load(path)
    assert_allclose(volts["C2"][0], lecroyparser.ScopeData(str(path)).y, atol=1e-6)
    assert record.channels[0].rails == (-121, 120)


def test_a_float32_interval_is_rounded_only_to_a_rate_that_it_stands_for(save):
    odd = float(np.nextafter(np.float32(4e-9), np.float32(1)))
    assert load(save(files.trc(interval=1e-9)))[0].channels[0].sample_rate_hz == 1e9
    assert load(save(files.trc(interval=odd)))[0].channels[0].sample_rate_hz == 1 / odd


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (files.trc(segments=3), VOLTS.reshape(3, -1)),
        (files.wfm(frames=3), VOLTS.reshape(3, -1)),
        (files.wfm(1, frames=3), VOLTS.reshape(3, -1)),
        (files.wfm(frames=3, summary=1), VOLTS.reshape(3, -1)[:2]),
        (files.keysight_bin(labels=[b"1", b"1"]), [VOLTS, VOLTS + 1]),
        (files.wfm(storage=1, meta=b"tekmeta!IQ_span"), [VOLTS[::2] + 1j * VOLTS[1::2]]),
    ],
    ids=["sequence", "FastFrame", "FastFrame 1", "summary frame", "Keysight", "IQ"],
)
def test_segments_and_iq(save, content, expected):
    (volts,) = load(save(content))[1].values()
    assert_allclose(volts, expected, atol=1e-6)


@pytest.mark.parametrize(("stated", "rate", "warnings"), [(RATE, RATE, 0), (RATE / 2, RATE / 2, 0), (1e6, RATE / 2, 1)])
def test_an_iq_rate_that_contradicts_the_time_axis_draws_a_warning(save, stated, rate, warnings):
    record = load(save(files.wfm(storage=1, meta=b"IQ_sampleRate\x03" + struct.pack("<d", stated))))[0]
    assert (record.channels[0].sample_rate_hz, len(record.warnings)) == (rate, warnings)


REFUSED = [
    (files.trc(kind=9), "peak-detect"),
    (files.trc(kind=6), "peak-detect"),
    (files.trc(unit=b"Hz"), "spectrum"),
    (files.trc(kind=1), "RIS"),
    (files.trc(interval=0), "sample interval"),
    (files.trc_header(10**9) + bytes(100), "truncated.*2,000,000,"),
    (files.wfm(storage=1), "peak-detect"),
    (files.wfm(unit=b"Hz"), "spectrum"),
    (files.wfm().replace(b"#003", b"#004"), "WFM#004"),
    (files.isf(form="ENV"), "peak-detect"),
    (files.isf(unit="Hz"), "spectrum"),
    (files.isf().replace(b"NR_PT 600", b"NR_PT 900"), "truncated"),
    (files.keysight_bin(kind=2), "peak-detect"),
    (files.keysight_bin(x_unit=6), "spectrum"),
    (files.keysight_bin(labels=[], logic=True), "no analogue"),
    (b"\x04\0\0\0" + bytes(5000), "seems to start with a header"),
    (b"", "empty"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_refused_by_name(save, content, cause):
    with pytest.raises(InputError, match=f"scope.bin: .*{cause}"):
        load(save(content, "scope.bin"))


@pytest.mark.parametrize("content", [files.keysight_bin(kind=3), files.trc(sweeps=16)], ids=["Keysight", "LeCroy"])
def test_an_averaged_record_draws_a_warning(save, content):
    assert "averaged" in load(save(content))[0].warnings[0]


PAIR = np.column_stack([CODES, -CODES])


@pytest.mark.parametrize("given", ["a.bin", "a.WFM.BIN"])
def test_rohde_schwarz_codes_with_settling_samples_and_segments(save, tmp_path, given):
    lengths = {"SignalRecordLength": 290, "SignalHardwareRecordLength": 300, "LeadingSettlingSamples": 4}
    save(files.rs_xml(NumberOfAcquisitions=2, **lengths), "a.bin")
    save(bytes(8) + PAIR.astype("i1").tobytes(), "a.WFM.BIN")
    record, volts = load(tmp_path / given)
    assert_allclose(volts["Ch1Wfm1"], VOLTS.reshape(2, -1)[:, 4:294], atol=1e-9)
    assert_allclose(volts["Ch3Wfm1"], -0.02 * CODES.reshape(2, -1)[:, 4:294], atol=1e-9)
    assert record.channels[0].sample_rate_hz == RATE


def test_rohde_schwarz_with_a_time_before_each_row(save):
    save(bytes(8) + b"".join(struct.pack("<dff", n / RATE, v, -v) for n, v in enumerate(VOLTS)), "a.Wfm.bin")
    volts = load(save(files.rs_xml(SignalFormat="XYDOUBLEFLOAT"), "a.bin"))[1]
    assert_allclose(volts["Ch3Wfm1"], [-VOLTS], atol=1e-6)


@pytest.mark.parametrize(
    ("form", "rows"),
    [
        ("FLOAT", [b"%.4f,0.5" % v for v in VOLTS]),
        ("XYDOUBLEFLOAT", [b"%g;%.4f;0.5" % (n / RATE, v) for n, v in enumerate(VOLTS)]),
        ("INT8BIT", [b"%d,1" % code for code in CODES]),
        ("INT8BIT", [struct.pack("bcb", code, b",", 1) for code in CODES]),
    ],
    ids=["volts", "with time", "codes", "raw bytes"],
)
def test_rohde_schwarz_text(save, form, rows):
    save(files.rs_text(SignalFormat=form), "a.csv")
    record, volts = load(save(b"\r\n".join([*rows, b""]), "a.Wfm.csv"))
    assert_allclose(volts["Ch1Wfm1"], [VOLTS], atol=1e-9)
    assert [channel.sample_rate_hz for channel in record.channels] == [RATE, RATE]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"DecimationMode": "eRS_DECIMATION_MODE_PEAK_DETECT"}, "peak-detect"),
        ({"TraceType": "eRS_TRACE_TYPE_SPECTRUM"}, "spectrum"),
        ({"NumberOfAcquisitions": 9}, "truncated"),
        ({"MultiChannelExportState": ["ON", "OFF", "OFF", "OFF"]}, "one export"),
    ],
)
def test_rohde_schwarz_refusals(save, changes, cause):
    save(bytes(8) + PAIR.astype("i1").tobytes(), "a.Wfm.bin")
    with pytest.raises(InputError, match=cause):
        load(save(files.rs_xml(**changes), "a.bin"))


def test_half_a_pair_names_the_other_half(save):
    with pytest.raises(InputError, match=r"a\.Wfm\.bin"):
        load(save(files.rs_xml(), "a.bin"))
    with pytest.raises(InputError, match=r"other, b\.bin"):
        load(save(bytes(800), "b.Wfm.bin"))


def test_tdms_in_several_writes(tmp_path):
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        for part in np.split(1000 * VOLTS, 3):
            writer.write_segment([ChannelObject("g", "beat", part, {"wf_increment": 4e-9, "unit_string": "mV"})])
    record, volts = load(tmp_path / "a.tdms")
    assert_allclose(volts["beat"], [VOLTS])
    assert record.channels[0].sample_rate_hz == RATE


def test_rigol_wfm_of_a_ds1000e(save):
    from RigolWFM.wfm import Wfm

    fields = [(0, "4s", b"\xa5\xa5\0\0"), (28, "I", 600), (36, "i", 10**6), (44, "f", 1), (49, "B", 1)]
    fields += [(52, "i", 10**6), (100, "f", RATE)]
    path = save(files.packed(276, "<", fields) + (CODES + 128).astype("u1").tobytes())
    record, volts = load(path)
    assert_allclose(volts["CH1"][0], Wfm.from_file(str(path), "E").channels[0].volts)
    assert abs(np.corrcoef(volts["CH1"][0], CODES)[0, 1]) == pytest.approx(1)
    assert record.channels[0].sample_rate_hz == RATE
    assert "volts" in record.warnings[0]


@pytest.mark.parametrize(
    ("module", "start", "extra"), [("nptdms", b"TDSm", "tdms"), ("RigolWFM.wfm", b"\x01\xff\xff\xff", "rigol")]
)
def test_a_missing_extra_is_named(save, monkeypatch, module, start, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        load(save(start + bytes(100)))
