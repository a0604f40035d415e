import shutil
import threading
import time

import beats
import psutil
import pytest
from pymeasure.experiment import Results
from qtpy import QtCore, QtGui

from pymeasure_sdsh import InstrumentError, load_result
from pymeasure_sdsh.gui import SdshWindow
from pymeasure_sdsh.instruments import load_bench
from pymeasure_sdsh.procedures import MeasureProcedure, MultiDelayProcedure
from pymeasure_sdsh.simulators import simulate


class Scripted(MeasureProcedure):
    """With the RF on, it does what its label says."""

    def prepare(self, bench):
        if self.label == "fail":
            raise InstrumentError("The shutter is <stuck>.")
        while self.label.startswith("hold"):
            self.progress(0, 0)("Holding", 0.0)
            time.sleep(0.01)

    def shutdown(self):
        if self.label == "hold, then jam":
            raise InstrumentError("The shutter stays open.")


class ScriptedWindow(SdshWindow):
    procedures = (("Scripted", Scripted),)


@pytest.fixture
def scripted(open_window, qtbot, click):
    def start(*labels):
        window = open_window(ScriptedWindow)
        for label in labels:
            window.inputs.label.setText(label)
            click(window.queue_button)
        if labels[0].startswith("hold"):
            qtbot.waitUntil(lambda: "Holding" in window.status.text(), timeout=60_000)
            assert window.bench.simulation.rf.on
        return window

    return start


def listening():
    return {link.laddr for link in psutil.Process().net_connections() if link.status == psutil.CONN_LISTEN}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_queued_run_finishes_with_the_lasers_spectrum(window, click, settle, tmp_path):
    window.inputs.set_values({"method": "krr-pse", "label": "DFB", "plot": True})
    click(window.queue_button)
    assert window.abort_button.isEnabled()
    assert settle(window) == ["Finished"]
    assert names(tmp_path / "out") == ["DATA_1.csv", "DATA_1.h5", "DATA_1.json", "DATA_1.png"]
    assert beats.level(load_result(tmp_path / "out/DATA_1.csv")) == pytest.approx(beats.LEVEL, rel=0.1)
    assert Results.load(str(tmp_path / "out/DATA_1.csv")).procedure.label == "DFB"
    assert all(word in window.panel.figures.text() for word in ("Carrier", "Delay", "Noise floor", "Intrinsic", "Beta"))
    assert all("Spectrum" in tab.curves[0].items for tab in window.spectra)
    assert not window.abort_button.isEnabled() and window.status.text() == "Ready"


def test_only_the_simulated_instruments_listen_and_only_once_they_are_used(open_window, click, settle):
    before = listening()
    window = open_window()
    assert listening() == before and window.manager.port is None
    click(window.queue_button)
    assert window.manager._worker.port is None
    assert [address.ip for address in listening() - before] == ["127.0.0.1"] * len(window.bench.simulation.devices)
    window.close()
    assert listening() == before


def test_several_delays_are_fused(window, click, settle):
    window.inputs.label.setText("kept")
    window.pages.choose(MultiDelayProcedure)
    window.inputs.delay_lines.boxes["short"].setChecked(False)
    click(window.queue_button)
    assert settle(window) == ["Finished"]
    procedure = window.selected().procedure
    assert procedure.label == "kept"
    assert [fringes.delay.m_as("us") for fringes in procedure.result.fringes] == pytest.approx([2.595, 9.304], rel=0.01)
    window.diagnostics.delays.setCurrentIndex(1)
    assert "Fringes of 9.30" in window.diagnostics.fringes.getPlotItem().titleLabel.text


def test_abort_releases_the_bench_and_pauses_until_resume(scripted, click, settle, tmp_path):
    window = scripted("hold", "next")
    assert "1 run waits" in window.status.text()
    click(window.abort_button)
    assert settle(window) == ["Aborted", "Queued"]
    assert not window.bench.simulation.rf.on and not window.banner.isVisible()
    assert window.abort_button.text() == "Resume" and "Paused" in window.status.text()
    click(window.abort_button)
    assert settle(window) == ["Aborted", "Finished"]
    assert names(tmp_path / "out") == ["DATA_2.csv", "DATA_2.h5", "DATA_2.json"]


def test_after_an_abort_with_nothing_waiting_a_new_run_starts(scripted, click, settle):
    window = scripted("hold")
    click(window.abort_button)
    settle(window)
    window.inputs.label.clear()
    click(window.queue_button)
    assert settle(window) == ["Aborted", "Finished"]


def test_a_failure_shows_its_cause_and_the_queue_can_go_on(scripted, click, settle):
    window = scripted("hold", "fail", "fail", "good")
    click(window.abort_button)
    settle(window)
    click(window.abort_button)
    assert settle(window) == ["Aborted", "Failed", "Queued", "Queued"]
    assert window.banner.isVisible() and window.banner.label.text() == "DATA_2 failed. The shutter is <stuck>."
    assert window.panel.failure.text() == "The shutter is <stuck>."
    assert not window.bench.simulation.rf.on
    window.go_on_box.setChecked(True)
    click(window.abort_button)
    assert settle(window) == ["Aborted", "Failed", "Failed", "Finished"]
    assert "DATA_3 failed" in window.banner.label.text()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_run_whose_folder_has_gone_fails_and_does_not_hang(scripted, click, settle, tmp_path):
    window = scripted("hold", "homeless")
    click(window.abort_button)
    settle(window)
    shutil.rmtree(tmp_path / "out")
    click(window.abort_button)
    assert settle(window) == ["Aborted", "Failed"]
    assert "DATA_2.csv cannot be written" in window.banner.label.text()


def test_a_failed_analysis_keeps_its_record_and_its_name(open_window, click, settle, tmp_path):
    window = open_window()
    window.inputs.set_values({"rf_power": "-120 dBm"})
    click(window.queue_button)
    assert settle(window) == ["Failed"]
    assert names(tmp_path / "out") == ["DATA_1.h5"]
    click(window.again_button)
    assert window.inputs.records.text() == str(tmp_path / "out/DATA_1.h5")
    click(window.browser_widget.clear_button)
    window.pages.choose(MeasureProcedure)
    window.inputs.rf_power.clear()
    click(window.queue_button)
    assert settle(window) == ["Finished"] and (tmp_path / "out/DATA_2.json").exists()


def test_closing_during_a_run_leaves_the_bench_safe(scripted, tmp_path):
    threads = set(threading.enumerate())
    window = scripted("hold", "never run")
    assert window.close()
    assert not window.bench.simulation.rf.on and not window.failure_on_closing
    assert names(tmp_path / "out") == []
    assert not [thread for thread in set(threading.enumerate()) - threads if not thread.daemon]


def test_the_close_button_asks_first_and_a_failed_release_keeps_the_window_open(scripted, monkeypatch):
    window = scripted("hold, then jam")
    monkeypatch.setattr(QtGui.QCloseEvent, "spontaneous", lambda event: True)
    window.confirm = lambda question: False
    assert not window.close() and window.manager.is_running()
    window.confirm = lambda question: True
    assert not window.close() and not window.manager.is_running()
    assert "The shutter stays open." in window.banner.label.text()
    assert window.close()


def test_a_hand_patched_bench_asks_the_operator(open_window, scenario, tmp_path, qtbot, click, settle):
    with simulate(scenario) as simulation:
        config = load_bench(simulation.bench_file)
        (bench := tmp_path / "by-hand.toml").write_text(
            f"""
            format_version = 1
            [scope]
            address = "{config.scope.address}"
            visa_library = "@py"
            sample_rate = "25 MS/s"
            samples = "250 k"
            [generator]
            address = "{config.generator.address}"
            visa_library = "@py"
            frequency = "6.1 MHz"
            power = "0 dBm"
            max_power = "0 dBm"
            [switch]
            driver = "manual"
            [delays]
            spool = "530 m"
            """,
            encoding="utf-8",
        )
        window = open_window(SdshWindow, bench)
        assert not window.bench.notice.isVisible() and "by-hand.toml" in window.windowTitle()
        buttons = {button.text(): button for button in window.prompt.buttons.buttons()}
        for answer in ("Abort the run", "Done"):
            click(window.queue_button)
            qtbot.waitUntil(window.prompt.isVisible, timeout=60_000)
            assert "'spool'" in window.prompt.label.text()
            qtbot.keyClick(window.prompt, QtCore.Qt.Key.Key_Return)
            assert window.prompt.isVisible()
            click(buttons[answer])
            statuses = settle(window)
        assert statuses == ["Aborted", "Finished"] and not simulation.rf.on

        bench.write_text(bench.read_text(encoding="utf-8").replace("spool", "reel"), encoding="utf-8")
        window.bench.reread()
        assert window.inputs.delay_line.value() == "reel"
