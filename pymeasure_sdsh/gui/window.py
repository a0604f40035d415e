"""The window: its parts, and what a user can ask of it."""

import gc
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from pymeasure.display.manager import Experiment
from pymeasure.display.Qt import QtCore, QtGui, QtWidgets
from pymeasure.display.windows.managed_window import ManagedWindowBase
from pymeasure.experiment import Results
from pyqtgraph.util.garbage_collector import GarbageCollector

from pymeasure_sdsh.errors import InputError, SdshError
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.gui import layout, runs
from pymeasure_sdsh.gui.align import AlignTab
from pymeasure_sdsh.gui.bench import BenchChooser
from pymeasure_sdsh.gui.check import CheckTab
from pymeasure_sdsh.gui.controls import Controls
from pymeasure_sdsh.gui.diagnostics import DiagnosticsTab
from pymeasure_sdsh.gui.display import Display
from pymeasure_sdsh.gui.estimate import Estimator
from pymeasure_sdsh.gui.files import expand, new_results, open_results, records_of
from pymeasure_sdsh.gui.inputs import ignore_wheel
from pymeasure_sdsh.gui.manager import RunManager
from pymeasure_sdsh.gui.markers import Markers
from pymeasure_sdsh.gui.messages import Banner, LogTab, Prompt, with_progress
from pymeasure_sdsh.gui.pages import Pages
from pymeasure_sdsh.gui.panel import RunPanel
from pymeasure_sdsh.gui.references import open_reference
from pymeasure_sdsh.gui.spectra import PlotBar, SpectrumTab
from pymeasure_sdsh.gui.tasks import BenchTask
from pymeasure_sdsh.gui.views import COLORS, VIEWS
from pymeasure_sdsh.procedures import AnalyzeProcedure, MeasureProcedure, MultiDelayProcedure
from pymeasure_sdsh.procedures.base import SpectrumProcedure
from pymeasure_sdsh.procedures.parameters import PathsParameter
from pymeasure_sdsh.results.curves import is_finished_spectrum
from pymeasure_sdsh.results.description import opens_as_result

_Button = QtWidgets.QMessageBox.StandardButton
_FINISHED = "Finished spectra of other instruments (*)"


class SdshWindow(ManagedWindowBase):
    """A PyMeasure managed window that measures, analyses and compares. A lab's subclass sets `procedures`.

    :param bench_file: without one, the bench is simulated, as `scenario` and `scope` say.
    :param directory: where the runs' files go.
    :param files: results to show, or records to analyse.
    :param widget_list: further tabs, as in PyMeasure.
    :param remember: keep the bench file's path for the next time. Without `bench_file`, start with the last one.
    :param simulate: start with the simulated bench, even if another is remembered.
    """

    procedures: Sequence[tuple[str, type[SpectrumProcedure]]] = (
        ("Single delay", MeasureProcedure),
        ("Several delays, fused", MultiDelayProcedure),
    )
    """What the window offers, with titles. It adds the analysis of stored records unless one is among them."""
    displays: Iterable[str] = ("label",)
    """The parameters that have a column in the list of runs."""

    def __init__(
        self,
        bench_file: str | PathLike[str] | None = None,
        *,
        scenario: str | PathLike[str] | None = None,
        scope: str | None = None,
        directory: str | PathLike[str] = "sdsh-results",
        files: Iterable[str | PathLike[str]] = (),
        widget_list: Iterable[Any] = (),
        remember: bool = False,
        simulate: bool = False,
    ) -> None:
        first = self.procedures[0][1]
        self.bench = BenchChooser(bench_file, scenario, scope, remember)
        self.markers = Markers()
        self.spectra = [SpectrumTab(view, self.markers) for view in VIEWS]
        self.diagnostics, self.log_widget = DiagnosticsTab(), LogTab()
        self.align_tab, self.check_tab = AlignTab(), CheckTab()
        tabs = (*self.spectra, self.diagnostics, self.align_tab, self.check_tab, *widget_list, self.log_widget)
        super().__init__(first, tabs, displays=[name for name in self.displays if hasattr(first, name)])

        self.failure_on_closing = ""
        """What went wrong in a run that closing the window aborted."""
        self._closing = False
        self.prompt = Prompt(self)
        self.directory, self.filename = str(Path(directory).absolute()), ""
        self.setAcceptDrops(True)
        self._display, self._controls = Display(self), Controls(self)
        self._connect()
        self._offer_bench()
        self._controls.refresh()
        ignore_wheel(self)
        self.log.addHandler(self.log_widget.handler)
        if remember and not (bench_file or simulate or scenario or scope):
            self.bench.recall()
        # Python collects on whichever thread allocates, and Qt's objects crash if they die on a run's thread.
        self._collector = GarbageCollector(0.5)
        if files:  # once the window is up, and a subclass has finished its own setting up
            QtCore.QTimer.singleShot(0, lambda: self.open_files(files))

    def check(self, procedure: SpectrumProcedure) -> None:
        """Give a measurement its bench, and refuse what cannot work."""
        if isinstance(procedure, MeasureProcedure) and not procedure.bench_file:
            self.bench.assign(procedure)
        if missing := next((path for path in procedure.inputs() if not path.is_file()), None):
            raise InputError(f"{missing} is not a file. Check the path.")
        procedure.check_parameters()
        procedure.validate()

    def queue(self, procedure: SpectrumProcedure | None = None) -> None:
        """Queue a Procedure, by default the one that the inputs describe. A refusal appears in the banner."""
        with self.telling():
            procedure = procedure or self.make_procedure()
            self.check(procedure)
            listed = [run.data_filename for run in self.manager.experiments.queue]
            results = new_results(procedure, self.directory, self.file_input.filename_base, listed)
            self._display.followed = self.selected()
            self.manager.queue(self.new_experiment(results))
            if self.task.owner is self.align_tab:  # it would never end by itself
                self.task.stop()

    def open_files(self, paths: Iterable[str | PathLike[str]], *, finished: bool = False) -> None:
        """Show stored results and finished spectra. Queue any other file, with the settings of the analysis form.

        `finished` says that the files are finished spectra, even if they do not look it.
        """
        refusals, opened = [], None
        with self.telling(), self.manager.held():
            files = [file for path in paths for file in expand(Path(path).absolute())]
            for path in with_progress(self, "Opening…", files):
                try:
                    if opens_as_result(path):
                        opened = self._display.list_stored(open_results(path, self.pages.classes))
                    elif finished or is_finished_spectrum(path):
                        if reference := open_reference(path, self):
                            opened = self._display.list_stored(reference)
                    else:
                        self.pages.choose(AnalyzeProcedure)
                        self.inputs.set_values({"records": str(path)})
                        self.queue()
                        refusals.append(self.banner.label.text())
                except (SdshError, OSError) as error:
                    refusals.append(describe(error))
            if opened:
                self._display.select(opened)
            if any(refusals):
                raise InputError("\n".join(filter(None, refusals)))

    def analyze_again(self, experiments: list[Experiment]) -> None:
        """Put the runs' records and the first one's settings into the analysis form, to be changed and queued."""
        with self.telling():
            records = dict.fromkeys(str(path) for run in experiments for path in records_of(run.results))
            values = experiments[0].procedure.parameter_values() | {"records": PathsParameter.separator.join(records)}
            if isinstance(experiments[0].procedure, MeasureProcedure):
                values |= {"sample_rate": "", "raw_type": ""}  # the record states the rate that the scope granted
            self.pages.choose(AnalyzeProcedure)
            self.inputs.set_values(values)

    def use_parameters(self, experiment: Experiment) -> None:
        self.pages.choose(type(experiment.procedure))
        self.set_parameters(experiment.procedure.parameter_objects())

    def set_parameters(self, parameters: Mapping[str, Any]) -> None:
        self.inputs.set_values({name: parameter.value for name, parameter in parameters.items()})

    def selected(self) -> Experiment | None:
        """The run whose figures the panel shows."""
        items = self.browser.selectedItems()
        current = self.browser.currentItem()
        return self.manager.experiments.with_browser_item(current if current in items else next(iter(items), None))

    @contextmanager
    def telling(self) -> Iterator[None]:
        """For something that the user asked for: a refusal goes to the banner."""
        self.banner.dismiss()
        try:
            yield
        except Exception as error:  # from a slot, it would reach only a console that nobody watches
            self.banner.tell(error)
        self._controls.refresh()

    def confirm(self, question: str) -> bool:
        answer = QtWidgets.QMessageBox.question(self, "sdsh", question, _Button.Yes | _Button.No, _Button.No)
        return answer == _Button.Yes

    def abort(self) -> None:
        if self.manager.is_running():
            self.manager.abort()
        elif self.task.is_running():
            self.manager.pause()
            self.task.stop()
        self._controls.refresh()

    def resume(self) -> None:
        self.banner.dismiss()
        if not self.manager.is_running():
            self.manager.resume()
        self._controls.refresh()

    def quit(self, evt: Any = None) -> None:
        self.close()

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        """The run releases the bench before anything that it needs is taken away."""
        busy = self.manager.is_running() or self.manager.waiting()
        if self._closing or (busy and event.spontaneous() and not self.confirm("Abort the queued runs, and close?")):
            event.ignore()
            return
        if event.spontaneous():
            self.failure_on_closing = ""  # the user has seen it
        self._closing = True
        self.manager.stop()
        self.task.stop_and_wait()
        self._closing = False
        if self.failure_on_closing and event.spontaneous():
            event.ignore()  # the bench may not be safe, and the banner says why
            return
        self._controls.clock.stop()
        self._collector.timer.stop()
        gc.enable()
        self.log.removeHandler(self.log_widget.handler)
        self.bench.release()
        super().closeEvent(event)

    def changeEvent(self, event: QtCore.QEvent) -> None:
        if event.type() == QtCore.QEvent.Type.ActivationChange and self.isActiveWindow():
            self.bench.reread()  # the user may be back from editing it
        super().changeEvent(event)

    def dragEnterEvent(self, event: QtGui.QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QtGui.QDropEvent) -> None:
        self.open_files(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile())

    def open_experiment(self) -> None:
        kinds = f"All files (*);;Results (*.csv *.json);;Records of sdsh measure (*.h5);;{_FINISHED}"
        paths, kind = QtWidgets.QFileDialog.getOpenFileNames(self, "Open results or records", self.directory, kinds)
        self.open_files(paths, finished=kind == _FINISHED)

    def browser_item_menu(self, position: QtCore.QPoint) -> None:
        if self.browser.itemAt(position) is not None and (chosen := self._chosen()):
            runs.menu(self, chosen).popup(self.browser.viewport().mapToGlobal(position))

    def new_curve(self, wdg: Any, results: Results, color: Any = None, **options: Any) -> Any:
        """In the colour that the fewest listed runs have."""
        used = [run.curve_list[0].color.name() for run in self.manager.experiments.queue]
        return super().new_curve(wdg, results, QtGui.QColor(color or min(COLORS, key=used.count)), **options)

    def _setup_ui(self) -> None:
        self.use_estimator = False  # `estimate` takes its place
        super()._setup_ui()
        self.inputs.hide()
        self.manager = RunManager(self.widget_list, self.browser, self.log_level, self)
        self.task = BenchTask(self.manager)
        self.banner, self.panel, self.layers = Banner(), RunPanel(), PlotBar()
        self.status, self.estimate = QtWidgets.QLabel(textFormat=QtCore.Qt.TextFormat.PlainText), Estimator(self)
        self.go_on_box = QtWidgets.QCheckBox("Go on after a failure")
        self.again_button = QtWidgets.QPushButton("Analyse again")
        self.pages = Pages(self, dict(self.procedures))
        runs.prepare(self.browser)

    def _layout(self) -> None:
        layout.arrange(self)

    def _connect(self) -> None:
        self.again_button.clicked.connect(lambda: self.analyze_again(self._chosen()))
        self.pages.edited.connect(self.estimate.update_soon)
        self.bench.changed.connect(self._offer_bench)
        self.bench.refused.connect(self.banner.tell)
        self.manager.queued.connect(self.estimate.note)
        self.manager.ended.connect(self._ended)
        self.manager.asked.connect(self.prompt.ask)
        self.task.asked.connect(self.prompt.ask)
        self.task.failed.connect(self._tell_failure)
        self.bench.changed.connect(self.task.stop)
        self.prompt.rejected.connect(self.abort)

    def _offer_bench(self) -> None:
        self.setWindowTitle(f"SDSH phase noise: {self.bench.currentText()}")
        for kind, form in zip(self.pages.classes, self.pages.forms, strict=True):
            if issubclass(kind, MeasureProcedure):
                self.bench.inform(form)
        self.estimate.update_soon()

    def _tell_failure(self, message: str | BaseException) -> None:
        self.banner.tell(message)
        if self._closing:
            self.failure_on_closing = self.banner.label.text()

    def _chosen(self) -> list[Experiment]:
        return [run for run in self.manager.experiments.queue if run.browser_item.isSelected()]

    def _ended(self, experiment: Experiment) -> None:
        self.prompt.hide()
        self.estimate.learn(experiment, self.manager.elapsed())
        if (failure := experiment.procedure.context.failure) is not None:
            self._tell_failure(f"{Path(experiment.data_filename).stem} failed. {describe(failure)}")
        self._display.show_ended(experiment)
        self._controls.refresh()
