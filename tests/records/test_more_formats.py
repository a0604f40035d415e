"""WAV, SigMF, radios' raw files, gzip, Siglent's later layouts and Tektronix's IQ exports, against other writers."""

import gzip
import io
import json
import pickle
import shutil
import struct
import tempfile
import wave
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import sigmf
from numpy.testing import assert_allclose, assert_array_equal
from records import scope_files as files
from records.scope_files import CODES, RATE, load
from scipy.io import savemat, wavfile

from pymeasure_sdsh import InputError
from pymeasure_sdsh.records import is_record

IQ = (CODES[::2] + 1j * CODES[1::2]).astype("c8")
CSV = "Time (s),CH1 (V)\n" + "".join(f"{n / RATE},{code / 100}\n" for n, code in enumerate(CODES))


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        load(path, **options)
    return caught.value


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8"])
def test_wav(tmp_path, dtype):
    zero = 128 if dtype == "u1" else 0
    wavfile.write(tmp_path / "a.wav", 192_000, (np.column_stack([CODES, -CODES]) + zero).astype(dtype))
    record, values = load(tmp_path / "a.wav")
    assert_array_equal([values["CH1"], values["CH2"]], [[CODES], [-CODES]])
    assert {(channel.sample_rate_hz, channel.unit) for channel in record.channels} == {(192_000, "")}


def test_a_radios_24_bit_wav_is_iq(tmp_path):
    with wave.open(str(tmp_path / "beat_IQ.wav"), "wb") as file:
        file.setparams((2, 3, 48_000, 0, "NONE", ""))
        file.writeframes(b"".join((int(code) * 70_001).to_bytes(3, "little", signed=True) for code in CODES))
    assert_array_equal(load(tmp_path / "beat_IQ.wav")[1]["IQ"], [IQ.astype(complex) * 70_001])


def test_rf64_with_an_extensible_format(tmp_path):
    chunks = struct.pack("<4sIQQQI", b"ds64", 28, 0, CODES.nbytes, CODES.size, 0)
    chunks += struct.pack("<4sIHHIIHHHHIH14x", b"fmt ", 40, 0xFFFE, 1, 96_000, 192_000, 2, 16, 22, 16, 0, 1)
    chunks += b"data\xff\xff\xff\xff" + CODES.astype("<i2").tobytes() + b"LIST\4\0\0\0INFO"
    (tmp_path / "a").write_bytes(b"RF64\xff\xff\xff\xffWAVE" + chunks)
    assert_array_equal(load(tmp_path / "a")[1]["CH1"], [CODES])


@pytest.mark.parametrize(
    ("name", "stored", "expected"),
    [
        ("a.cf32", IQ, IQ),
        ("a.cfile", IQ, IQ),
        ("a.CS16", CODES.astype("<i2"), IQ),
        ("a.cu8", (CODES + 128).astype("u1"), IQ + 0.5 + 0.5j),
    ],
)
def test_an_ending_states_a_raw_type(tmp_path, name, stored, expected):
    stored.tofile(tmp_path / name)
    record, values = load(tmp_path / name)
    assert_array_equal(values["IQ"], [expected])
    assert (record.channels[0].sample_rate_hz, record.channels[0].unit, is_record(tmp_path / name)) == (None, "", True)


def test_sigmf_as_its_own_library_writes_it(tmp_path):
    IQ.tofile(tmp_path / "a.sigmf-data")
    facts = {"core:datatype": "cf32_le", "core:sample_rate": RATE}
    recording = sigmf.SigMFFile(data_file=tmp_path / "a.sigmf-data", global_info=facts)
    recording.add_capture(0, {"core:frequency": 80e6})
    recording.tofile(tmp_path / "a.sigmf-meta")
    recording.archive(tmp_path / "b.sigmf")
    for name, counts in (("a.sigmf-meta", True), ("a.sigmf-data", False), ("b.sigmf", True)):
        record, values = load(tmp_path / name)
        assert_array_equal(values["IQ"], [IQ])
        assert (record.channels[0].sample_rate_hz, is_record(tmp_path / name)) == (RATE, counts)


@pytest.mark.parametrize(
    ("second", "segments"),
    [
        ({"core:sample_start": 300}, 1),
        ({"core:sample_start": 300, "core:global_index": 900}, 2),
        ({"core:sample_start": 300, "core:frequency": 1e6}, 2),
        ({"core:sample_start": 200, "core:datetime": "2020-01-01T00:00:00Z"}, None),
    ],
)
def test_sigmf_captures_are_not_joined_across_a_gap(tmp_path, second, segments):
    CODES.astype(">i2").tofile(tmp_path / "a.sigmf-data")
    meta = {"global": {"core:datatype": "ri16_be"}, "captures": [{"core:sample_start": 0}, second]}
    (path := tmp_path / "a.sigmf-meta").write_text(json.dumps(meta), encoding="utf-8")
    if segments:
        assert_array_equal(load(path)[1]["CH1"], CODES.reshape(segments, -1))
    else:
        assert refusal(path).code == "record-not-continuous"


def test_gzip_gives_what_it_holds_and_leaves_nothing(tmp_path, monkeypatch):
    (cache := tmp_path / "cache").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(cache))
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(CSV.encode("utf-16")))
    record, values = load(path)
    assert_array_equal(values["CH1"], [CODES / 100])
    assert (record.path, record.channels[0].sample_rate_hz, is_record(path)) == (path, RATE, True)
    assert refusal(path, raw_type="int16").code == "wrong-raw-type"
    path.write_bytes(path.read_bytes()[:-20])
    assert refusal(path).code == "file-damaged"
    assert not list(cache.iterdir())


@pytest.mark.parametrize("name", ["a.csv.gz", "a.npz"])
def test_an_archive_larger_than_the_free_disk_is_refused(tmp_path, monkeypatch, name):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(CSV.encode()))
    np.savez_compressed(tmp_path / "a.npz", beat=CODES)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    assert "more than the disk has free" in str(refusal(tmp_path / name))


@pytest.mark.parametrize(
    "content",
    [
        b"# a note on the bench, of which there are many\n" * 50_000 + CSV.encode(),
        b"\x93NUMPY\x02\x00" + struct.pack("<I", 2**31) + b"{" * 100,
        files.rs_xml() + b" " * (5 << 20),
    ],
    ids=["text", "npy", "Rohde & Schwarz"],
)
def test_a_header_beyond_its_limit_is_refused_by_name(tmp_path, content):
    (tmp_path / "a.bin").write_bytes(content)
    (tmp_path / "a.Wfm.bin").write_bytes(bytes(8))
    error = refusal(tmp_path / "a.bin")
    assert (error.code, "header is beyond the limit of" in str(error)) == ("file-over-limit", True)


@pytest.mark.parametrize(
    ("content", "seems"),
    [
        (b"\x89PNG\r\n\x1a\n" + CODES.tobytes(), "a picture"),
        (b"\xfd7zXZ\0" + CODES.tobytes(), "an archive"),
        (gzip.compress(gzip.compress(CSV.encode())), "an archive"),
        (pickle.dumps(CODES, 4), "a pickle"),
        (b"\6\0\0\0SDS6204A" + bytes(100) + CODES.tobytes(), "with a header"),
    ],
    ids=range(5),
)
def test_raw_samples_are_not_advised_for_what_is_none(tmp_path, content, seems):
    (tmp_path / "a.bin").write_bytes(content)
    message = str(refusal(tmp_path / "a.bin"))
    assert seems in message
    assert "raw_type" not in message


@pytest.mark.parametrize(("version", "width"), [(2, 1), (3, 2), (4, 1), (4, 2)])
def test_siglents_later_layouts(tmp_path, version, width):
    from RigolWFM.wfm import Wfm

    (path := tmp_path / "a.bin").write_bytes(files.new_siglent(version, width))
    record, volts = load(path)
    assert {(channel.sample_rate_hz, channel.unit) for channel in record.channels} == {(RATE, "V")}
    assert_allclose([volts["CH2"][0], volts["CH4"][0]], [0.01 * CODES - 0.5, -0.01 * CODES - 0.5], atol=1e-9)
    theirs = [trace.volts for trace in Wfm.from_file(str(path), "Siglent").channels if trace.volts is not None]
    assert_allclose([volts["CH2"][0], volts["CH4"][0]], theirs, atol=1e-6)


def test_rigol_samples_beyond_the_headers_count_are_refused(tmp_path):
    (tmp_path / "a.bin").write_bytes(files.keysight_bin(b"RG01") + bytes(5000))
    assert "counts disagree" in str(refusal(tmp_path / "a.bin"))


@pytest.mark.parametrize("export", ["wfm", "mat", "csv"])
def test_tektronix_iq_has_half_the_rate_of_its_interval(tmp_path, export):
    volts = 0.01 * CODES - 0.5
    iq = volts[::2] + 1j * volts[1::2]
    savemat(
        mat := io.BytesIO(), {"waveformType": "IQ", "sampleInterval": 1 / RATE, "sampleRate": RATE / 2, "IQData": iq}
    )
    csv = "Sample Interval,4e-9\nRecord Length,600\nIQ_rbw,1e3\nIQ_span,1e6\n\nTIME,REF6\n"
    csv += "".join(f"{n / RATE:e},{value:e}\n" for n, value in enumerate(volts))
    content = {"wfm": files.wfm(storage=1, meta=b"tekmeta!IQ_span"), "mat": mat.getvalue(), "csv": csv.encode()}
    (tmp_path / "a").write_bytes(content[export])
    record, values = load(tmp_path / "a")
    assert_allclose(*values.values(), [iq], atol=1e-6)
    assert record.channels[0].sample_rate_hz == RATE / 2


def test_tektronix_h5_states_its_interval_as_spacing(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(Data=CODES / 100, Spacing=[1 / RATE], StartTime=[-1e-6])
    assert load(tmp_path / "a.h5")[0].channels[0].sample_rate_hz == RATE


@pytest.mark.parametrize(("factor", "codes"), [(1, []), (16, ["scope-interpolated"])])
def test_an_interpolated_infiniium_h5_draws_a_warning(tmp_path, factor, codes):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Waveforms/Channel 1/Channel 1Data"] = CODES / 100
        file["Waveforms/Channel 1"].attrs.update(XInc=1 / RATE, SavedInterpFactor=factor, InterpSetting=7)
    assert [warning.code for warning in load(tmp_path / "a.h5")[0].warnings] == codes
