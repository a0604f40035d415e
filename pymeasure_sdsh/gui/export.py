"""Exporting the ticked runs as the figure that `sdsh compare` draws."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure
from pymeasure.display.Qt import QtCore, QtGui, QtWidgets

from pymeasure_sdsh.errors import InputError, SdshError
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.gui.inputs import ignore_wheel
from pymeasure_sdsh.gui.layout import scrolling
from pymeasure_sdsh.gui.messages import ERROR, text_label
from pymeasure_sdsh.gui.spectra import SpectrumTab
from pymeasure_sdsh.gui.views import FREQUENCY
from pymeasure_sdsh.results.curves import curves_of
from pymeasure_sdsh.results.figures import FORMATS, save_figure, spectrum_figure
from pymeasure_sdsh.results.style import drawing
from pymeasure_sdsh.spelling import as_labels
from pymeasure_sdsh.units import si

_PANELS = {"both": "Phase and frequency noise", "phase": "Phase noise and L(f)", "frequency": "Frequency noise"}
_AXES = {
    "xlim": ("Offsets", "1 kHz", "10 MHz"),
    "phase_ylim": ("Phase noise", "-140 dBc/Hz", "-20 dBc/Hz"),
    "frequency_ylim": ("Frequency noise", "1 Hz^2/Hz", "1e6 Hz^2/Hz"),
}
"""Each of `spectrum_figure`'s limits, with its label and an example of either end."""
_FILTERS = {"PDF (*.pdf)": ".pdf", "SVG (*.svg)": ".svg", "PNG (*.png)": ".png"}
_PREVIEW = QtCore.QSize(620, 580)


class ExportDialog(QtWidgets.QDialog):
    """It starts from what `tab` shows: its runs, colours, smoothing and, if the user has zoomed, its ranges."""

    def __init__(self, tab: SpectrumTab, directory: str) -> None:
        if not (drawn := tab.drawn()):
            raise InputError("There is nothing to export. Tick a finished run in the list.")
        self._curves = curves_of(
            [replace(curve, colour=each.color.name()) for each in drawn if (curve := each.shown())]
        )
        super().__init__(tab.window(), windowTitle="Export figure")
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
        self._directory = directory
        self.title, self.panels = QtWidgets.QLineEdit(), QtWidgets.QComboBox()
        for key, text in _PANELS.items():
            self.panels.addItem(text, key)
        self.limits = {
            name: [QtWidgets.QLineEdit(placeholderText="automatic", toolTip=f"Such as {end}") for end in examples]
            for name, (_, *examples) in _AXES.items()
        }
        self.labels = [QtWidgets.QLineEdit(curve.label, cursorPosition=0) for curve in self._curves]
        self.warnings = QtWidgets.QCheckBox("Print the warnings under the figure", checked=True)
        self.refusal = text_label(f"{ERROR} padding: 4px;")
        self.picture = QtWidgets.QLabel(alignment=QtCore.Qt.AlignmentFlag.AlignCenter, minimumSize=_PREVIEW)
        self._take_ranges(tab)
        self._lay_out()
        self._timer = QtCore.QTimer(self, singleShot=True, interval=50)
        self._timer.timeout.connect(self.preview)
        for box in self.findChildren(QtWidgets.QLineEdit):
            box.editingFinished.connect(self._preview_soon)
        self.panels.currentIndexChanged.connect(self._preview_soon)
        self.warnings.toggled.connect(self._preview_soon)
        self._preview_soon()

    def figure(self) -> Figure:
        limits: dict = {name: [box.text() for box in boxes] for name, boxes in self.limits.items()}
        with drawing:
            return spectrum_figure(
                self._curves,
                self.title.text(),
                labels=[box.text() for box in self.labels],
                show=self.panels.currentData(),
                warnings=self.warnings.isChecked(),
                **limits,
            )

    def preview(self) -> None:
        with self._telling():
            figure, image, picture = self.figure(), io.BytesIO(), QtGui.QPixmap()
            width, height = figure.get_size_inches()
            dpi = min(_PREVIEW.width() / width, _PREVIEW.height() / height) * self.devicePixelRatioF()
            with drawing:
                figure.savefig(image, format="png", dpi=dpi)
            picture.loadFromData(image.getvalue())
            picture.setDevicePixelRatio(self.devicePixelRatioF())
            self.picture.setPixmap(picture)

    def save(self) -> None:
        """Ask for a file, write it, and close."""
        with self._telling():
            figure, start = self.figure(), str(Path(self._directory, "spectra"))
            name, kind = QtWidgets.QFileDialog.getSaveFileName(self, "Save the figure", start, ";;".join(_FILTERS))
            if name:
                whole = Path(name).suffix.lower() in FORMATS  # only then has the dialog asked before replacing it
                save_figure(figure, name if whole else name + _FILTERS[kind], overwrite=whole)
                self.accept()

    @contextmanager
    def _telling(self) -> Iterator[None]:
        self.refusal.hide()
        try:
            yield
        except (SdshError, OSError) as error:
            labels = {name: label for name, (label, *_) in _AXES.items()} | {"overwrite": "its whole name"}
            self.refusal.setText(as_labels(describe(error), labels))
            self.refusal.show()

    def _preview_soon(self, *change: object) -> None:
        self._timer.start()

    def _take_ranges(self, tab: SpectrumTab) -> None:
        box, view = tab.plot.getPlotItem().vb, tab.view
        (x_is_automatic, y_is_automatic), (x, y) = box.autoRangeEnabled(), box.viewRange()
        unit = view.unit.replace("²", "^2")
        if not x_is_automatic:
            for edit, end in zip(self.limits["xlim"], x, strict=True):
                edit.setText(si(10**end, "Hz", 4))
        if not y_is_automatic:
            for edit, end in zip(self.limits["frequency_ylim" if view is FREQUENCY else "phase_ylim"], y, strict=True):
                edit.setText(f"{10**end if view.logarithmic else end:.4g} {unit}")

    def _lay_out(self) -> None:
        rows = QtWidgets.QFormLayout(page := QtWidgets.QWidget())
        rows.addRow("Title", self.title)
        rows.addRow("Panels", self.panels)
        for name, (low, high) in self.limits.items():
            rows.addRow(_AXES[name][0], pair := QtWidgets.QHBoxLayout())
            for widget in (low, QtWidgets.QLabel("to"), high):
                pair.addWidget(widget)
        rows.addRow(self.warnings)
        for number, (curve, box) in enumerate(zip(self._curves, self.labels, strict=True), 1):
            rows.addRow(f"<span style='color: {curve.colour}'>■</span> Label {number}", box)
        buttons = QtWidgets.QDialogButtonBox(accepted=self.save, rejected=self.reject)
        for text, role in (("Save…", "AcceptRole"), ("Cancel", "RejectRole")):
            buttons.addButton(text, getattr(QtWidgets.QDialogButtonBox.ButtonRole, role))
        (area := scrolling(page)).setMinimumWidth(60 * self.fontMetrics().averageCharWidth())
        grid = QtWidgets.QGridLayout(self)
        for row, widget in enumerate((area, self.refusal, buttons)):
            grid.addWidget(widget, row, 0)
        grid.addWidget(self.picture, 0, 1, 3, 1)
        grid.setRowStretch(0, 1)
        self.refusal.hide()
        ignore_wheel(self)

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        """Enter in a box shows its effect, and does not save."""
        if event.key() not in (QtCore.Qt.Key.Key_Return, QtCore.Qt.Key.Key_Enter):
            super().keyPressEvent(event)
