import gc
import shutil

import beats
import numpy as np
import pytest
from qtpy import QtCore

from pymeasure_sdsh.gui import SdshWindow
from pymeasure_sdsh.procedures import AnalyzeProcedure, run

SCENARIO = f"""
format_version = 1
[laser]
white = "{beats.LEVEL} Hz**2/Hz"
[scope]
sample_rate = "25 MS/s"
samples = "250 k"
[generator]
frequency = "6.1 MHz"
frequency_range = ["5 MHz", "7 MHz"]
"""


@pytest.fixture
def scenario(tmp_path):
    (path := tmp_path / "scenario.toml").write_text(SCENARIO, encoding="utf-8")
    return path


@pytest.fixture
def open_window(qtbot, tmp_path, scenario):
    """Windows on a small simulated bench, set to the quickest analysis."""
    windows = []

    def make(kind=SdshWindow, *arguments, **options):
        window = kind(*arguments, **{"scenario": scenario, "directory": tmp_path / "out"} | options)
        windows.append(window)
        for form in window.pages.forms:
            form.set_values({"plot": False, "method": "inv"})
        window.show()
        return window

    yield make
    for window in windows:
        window.close()
        window.deleteLater()
    QtCore.QCoreApplication.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)
    windows.clear()
    gc.collect()  # here, and not on some later test's thread


@pytest.fixture
def window(open_window):
    return open_window()


@pytest.fixture
def click(qtbot):
    def press(button):
        assert button.isEnabled() and button.isVisible()
        qtbot.mouseClick(button, QtCore.Qt.MouseButton.LeftButton)

    return press


@pytest.fixture
def settle(qtbot):
    """Wait until nothing runs, and return the statuses in the list."""

    def wait(window):
        qtbot.waitUntil(lambda: not window.manager.is_running(), timeout=120_000)
        window._controls.refresh()
        return [run.procedure.STATUS_STRINGS[run.procedure.status] for run in window.manager.experiments.queue]

    return wait


@pytest.fixture(scope="session")
def analysed_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    np.save(folder / "beat.npy", beats.codes())
    run(AnalyzeProcedure(records=folder / "beat.npy", sample_rate=beats.RATE, plot=False), folder / "beat")
    return folder


@pytest.fixture
def stored(analysed_once, tmp_path):
    """The CSV of a result as `sdsh analyze` makes it, in a folder of its own with a copy of its record."""
    return shutil.copytree(analysed_once, tmp_path / "stored") / "beat.csv"
