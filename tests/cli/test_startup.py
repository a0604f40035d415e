"""What the command imports, and what it says of itself."""

import subprocess
import sys

import numpy as np
import pytest
from beats import RATE, codes

from pymeasure_sdsh import __version__
from pymeasure_sdsh.cli import COMMANDS

UNNEEDED = ("dask", "filelock", "h5py", "IPython", "matplotlib", "pandas", "pyqtgraph", "pyvisa", "qtpy", "zmq")
UNNEEDED += ("numpy.f2py", "numpy.testing", "scipy.stats", "sklearn")
UNNEEDED += tuple(f"pymeasure_sdsh.{name}" for name in ("instruments", "procedures.measure", "results.curves", "toml"))
ANALYSIS = """
import atexit, sys
from pymeasure_sdsh.cli import main

@atexit.register
def report():
    print("Imported:", *sys.modules)
    from pymeasure.experiment import Results
    print("Rows:", len(Results.load("sdsh-results/beat.csv").data))
    from numpy import testing
    testing.assert_allclose(1, 1)

main()
"""


def test_an_analysis_imports_only_what_it_needs_and_leaves_pandas_usable(tmp_path):
    np.save(tmp_path / "beat.npy", codes())
    command = [sys.executable, "-c", ANALYSIS, "analyze", "beat.npy", "--sample-rate", RATE, "--no-plot"]
    *_, imported, rows = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=200).splitlines()
    assert "pymeasure_sdsh.procedures.analyze" in imported.split()
    assert set(UNNEEDED) & set(imported.split()) == set()
    assert int(rows.split()[1]) > 100


def test_the_version(sdsh):
    assert sdsh("--version") == (0, f"pymeasure-sdsh {__version__}\n", "")


@pytest.mark.parametrize("command", [(), *((command.__name__,) for command in COMMANDS)])
def test_switches_show_no_type(sdsh, command):
    status, output, _ = sdsh(*command, "--help")
    assert status == 0 and "--help" in output and "bool" not in output and "Path" not in output


def test_a_message_names_the_option(sdsh, tmp_path):
    status, _, error = sdsh("analyze", tmp_path / "beat.npy", "--spot-offset", "3 V")
    assert status == 1 and error.startswith("sdsh: --spot-offset: expected")
