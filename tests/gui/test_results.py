import shutil
from dataclasses import replace

import beats
import numpy as np
import pytest
from qtpy import QtCore, QtGui, QtWidgets

from pymeasure_sdsh import load_result, save_result
from pymeasure_sdsh.campaigns import run_campaign
from pymeasure_sdsh.gui import runs
from pymeasure_sdsh.gui.axes import Plot
from pymeasure_sdsh.gui.curves import LAYERS
from pymeasure_sdsh.results.curves import floor_curve


def test_a_stored_result_is_drawn_in_each_view_with_its_layers(window, stored, click, monkeypatch):
    monkeypatch.setattr(QtWidgets.QFileDialog, "getOpenFileNames", lambda *_: ([str(stored)], ""))
    click(window.browser_widget.open_button)
    for box in window.layers.boxes.values():
        box.setChecked(True)
    spectrum = load_result(stored).spectrum
    f = spectrum.frequency.m_as("Hz")
    columns = {"Spectrum": spectrum.phase_noise, "INV": spectrum.inverse, "Model": spectrum.model}
    columns = {name: density.m_as("rad**2/Hz") for name, density in columns.items()}
    for name, phase in (columns | {"Floor": floor_curve(load_result(stored))[1]}).items():
        wanted = (np.log10(phase), np.log10(f**2 * phase), 10 * np.log10(phase / 2))
        for tab, heights in zip(window.spectra, wanted, strict=True):
            np.testing.assert_allclose(tab.curves[0].items[name].getData(), (np.log10(f), heights))
    items = window.spectra[0].curves[0].items
    assert items.keys() >= LAYERS.keys() - {"Truth", "Bridged", "Limit"}
    assert items["Interval"].path().boundingRect().bottom() == pytest.approx(np.log10(spectrum.high.magnitude.max()))
    assert items["Spurs"].xData == pytest.approx([120e3], rel=0.01)
    beta = window.spectra[1].beta
    assert beta.yData / beta.xData == pytest.approx(0.5618, rel=1e-3)
    assert "120 kHz: -3" in window.panel.spurs.text() and not window.panel.warnings.isVisible()
    diagnostics = window.diagnostics
    assert all(plot.getPlotItem().items for plot in (diagnostics.beat, diagnostics.fringes, diagnostics.search))
    for tab in range(window.tabs.count()):
        window.tabs.setCurrentIndex(tab)
        assert not window.grab().isNull()  # a fault in painting fails the test
    assert window.minimumSizeHint().width() <= 1350 and window.minimumSizeHint().height() <= 690


def test_results_overlay_and_warnings_stand_out(window, stored, click, qtbot):
    save_result(replace(load_result(stored), warnings=("It <b>clips</b>.",)), stored.with_name("clipped"), plot=False)
    window.open_files([stored.parent])
    window.open_files([stored.with_suffix(".json"), stored.with_name("clipped.csv")])  # none is listed twice
    clean, clipped = window.manager.experiments.queue
    assert window.panel.warnings.isVisible() and window.panel.warnings.text() == "⚠ It <b>clips</b>."
    assert window.panel.warnings.textFormat() == QtCore.Qt.TextFormat.PlainText
    assert clipped.browser_item.text(3) == "1 warning" and clipped.curve_list[0].title() == "clipped ⚠"
    first, second = window.spectra[0].curves
    assert first.color != second.color
    assert list(first.items) == ["Spectrum"] and "Interval" in second.items
    clean.browser_item.setCheckState(0, QtCore.Qt.CheckState.Unchecked)
    assert window.spectra[0].curves == [second]
    click(window.browser_widget.clear_button)
    assert not window.spectra[0].plot.getPlotItem().items and window.diagnostics.result is None
    assert stored.exists()


def test_the_crosshair_tells_values_and_the_axes_decades(qtbot):
    qtbot.addWidget(plot := Plot(("Offset", "Hz", True), ("Noise", "rad²/Hz", True)))
    plot.resize(700, 500)
    plot.show()
    plot.setRange(xRange=(1.9, 7.1), yRange=(-12.1, -3.9), padding=0)
    qtbot.waitExposed(plot)
    plot.scene().sigMouseMoved.emit(plot.getPlotItem().vb.mapViewToScene(QtCore.QPointF(5, np.log10(2e-7))))
    assert plot.readout.toPlainText() == "100 kHz, 2e-07 rad²/Hz"

    def labels(side, low, high, size):
        axis = plot.getAxis(side)
        return axis.tickStrings(axis.tickValues(low, high, size)[0][1], 1, 1)

    assert labels("bottom", 1.9, 7.1, 600) == ["100", "1k", "10k", "100k", "1M", "10M"]
    assert labels("bottom", np.log10(119.5e3), np.log10(122.5e3), 300)[:2] == ["120k", "121k"]
    assert labels("left", -12.1, -7.9, 70) == ["10⁻¹²", "10⁻¹⁰", "10⁻⁸"]
    assert plot.getAxis("left").tickValues(-900, 900, 400) == []


def test_a_scopes_file_is_analysed_when_dropped(window, settle, tmp_path):
    path = tmp_path / "scope.csv"
    codes = beats.codes()[:100_000]
    np.savetxt(path, np.c_[np.arange(codes.size) / 20e6, codes], "%.9g", ",", header="Time,CH1", comments="")
    content = QtCore.QMimeData()
    content.setUrls([QtCore.QUrl.fromLocalFile(str(path))])
    plain = QtCore.Qt.MouseButton.LeftButton, QtCore.Qt.KeyboardModifier.NoModifier
    window.inputs.sample_rate.setText("1 GS/s")  # a wish for the scope, which must not overrule the file's rate
    window.dropEvent(QtGui.QDropEvent(QtCore.QPointF(), QtCore.Qt.DropAction.CopyAction, content, *plain))
    assert settle(window) == ["Finished"]
    assert load_result(tmp_path / "out/scope_1.csv").carrier.m_as("MHz") == pytest.approx(5.1, rel=1e-3)


def test_a_measurement_reopens_from_a_moved_folder_and_is_analysed_again(open_window, click, settle, tmp_path):
    window = open_window()
    window.inputs.set_values({"label": "µ, \\ #1", "delay_line": "long", "sample_rate": "26 MS/s"})
    click(window.queue_button)
    settle(window)
    window.close()
    moved = shutil.move(tmp_path / "out", tmp_path / "moved")

    window = open_window()
    window.open_files([moved / "DATA_1.csv"])
    window.use_parameters(original := window.selected())
    assert (window.inputs.label.text(), window.inputs.delay_line.value()) == ("µ, \\ #1", "long")
    click(window.again_button)
    assert window.inputs.sample_rate.text() == ""
    window.inputs.set_values({"observation_time": "1 ms"})
    click(window.queue_button)
    assert settle(window) == ["Finished"] * 2
    again = load_result(tmp_path / "out/DATA_1_1.csv")
    assert again.linewidth.observation_time.m_as("ms") == 1 and again.delay == original.procedure.result.delay

    window.confirm = lambda question: True
    runs.menu(window, [original]).actions()[-1].trigger()
    assert [path.name for path in moved.iterdir()] == ["DATA_1.h5"]


def test_a_campaign_opens_from_its_index(window, scenario, tmp_path):
    plan = {
        "format_version": 1,
        "simulate": True,
        "scenario": str(scenario),
        "parameters": {"plot": False, "method": "inv"},
        "sweep": {"laser": {"LDCCurrent": ["60 mA", "80 mA"]}},
        "limits": {"laser": {"LDCCurrent": {"unit": "A", "minimum": "30 mA", "maximum": "130 mA"}}},
    }
    run_campaign(plan, tmp_path / "campaign")
    window.open_files([tmp_path / "campaign/index.csv"])
    assert not window.banner.isVisible()
    assert [trace.title().split()[0] for trace in window.spectra[0].curves] == ["run-0001", "run-0002"]
    assert "60 mA" in window.spectra[0].curves[0].title()


def test_files_that_cannot_be_opened_are_named_and_the_rest_open(window, stored, tmp_path):
    alone = shutil.copy(stored, tmp_path / "alone.csv")
    (other := tmp_path / "other.json").write_text("{}", encoding="utf-8")
    text = stored.read_text(encoding="utf-8")
    stored.write_text(text.replace("pymeasure_sdsh.procedures.analyze", "not_installed"), encoding="utf-8-sig")
    window.open_files([alone, tmp_path / "missing.trc", other, stored])
    assert all(name in window.banner.label.text() for name in ("alone.csv", "missing.trc", "other.json"))
    assert [run.data_filename for run in window.manager.experiments.queue] == [str(stored)]
