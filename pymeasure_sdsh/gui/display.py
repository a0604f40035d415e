"""The list of runs and its selection, with the plots, the markers, the panel and the diagnostics kept in step."""

from typing import TYPE_CHECKING

from pymeasure.display.manager import Experiment
from pymeasure.display.Qt import QtCore
from pymeasure.experiment import Results

from pymeasure_sdsh.gui import runs
from pymeasure_sdsh.gui.curves import RunCurve
from pymeasure_sdsh.gui.export import ExportDialog
from pymeasure_sdsh.gui.references import Reference

if TYPE_CHECKING:
    from pymeasure_sdsh.gui.window import SdshWindow


class Display(QtCore.QObject):
    def __init__(self, window: "SdshWindow") -> None:
        super().__init__(window)
        self._window, bar, markers = window, window.layers, window.markers
        self.followed: Experiment | None = None
        """While this run is selected, the user is not looking at another, and each run that ends is shown."""
        window.manager.queued.connect(lambda run: runs.fill(window.browser, run))
        window.browser.itemSelectionChanged.connect(self.show_selection)
        window.tabs.currentChanged.connect(lambda tab: bar.setVisible(tab < len(window.spectra)))
        window.manager.removed.connect(lambda run: markers.remove(*markers.of(run.results)))
        markers.changed.connect(self._show_panel)
        bar.changed.connect(self.show_selection)
        bar.smoothing.currentIndexChanged.connect(self._smooth)
        bar.clear_button.clicked.connect(lambda: markers.remove(*markers.all))
        bar.export_button.clicked.connect(self._export)

    def select(self, experiment: Experiment) -> None:
        flag = QtCore.QItemSelectionModel.SelectionFlag
        self._window.browser.setCurrentItem(experiment.browser_item, 0, flag.ClearAndSelect | flag.Rows)
        self.followed = experiment

    def list_stored(self, results: Results | Reference) -> Experiment:
        """A file that is listed already is listed anew: another program may have replaced it."""
        window = self._window
        for run in window.manager.experiments[:]:
            if run.data_filename == results.data_filename:
                if run.procedure.status == run.procedure.RUNNING:
                    return run
                window.manager.remove(run)
        experiment = window.new_experiment(results)
        experiment.browser_item.setProgress(100)
        window.manager.load(experiment)
        runs.fill(window.browser, experiment)
        return experiment

    def show_ended(self, experiment: Experiment) -> None:
        context = experiment.procedure.context
        if context.truth and context.result:  # the next run may change the simulated laser
            truth = context.truth(context.result.spectrum.frequency)
            context.truth = lambda frequency: truth
        runs.fill(self._window.browser, experiment)
        if self._window.selected() in (None, self.followed):
            self.select(experiment)
        self.show_selection()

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
