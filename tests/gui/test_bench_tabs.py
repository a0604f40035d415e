"""Aligning and checking from the window."""

import pytest

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments import Bench

LONG = 120_000


@pytest.fixture
def aligning(window, click, qtbot):
    window.tabs.setCurrentWidget(window.align_tab)
    window.inputs.set_values({"rf_power": "-3", "delay_line": "medium"})
    click(window.align_tab.button)
    qtbot.waitUntil(lambda: window.align_tab.updates >= 2 or window.banner.isVisible(), timeout=LONG)
    assert not window.banner.isVisible()
    return window.bench.simulation


def test_aligning_shows_the_beat_stores_nothing_and_yields_to_a_run(window, aligning, click, qtbot, settle, tmp_path):
    (meter,) = window.align_tab.meters
    assert "mV" in meter.level.text() and meter.bar.value() > 90
    assert "Carrier: 6.1 MHz" in meter.details.text() and "of 2.6 µs" in meter.details.text()
    assert (aligning.rf.on, aligning.rf.power) == (True, -3) and not (tmp_path / "out").exists()
    assert not window.check_tab.button.isEnabled() and not window.grab().isNull()

    click(window.queue_button)
    assert not window.manager.is_running()  # not before the bench is released
    qtbot.waitUntil(lambda: not window.task.is_running(), timeout=LONG)
    assert settle(window) == ["Finished"] and not aligning.rf.on and not meter.isEnabled()


@pytest.mark.parametrize("way", ["stop", "close"])
def test_every_way_out_of_aligning_puts_the_rf_back(window, aligning, click, qtbot, way):
    if way == "close":
        window.close()
    else:
        click(window.align_tab.button)
        qtbot.waitUntil(lambda: not window.task.is_running(), timeout=LONG)
    assert not aligning.rf.on and not window.failure_on_closing and not window.banner.label.text()


def test_a_failed_release_is_told_and_pauses_the_queue(window, click, qtbot, monkeypatch, request):
    release = Bench.__exit__

    def fail(*arguments):
        release(*arguments)
        raise InstrumentError("The RF may still be on.")

    monkeypatch.setattr(Bench, "__exit__", fail)
    request.getfixturevalue("aligning")
    click(window.queue_button)
    qtbot.waitUntil(lambda: not window.task.is_running(), timeout=LONG)
    assert "may still be on" in window.banner.label.text()
    assert window.manager.waiting() and not window.manager.is_running()


def test_aligning_above_the_ceiling_is_refused(window, click, qtbot):
    window.tabs.setCurrentWidget(window.align_tab)
    window.inputs.rf_power.setText("6")
    click(window.align_tab.button)
    qtbot.waitUntil(window.banner.isVisible, timeout=LONG)
    assert "max_power" in window.banner.label.text() and not any(rf.on for rf in window.bench.simulation.rf_history)


def test_the_check_lists_its_findings_and_gives_a_verdict(open_window, scenario, click, qtbot):
    text = scenario.read_text("utf-8").replace("[scope]", '[scope]\nrange = "50 mV"')
    scenario.write_text(f'{text}[delays]\nonly = "2.5 us"\n', "utf-8")
    window = open_window()
    window.tabs.setCurrentWidget(tab := window.check_tab)
    window.inputs.set_values({"autorange": False})
    click(tab.button)
    qtbot.waitUntil(lambda: not window.task.is_running(), timeout=LONG)
    assert tab.verdict.text().startswith("The bench failed") and not window.bench.simulation.rf.on
    assert "FAIL\nClipping" in tab.report.toPlainText()
