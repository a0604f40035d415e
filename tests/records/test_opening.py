"""Our own format, what `open_record` does for every format, picking records from a folder, and `sdsh info`."""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from records import scope_files as files
from records.scope_files import CODES, RATE, load
from typer.testing import CliRunner

from pymeasure_sdsh import Aborted, InputError
from pymeasure_sdsh.cli import app
from pymeasure_sdsh.records import Record, is_record, open_record, write_record
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.statistics import mean_and_std

CSV = "t,v\n" + "".join(f"{n / RATE},{code}\n" for n, code in enumerate(CODES))


def test_version_1_of_our_format_opens():
    with open_record(Path(__file__).parents[1] / "formats" / "v1" / "record.h5") as record:
        (channel,), (dark,) = record.channels, record.dark
        assert (channel.name, channel.sample_rate_hz, channel.rails) == ("CH1", RATE, (-127, 127))
        assert_allclose(files.volts(channel), [0.01 * np.arange(-100, 100) - 0.5])
        assert dark.samples == 50
        assert (record.delay_s, record.rf_frequency_hz, record.metadata) == (2.67e-6, 80e6, {"scope": "simulated"})


def test_our_format_keeps_segments_and_refuses_a_newer_version(tmp_path):
    (tmp_path / "a.trc").write_bytes(files.trc(segments=3))
    with open_record(tmp_path / "a.trc") as original, write_record(tmp_path / "a.h5") as writer:
        writer.add(original.channels[0])
    assert_array_equal(load(tmp_path / "a.h5")[1]["C2"], load(tmp_path / "a.trc")[1]["C2"])
    with pytest.raises(InputError, match="never replaced"), write_record(tmp_path / "a.h5"):
        pass
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match="format_version 3"):
        load(tmp_path / "a.h5")


def test_a_stated_rate_wins_and_warns_only_if_it_differs(tmp_path):
    (tmp_path / "a.trc").write_bytes(files.trc())
    record = load(tmp_path / "a.trc", sample_rate="1 GS/s")[0]
    assert record.channels[0].sample_rate_hz == 1e9
    assert record.warnings == ("The stated sample rate, 1 GS/s, was used, although the file gives 250 MS/s.",)
    assert not load(tmp_path / "a.trc", sample_rate="250 MHz")[0].warnings


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.csv"):
        open_record(tmp_path / "nowhere.csv")
    with pytest.raises(InputError, match="folder"):
        open_record(tmp_path)


def test_a_file_that_shrinks_while_open_is_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros(100_000))
    with open_record(tmp_path / "a.npy") as record, pytest.raises(InputError, match=r"a\.npy.*shorter"):
        (tmp_path / "a.npy").write_bytes(b"")
        record.channels[0].read(0, 0, 100_000)


@pytest.mark.parametrize("stage", ["Reading text", "Checking the time column", None])
def test_text_can_be_aborted_and_leaves_nothing_behind(tmp_path, monkeypatch, stage):
    (cache := tmp_path / "cache").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(cache))
    (tmp_path / "a.csv").write_text(CSV, encoding="utf-8")

    def progress(name, done):
        assert 0 <= done <= 1
        if name == stage:
            raise Aborted

    if stage:
        with pytest.raises(Aborted):
            open_record(tmp_path / "a.csv", progress=progress)
    else:
        load(tmp_path / "a.csv", progress=progress)
    assert not list(cache.iterdir())
    assert not [file for file in psutil.Process().open_files() if str(tmp_path) in file.path]


def test_a_npy_file_needs_no_heavy_library(tmp_path):
    np.save(tmp_path / "a.npy", CODES)
    script = "import sys, pymeasure_sdsh as p; p.open_record(sys.argv[1]).close(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.npy"], text=True).split()
    assert not {"pandas", "h5py", "scipy.io"} & set(modules)


def test_reading_a_long_record_does_not_grow_resident_memory(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<i2", "fortran_order": False, "shape": (10**8,)})
        file.truncate(file.tell() + 2 * 10**8)
    memory = psutil.Process().memory_info
    before = memory().rss
    with open_record(tmp_path / "a.npy") as record:
        growth = [memory().rss - before for block in record.channels[0].blocks() if not block.any()]
    assert len(growth) > 40
    assert max(growth) < 50e6


def test_records_are_picked_from_a_folder(tmp_path):
    records = {"a.csv": CSV.encode(), "b.txt": CSV.encode(), "c": files.trc(), "cut.trc": b"#9", "empty.CSV": b""}
    records |= {"pair.bin": files.rs_xml(), "pair.csv": files.rs_text(), "alone.Wfm.bin": bytes(9)}
    records["bars.txt"] = CSV.replace(",", "|").encode()
    others = {"pair.Wfm.bin": bytes(9), "pair.Wfm.csv": b"1\n", "index.csv": CSV.encode(), "r.csv": b"#Procedure: <x>"}
    others |= {"r.json": b"{}", "r.png": b"\x89PNG\0\0", "r.h5.partial": files.trc(), "notes.txt": b"Run 1\n2\n"}
    others |= {"._a.csv": bytes(9), "plan.toml": b"a = 1", "log.xlsx": b"PK\x03\x04"}
    for name, content in (records | others).items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "folder.h5").mkdir()
    assert {path.name for path in tmp_path.iterdir() if is_record(path)} == set(records)


def test_mean_and_std_over_several_blocks():
    samples = 1e6 + np.linspace(0, 1, 600_000) ** 2
    channel = replace(Record.from_array(samples).channels[0], gain=-2, offset=1)
    assert mean_and_std(channel) == pytest.approx((1 - 2 * samples.mean(), 2 * samples.std()), rel=1e-9)
    assert mean_and_std(Record.from_array(np.array([3 + 5j, 3 + 3j], "c8")).channels[0]) == (5, 1)
    assert mean_and_std(Record.from_array([1, np.nan]).channels[0]) == (None, None)


def test_the_manual_gives_every_codes_cure():
    docs = Path(__file__).parents[2] / "docs"
    pages = "".join((docs / name).read_text(encoding="utf-8") for name in ("files.md", "traces.md"))
    assert [code for code in Code if f"| `{code}` |" not in pages] == []


def test_info(tmp_path):
    (tmp_path / "a.trc").write_bytes(files.trc(segments=3))
    CODES.tofile(tmp_path / "a.raw")

    def info(name, *options):
        return CliRunner().invoke(app, ["info", str(tmp_path / name), *options], catch_exceptions=False).stdout

    expected = {"name": "C2", "samples": 200, "segments": 3, "sample_rate_hz": RATE}
    expected |= {"mean_v": 0.01 * CODES.mean() - 0.5, "std_v": 0.01 * CODES.std(), "unit": "V"}
    assert json.loads(info("a.trc", "--json"))["channels"] == [pytest.approx(expected)]
    assert "C2: 3 segments of 200 samples at 250 MS/s (800 ns)" in info("a.trc")
    assert json.loads(info("a.raw", "--json", "--raw-type", "int16"))["channels"][0]["sample_rate_hz"] is None
    assert "at 1 GS/s" in info("a.raw", "--raw-type", "int16", "--sample-rate", "1GSa/s")


def test_a_npy_file_and_our_own_record_import_no_other_reader(tmp_path):
    np.save(tmp_path / "beat.npy", CODES)
    with write_record(tmp_path / "own.h5") as writer:
        writer.add(Record.from_array(CODES, "1 GHz").channels[0])
    script = (
        "import sys; from pymeasure_sdsh.records import open_record; "
        "open_record('beat.npy'); assert 'h5py' not in sys.modules; open_record('own.h5'); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    readers = {name.split(".")[3] for name in modules if name.startswith("pymeasure_sdsh.records.readers.")}
    assert readers == {"numpy_files", "variables", "table", "headings", "lost_rows"}
    assert "pymeasure_sdsh.records.traces" not in modules
