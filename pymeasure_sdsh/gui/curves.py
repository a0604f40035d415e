"""One run in one tab: its spectrum, and the layers that a selected run also shows."""

from collections.abc import Collection
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from pymeasure.display.Qt import QtGui, QtWidgets
from pymeasure.experiment import Results

from pymeasure_sdsh.analysis.merit.bands import DENSITY
from pymeasure_sdsh.gui.axes import INK, line_item, pen
from pymeasure_sdsh.gui.references import Reference
from pymeasure_sdsh.results.curves import Curve, bound_rows, floor_curve, spot_points, spur_rows, true_levels
from pymeasure_sdsh.results.style import WARNING

if TYPE_CHECKING:
    from pymeasure_sdsh.gui.spectra import SpectrumTab

_LONGEST_TITLE = 40


class Layer(StrEnum):
    SPECTRUM = "Spectrum"
    BOUNDS = "Upper bound"
    INTERVAL = "Interval"
    INV = "INV"
    MODEL = "Model"
    FLOOR = "Floor"
    SPURS = "Spurs"
    SPOTS = "Spots"
    LIMIT = "Limit"
    BRIDGED = "Bridged"
    TRUTH = "Truth"


LAYERS = {
    Layer.INTERVAL: "Shaded: the 95 % interval",
    Layer.INV: "Pale: the plain division by the fringes, poles included",
    Layer.MODEL: "Dashed: the smooth model that fed the filter",
    Layer.FLOOR: "Dotted: the system floor, the laser noise that would equal the bench's own",
    Layer.SPURS: "Open triangles: the tones that were found",
    Layer.SPOTS: "Circles: the spot noise",
    Layer.LIMIT: "Red: the limit line",
    Layer.BRIDGED: "Dots: rows at a pole, which say more of the model than of the measurement",
    Layer.TRUTH: "Black: the simulated laser's own spectrum",
}
"""Those that can be switched. Upper bounds are always marked."""


class RunCurve:
    """What PyMeasure calls a curve: it needs `wdg`, `color` and `update_data`."""

    def __init__(self, tab: "SpectrumTab", results: Results | Reference, color: Any) -> None:
        self.wdg, self.results, self.color = tab, results, pg.mkColor(color)
        self.loaded, self.selected = False, False
        self.caption = ""
        """What tells this run from the others, for the legend."""
        self.layers: Collection[Layer] = ()
        self.items: dict[Layer, Any] = {}
        """What is in the plot."""
        self.keys: dict[Layer, str] = {}
        """What the legend calls the layers that need a key."""

    def shown(self) -> Curve | None:
        """What is drawn, smoothed as the tab says. It is None until the run has finished."""
        if isinstance(self.results, Reference):
            curve = self.results.curve
        elif (result := self.results.procedure.result) is not None:
            curve = Curve.of(result, Path(self.results.data_filename))
        else:
            return None
        return curve if self.wdg.rows_per_decade is None else curve.smoothed(self.wdg.rows_per_decade)

    def update_data(self) -> None:
        plot = self.wdg.plot
        for item in self.items.values():
            plot.removeItem(item)
        self.items, self.keys = {}, {}
        if self.loaded and (shown := self.shown()) is not None:
            depths = {Layer.INTERVAL: 0, Layer.INV: 1, Layer.FLOOR: 1, Layer.SPECTRUM: 3 if self.selected else 2}
            for layer in (Layer.SPECTRUM, Layer.BOUNDS, *self.layers):
                if (item := self._draw(layer, shown)) is not None:
                    self.items[layer] = item
                    item.setZValue(depths.get(layer, 4))
                    # The laser sets the range: INV's poles and the floor would leave it a thin stripe.
                    plot.addItem(item, ignoreBounds=layer not in (Layer.SPECTRUM, Layer.SPURS, Layer.LIMIT))
        self.wdg.annotate_soon()

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """The spectrum's known rows, in the plot's own coordinates."""
        x, y = self.items[Layer.SPECTRUM].getData()
        return x[np.isfinite(y)], y[np.isfinite(y)]

    def title(self) -> str:
        """For the legend."""
        name, result = f"{Path(self.results.data_filename).stem}  {self.caption}".strip(), self.results.procedure.result
        words = [name if len(name) <= _LONGEST_TITLE else f"{name[:_LONGEST_TITLE]}…"]
        if result is not None and result.simulated:
            words.append("(simulated)")
        if result is not None and result.warnings:
            words.append("⚠")
        return " ".join(words)

    def _draw(self, layer: Layer, curve: Curve) -> Any:
        f, noise = curve.frequency.m_as("Hz"), curve.phase_noise.m_as(DENSITY)
        if layer is Layer.SPECTRUM:
            return self._line(f, noise, pen=pen(self.color, 1.6 if self.selected else 1))
        if (result := curve.result) is None:
            return None
        spectrum, color = result.spectrum, self.color
        if layer in (Layer.BOUNDS, Layer.INV, Layer.MODEL, Layer.LIMIT, Layer.TRUTH):
            self.keys[layer] = layer.value
        match layer:
            case Layer.BOUNDS:
                rows = bound_rows(spectrum)
                return self._marks(f[rows], noise[rows], "t", 8, symbolPen=None, symbolBrush=color.darker(150))
            case Layer.INTERVAL:
                return self._band(f, spectrum.low.m_as(DENSITY), spectrum.high.m_as(DENSITY))
            case Layer.INV:
                return self._line(f, spectrum.inverse.m_as(DENSITY), pen=pen(self._faded(110)))
            case Layer.MODEL:
                return self._line(f, spectrum.model.m_as(DENSITY), pen=pen(color.darker(220), 1.5, "dash"))
            case Layer.FLOOR if floor := floor_curve(result):
                self.keys[layer] = floor[0]
                return self._line(f, floor[1], pen=pen(self._faded(170), 1, "dot"))
            case Layer.SPURS:
                rows = spur_rows(result)
                return self._marks(f[rows], 1.6 * noise[rows], "t", 8, symbolPen=color.darker(), symbolBrush="w")
            case Layer.SPOTS:
                offsets, levels = spot_points(result)
                return self._marks(offsets, levels, "o", 7, symbolPen=INK, symbolBrush="w")
            case Layer.LIMIT if limit := result.limit:
                return self._line(limit.frequency.m_as("Hz"), limit.phase_noise.m_as(DENSITY), pen=pen(WARNING, 2))
            case Layer.BRIDGED:
                rows = spectrum.bridged
                return self._marks(f[rows], noise[rows], "o", 4, symbolPen=None, symbolBrush=INK)
            case Layer.TRUTH if truth := self.results.procedure.truth:
                unsmoothed: Any = self.results.procedure.result
                offsets = unsmoothed.spectrum.frequency.m_as("Hz")  # the window keeps the truth at these rows
                return self._line(offsets, true_levels(truth, offsets), pen="k")
        return None

    def _line(self, f: np.ndarray, density: np.ndarray, **style: Any) -> Any:
        values = self.wdg.view.values(f, density)
        return line_item(f, values, **style) if np.isfinite(values).any() else None

    def _marks(self, f: np.ndarray, density: np.ndarray, symbol: Any, size: int, **style: Any) -> Any:
        return self._line(f, density, pen=None, symbol=symbol, symbolSize=size, **style)

    def _band(self, f: np.ndarray, low: np.ndarray, high: np.ndarray) -> Any:
        view = self.wdg.view
        low = np.where(low <= 0, high * 1e-6, low)  # an interval that reaches zero goes off the plot
        low, high = (view.heights(view.values(f, edge)) for edge in (low, high))
        known = np.isfinite(low) & np.isfinite(high)
        x = np.log10(f[known])
        band = QtWidgets.QGraphicsPathItem(pg.arrayToQPath(np.r_[x, x[::-1]], np.r_[low[known], high[known][::-1]]))
        band.setPen(pg.mkPen(None))
        band.setBrush(self._faded(55))
        return band

    def _faded(self, alpha: int) -> QtGui.QColor:
        return QtGui.QColor(self.color.red(), self.color.green(), self.color.blue(), alpha)
