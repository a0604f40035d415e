"""A Procedure's inputs, in groups, with the advanced ones folded away."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from pymeasure.display.Qt import QtCore, QtWidgets
from pymeasure.display.widgets import InputsWidget
from pymeasure.experiment import FloatParameter

from pymeasure_sdsh.analysis.settings import DECLARED, Group
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.gui.inputs import DelayInput, DelaysInput, FloatInput, PathInput, PathsInput
from pymeasure_sdsh.gui.layout import form_rows
from pymeasure_sdsh.gui.messages import ERROR, markup
from pymeasure_sdsh.gui.wording import box_label, worded
from pymeasure_sdsh.procedures import MeasureProcedure
from pymeasure_sdsh.procedures.base import SpectrumProcedure
from pymeasure_sdsh.procedures.parameters import PathParameter, PathsParameter, QuantityParameter, stock_input

_MEASURING = {
    "Laser": "label",
    "Bench": "delay_line delay_lines rf_frequency rf_power",
    "Record": "samples sample_rate lowest_offset repeats",
    "Analysis": "method observation_time",
}
_ANALYSING = {"Record": "records sample_rate channels", "Analysis": "method carrier delay observation_time"}
_ADVANCED = "Advanced"
_FOLDED = (_ADVANCED, *(group.value for group in Group if group is not Group.ANALYSIS))
_NONE_IF_EMPTY = ("drive_channel", "spot_offsets")
_BOXES = {"delay_line": DelayInput, "delay_lines": DelaysInput}
_CHANGES = ("textChanged", "currentIndexChanged", "toggled", "changed")


def groups_of(procedure_class: type[SpectrumProcedure]) -> dict[str, list[str]]:
    """Every parameter but the bench file, which is the window's. A lab's own join the first group."""
    procedure = procedure_class()
    left = [name for name in procedure.parameter_objects() if name != "bench_file"]
    table = _MEASURING if issubclass(procedure_class, MeasureProcedure) else _ANALYSING
    titles = {name: title for title, names in table.items() for name in names.split()}
    for name in sorted(procedure.setting_names(), key=list(DECLARED).index):
        group = DECLARED[name].group
        titles.setdefault(name, _ADVANCED if group is Group.ANALYSIS else group.value)
    titles |= dict.fromkeys(("autorange", "dark", "plot", "diagnostics"), _ADVANCED) | {"raw_type": Group.FILE.value}
    groups = {
        title: [name for name in titles if titles[name] == title and name in left] for title in (*table, *_FOLDED)
    }
    left = [name for name in left if name not in titles]
    declared = [name for kind in reversed(procedure_class.__mro__) for name in vars(kind)]
    groups[next(iter(groups))] += sorted(left, key=declared.index)
    return {title: names for title, names in groups.items() if names}


class Form(InputsWidget):
    """As in PyMeasure, each input is an attribute under its parameter's name."""

    changed = QtCore.Signal()

    def __init__(self, procedure_class: type[SpectrumProcedure]) -> None:
        self._groups = groups_of(procedure_class)
        self._defaults = procedure_class().parameter_values()
        self.headings: dict[str, QtWidgets.QToolButton] = {}
        super().__init__(procedure_class, [name for names in self._groups.values() for name in names])
        self.setLocale(QtCore.QLocale.c())
        for name, box in self.boxes().items():
            box.setToolTip(box._parameter.description or "")
            if signal := next((signal for signal in _CHANGES if hasattr(box, signal)), None):
                getattr(box, signal).connect(self._on_change)
            if isinstance(box, QtWidgets.QLineEdit):
                box.editingFinished.connect(partial(self._mark, name))
                box.textChanged.connect(partial(self._unmark, name))
        calibration = [name for name, setting in DECLARED.items() if setting.group is Group.CALIBRATION]
        measuring = issubclass(procedure_class, MeasureProcedure)
        self.show_defaults({} if measuring else dict.fromkeys(calibration, "the record's"))
        self._on_change()

    def boxes(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._inputs}

    def show_defaults(self, defaults: Mapping[str, str]) -> None:
        """In grey, what an empty box stands for."""
        for name, box in self.boxes().items():
            if isinstance(box, QtWidgets.QLineEdit):
                automatic = name in DECLARED or isinstance(box._parameter, QuantityParameter)
                unset = isinstance(box._parameter, PathParameter) or name in _NONE_IF_EMPTY
                box.setPlaceholderText(defaults.get(name, "none" if unset else "automatic" if automatic else ""))

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Those that this form has."""
        for name, box in self.boxes().items():
            if values.get(name) is not None:
                box.setValue(values[name])

    def get_procedure(self) -> SpectrumProcedure:
        procedure = self._procedure_class()
        procedure.set_parameters({name: self._value(name) for name in self._inputs})
        return procedure

    def toggle_group(self, state: Any, group_name: str, group: Any) -> None:
        if isinstance(box := getattr(self, group_name), FloatInput):
            try:
                state = box.value()
            except InputError:
                return  # half typed
        super().toggle_group(state, group_name, group)
        self._on_change()

    def _value(self, name: str) -> Any:
        box = getattr(self, name)
        try:
            return box.parameter.value
        except InputError:
            raise
        except ValueError as error:  # PyMeasure's messages do not say which parameter
            raise InputError(f"{box._parameter.name}: {error}") from error

    def _setup_ui(self) -> None:
        for name, parameter in self._procedure.parameter_objects().items():
            kinds = {FloatParameter: FloatInput, PathParameter: PathInput, PathsParameter: PathsInput}
            ours = next((box for kind, box in kinds.items() if isinstance(parameter, kind)), _BOXES.get(name))
            if parameter.ui_class in (None, stock_input):  # this form reports a refusal itself
                parameter.ui_class = ours
        super()._setup_ui()

    def _layout(self, inputs_in_scrollarea: bool) -> None:
        self.labels, self._bodies = {}, {}
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(4, 2, 6, 2)
        column.setSpacing(0)
        width = self.fontMetrics().horizontalAdvance("Observation time") + 6
        for title, names in self._groups.items():
            body = self._bodies[title] = QtWidgets.QWidget()
            rows = form_rows(body, {})
            rows.setContentsMargins(8, 0, 0, 4)
            for name in names:
                box = getattr(self, name)
                box.setMinimumWidth(60)
                if isinstance(box, self.NO_LABEL_INPUTS):
                    rows.addRow(box)
                else:
                    label = self.labels[name] = QtWidgets.QLabel(box_label(box._parameter.name))
                    label.setMinimumWidth(width)
                    rows.addRow(label, box)
            heading = self.headings[title] = QtWidgets.QToolButton(text=title, checkable=True, autoRaise=True)
            heading.setToolButtonStyle(QtCore.Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
            heading.setStyleSheet("QToolButton { border: none; font-weight: bold; }")
            heading.setIconSize(QtCore.QSize(10, 10))
            heading.setChecked(title not in _FOLDED)
            heading.toggled.connect(self._on_change)
            column.addWidget(heading)
            column.addWidget(body)
        column.addStretch()

    def _on_change(self, *change: Any) -> None:
        """A folded group says how many of its settings are in force."""
        for title, names in self._groups.items():
            heading, unfolded = self.headings[title], self.headings[title].isChecked()
            altered = 0 if unfolded else sum(not self._is_default(name) for name in names)
            heading.setText(f"{title} ({altered} set)" if altered else title)
            heading.setArrowType(QtCore.Qt.ArrowType.DownArrow if unfolded else QtCore.Qt.ArrowType.RightArrow)
            body = self._bodies[title]
            used = any(getattr(self, name).isVisibleTo(body) for name in names)
            heading.setHidden(not used)
            body.setHidden(not (used and unfolded))
        self.changed.emit()

    def _is_default(self, name: str) -> bool:
        with suppress(InputError):
            return self._value(name) == self._defaults[name]
        return False

    def _mark(self, name: str) -> None:
        try:
            self._value(name)
        except InputError as error:
            box = getattr(self, name)
            box.setStyleSheet(f"QLineEdit {{ {ERROR} }}")
            QtWidgets.QToolTip.showText(box.mapToGlobal(box.rect().bottomLeft()), markup(worded(error)), box)

    def _unmark(self, name: str, text: str) -> None:
        getattr(self, name).setStyleSheet("")
