"""Keeping the plots, the markers, the panel and the diagnostics in step with the list of runs."""

from typing import TYPE_CHECKING

from pymeasure.display.Qt import QtCore

from pymeasure_sdsh.gui.curves import RunCurve
from pymeasure_sdsh.gui.export import ExportDialog

if TYPE_CHECKING:
    from pymeasure_sdsh.gui.window import SdshWindow


class Display(QtCore.QObject):
    def __init__(self, window: "SdshWindow") -> None:
        super().__init__(window)
        self._window, bar, markers = window, window.layers, window.markers
        window.browser.itemSelectionChanged.connect(self.show_selection)
        window.tabs.currentChanged.connect(lambda tab: bar.setVisible(tab < len(window.spectra)))
        window.manager.removed.connect(lambda run: markers.remove(*markers.of(run.results)))
        markers.changed.connect(self._show_panel)
        bar.changed.connect(self.show_selection)
        bar.smoothing.currentIndexChanged.connect(self._smooth)
        bar.clear_button.clicked.connect(lambda: markers.remove(*markers.all))
        bar.export_button.clicked.connect(self._export)

    def show_selection(self) -> None:
        window = self._window
        layers = window.layers.chosen()
        for run in window.manager.experiments.queue:
            wish = (True, layers) if run.browser_item.isSelected() else (False, [])
            for curve in run.curve_list:
                if isinstance(curve, RunCurve) and (curve.selected, curve.layers) != wish:
                    curve.selected, curve.layers = wish
                    curve.update_data()
        self._show_panel()
        run = window.selected()
        window.diagnostics.show_result(run and run.procedure.result)

    def _show_panel(self) -> None:
        window, run = self._window, self._window.selected()
        window.panel.show_run(run, window.markers.of(run and run.results))
        window.layers.clear_button.setEnabled(bool(window.markers.all))

    def _smooth(self) -> None:
        for tab in self._window.spectra:
            tab.smooth(self._window.layers.smoothing.currentData())

    def _export(self) -> None:
        with self._window.telling():
            ExportDialog(self._window.tabs.currentWidget(), self._window.directory).open()
