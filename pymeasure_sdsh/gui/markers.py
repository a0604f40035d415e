"""Markers that sit on a trace's rows, at the same offset in every tab."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from pymeasure.display.Qt import QtCore

from pymeasure_sdsh.gui.axes import INK, pen

if TYPE_CHECKING:
    from pymeasure_sdsh.gui.curves import RunCurve
    from pymeasure_sdsh.gui.spectra import SpectrumTab

_REACH = 20
"""How near to a trace, in pixels, a click sets a marker."""


@dataclass(eq=False)
class Marker:
    results: Any
    """Of the run that it belongs to."""
    number: int
    offset: float
    """In Hz. It is drawn on the nearest row."""


class Markers(QtCore.QObject):
    changed = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__()
        self.all: list[Marker] = []

    def add(self, results: Any, offset: float) -> None:
        number = min(set(range(1, len(self.all) + 2)) - {marker.number for marker in self.all})
        self.all.append(Marker(results, number, offset))
        self.changed.emit()

    def move(self, marker: Marker, offset: float) -> None:
        marker.offset = offset
        self.changed.emit()

    def remove(self, *markers: Marker) -> None:
        self.all = [marker for marker in self.all if marker not in markers]
        self.changed.emit()

    def of(self, results: Any) -> list[Marker]:
        return sorted((marker for marker in self.all if marker.results is results), key=lambda marker: marker.number)


class _Handle(pg.TargetItem):
    """Drag it along its trace. A right click removes it."""

    def __init__(self, markers: Markers, marker: Marker) -> None:
        super().__init__(size=11, symbol="d", pen=pen(INK, 1.5), brush="w", hoverPen=pen(INK, 2.5), hoverBrush="w")
        self._markers, self._marker = markers, marker
        self.rows = np.empty(0)
        """The logarithms of the trace's offsets."""
        self.text = pg.TextItem(color=INK, fill=(255, 255, 255, 225), border=pen("#909090"))
        self.text.setParentItem(self)
        self.setZValue(10)

    def mouseDragEvent(self, event: Any) -> None:
        if event.button() == QtCore.Qt.MouseButton.LeftButton:
            event.accept()
            position = self.getViewBox().mapSceneToView(event.scenePos()).x()
            self._markers.move(self._marker, 10 ** self.rows[np.abs(self.rows - position).argmin()])

    def mouseClickEvent(self, event: Any) -> None:
        event.accept()
        if event.button() == QtCore.Qt.MouseButton.RightButton:
            self._markers.remove(self._marker)


class MarkerLayer(QtCore.QObject):
    """The markers as one tab shows them."""

    def __init__(self, tab: "SpectrumTab", markers: Markers) -> None:
        super().__init__(tab)
        self._tab, self._markers, self._view = tab, markers, tab.plot.getPlotItem().vb
        self.handles: dict[Marker, _Handle] = {}
        markers.changed.connect(self.draw)
        tab.plot.scene().sigMouseClicked.connect(self._clicked)
        self._view.sigXRangeChanged.connect(self.draw)

    def draw(self, *change: Any) -> None:
        curves = {id(curve.results): curve for curve in self._tab.drawn()}
        shown = [marker for marker in self._markers.all if id(marker.results) in curves]
        for marker in self.handles.keys() - set(shown):
            self._view.removeItem(self.handles.pop(marker))
        for marker in shown:
            if marker not in self.handles:
                self.handles[marker] = _Handle(self._markers, marker)
                self._view.addItem(self.handles[marker], ignoreBounds=True)
            self._place(marker, curves[id(marker.results)])

    def _place(self, marker: Marker, curve: "RunCurve") -> None:
        plot, handle, (x, y) = self._tab.plot, self.handles[marker], curve.points()
        row = np.abs(x - np.log10(marker.offset)).argmin()
        handle.rows = x
        handle.setPos(x[row], y[row])
        level = plot.getAxis("left").reading(y[row])
        handle.text.setText(f"M{marker.number}: {plot.getAxis('bottom').reading(x[row], 4)}\n{level}")
        on_the_right = x[row] > np.average(self._view.viewRange()[0], weights=(1, 3))
        handle.text.setAnchor((1.08 if on_the_right else -0.08, 1.2))

    def _clicked(self, event: Any) -> None:
        inside = self._view.sceneBoundingRect().contains(event.scenePos())
        if event.isAccepted() or event.button() != QtCore.Qt.MouseButton.LeftButton or not inside:
            return
        point, (width, height) = self._view.mapSceneToView(event.scenePos()), self._view.viewPixelSize()
        nearest = []
        for curve in self._tab.drawn():
            x, y = curve.points()
            distance = np.hypot((x - point.x()) / width, (y - point.y()) / height)
            # Between sparse rows, the line itself is near though no row is.
            across = abs(np.interp(point.x(), x, y, np.inf, np.inf) - point.y()) / height
            nearest.append((min(distance.min(), across), curve.results, 10 ** x[distance.argmin()]))
        if nearest and (best := min(nearest, key=lambda found: found[0]))[0] <= _REACH:
            self._markers.add(*best[1:])
