"""What people do to a window by habit or by mistake."""

import logging
from dataclasses import replace

import pytest
from pymeasure.display.widgets import InputsWidget
from qtpy import QtCore, QtGui, QtWidgets

from pymeasure_sdsh import InputError, load_result, save_result
from pymeasure_sdsh.gui.sequence_files import SequenceChooser
from pymeasure_sdsh.procedures import MeasureProcedure
from pymeasure_sdsh.simulators import simulate


def test_the_bench_is_remembered_only_on_request(open_window, scenario, tmp_path):
    QtCore.QSettings.setPath(QtCore.QSettings.Format.IniFormat, QtCore.QSettings.Scope.UserScope, str(tmp_path))
    with simulate(scenario) as simulation:
        (bench := tmp_path / "µ, lab.toml").write_bytes(simulation.bench_file.read_bytes())

    def chosen(**options):
        return open_window(scenario=None, **options).bench.currentText()

    assert chosen(bench_file=bench, remember=True) == bench.name
    assert chosen() == chosen(remember=True, simulate=True) == "Simulated"
    assert chosen(remember=True) == bench.name
    bench.unlink()
    window = open_window(scenario=None, remember=True)
    assert window.bench.notice.isVisible() and bench.name in window.banner.label.text()


def test_the_wheel_changes_no_box(window):
    boxes = (window.inputs.method, window.inputs.repeats, window.inputs.delay_line, window.pages, window.bench)
    before, point = window.make_procedure().parameter_values(), QtCore.QPointF(5, 5)
    plain = QtCore.Qt.MouseButton.NoButton, QtCore.Qt.KeyboardModifier.NoModifier, QtCore.Qt.ScrollPhase.NoScrollPhase
    for turn in (120, -120):
        for box in boxes:
            wheel = QtGui.QWheelEvent(point, point, QtCore.QPoint(), QtCore.QPoint(0, turn), *plain, False)
            QtWidgets.QApplication.sendEvent(box, wheel)
            assert not wheel.isAccepted()  # so the form scrolls
        assert window.make_procedure().parameter_values() == before


@pytest.mark.parametrize("suffix", [".npy", ".csv"])
def test_a_record_chosen_as_a_sequence_is_refused_and_the_sequence_stays(window, stored, tmp_path, qtbot, suffix):
    (sequence := tmp_path / "sequence.txt").write_text('- "Label", "[\'5 µW\']"\n', "utf-16")
    window.sequencer.load_sequence(filename=str(sequence))
    window.sequencer.load_sequence(filename=str(stored.with_suffix(suffix)))
    assert "is not a sequence" in window.banner.label.text()
    assert window.sequencer.changes() == [{"label": "5 µW"}]
    qtbot.addWidget(dialog := SequenceChooser())
    for path, rows in ((sequence, 1), (stored.with_suffix(suffix), 0)):
        dialog.currentChanged.emit(str(path))
        assert dialog.preview_param.model().rowCount(QtCore.QModelIndex()) == rows


def test_the_window_calls_a_setting_by_its_label(window, stored):
    warnings = ('Give `delay="none"`, as 2 us was used.', "Choose one with --channel.")
    save_result(replace(load_result(stored), warnings=warnings), stored.with_name("warned"), plot=False)
    window.open_files([stored.with_name("warned.csv")])
    wanted = "⚠ Give “Stated delay” = none, as 2 µs was used.\n\n⚠ Choose one with “Channels”."
    assert window.panel.warnings.text() == wanted
    window.inputs.rf_frequency.setText("80 V")
    window.queue()
    assert window.banner.label.text().startswith("“RF frequency”: ")


def test_pymeasures_stock_inputs_take_a_bare_power_and_report_a_refusal(qtbot, caplog):
    qtbot.addWidget(inputs := InputsWidget(MeasureProcedure, ["rf_power", "rf_frequency", "method", "folds"]))
    inputs.rf_power.setText("-3")
    assert inputs.get_procedure().rf_power == "-3 dBm"
    inputs.rf_frequency.setText("80 V")
    with pytest.raises(InputError):
        inputs.get_procedure()
    (logged,) = (entry for entry in caplog.records if entry.levelno == logging.ERROR)
    assert logged.getMessage().startswith("“RF frequency”: ") and inputs.rf_frequency.styleSheet()
