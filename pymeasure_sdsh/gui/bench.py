"""The choice of bench: a bench file, or the simulated one."""

from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from pymeasure.display.Qt import QtCore, QtWidgets

from pymeasure_sdsh import simulators
from pymeasure_sdsh.errors import SdshError
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.gui.form import Form
from pymeasure_sdsh.gui.inputs import DelayInput, DelaysInput
from pymeasure_sdsh.gui.messages import WARNING, markup, text_label
from pymeasure_sdsh.instruments import load_bench
from pymeasure_sdsh.procedures import MeasureProcedure
from pymeasure_sdsh.results.summary import typeset
from pymeasure_sdsh.simulators.scenario import load_scenario, with_scope
from pymeasure_sdsh.units import si

StrPath = str | PathLike[str]
_SIMULATED, _BROWSE = "Simulated", "Open a bench file…"
_LAST_BENCH = "bench_file"


def _remembered() -> QtCore.QSettings:
    """The user's own settings. Qt writes a change to the disk when this object goes."""
    ini, user = QtCore.QSettings.Format.IniFormat, QtCore.QSettings.Scope.UserScope
    return QtCore.QSettings(ini, user, "pymeasure-sdsh", "window")


class BenchChooser(QtWidgets.QComboBox):
    """Choosing a bench connects to nothing: each run opens the instruments, and releases them."""

    changed = QtCore.Signal()
    refused = QtCore.Signal(str)

    def __init__(self, bench_file: StrPath | None, scenario: StrPath | None, scope: str | None, remember: bool) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.notice = text_label(f"{WARNING} padding: 1px;")
        self.notice.setText("Simulated: no real laser is measured.")
        self.simulation: Any = None
        self._scenario, self._stack = load_scenario(scenario), ExitStack()
        if scope is not None:
            self._scenario = with_scope(self._scenario, scope)
        self._index, self._remember = 0, remember
        self.addItems([_SIMULATED, _BROWSE])
        self.activated.connect(self._picked)
        self.use(bench_file)

    def use(self, bench_file: StrPath | None) -> None:
        """None is the simulated bench. A file that is refused changes nothing."""
        path = None if bench_file is None else str(Path(bench_file).absolute())
        self.config = self._scenario.bench_config() if path is None else load_bench(path)
        if path and self.findData(path) < 0:
            self.insertItem(self.count() - 1, Path(path).name, path)
        if path and self._remember:
            _remembered().setValue(_LAST_BENCH, path)
        self._index = self.findData(path) if path else 0
        self.setCurrentIndex(self._index)
        self.setToolTip(markup(path) if path else "")
        self.set_needed(self.isEnabled())
        self.changed.emit()

    def recall(self) -> None:
        """Use the bench file of last time, if there was one."""
        path = _remembered().value(_LAST_BENCH)
        try:
            self.use(path if path and isinstance(path, str) else None)
        except (SdshError, OSError) as error:
            self.refused.emit(f"The last bench cannot be used, so the bench is simulated. {describe(error)}")

    def set_needed(self, needed: bool) -> None:
        """The analysis of a file uses no bench."""
        self.setEnabled(needed)
        self.notice.setHidden(not needed or bool(self.currentData()))

    def reread(self) -> None:
        """Every run reads the file anew, so what the form says of it must follow an edit."""
        try:
            if (path := self.currentData()) and load_bench(path) != self.config:
                self.use(path)
        except (SdshError, OSError) as error:
            self.refused.emit(describe(error))

    def file(self) -> Path:
        """The simulated instruments start when this is first asked. Until then nothing listens, even on 127.0.0.1."""
        if path := self.currentData():
            return Path(path)
        self.simulation = self.simulation or self._stack.enter_context(simulators.simulate(self._scenario))
        return self.simulation.bench_file

    def assign(self, procedure: MeasureProcedure) -> None:
        procedure.bench_file = str(self.file())
        if not self.currentData():
            procedure.context.truth = self.simulation.phase_noise

    def inform(self, form: Form) -> None:
        """Give a form the bench's delays, and the values that its empty boxes stand for."""
        scope, generator = self.config.scope, self.config.generator
        delays = {
            name: name if line.delay is None else f"{name}: {typeset(si(line.delay, 's', 3))}"
            for name, line in self.config.delays.items()
        }
        for box in form.boxes().values():
            if isinstance(box, DelayInput | DelaysInput):
                box.offer(delays)
        power = f"{generator.power:g} dBm, at most {generator.max_power:g}" if generator.remote else "fixed"
        calibration = self.config.calibration
        files = {"response": calibration.response, "background": calibration.background}
        form.show_defaults(
            {
                **{name: path.name for name, path in files.items() if path},
                "drive_channel": "the bench file's" if calibration.drive_channel else "none",
                "wavelength": si(calibration.wavelength, "m", 7) if calibration.wavelength else "automatic",
                "lowest_offset": "as one record gives",
                "rf_frequency": si(generator.frequency, "Hz", 12),
                "rf_power": power,
                "samples": si(scope.samples, "", 12).strip(),
                "sample_rate": si(scope.sample_rate, "S/s", 12),
            }
        )

    def release(self) -> None:
        self._stack.close()

    def _picked(self, index: int) -> None:
        path = self.itemData(index)
        self.setCurrentIndex(self._index)
        if index == self.count() - 1:
            path = QtWidgets.QFileDialog.getOpenFileName(self, _BROWSE, "", "Bench files (*.toml);;All files (*)")[0]
            if not path:
                return
        try:
            self.use(path)
        except (SdshError, OSError) as error:
            self.refused.emit(describe(error))
