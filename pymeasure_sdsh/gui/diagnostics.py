"""The tab that shows how the selected run came about: the beat, the fringe fit and the cross-validation."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from pymeasure.display.Qt import QtCore, QtWidgets
from pymeasure.display.widgets import TabWidget

from pymeasure_sdsh.analysis.result import Beat, CrossValidation, Result
from pymeasure_sdsh.gui.axes import INK, Plot, curve, pen, typeset
from pymeasure_sdsh.gui.spectra import COLORS, DENSITY
from pymeasure_sdsh.units import si


class DiagnosticsTab(TabWidget, QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__("Diagnostics")
        self.beat = Plot(("Frequency", "Hz", False), ("PSD", "V²/Hz", True))
        self.fringes = Plot(("Offset frequency", "Hz", True), ("S<sub>Δφ</sub>", "rad²/Hz", True))
        self.search = Plot(("λ", "", True), ("σ", "Hz", True))
        self.search.showGrid(False, False)
        self.delays = QtWidgets.QComboBox(toolTip="The delay whose fringes are shown")
        self.delays.currentIndexChanged.connect(self._fringes)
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
        grid.addWidget(self.beat, 0, 0)
        grid.addWidget(self.search, 0, 1)
        grid.addWidget(self.fringes, 1, 0, 1, 2)
        grid.addWidget(self.delays, 1, 0, 1, 2, QtCore.Qt.AlignmentFlag.AlignTop | QtCore.Qt.AlignmentFlag.AlignRight)
        self._hint = QtWidgets.QLabel("Select a finished run to see its beat, its fringes and its cross-validation.")
        grid.addWidget(self._hint, 0, 0, 2, 2, QtCore.Qt.AlignmentFlag.AlignCenter)
        for plot in (self.beat, self.search):
            plot.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Expanding)
        self.result: Result | None = None
        self._draw()

    def show_result(self, result: Result | None) -> None:
        if result is not self.result:
            self.result = result
            self._draw()

    def _draw(self) -> None:
        self.delays.clear()
        self.delays.setVisible(self.result is not None and len(self.result.fringes) > 1)
        self._hint.setVisible(self.result is None)
        for plot in (self.beat, self.fringes, self.search):
            plot.clear()
            plot.enableAutoRange()
            plot.setHidden(self.result is None)
        if self.result is None:
            return
        self._beat(self.result.beat)
        self.delays.addItems([typeset(si(each.delay.m_as("s"), "s")) for each in self.result.fringes])
        if self.result.cross_validation:
            self._search(self.result.cross_validation)
        else:
            self.search.hide()
        self.layout().setColumnStretch(1, int(bool(self.result.cross_validation)))

    def _beat(self, beat: Beat) -> None:
        self.beat.addItem(curve(beat.frequency.m_as("Hz"), beat.psd.m_as("V**2/Hz"), pen=pen(COLORS[0])))
        level = f"{si(beat.amplitude.m_as('V'), 'V', 3)}, SNR {beat.snr.m_as('dB'):.1f} dB"
        _title(self.beat, f"Beat: {level}, {100 * beat.clipped:.2g} % clipped")

    def _fringes(self, index: int) -> None:
        self.fringes.clear()
        self.fringes.enableAutoRange()
        if self.result is None or index < 0:
            return
        fringes = self.result.fringes[index]
        f = fringes.frequency.m_as("Hz")
        rows = f >= min(0.1 / fringes.delay.m_as("s"), f[-1] / 30)  # lower offsets would crowd the fringes out
        self.fringes.addItem(curve(f[rows], fringes.measured.m_as(DENSITY)[rows], pen=pen(COLORS[0])))
        self.fringes.addItem(curve(f[rows], fringes.fitted.m_as(DENSITY)[rows], pen=pen(INK)), ignoreBounds=True)
        if fringes.noise_floor is not None:
            floor = np.full(2, fringes.noise_floor.m_as(DENSITY))
            self.fringes.addItem(curve(f[rows][[0, -1]], floor, pen=pen(COLORS[1], 1.5, "dot")))
        _title(self.fringes, f"Fringes of {self.delays.itemText(index)}, with the fit (black) and the floor (dotted)")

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
        self.search.addItem(curve(np.array([search.regularization]), np.array([sigma]), pen=None, **mark))
        _title(self.search, f"Cross-validation: σ = {si(sigma, 'Hz', 3)}, λ = {search.regularization:.2g}")


def _shade(ratio: Any) -> Any:
    """From 0 at the least error to 1 at a hundred times that. The root spreads the valley over most of the colours."""
    return np.sqrt(np.log10(np.clip(ratio, 1, 100)) / 2)


def _edges(centres: np.ndarray) -> np.ndarray:
    """The borders of cells on a grid that need not be even."""
    centres = np.sort(centres)
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.r_[centres[0] - half[0], centres[:-1] + half[: len(centres) - 1], centres[-1] + half[-1]]


def _title(plot: Plot, text: str) -> None:
    plot.setTitle(text, color=INK, size=f"{plot.font().pointSize()}pt")
