"""The tabs that overlay results: phase noise, frequency noise and L(f)."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from pymeasure.display.Qt import QtCore, QtGui, QtWidgets
from pymeasure.display.widgets import TabWidget
from pymeasure.experiment import Results

from pymeasure_sdsh.gui.axes import INK, Plot, curve, legend, move_clear, pen
from pymeasure_sdsh.gui.messages import markup
from pymeasure_sdsh.results.figures import BETA_SLOPE, DENSITY

# Okabe and Ito's, which people who are colour-blind can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#555555")
LAYERS = {
    "Interval": "Shaded: the 95 % interval",
    "INV": "Pale: the plain division by the fringes, poles included",
    "Model": "Dashed: the smooth model that fed the filter",
    "Floor": "Dotted: a quarter of the detection floor, the least that it adds to INV",
    "Spurs": "Triangles: the tones that were found",
    "Bridged": "Dots: rows at a pole, which say more of the model than of the measurement",
    "Truth": "Black: the simulated laser's own spectrum",
}
_KEYS = {"INV": "INV", "Model": "Model", "Floor": "Floor S<sub>ε</sub>/4", "Truth": "Truth"}
_LEGEND_ROWS = 6


@dataclass(frozen=True)
class View:
    """One way to show S_φ."""

    name: str
    axis: tuple[str, str, bool]
    convert: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """From the offsets and S_φ."""


PHASE = View("Phase Noise", ("Phase noise S<sub>φ</sub>", "rad²/Hz", True), lambda f, s: s)
FREQUENCY = View("Frequency Noise", ("Frequency noise S<sub>ν</sub>", "Hz²/Hz", True), lambda f, s: f**2 * s)
SSB = View("L(f)", ("SSB phase noise L(f)", "dBc/Hz", False), lambda f, s: 10 * np.log10(s / 2))


class LayerBar(QtWidgets.QWidget):
    """What is drawn for the selected runs, besides their spectra."""

    changed = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__()
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(4, 2, 4, 2)
        row.addWidget(QtWidgets.QLabel("Selected runs show:"))
        self.boxes = {name: QtWidgets.QCheckBox(name) for name in LAYERS}
        for name, box in self.boxes.items():
            box.setToolTip(LAYERS[name])
            box.setChecked(name in ("Interval", "Floor", "Spurs"))
            box.toggled.connect(self.changed)
            row.addWidget(box)
        row.addStretch()
        self.setMinimumWidth(400)  # under a large font, better cramped than wider than the screen

    def chosen(self) -> list[str]:
        return [name for name, box in self.boxes.items() if box.isChecked()]


class Trace:
    """One run in one tab: what PyMeasure calls a curve."""

    def __init__(self, tab: "SpectrumTab", results: Results, color: Any) -> None:
        self.wdg, self.results, self.color = tab, results, pg.mkColor(color)
        self.loaded, self.selected = False, False
        self.caption = ""
        """What tells this run from the others, for the legend."""
        self.layers: Collection[str] = ()
        self.items: dict[str, Any] = {}
        """What is in the plot: the spectrum under "Spectrum", and each layer under its name."""

    def update_data(self) -> None:
        plot, result = self.wdg.plot, self.results.procedure.result
        for item in self.items.values():
            plot.removeItem(item)
        self.items = {}
        if self.loaded and result is not None:
            for name in ("Spectrum", *self.layers):
                if (item := self._draw(name)) is not None:
                    self.items[name] = item
                    item.setZValue({"Interval": 0, "INV": 1, "Spectrum": 2 + self.selected}.get(name, 4))
                    # The laser sets the range: INV's poles and the floor would leave it a thin stripe.
                    plot.addItem(item, ignoreBounds=name not in ("Spectrum", "Spurs"))
        self.wdg.annotate_soon()

    def title(self) -> str:
        procedure = self.results.procedure
        name = f"{Path(self.results.data_filename).stem}  {self.caption}".strip()
        return name[:40] + "…" * (len(name) > 40) + " ⚠" * bool(procedure.result.warnings)

    def _draw(self, name: str) -> Any:
        procedure, color = self.results.procedure, self.color
        spectrum = procedure.result.spectrum
        f = spectrum.frequency.m_as("Hz")

        def shown(density: Any) -> np.ndarray:
            plain = density.m_as(DENSITY) if hasattr(density, "m_as") else np.asarray(density)
            return self.wdg.view.convert(f, np.where(np.isfinite(plain) & (plain > 0), plain, np.nan))

        def line(density: Any, *style: Any) -> Any:
            y = shown(density)
            return curve(f, y, pen=pen(*style)) if np.isfinite(y).any() else None

        def marks(rows: Any, factor: float, **style: Any) -> Any:
            y = shown(factor * spectrum.phase_noise)[rows]
            return curve(f[rows], y, pen=None, **style) if np.isfinite(y).any() else None

        def faded(alpha: int) -> QtGui.QColor:
            return QtGui.QColor(color.red(), color.green(), color.blue(), alpha)

        match name:
            case "Spectrum":
                return line(spectrum.phase_noise, color, 1.6 if self.selected else 1)
            case "Interval":
                return self._band(f, shown(spectrum.low), shown(spectrum.high), faded(55))
            case "INV":
                return line(spectrum.inverse, faded(110))
            case "Model":
                return line(spectrum.model, color.darker(220), 1.5, "dash")
            case "Floor":
                return line(spectrum.floor / 4, color, 1.5, "dot")
            case "Spurs":
                rows = [np.abs(f - spur.frequency.m_as("Hz")).argmin() for spur in procedure.result.spurs]
                return marks(rows, 1.6, symbol="t", symbolSize=8, symbolPen=color.darker(), symbolBrush="w")
            case "Bridged":
                return marks(spectrum.bridged, 1, symbol="o", symbolSize=4, symbolPen=None, symbolBrush=INK)
        return procedure.truth and line(procedure.truth(spectrum.frequency), "k")

    def _band(self, f: np.ndarray, low: np.ndarray, high: np.ndarray, color: QtGui.QColor) -> Any:
        if self.wdg.view.axis[2]:
            low, high = np.log10(low), np.log10(high)
        known = np.isfinite(low) & np.isfinite(high)
        x = np.log10(f[known])
        band = QtWidgets.QGraphicsPathItem(pg.arrayToQPath(np.r_[x, x[::-1]], np.r_[low[known], high[known][::-1]]))
        band.setPen(pg.mkPen(None))
        band.setBrush(color)
        return band


class SpectrumTab(TabWidget, QtWidgets.QWidget):
    """Every ticked run's spectrum, and the chosen layers of the selected ones."""

    def __init__(self, view: View) -> None:
        super().__init__(view.name)
        self.view = view
        self.traces: list[Trace] = []
        self.plot = Plot(("Offset frequency", "Hz", True), view.axis)
        self.plot.setRange(
            xRange=(3, 7), yRange=(-140, -40) if view is SSB else (0, 6) if view is FREQUENCY else (-14, -4)
        )
        self.plot.enableAutoRange()
        self.legend = legend(self.plot)
        self.beta = curve(np.empty(0), np.empty(0), pen=pen("#707070", 1.2, "dash-dot"))
        if view is FREQUENCY:
            self.plot.addItem(self.beta, ignoreBounds=True)
            self.beta.setData(*np.outer([1, BETA_SLOPE], np.logspace(-3, 11, 141)))
        self._timer = QtCore.QTimer(self, singleShot=True, interval=60)
        self._timer.timeout.connect(self._annotate)
        self._annotate()
        box = QtWidgets.QVBoxLayout(self)
        box.setContentsMargins(0, 0, 0, 0)
        box.addWidget(self.plot)

    def new_curve(self, results: Results, color: Any = COLORS[0], **options: Any) -> Trace:
        return Trace(self, results, color)

    def load(self, trace: Trace) -> None:
        if not trace.loaded:
            self.traces.append(trace)
            trace.loaded = True
            trace.update_data()

    def remove(self, trace: Trace) -> None:
        if trace.loaded:
            self.traces.remove(trace)
            trace.loaded = False
            trace.update_data()

    def set_color(self, trace: Trace, color: QtGui.QColor) -> None:
        trace.color = color
        trace.update_data()

    def annotate_soon(self) -> None:
        """Once, however many runs have changed."""
        self._timer.start()

    def _annotate(self) -> None:
        drawn = [trace for trace in self.traces if "Spectrum" in trace.items]
        named = sorted(drawn, key=lambda trace: trace.selected)[-_LEGEND_ROWS:]
        rows = [(trace.color, trace.title()) for trace in drawn if trace in named]
        self.legend.clear()
        for color, title in rows:
            self.legend.addItem(pg.PlotDataItem(pen=pen(color, 2)), markup(title))
        keys = {name: item for trace in drawn for name, item in trace.items.items() if name in _KEYS}
        for name, item in keys.items():
            self.legend.addItem(item, _KEYS[name])
        if self.view is FREQUENCY:
            self.legend.addItem(self.beta, "β-separation line")
        if drawn:
            move_clear(self.legend, [trace.items["Spectrum"] for trace in drawn])
        self.legend.setVisible(bool(rows))
        self.beta.setVisible(bool(rows))
