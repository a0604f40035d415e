"""The window as a process of its own."""

import subprocess
import sys

import pytest

from pymeasure_sdsh import SdshError
from pymeasure_sdsh.gui import app
from pymeasure_sdsh.simulators import simulate

# The command, with a user who queues two long runs and leaves once the first is being transferred.
USER = """
import signal, sys
from qtpy import QtCore
from pymeasure_sdsh.cli import main
from pymeasure_sdsh.gui import SdshWindow

def show(window):
    def leave():
        if window.manager.stage.startswith("Transferring"):
            clock.stop()
            window.close() if how == "close" else signal.raise_signal(signal.SIGTERM)

    super(SdshWindow, window).show()
    window.inputs.samples.setText("60 M")
    window.queue_button.click()
    window.queue_button.click()
    clock = QtCore.QTimer(window, timeout=leave)
    clock.start(5)

SdshWindow.show, how = show, sys.argv.pop()
QtCore.QSettings.setPath(QtCore.QSettings.Format.IniFormat, QtCore.QSettings.Scope.UserScope, sys.argv.pop())
main()
"""


def python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200)


@pytest.mark.parametrize("how", ["close", "terminate"])
def test_leaving_during_a_run_puts_the_rf_back_and_exits_cleanly(scenario, tmp_path, how):
    with simulate(scenario) as simulation:
        done = python(USER, "gui", "--bench", simulation.bench_file, "--out", tmp_path / "out", tmp_path, how)
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
        assert any(state.on for state in simulation.rf_history) and not simulation.rf.on
    assert not list((tmp_path / "out").iterdir())


def test_without_the_extra_the_command_says_how_to_install_it():
    hidden = "import sys; sys.modules.update(dict.fromkeys(['PySide6', 'PySide2', 'PyQt6', 'PyQt5']))"
    done = python(f"{hidden}; from pymeasure_sdsh.cli import main; main()", "gui")
    assert done.returncode == 1
    assert 'pip install ".[gui]"' in done.stderr and "Traceback" not in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_without_a_screen_it_says_so(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(SdshError, match="There is no display"):
        app._application()
