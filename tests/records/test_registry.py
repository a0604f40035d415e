"""A lab's own reader, registered in a program or installed with an entry point."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from records.scope_files import CODES, RATE, load

from pymeasure_sdsh import InputError
from pymeasure_sdsh.records import Record, is_record, register_reader, registry

PLUGIN = """
import numpy as np
from pymeasure_sdsh import Record

def matches(path, head):
    return head.startswith(b"LAB1")

def read(path):
    return Record.from_array(np.fromfile(path, "<i2", offset=4), "250 MS/s")
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    (tmp_path / "a.lab").write_bytes(b"LAB1" + CODES.astype("<i2").tobytes())
    return tmp_path / "a.lab"


def test_a_registered_reader_opens_its_files_and_is_closed(path):
    closed = []

    def read(path):
        record = Record.from_array(np.fromfile(path, "<i2", offset=4), "250 MS/s")
        record.resources.callback(closed.append, path)
        return record

    assert not is_record(path)
    register_reader("lab", lambda _, head: head.startswith(b"LAB1"), read)
    record, volts = load(path)
    assert_array_equal(volts["CH1"], [CODES])
    assert (is_record(path), record.path, closed) == (True, path, [path])


def test_a_reader_that_fails_is_named(path):
    register_reader("lab", lambda _, head: head[10**6], Record.from_array)
    with pytest.raises(InputError, match="'lab' failed") as caught:
        load(path)
    assert caught.value.code == "reader-broken"


def test_the_command_finds_an_installed_reader(path, tmp_path):
    (tmp_path / "lab_reader.py").write_text(PLUGIN, encoding="utf-8")
    (info := tmp_path / "lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1\n", encoding="utf-8")
    (info / "entry_points.txt").write_text("[pymeasure_sdsh.readers]\nlab = lab_reader\n", encoding="utf-8")
    command = [sys.executable, "-c", "from pymeasure_sdsh.cli import main; main()", "info", path, "--json"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    (channel,) = json.loads(subprocess.check_output(command, env=environment))["channels"]
    assert (channel["samples"], channel["sample_rate_hz"]) == (600, RATE)
