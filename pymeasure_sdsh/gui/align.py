"""The tab that shows the beat live, while a hand turns the polarisation. It stores nothing."""

import time
from collections import deque
from collections.abc import Sequence
from contextlib import closing

import numpy as np
import pyqtgraph as pg
from pymeasure.display.Qt import QtCore, QtWidgets
from pymeasure.display.widgets import TabWidget

from pymeasure_sdsh.gui.axes import Plot, pen
from pymeasure_sdsh.gui.messages import WARNING, markup, text_label
from pymeasure_sdsh.gui.tasks import BenchTask
from pymeasure_sdsh.gui.views import COLORS
from pymeasure_sdsh.gui.wording import worded
from pymeasure_sdsh.procedures import MeasureProcedure
from pymeasure_sdsh.procedures.align import Reading, align
from pymeasure_sdsh.results.summary import typeset
from pymeasure_sdsh.units import si

_HISTORY = 30.0
"""In seconds."""
_HINT = "The beat is shown live, at the delay and the RF of the inputs. Nothing is stored."


class Meter(QtWidgets.QWidget):
    """One detector's figures, large enough to read from the optical table."""

    def __init__(self, color: str) -> None:
        super().__init__()
        self.level = QtWidgets.QLabel(styleSheet=f"font-size: {2 * self.font().pointSize()}pt; font-weight: bold;")
        self.level.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.bar = QtWidgets.QProgressBar(format="%p % of the best")
        self.bar.setStyleSheet(f"QProgressBar {{ text-align: center; }} ::chunk {{ background: #70{color[1:]}; }}")
        self.details = text_label()
        self.details.setTextFormat(QtCore.Qt.TextFormat.RichText)
        self.level.setMinimumWidth(self.level.fontMetrics().horizontalAdvance("CH1  888 mV,  SNR 88.8 dB "))
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.level, 0, 0)
        grid.addWidget(self.bar, 0, 1)
        grid.addWidget(self.details, 1, 0, 1, 2)

    def show_reading(self, reading: Reading) -> None:
        now = "no beat" if reading.level is None else _level(reading.level, reading.snr_db)
        self.level.setText(f"{reading.channel}  {now}")
        self.bar.setValue(round(100 * (reading.level or 0) / (reading.best_level or 1)))
        parts = [] if reading.best_level is None else [f"Best: {_level(reading.best_level, reading.best_snr_db)}"]
        parts.append(f"CLIPS: {reading.clipped:.1%}" if reading.clips else "No clipping")
        if reading.carrier is not None:
            parts.append(f"Carrier: {si(reading.carrier, 'Hz', 6)}")
            fringes = reading.delay and f"Fringes: {reading.fringes}, of {si(reading.delay, 's', 3)}"
            parts.append(fringes or "No fringe")
        self.details.setText(" &nbsp;|&nbsp; ".join(markup(typeset(part)) for part in parts))


class AlignTab(TabWidget, QtWidgets.QWidget):
    _arrived = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__("Align")
        self.button, self.hint = QtWidgets.QPushButton("Start"), text_label("color: gray;")
        self.hint.setText(_HINT)
        self.advice = text_label(f"{WARNING} padding: 3px;")
        self.meters: list[Meter] = []
        self.history = Plot(("Time", "s", False), ("Level", "mV", False))
        self.beat = Plot(("Frequency", "Hz", False), ("Beat", "V²/Hz", True))
        self.fringes = Plot(("Offset frequency", "Hz", True), ("Fringes", "rad²/Hz", True))
        self.history.setXRange(-_HISTORY, 0, padding=0)
        self.updates = 0
        """How many times the display has changed since the start."""
        self._latest: Sequence[Reading] = ()
        self._levels: deque[tuple[float, list[float]]] = deque()
        self._lines: list[list] = []
        self._arrived.connect(self._show)
        self._lay_out()

    def start(self, task: BenchTask, procedure: MeasureProcedure) -> None:
        """With the bench, the first delay, the RF and the ranging of `procedure`."""
        live = align(
            procedure.bench_config(),
            procedure.delay_names()[0] or None,
            rf_frequency=procedure.rf_frequency or None,
            rf_power=procedure.rf_power or None,
            autorange=procedure.autorange,
            ask=task.ask,
            progress=task.progress,
        )

        def work() -> None:
            with closing(live):
                for self._latest in live:
                    self._arrived.emit()

        task.start(self, "Aligning, with the RF on", work)
        self.updates = 0
        self._levels.clear()

    def show_state(self, task: BenchTask) -> None:
        """Figures that are no longer live are greyed."""
        self.button.setText("Stop" if task.owner is self else "Start")
        for meter in self.meters:
            meter.setEnabled(task.owner is self)

    def _show(self) -> None:
        """Only the newest readings are drawn, so a slow screen does not fall behind the hand."""
        readings, self._latest = self._latest, ()
        if not readings:
            return
        if not self.updates:
            self._make_meters(len(readings))
        self.updates += 1
        now = time.monotonic()
        self._levels.append((now, [1e3 * (reading.level or 0) for reading in readings]))
        while self._levels[0][0] < now - _HISTORY:
            self._levels.popleft()
        times, levels = (np.array(column) for column in zip(*self._levels, strict=True))
        for index, (reading, meter, lines) in enumerate(zip(readings, self.meters, self._lines, strict=True)):
            meter.show_reading(reading)
            curves = ((times - now, levels[:, index]), reading.beat_spectrum, reading.phase_spectrum)
            for line, curve in zip(lines, curves, strict=True):
                line.setData(*curve or ([], []))
        self.history.setYRange(0, 1.1e3 * max(reading.best_level or 1e-6 for reading in readings), padding=0)
        remarks = [*(reading.advice for reading in readings), *readings[0].warnings]
        self.advice.setText("\n".join(worded(remark) for remark in dict.fromkeys(remarks) if remark))
        self.advice.setVisible(bool(self.advice.text()))

    def _make_meters(self, count: int) -> None:
        plots = (self.history, self.beat, self.fringes)
        for meter in self.meters:
            meter.hide()
            meter.deleteLater()
        self.meters = [Meter(color) for color in COLORS[:count]]
        self._lines = [[pg.PlotDataItem(pen=pen(color)) for _ in plots] for color in COLORS[:count]]
        for meter in self.meters:
            self._meter_column.addWidget(meter)
        for plot, lines in zip(plots, zip(*self._lines, strict=True), strict=True):
            plot.clear()
            for line in lines:
                plot.addItem(line)
            plot.show()

    def _lay_out(self) -> None:
        grid, top = QtWidgets.QGridLayout(self), QtWidgets.QHBoxLayout()
        self._meter_column = QtWidgets.QVBoxLayout()
        top.addWidget(self.button)
        top.addWidget(self.hint, 1)
        grid.addLayout(top, 0, 0, 1, 2)
        grid.addLayout(self._meter_column, 1, 0, 1, 2)
        grid.addWidget(self.history, 2, 0, 1, 2)
        grid.addWidget(self.beat, 3, 0)
        grid.addWidget(self.fringes, 3, 1)
        grid.addWidget(self.advice, 4, 0, 1, 2)
        for row in (2, 3):
            grid.setRowStretch(row, 1)
        for part in (self.history, self.beat, self.fringes):
            part.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Ignored)
            part.hide()
        self.advice.hide()


def _level(volts: float, snr_db: float | None) -> str:
    return f"{si(volts, 'V', 3)},  SNR {snr_db:.1f} dB"
