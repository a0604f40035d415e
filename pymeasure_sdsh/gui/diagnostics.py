"""The tab that shows how the selected run came about: its beat or traces, its fringes and its cross-validation."""

from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pyqtgraph as pg
from pymeasure.display.Qt import QtCore, QtWidgets
from pymeasure.display.widgets import TabWidget

from pymeasure_sdsh.analysis.merit.bands import DENSITY
from pymeasure_sdsh.analysis.result import Beat, CrossValidation, Fringes, Result, TraceFit
from pymeasure_sdsh.gui.axes import INK, Plot, line_item, pen
from pymeasure_sdsh.gui.views import COLORS
from pymeasure_sdsh.results.diagnostics import FRINGES_FROM
from pymeasure_sdsh.results.summary import typeset
from pymeasure_sdsh.units import si


class DiagnosticsTab(TabWidget, QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__("Diagnostics")
        self.beat = Plot(("Frequency", "Hz", False), ("PSD", "V²/Hz", True))
        self.fringes = Plot(("Offset frequency", "Hz", True), ("S<sub>Δφ</sub>", "rad²/Hz", True))
        self.search = Plot(("λ", "", True), ("σ", "Hz", True))
        self.search.showGrid(False, False)
        self.trace = Plot(("Offset from the line's centre", "Hz", False), ("Level", "dBm", False))
        self.delays = QtWidgets.QComboBox(toolTip="The delay whose fringes are shown")
        self.delays.currentIndexChanged.connect(self._fringes)
        self.traces = QtWidgets.QComboBox(toolTip="The trace that is shown")
        self.traces.currentIndexChanged.connect(self._trace)
        self._colors = pg.colormap.get("cividis")
        bar = pg.ColorBarItem((0, 1), 10, self._colors, interactive=False)
        bar.axis.setTicks([[(_shade(ratio), f"×{ratio:g}") for ratio in (1, 2, 10, 100)]])
        bar.axis.setTextPen(INK)
        bar.axis.setWidth(32)
        self.search.getPlotItem().layout.addItem(bar, 2, 3)
        self.search.setToolTip("The error of each pair, against the least. The cross marks the chosen pair.")
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(0)
        grid.setColumnStretch(0, 1)
        corner = QtCore.Qt.AlignmentFlag.AlignTop | QtCore.Qt.AlignmentFlag.AlignRight
        grid.addWidget(self.beat, 1, 0)
        grid.addWidget(self.search, 1, 1)
        for row, plot, chooser in ((0, self.trace, self.traces), (2, self.fringes, self.delays)):
            grid.addWidget(plot, row, 0, 1, 2)
            grid.addWidget(chooser, row, 0, 1, 2, corner)
        self._hint = QtWidgets.QLabel("Select a finished run to see its beat, its fringes and its cross-validation.")
        grid.addWidget(self._hint, 0, 0, 3, 2, QtCore.Qt.AlignmentFlag.AlignCenter)
        for plot in (self.beat, self.search):
            plot.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Expanding)
        self.result: Result | None = None
        self._draw()

    def show_result(self, result: Result | None) -> None:
        if result is not self.result:
            self.result = result
            self._draw()

    def _draw(self) -> None:
        result = self.result
        beat, search = result and result.beat, result and result.cross_validation
        traces = result.traces if result else ()
        # A trace shows its fringes itself.
        self._measured = [each for each in result.fringes if len(each.frequency)] if result and not traces else []
        self._hint.setVisible(result is None)
        for plot, shown in (
            (self.beat, beat),
            (self.search, search),
            (self.trace, traces),
            (self.fringes, self._measured),
        ):
            plot.clear()
            plot.enableAutoRange()
            plot.setVisible(bool(shown))
        for chooser, names in (
            (self.delays, [_delay_name(each) for each in self._measured]),
            (self.traces, [f"{number}: {PureWindowsPath(each.record).name}" for number, each in enumerate(traces, 1)]),
        ):
            chooser.clear()
            chooser.addItems(names)
            chooser.setVisible(len(names) > 1)
        if beat:
            self._beat(beat)
        if search:
            self._search(search)
        self.layout().setColumnStretch(0, int(bool(beat or not search)))
        self.layout().setColumnStretch(1, int(bool(search)))

    def _beat(self, beat: Beat) -> None:
        unit = f"{beat.amplitude.units:~}"
        self.beat.getAxis("left").set_title("PSD", f"{unit or 'codes'}²/Hz")
        self.beat.addItem(line_item(beat.frequency.m_as("Hz"), beat.psd.magnitude, pen=pen(COLORS[0])))
        level = si(beat.amplitude.magnitude, unit, 3) if unit else f"{beat.amplitude.magnitude:.4g} codes"
        self.beat.set_title(f"Beat: {level}, SNR {beat.snr.m_as('dB'):.1f} dB, {100 * beat.clipped:.2g} % clipped")

    def _trace(self, index: int) -> None:
        self.trace.clear()
        self.trace.enableAutoRange()
        if self.result is None or index < 0:
            return
        fit: TraceFit = self.result.traces[index]
        offsets = (fit.frequency - fit.carrier).m_as("Hz")
        self.trace.getAxis("left").set_title("Level", fit.unit)
        self.trace.addItem(line_item(offsets, fit.measured_db, pen=pen(COLORS[0])))
        self.trace.addItem(line_item(offsets, fit.fitted_db, pen=pen(INK)), ignoreBounds=True)
        self.trace.addItem(line_item(offsets, fit.floor_db, pen=pen(COLORS[1], 1.5, "dot")), ignoreBounds=True)
        self.trace.set_title(f"Trace, with the fit (black, {fit.residual_db:.2g} dB rms off) and the floor (dotted)")

    def _fringes(self, index: int) -> None:
        self.fringes.clear()
        self.fringes.enableAutoRange()
        if index < 0:
            return
        fringes = self._measured[index]
        f = fringes.frequency.m_as("Hz")
        rows = f >= (0 if fringes.delay is None else min(FRINGES_FROM / fringes.delay.m_as("s"), f[-1] / 30))
        self.fringes.addItem(line_item(f[rows], fringes.measured.m_as(DENSITY)[rows], pen=pen(COLORS[0])))
        self.fringes.addItem(line_item(f[rows], fringes.fitted.m_as(DENSITY)[rows], pen=pen(INK)), ignoreBounds=True)
        if fringes.noise_floor is not None:
            floor = np.full(2, fringes.noise_floor.m_as(DENSITY))
            self.fringes.addItem(line_item(f[rows][[0, -1]], floor, pen=pen(COLORS[1], 1.5, "dot")))
        what = "The measured phase" if fringes.delay is None else f"Fringes of {_delay_name(fringes)}"
        symbol = "φ" if fringes.delay is None else "Δφ"
        self.fringes.getAxis("left").set_title(f"S<sub>{symbol}</sub>", "rad²/Hz")
        self.fringes.set_title(f"{what}, with the fit (black) and the floor (dotted)")

    def _search(self, search: CrossValidation) -> None:
        x, y = np.log10(search.regularizations), np.log10(search.length_scales.m_as("Hz"))
        error = search.error[np.ix_(y.argsort(), x.argsort())].T
        known = np.isfinite(error) & (error > 0)
        if known.any():
            shades = _shade(np.where(known, error / error[known].min(), np.inf))
            corners = np.meshgrid(_edges(x), _edges(y), indexing="ij")
            mesh = pg.PColorMeshItem(*corners, shades, colorMap=self._colors, levels=(0, 1), enableAutoLevels=False)
            self.search.addItem(mesh)
        sigma = search.length_scale.m_as("Hz")
        mark = {"symbol": "x", "symbolBrush": "w", "symbolPen": None, "symbolSize": 12}
        self.search.addItem(line_item(np.array([search.regularization]), np.array([sigma]), pen=None, **mark))
        self.search.set_title(f"Cross-validation: σ = {si(sigma, 'Hz', 3)}, λ = {search.regularization:.2g}")


def _shade(ratio: Any) -> Any:
    """From 0 at the least error to 1 at a hundred times that. The root spreads the valley over most of the colours."""
    return np.sqrt(np.log10(np.clip(ratio, 1, 100)) / 2)


def _edges(centres: np.ndarray) -> np.ndarray:
    """The borders of cells on a grid that need not be even."""
    centres = np.sort(centres)
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.r_[centres[0] - half[0], centres[:-1] + half[: len(centres) - 1], centres[-1] + half[-1]]


def _delay_name(fringes: Fringes) -> str:
    return "no delay" if fringes.delay is None else typeset(si(fringes.delay.m_as("s"), "s"))
