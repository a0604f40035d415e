"""Reading numbers off the window, and exporting its figure."""

import shutil
from dataclasses import replace

import beats
import numpy as np
import pytest
from qtpy import QtCore, QtWidgets

from pymeasure_sdsh import load_result, save_result
from pymeasure_sdsh.gui.export import ExportDialog
from pymeasure_sdsh.gui.references import UNITS
from pymeasure_sdsh.procedures import AnalyzeProcedure
from pymeasure_sdsh.results.figures import spectrum_figure

LEFT, RIGHT = QtCore.Qt.MouseButton.LeftButton, QtCore.Qt.MouseButton.RightButton


def legend(tab):
    tab.annotate()
    return [label.text for _, label in tab.legend.items]


def pixel(tab, f, level):
    tab.grab()  # the view takes its range when it is painted
    return tab.plot.mapFromScene(tab.plot.getPlotItem().vb.mapViewToScene(QtCore.QPointF(*np.log10([f, level]))))


@pytest.fixture
def shown(window, stored):
    """A stored result, in the frequency-noise tab."""
    window.open_files([stored])
    window.tabs.setCurrentIndex(1)
    return window.spectra[1]


def test_a_marker_snaps_to_the_trace_in_every_tab_and_quotes_the_spot_noise(window, shown, stored, qtbot, click):
    spectrum, view = load_result(stored).spectrum, shown.plot.viewport()
    qtbot.mouseClick(view, LEFT, pos=pixel(shown, 3e6, 3e4))
    assert not window.markers.all  # too far from the trace
    qtbot.mouseClick(view, LEFT, pos=pixel(shown, 6e5, 1.3 * beats.LEVEL))
    (marker,) = window.markers.all
    qtbot.mouseMove(view, handle := shown.plot.mapFromScene(shown.markers.handles[marker].scenePos()))
    qtbot.mousePress(view, LEFT, pos=handle)
    for f in (5e5, 4e5, 2.5e5):
        qtbot.wait(20)  # pyqtgraph drops moves that come faster
        qtbot.mouseMove(view, pixel(shown, f, 3e3))
    qtbot.mouseRelease(view, LEFT, pos=pixel(shown, 2.5e5, 3e3))
    assert marker.offset == pytest.approx(2.5e5, rel=0.05) and window.markers.all == [marker]

    f = spectrum.frequency.m_as("Hz")
    row = np.abs(np.log(f / marker.offset)).argmin()
    heights = np.log10([spectrum.phase_noise[row].magnitude, spectrum.frequency_noise[row].magnitude])
    for tab, height in zip(window.spectra, (*heights, spectrum.ssb_phase_noise[row]), strict=True):
        assert tuple(tab.markers.handles[marker].pos()) == pytest.approx((np.log10(f[row]), height))
    assert f"{spectrum.ssb_phase_noise[row]:.1f} dBc/Hz" in window.spectra[2].markers.handles[marker].text.toPlainText()
    table = QtWidgets.QTextEdit(window.panel.spots.text()).toPlainText().split("\n")
    quoted = table[next(index for index, cell in enumerate(table) if cell.startswith("M1")) + 3]
    assert float(quoted) == pytest.approx(beats.LEVEL, rel=0.15)

    qtbot.mouseClick(view, RIGHT, pos=shown.plot.mapFromScene(shown.markers.handles[marker].scenePos()))
    assert not window.markers.all and not shown.markers.handles
    window.markers.add(shown.curves[0].results, 1e4)
    click(window.browser_widget.clear_button)
    assert not window.markers.all


def test_smoothing_changes_the_display_alone(window, shown, stored):
    before = stored.read_bytes()
    window.layers.smoothing.setCurrentIndex(window.layers.smoothing.findData(5))
    x, y = shown.curves[0].points()
    assert np.median(np.diff(x)) == pytest.approx(1 / 5, rel=0.1)
    assert 10 ** y[(x > 5.4) & (x < 6.3)] == pytest.approx(beats.LEVEL, rel=0.15)
    assert stored.read_bytes() == before


def test_a_limit_line_is_drawn_and_judged(window, stored, settle, tmp_path):
    (limit := tmp_path / "limit.csv").write_text("Offset (Hz),Level (Hz^2/Hz)\n2e5,100\n1e6,100\n", "utf-8")
    window.pages.choose(AnalyzeProcedure)
    window.inputs.set_values({"sample_rate": beats.RATE, "limit": f'"{limit}"'})
    window.open_files([stored.with_suffix(".npy")])
    assert settle(window) == ["Finished"]
    assert window.panel.verdict.text() == "Limit line: FAIL"
    assert window.selected().browser_item.text(3) == "Limit: fail"
    np.testing.assert_allclose(window.spectra[1].curves[0].items["Limit"].yData, [100, 100])


def test_the_legend_names_every_run_and_marks_bounds_and_simulations(window, stored):
    result = load_result(stored)
    bounds = result.spectrum.frequency.m_as("Hz") > 1e6
    result = replace(result, simulated=True, spectrum=replace(result.spectrum, upper_bound=bounds))
    for number in range(13):
        save_result(result, stored.with_name(f"run{number:02}"), plot=False)
    tab, paths = window.spectra[0], sorted(stored.parent.glob("run*.csv"))
    window.open_files(paths[:7])
    assert legend(tab)[:8] == [*(f"<span>run{number:02} (simulated)</span>" for number in range(7)), "Upper bound"]
    assert tab.curves[0].items["Upper bound"].xData.min() > 1e6 and "SIMULATED" in window.panel.figures.text()
    window.open_files(paths[7:])
    assert sum("run" in text for text in legend(tab)[:11]) == 11 and legend(tab)[11].startswith("and 2 more")


def test_another_instruments_spectrum_is_overlaid_and_left_alone(window, shown, tmp_path, monkeypatch, click):
    f = np.logspace(1, 6, 60)
    np.savetxt(path := tmp_path / "theirs.csv", np.c_[f, 1e4 + 0 * f], delimiter=",", header="f,S", comments="")
    before = path.read_bytes()
    monkeypatch.setattr(QtWidgets.QInputDialog, "getItem", lambda *_: ("", True))
    window.open_files([path])
    assert len(shown.curves) == 1
    for unit in UNITS:
        monkeypatch.setattr(QtWidgets.QInputDialog, "getItem", lambda *_, unit=unit: (unit, True))
        window.open_files([path])
        assert window.banner.isVisible() == (unit == "dBc/Hz")  # no noise is 10 000 dB
    np.testing.assert_allclose(shown.curves[1].points(), (np.log10(f), np.full(60, 8.0)))
    assert "Hz/sqrt(Hz)" in window.panel.notes.text()
    assert ExportDialog(shown, "").labels[1].text() == "theirs"
    click(window.browser_widget.clear_button)
    assert path.read_bytes() == before


def test_the_export_is_the_figure_of_compare(window, shown, stored, tmp_path, monkeypatch, click):
    assert not shown.plot.scene().contextMenu  # pyqtgraph's own export
    other = shutil.copytree(stored.parent, tmp_path / "other") / stored.name
    window.open_files([other])
    shown.plot.setRange(xRange=(4, 6), padding=0)
    click(window.layers.export_button)
    dialog = window.findChild(ExportDialog)
    dialog.labels[0].setText("before $1")
    dialog.limits["phase_ylim"][0].setText("3 V")
    dialog.preview()
    assert dialog.refusal.isVisible() and dialog.refusal.text().startswith("“Phase noise”: expected a level")
    dialog.limits["phase_ylim"][0].setText("-130 dBc/Hz")

    options = {"xlim": ("10 kHz", "1 MHz"), "phase_ylim": ("-130 dBc/Hz", None)}
    wanted = spectrum_figure([stored, other], labels=["before $1", dialog.labels[1].text()], **options)
    for ours, theirs in zip(dialog.figure().axes, wanted.axes, strict=True):
        assert ours.axis() == pytest.approx(theirs.axis(), abs=0)
        for line, other_line in zip(ours.lines, theirs.lines, strict=True):
            np.testing.assert_allclose(line.get_xydata(), other_line.get_xydata())
            assert line.get_color() == other_line.get_color()

    monkeypatch.setattr(QtWidgets.QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "1550.1"), "SVG (*.svg)"))
    dialog.save()
    assert "before $1" in (tmp_path / "1550.1.svg").read_text("utf-8")


def test_with_nothing_ticked_the_export_says_so(window, click):
    click(window.layers.export_button)
    assert "nothing to export" in window.banner.label.text()
