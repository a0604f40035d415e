"""A plot with readable decades, and a crosshair that tells values and not their logarithms."""

import html
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from pymeasure.display.Qt import QtCore, QtGui

from pymeasure_sdsh.results.summary import typeset
from pymeasure_sdsh.units import si

INK = "#202020"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PREFIXED = ("Hz", "s")
_LARGEST_EXPONENT = 300
"""Zooming out further would overflow a float."""


def unbroken(text: str) -> str:
    """Keep each number on one line with its unit, and neither dBc/Hz nor krr-pse from breaking."""
    joined = re.sub(r"(?<=[\d±]) (?=\S)(?!to |±)", "\xa0", typeset(text))
    return joined.replace("/Hz", "/\u2060Hz").replace("-p", "-\u2060p")


def power_of_ten(value: float) -> str:
    mantissa, exponent = f"{value:.3e}".split("e")
    decade = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return decade if float(mantissa) == 1 else f"{float(mantissa):g}×{decade}"


class Axis(pg.AxisItem):
    """pyqtgraph's own overprints its minor labels, and rescales a logarithmic axis to "0.02 MHz"."""

    def __init__(self, side: str, title: str, unit: str) -> None:
        self.unit = unit
        super().__init__(side, pen=INK, textPen=INK, tickPen="#707070")
        self.enableAutoSIPrefix(False)
        self.set_title(title, unit)
        self.setStyle(maxTextLevel=0)

    def set_title(self, title: str, unit: str) -> None:
        self.unit = unit
        self.setLabel(f"{title} ({unit})" if unit else title, color=INK)

    def logTickValues(self, low: float, high: float, size: float, linear: Any) -> list[tuple[float, list[float]]]:
        """The ticks that bear a label, and then the others."""
        if not -_LARGEST_EXPONENT < low < high < _LARGEST_EXPONENT:
            return []
        if high - low < 0.7:  # within a decade, round values are evenly spaced
            step = self.tickSpacing(10**low, 10**high, size)[0][0]
            return [(1.0, list(np.log10(step * np.arange(math.ceil(10**low / step), 10**high / step))))]
        per_decade, room = size / (high - low), 60 if self.orientation == "bottom" else 24
        decades = range(math.floor(low), math.ceil(high) + 1)
        every = math.ceil(room / max(per_decade, 1e-3))
        labelled = (1, 2, 5) if per_decade > 4 * room and high - low < 3 else (1,)
        major = [d + math.log10(m) for d in decades if d % every == 0 for m in labelled]
        minor = [d + math.log10(m) for d in decades for m in (range(1, 10) if per_decade > 40 else (1,))]
        levels = (major, [tick for tick in minor if tick not in major])
        return [(1.0, [tick for tick in level if low <= tick <= high]) for level in levels]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        if self.unit in _PREFIXED:
            return [si(10.0**value if self.logMode else value, "", 9).replace(" ", "") for value in values]
        if self.logMode:
            plain = all(-2.5 < value < 4.5 for value in values)
            return [f"{10.0**value:g}" if plain else power_of_ten(10.0**value) for value in values]
        return [text.replace("-", "−") for text in super().tickStrings(values, scale, spacing)]

    def reading(self, position: float, digits: int = 5) -> str:
        """The value at a position of the view."""
        value = 10.0 ** float(np.clip(position, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)) if self.logMode else position
        if self.unit in _PREFIXED:
            return typeset(si(value, self.unit, digits))
        return f"{value:.3g} {self.unit}".strip() if self.logMode else f"{value:.1f} {self.unit}"


class Plot(pg.PlotWidget):
    """`x` and `y` are each a title, a unit, and whether the axis is logarithmic."""

    def __init__(self, x: tuple[str, str, bool], y: tuple[str, str, bool]) -> None:
        axes = {"bottom": Axis("bottom", *x[:2]), "left": Axis("left", *y[:2])}
        super().__init__(background="w", axisItems=axes)
        item = self.getPlotItem()
        item.setLogMode(x[2], y[2])
        item.setMenuEnabled(False, enableViewBoxMenu=True)  # its transforms would falsify the axes
        for axis_menu in item.vb.menu.actions()[1:3]:  # their limits would be exponents
            axis_menu.setVisible(False)
        self.scene().contextMenu = []  # its export rounds small values to 0, and writes logarithms as values
        item.showGrid(True, True, 0.22)
        item.layout.setContentsMargins(4, 8, 14, 2)
        self.readout = pg.TextItem(color=INK, fill=(255, 255, 255, 220), anchor=(1, 1))
        self.readout.setParentItem(item)  # beside the axis's title, where it hides no data
        self._lines = [pg.InfiniteLine(angle=angle, pen=pen("#808080", 1, "dash")) for angle in (90, 0)]
        for line in self._lines:
            item.vb.addItem(line, ignoreBounds=True)
        self._show_crosshair(False)
        self.scene().sigMouseMoved.connect(self._point)

    def set_title(self, text: str) -> None:
        self.setTitle(html.escape(text), color=INK, size=f"{self.font().pointSize()}pt")

    def leaveEvent(self, event: QtCore.QEvent) -> None:
        self._show_crosshair(False)
        super().leaveEvent(event)

    def _point(self, position: QtCore.QPointF) -> None:
        item = self.getPlotItem()
        area, point = item.vb.sceneBoundingRect(), item.vb.mapSceneToView(position)
        self._show_crosshair(area.contains(position))
        for line in self._lines:
            line.setPos(point)
        self.readout.setPos(item.width(), item.height())
        self.readout.setText(f"{item.getAxis('bottom').reading(point.x())}, {item.getAxis('left').reading(point.y())}")

    def _show_crosshair(self, visible: bool) -> None:
        for part in (*self._lines, self.readout):
            part.setVisible(visible)


def pen(color: Any, width: float = 1, style: str = "solid") -> QtGui.QPen:
    styles = {"solid": "SolidLine", "dash": "DashLine", "dot": "DotLine", "dash-dot": "DashDotLine"}
    return pg.mkPen(color, width=width, style=getattr(QtCore.Qt.PenStyle, styles[style]))


def line_item(x: np.ndarray, y: np.ndarray, **style: Any) -> pg.PlotDataItem:
    """A line with gaps where a value is unknown."""
    return pg.PlotDataItem(x, y, connect="finite", antialias=True, **style)


class _Sample(pg.ItemSample):
    def mouseClickEvent(self, event: Any) -> None:
        """pyqtgraph's would hide the curve, behind the back of the boxes that say what is shown."""


def legend(plot: Plot) -> pg.LegendItem:
    box = pg.LegendItem(
        offset=(-8, 8), labelTextColor=INK, brush=(255, 255, 255, 170), verticalSpacing=-6, sampleType=_Sample
    )
    box.setParentItem(plot.getPlotItem().vb)
    return box


def move_clear(box: pg.LegendItem, curves: Sequence[pg.PlotDataItem]) -> None:
    """Put a legend into the corner that the curves leave emptiest."""
    points = np.hstack([item.getData() for item in curves])
    x, y = ((row - np.nanmin(row)) / (np.nanmax(row) - np.nanmin(row) or 1) for row in points)
    corners = {(1, 0): (x > 0.6) & (y > 0.6), (0, 1): (x < 0.4) & (y < 0.4)}
    corners |= {(1, 1): (x > 0.6) & (y < 0.4), (0, 0): (x < 0.4) & (y > 0.6)}
    corner = min(corners, key=lambda corner: corners[corner].sum())
    box.anchor(corner, corner, [8 - 16 * side for side in corner])
