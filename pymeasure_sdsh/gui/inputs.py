"""The input boxes that PyMeasure lacks."""

from collections.abc import Mapping
from typing import Any

from pymeasure.display.inputs import Input, StringInput
from pymeasure.display.Qt import QtCore, QtWidgets

from pymeasure_sdsh import units
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.procedures.parameters import ItemsParameter, PathsParameter


class _WheelGuard(QtCore.QObject):
    def eventFilter(self, box: QtCore.QObject, event: QtCore.QEvent) -> bool:
        if event.type() != QtCore.QEvent.Type.Wheel:
            return False
        event.ignore()  # it goes on to the scroll area behind the box
        return True


def ignore_wheel(parent: QtWidgets.QWidget) -> None:
    """Keep the mouse wheel from changing any list or number box within `parent`."""
    guard = _WheelGuard(parent)
    for box in (*parent.findChildren(QtWidgets.QComboBox), *parent.findChildren(QtWidgets.QAbstractSpinBox)):
        box.setFocusPolicy(QtCore.Qt.FocusPolicy.StrongFocus)
        box.installEventFilter(guard)


class FloatInput(StringInput):
    """For a lab's `FloatParameter`. PyMeasure's box keeps six digits on Enter, and in Germany reads 2.667 as 2667."""

    def setValue(self, value: float) -> None:
        self.setText(f"{repr(float(value)).removesuffix('.0')} {self._parameter.units or ''}".strip())

    def value(self) -> float:
        name, unit = self._parameter.name, self._parameter.units or ""
        number = self.text().strip().removesuffix(f" {unit}")
        if unit and number[-1:].isalpha():
            return units.magnitude(number, unit, name)
        try:
            return units.magnitude(f"{number} s", "s", name)  # the parameter's unit need not be one of pint's
        except InputError:
            hint = " A comma before three digits is ambiguous." if "," in number else ""
            raise InputError(f"{name}: {self.text()!r} is not a number.{hint}") from None


class PathInput(StringInput):
    """A file, with a button to choose it."""

    def __init__(self, parameter: Any) -> None:
        super().__init__(parameter)
        icon = self.style().standardIcon(QtWidgets.QStyle.StandardPixmap.SP_DialogOpenButton)
        self.addAction(icon, QtWidgets.QLineEdit.ActionPosition.TrailingPosition).triggered.connect(self.browse)

    def browse(self) -> None:
        if path := QtWidgets.QFileDialog.getOpenFileName(self, self._parameter.name)[0]:
            self.setText(path)

    def value(self) -> str:
        """Windows copies a path with quotes around it."""
        return PathsParameter.separator.join(path.strip().strip('"') for path in PathsParameter.split(self.text()))


class PathsInput(PathInput):
    """Several files."""

    def browse(self) -> None:
        if paths := QtWidgets.QFileDialog.getOpenFileNames(self, "Records to analyse together")[0]:
            self.setText(PathsParameter.separator.join(paths))


class DelayInput(Input, QtWidgets.QComboBox):
    """One of the bench's delays."""

    def __init__(self, parameter: Any) -> None:
        super().__init__(parameter)
        self.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    def offer(self, delays: Mapping[str, str]) -> None:
        """`delays` has a description for each name."""
        chosen = self.value()
        self.clear()
        for name, description in (delays or {"": "The bench's only one"}).items():
            self.addItem(description, name)
        self.setCurrentIndex(max(self.findData(chosen), 0))

    def setValue(self, value: str) -> None:
        name = value or self.itemData(0) or ""  # the first is the default
        if name and self.findData(name) < 0:  # the run is then refused, and not quietly made at another delay
            self.addItem(f"{name} (not on this bench)", name)
        self.setCurrentIndex(self.findData(name))

    def value(self) -> str:
        return self.currentData() or ""


class DelaysInput(Input, QtWidgets.QWidget):
    """Several of the bench's delays."""

    changed = QtCore.Signal()

    def __init__(self, parameter: Any) -> None:
        self.boxes: dict[str, QtWidgets.QCheckBox] = {}
        super().__init__(parameter)
        QtWidgets.QVBoxLayout(self).setContentsMargins(0, 2, 0, 2)
        self.layout().setSpacing(2)

    def offer(self, delays: Mapping[str, str]) -> None:
        for box in self.boxes.values():
            box.hide()
            box.deleteLater()
        self.boxes = {}
        for name, description in delays.items():
            self._add(name, description)

    def setValue(self, value: str) -> None:
        names = ItemsParameter.split(value)
        for name in names:
            if name not in self.boxes:
                self._add(name, f"{name} (not on this bench)")
        for name, box in self.boxes.items():
            box.setChecked(name in names or not names)

    def value(self) -> str:
        names = [name for name, box in self.boxes.items() if box.isChecked()]
        if self.boxes and not names:  # to the Procedure, none means all
            raise InputError(f"{self._parameter.name}: tick two or more.")
        return ItemsParameter.separator.join(names)

    def _add(self, name: str, description: str) -> None:
        box = self.boxes[name] = QtWidgets.QCheckBox(description.replace("&", "&&"), checked=True)
        box.toggled.connect(self.changed)
        self.layout().addWidget(box)
