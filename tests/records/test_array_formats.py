"""NumPy, MATLAB, HDF5 and raw files, written by their own libraries."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from records.scope_files import CODES, RATE, load
from scipy.io import savemat

from pymeasure_sdsh import InputError

TIME = np.arange(CODES.size) / RATE
IQ = (CODES + 1j * CODES[::-1]).astype(np.complex64)


def save_h5(path, **variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file[name] = value


def save_v73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            value = np.atleast_2d(value).T
            if value.dtype.kind == "c":
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            file.create_dataset(name, data=value, compression="gzip")
        file.create_dataset("note", data=np.ones((700, 1), "u2")).attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "a.npz": np.savez,
    "compressed.npz": np.savez_compressed,
    "v4.mat": lambda path, **variables: savemat(path, variables, format="4"),
    "v5.mat": lambda path, **variables: savemat(path, variables),
    "v7.mat": lambda path, **variables: savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
    "a.h5": save_h5,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("variables", "expected", "rate"),
    [
        ({"beat": CODES}, {"beat": CODES}, None),
        ({"beat": CODES, "Fs": RATE}, {"beat": CODES}, RATE),
        ({"x": CODES, "sampleInterval": 4e-9}, {"x": CODES}, RATE),
        ({"data": CODES, "time": TIME}, {"data": CODES}, RATE),
        ({"t_us": 1e6 * TIME, "y": CODES}, {"y": CODES}, RATE),
        ({"z": IQ, "sample_rate": RATE}, {"z": IQ}, RATE),
        ({"I": CODES, "Q": CODES[::-1]}, {"IQ": IQ}, None),
        ({"y": np.column_stack([CODES, -CODES])}, {"y 1": CODES, "y 2": -CODES}, None),
    ],
)
def test_named_arrays(tmp_path, name, variables, expected, rate):
    WRITERS[name](tmp_path / name, **variables)
    record, volts = load(tmp_path / name)
    assert list(volts) == list(expected)
    assert_array_equal(np.concatenate(list(volts.values())), list(expected.values()))
    assert (record.channels[0].sample_rate_hz, record.warnings) == (rate, ())


@pytest.mark.parametrize(
    ("array", "expected", "rate"),
    [
        (CODES.astype(">i2"), [CODES], None),
        (IQ, [IQ], None),
        (CODES[:, None], [CODES], None),
        (np.array([CODES, -CODES]), [CODES, -CODES], None),
        (np.array([CODES, -CODES]).T, [CODES, -CODES], None),
        (np.column_stack([TIME, CODES]), [CODES], RATE),
        (np.column_stack([TIME, CODES]).astype("f4"), [CODES], RATE),
        (np.column_stack([np.arange(600), CODES]), [CODES], None),
        (np.rec.fromarrays([TIME, CODES], names="t,v"), [CODES], RATE),
    ],
)
def test_npy(tmp_path, array, expected, rate):
    np.save(tmp_path / "a.npy", array)
    record, volts = load(tmp_path / "a.npy")
    assert_array_equal(np.concatenate(list(volts.values())), expected)
    assert record.channels[0].sample_rate_hz == rate


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"frequency": TIME, "psd": CODES}, "spectrum"),
        ({"t": np.delete(TIME, 300), "y": CODES[1:]}, "gap in time.* 301"),
        ({"y": CODES, "fs": 1e9, "dt": 4e-9}, "different sample rates"),
        ({"y": np.zeros((100, 100))}, "shape"),
        ({"y": np.array([{}, {}])}, "no array of numbers"),
    ],
)
def test_arrays_refused(tmp_path, variables, cause):
    np.savez(tmp_path / "a.npz", **variables)
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.npz")


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(InputError, match="pickled"):
        load(tmp_path / "a.npy")


def test_picoscope_over_range_is_clipping(tmp_path):
    marked = np.where(abs(CODES) > 90, np.copysign(np.inf, CODES), CODES).astype("f4")
    savemat(tmp_path / "a.mat", {"Tinterval": float(np.float32(4e-9)), "Length": 600, "A": marked}, format="4")
    record, volts = load(tmp_path / "a.mat")
    assert_array_equal(volts["A"], [CODES.clip(-90, 90)])
    assert (record.channels[0].rails, record.channels[0].sample_rate_hz) == ((-90, 90), RATE)


def test_mat_structs_keep_their_own_scale(tmp_path):
    structs = {f"Channel_{n}": {"Data": CODES, "XInc": 4e-9 * n, "YInc": 0.5 * n, "YOrg": 1.0} for n in (1, 2)}
    savemat(tmp_path / "a.mat", structs)
    record, volts = load(tmp_path / "a.mat")
    assert_array_equal(volts["Channel_2"], [CODES + 1])
    assert [channel.sample_rate_hz for channel in record.channels] == [RATE, RATE / 2]


def keysight_h5(path, rows, **facts):
    with h5py.File(path, "w") as file:
        group = file.create_group("Waveforms/Channel 3")
        group.attrs.update({"XInc": 4e-9, "YInc": 0.01, "YOrg": -0.5, "NumPoints": rows.shape[1]} | facts)
        for number, row in enumerate(rows, 1):
            group.create_dataset(f"Channel 3 Seg{number}Data", data=row, chunks=row.shape, compression="gzip")
    return path


def test_keysight_h5_scales_only_integers_and_orders_segments(tmp_path):
    rows = CODES.reshape(12, -1)
    assert_allclose(load(keysight_h5(tmp_path / "a", rows, NumSegments=12))[1]["Channel 3"], 0.01 * rows - 0.5)
    assert_array_equal(load(keysight_h5(tmp_path / "b", CODES[None].astype("f4")))[1]["Channel 3"], [CODES])


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"WaveformType": 2}, "peak-detect"),
        ({"XUnits": np.bytes_("Hertz")}, "spectrum"),
        ({"NumPoints": 601}, "truncated"),
        ({"NumSegments": 2}, "truncated"),
    ],
)
def test_keysight_h5_refused(tmp_path, facts, cause):
    with pytest.raises(InputError, match=cause):
        load(keysight_h5(tmp_path / "a", CODES[None], **facts))


@pytest.mark.parametrize("chunks", [None, (1000,)])
def test_a_dataset_that_was_never_written_is_not_read_as_zeros(tmp_path, chunks):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("beat", (10**10,), "i2", chunks=chunks)
    with pytest.raises(InputError, match="truncated"):
        load(tmp_path / "a.h5")


@pytest.mark.parametrize(("raw_type", "stored"), [("ci8", "i1"), ("ci16", "<i2"), (">ci16", ">i2")])
def test_raw_integer_iq(tmp_path, raw_type, stored):
    IQ.view("f4").astype(stored).tofile(tmp_path / "a.iq")
    assert_array_equal(load(tmp_path / "a.iq", raw_type=raw_type)[1]["IQ"], [IQ])


@pytest.mark.parametrize(("raw_type", "samples"), [("int16", CODES), (">i2", CODES.astype(">i2")), ("complex64", IQ)])
def test_raw(tmp_path, raw_type, samples):
    samples.tofile(tmp_path / "a.raw")
    assert_array_equal(load(tmp_path / "a.raw", raw_type=raw_type)[1]["CH1"], [samples])
    with pytest.raises(InputError, match="`raw_type`"):
        load(tmp_path / "a.raw")


@pytest.mark.parametrize(("raw_type", "cause"), [("int", "width"), ("O", "width"), ("i3", "width"), ("f8", "whole")])
def test_raw_refused(tmp_path, raw_type, cause):
    CODES[1:].tofile(tmp_path / "a.raw")
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.raw", raw_type=raw_type)


def test_a_header_is_never_read_as_raw_samples(tmp_path):
    np.save(tmp_path / "a.npy", CODES)
    with pytest.raises(InputError, match="Leave out `raw_type`"):
        load(tmp_path / "a.npy", raw_type="int16")
