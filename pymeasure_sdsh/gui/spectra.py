"""The tabs that overlay results, and the bar under them."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from pymeasure.display.Qt import QtCore, QtGui, QtWidgets
from pymeasure.display.widgets import TabWidget
from pymeasure.experiment import Results

from pymeasure_sdsh.gui.axes import Plot, legend, line_item, move_clear, pen
from pymeasure_sdsh.gui.curves import LAYERS, Layer, RunCurve
from pymeasure_sdsh.gui.markers import MarkerLayer, Markers
from pymeasure_sdsh.gui.messages import markup
from pymeasure_sdsh.gui.views import COLORS, FREQUENCY, View
from pymeasure_sdsh.results.curves import BETA_SLOPE

_LEGEND_ROWS = 12
"""Of runs. More would cover the plot, so the last row then counts the rest."""
_SMOOTHINGS = (100, 50, 20, 10, 5)


class PlotBar(QtWidgets.QWidget):
    """What is drawn for the selected runs besides their spectra, the smoothing, the markers and the export."""

    changed = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes = {layer: QtWidgets.QCheckBox(layer.value) for layer in LAYERS}
        for layer, box in self.boxes.items():
            box.setToolTip(LAYERS[layer])
            box.setChecked(layer in (Layer.INTERVAL, Layer.FLOOR, Layer.SPURS, Layer.LIMIT))
            box.toggled.connect(self.changed)
        self.smoothing = QtWidgets.QComboBox(toolTip="Average neighbouring rows for the display. No file is changed.")
        self.smoothing.addItem("No smoothing", None)
        for rows in _SMOOTHINGS:
            self.smoothing.addItem(f"{rows} rows a decade", rows)
        self.clear_button = QtWidgets.QPushButton("Clear markers", enabled=False)
        self.export_button = QtWidgets.QPushButton("Export figure…")
        hint = QtWidgets.QLabel("Click a trace to set a marker.", styleSheet="color: gray;", minimumWidth=1)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(4, 0, 0, 0)
        column.setSpacing(2)
        for widgets in (
            (*self.boxes.values(), None),
            (self.smoothing, hint, None, self.clear_button, self.export_button),
        ):
            column.addLayout(row := QtWidgets.QHBoxLayout())
            row.setSpacing(8)
            for widget in widgets:
                row.addStretch() if widget is None else row.addWidget(widget)
        self.setMinimumWidth(400)  # under a large font, better cramped than wider than the screen

    def chosen(self) -> list[Layer]:
        return [layer for layer, box in self.boxes.items() if box.isChecked()]


class SpectrumTab(TabWidget, QtWidgets.QWidget):
    """Every ticked run's spectrum, and the chosen layers of the selected ones."""

    def __init__(self, view: View, markers: Markers) -> None:
        super().__init__(view.name)
        self.view = view
        self.rows_per_decade: int | None = None
        self.curves: list[RunCurve] = []
        self.plot = Plot(("Offset frequency", "Hz", True), (view.title, view.unit, view.logarithmic))
        self.plot.setRange(xRange=(3, 7), yRange=view.empty_range)
        self.plot.enableAutoRange()
        self.legend, self.markers = legend(self.plot), MarkerLayer(self, markers)
        self.beta = line_item(np.empty(0), np.empty(0), pen=pen("#707070", 1.2, "dash-dot"))
        if view is FREQUENCY:
            self.plot.addItem(self.beta, ignoreBounds=True)
            self.beta.setData(*np.outer([1, BETA_SLOPE], np.logspace(-3, 11, 141)))
        self._timer = QtCore.QTimer(self, singleShot=True, interval=60)
        self._timer.timeout.connect(self.annotate)
        self.annotate()
        box = QtWidgets.QVBoxLayout(self)
        box.setContentsMargins(0, 0, 0, 0)
        box.addWidget(self.plot)

    def new_curve(self, results: Results, color: Any = COLORS[0], **options: Any) -> RunCurve:
        return RunCurve(self, results, color)

    def load(self, curve: RunCurve) -> None:
        if not curve.loaded:
            self.curves.append(curve)
            curve.loaded = True
            curve.update_data()

    def remove(self, curve: RunCurve) -> None:
        if curve.loaded:
            self.curves.remove(curve)
            curve.loaded = False
            curve.update_data()

    def set_color(self, curve: RunCurve, color: QtGui.QColor) -> None:
        curve.color = color
        curve.update_data()

    def smooth(self, rows_per_decade: int | None) -> None:
        self.rows_per_decade = rows_per_decade
        for curve in self.curves:
            curve.update_data()

    def drawn(self) -> list[RunCurve]:
        """The ticked runs that have a spectrum."""
        return [curve for curve in self.curves if Layer.SPECTRUM in curve.items]

    def annotate_soon(self) -> None:
        """Once, however many runs have changed."""
        self._timer.start()

    def annotate(self) -> None:
        """Bring the legend and the markers up to date."""
        drawn = self.drawn()
        room = _LEGEND_ROWS if len(drawn) <= _LEGEND_ROWS else _LEGEND_ROWS - 1
        named = sorted(drawn, key=lambda curve: curve.selected)[-room:]
        self.legend.clear()
        for curve in drawn:
            if curve in named:
                self.legend.addItem(pg.PlotDataItem(pen=pen(curve.color, 2)), markup(curve.title()))
        if rest := len(drawn) - len(named):
            self.legend.addItem(pg.PlotDataItem(pen=None), f"and {rest} more: select a run to name it")
        keys = {
            curve.keys[layer]: item for curve in drawn for layer, item in curve.items.items() if layer in curve.keys
        }
        for name, item in keys.items():
            self.legend.addItem(item, name)
        if self.view is FREQUENCY:
            self.legend.addItem(self.beta, "β-separation line")
        if drawn:
            move_clear(self.legend, [curve.items[Layer.SPECTRUM] for curve in drawn])
        self.legend.setVisible(bool(drawn))
        self.beta.setVisible(bool(drawn))
        self.markers.draw()
