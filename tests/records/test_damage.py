"""Seeded cuts and corruptions: a cut file is refused, and no file fails with anything but an InputError."""

import contextlib
import io

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from records import scope_files as files
from records.scope_files import CODES, load
from scipy.io import savemat, wavfile

from pymeasure_sdsh import InputError


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def write_h5(buffer):
    with h5py.File(buffer, "w") as file:
        file["beat"] = CODES


def write_tdms(buffer):
    with TdmsWriter(buffer) as writer:
        writer.write_segment([ChannelObject("group", "beat", CODES)])


TEXT = "Record Length,600\nTime,CH1\n" + "".join(f"{n * 4e-9:.5e},{code / 100:.3e}\n" for n, code in enumerate(CODES))
FILES = {
    "trc": files.trc(),
    "wfm": files.wfm(frames=2),
    "isf": files.isf(),
    "bin": files.keysight_bin(labels=[b"1", b"2"]),
    "siglent": files.siglent(),
    "siglent 4": files.new_siglent(),
    "wav": written(lambda buffer: wavfile.write(buffer, 48_000, CODES)),
    "npy": written(lambda buffer: np.save(buffer, CODES)),
    "npz": written(lambda buffer: np.savez_compressed(buffer, beat=CODES)),
    "mat4": written(lambda buffer: savemat(buffer, {"A": CODES}, format="4")),
    "mat5": written(lambda buffer: savemat(buffer, {"A": CODES})),
    "h5": written(write_h5),
    "tdms": written(write_tdms),
    "text": TEXT.rstrip().encode(),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_cut_file_is_refused(tmp_path, kind):
    content, path = FILES[kind], tmp_path / "record"
    path.write_bytes(content)
    assert sum(volts.size for volts in load(path)[1].values()) in (600, 1200)
    rng = np.random.default_rng(0)
    for size in [1, len(content) - 1, *rng.integers(2, 400, 10), *rng.integers(2, len(content), 10)]:
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match="record: "):
            load(path)


@pytest.mark.parametrize("kind", FILES)
def test_a_corrupt_file_is_refused_or_gives_no_more_than_it_holds(tmp_path, kind):
    rng, path = np.random.default_rng(1), tmp_path / "record"
    for _ in range(40):
        content = np.frombuffer(FILES[kind], np.uint8).copy()
        content[rng.integers(0, rng.choice([60, 300, 900]), 3)] = rng.integers(0, 256, 3)
        content.tofile(path)
        with contextlib.suppress(InputError), np.errstate(all="ignore"):
            assert 0 < sum(volts.size for volts in load(path)[1].values()) <= content.size
