"""PyMeasure's sequencer, which here queues all of a sequence or none, and runs no code from a sequence file."""

import ast
import io
import operator
from collections import ChainMap
from pathlib import Path
from typing import Any

import numpy as np
from pymeasure.display.Qt import QtWidgets
from pymeasure.display.widgets import SequencerWidget
from pymeasure.display.widgets.sequencer_widget import LineEditDelegate, SequencerTreeModel
from pymeasure.experiment.sequencer import SequenceEvaluationError, SequenceHandler

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.gui.messages import text_label, with_progress
from pymeasure_sdsh.gui.sequence_files import SequenceChooser, read_sequence
from pymeasure_sdsh.storage import atomic

MAX_RUNS = 1000
_TOO_LONG = f"a sequence has at most {MAX_RUNS} runs. Use `sdsh campaign` for more"
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.float_power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def values_of(text: str) -> list[Any]:
    """Read numbers, quoted text, lists, arithmetic and PyMeasure's functions, for which PyMeasure uses `eval`."""
    try:
        with np.errstate(all="raise"):
            values = _value(ast.parse(text.strip(), mode="eval").body)
        values = list(values) if isinstance(values, list | range) else np.atleast_1d(values).tolist()
        if not values or len(values) > MAX_RUNS:
            raise ValueError(_TOO_LONG if values else "it is empty")
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError) as error:
        cause = f" ({error})" if type(error) is ValueError else ""
        raise InputError(
            f"The sequence {text[:80]!r} cannot be used{cause}. "
            "Write it as [1, 2], ['short', 'long'] or arange(0, 3, 1)."
        ) from error
    return values


def _value(node: ast.expr) -> Any:
    known = SequenceHandler.SAFE_FUNCTIONS
    match node:
        case ast.Constant(value=int() | float() | str() as value):
            return value
        case ast.Name(id="pi" | "e" as name):
            return known[name]
        case ast.List(elts=items) | ast.Tuple(elts=items):
            values = [_value(item) for item in items]
            if any(np.ndim(value) for value in values):
                raise ValueError("it holds a list within a list")
            return values
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(operand))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            operands = _value(left), _value(right)
            if isinstance(sign, ast.Mult) and any(isinstance(operand, list) for operand in operands):
                raise ValueError("to repeat runs, sweep the label")  # in Python it would repeat, in NumPy scale
            return _OPERATORS[type(sign)](*operands)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if callable(known.get(name)):
            numbers = [_value(argument) for argument in arguments]
            if name in ("range", "arange", "linspace") and _length(name, *numbers) > MAX_RUNS:
                raise ValueError(_TOO_LONG)
            return known[name](*numbers)
    raise TypeError


def _length(function: str, first: float, second: float | None = None, third: float = 1) -> float:
    first = float(first)
    return third if function == "linspace" else (first if second is None else float(second) - first) / third


class _Sequence(SequenceHandler):
    @staticmethod
    def eval_string(string: str, *where: Any, **options: Any) -> list[Any]:
        return values_of(string)

    def load(self, file_obj: Any, append: bool = False) -> None:
        try:
            super().load(file_obj, append)
        except SequenceEvaluationError as error:
            self.refusal = str(error)  # raised from here, it would leave Qt's model half reset

    def runs(self, parent: Any = None) -> int:
        """Counted before they are made."""
        return sum(len(values_of(item.expression)) * (self.runs(item) or 1) for item in self.children(parent))


class _Editor(LineEditDelegate):
    def createEditor(self, parent: Any, option: Any, index: Any) -> QtWidgets.QLineEdit:
        return QtWidgets.QLineEdit(parent)  # PyMeasure's validator would `eval` the text


class Sequencer(SequencerWidget):
    """For the window's present `procedure_class`."""

    def __init__(self, inputs: list[str], window: Any) -> None:
        super().__init__(inputs, parent=window)
        self.data = _Sequence(list(self.names_inv))
        self.tree.setModel(SequencerTreeModel(self.data, parent=self))
        self.tree.setItemDelegateForColumn(2, _Editor(self))
        self.tree.setIndentation(8)
        for column, characters in enumerate((7, 19, 10)):
            self.tree.setColumnWidth(column, characters * self.fontMetrics().averageCharWidth())
        self.names_choices.sort(key=lambda label: inputs.index(self.names_inv[label]))
        for button, text in ((self.add_root_item_btn, "Add root"), (self.remove_tree_item_btn, "Remove")):
            button.setText(text)
        parameters = window.procedure_class().parameter_objects()
        units = [
            f"{parameters[name].name}: {unit}" for name in inputs if (unit := getattr(parameters[name], "units", 0))
        ]
        hint = text_label("color: gray;")
        hint.setText("Such as [-3, 0, 3] or ['short', 'long'].\nPoint here for the numbers' units.")
        hint.setToolTip("\n".join(["Bare numbers count in these units.", *units]))
        self.layout().insertWidget(2, hint)
        self.layout().setContentsMargins(6, 6, 6, 6)

    def get_sequence(self) -> list[Any]:
        if self.data.runs() > MAX_RUNS:
            raise InputError(f"The sequence is too long: {_TOO_LONG}.")
        return super().get_sequence()

    def changes(self) -> list[dict[str, Any]]:
        """The parameters that each run of the sequence sets."""
        return [dict(ChainMap(*entry[::-1])) for entry in self.get_sequence()]

    def procedure(self, changes: dict[str, Any]) -> Any:
        """The one that the inputs describe, but for `changes`."""
        procedure = self._parent.make_procedure()
        for name, value in changes.items():
            try:
                procedure.set_parameters({name: value})
            except (ValueError, TypeError) as error:
                raise InputError(f"The sequence sets {self.names[name]} to {value!r}. {error}") from error
        procedure.context.swept = tuple(changes)
        return procedure

    def queue_sequence(self) -> None:
        window = self._parent
        with window.telling(), window.manager.held():
            procedures, sequence = [], self.changes()
            for changes in with_progress(window, "Checking the sequence…", sequence):
                procedures.append(procedure := self.procedure(changes))
                window.check(procedure)
            if len(procedures) < len(sequence):
                return
            if not procedures:
                raise InputError("The sequence is empty. Press Add root, choose a parameter and type its values.")
            for procedure in with_progress(window, "Queueing…", procedures):
                window.queue(procedure=procedure)
                if window.banner.isVisibleTo(window):
                    break

    def load_sequence(self, *, filename: str | None = None) -> None:
        append = False
        if not filename:
            if not (dialog := SequenceChooser()).exec():
                return
            filename, append = dialog.selectedFiles()[0], dialog.append_checkbox.isChecked()
        with self._parent.telling():
            self.data.refusal = ""
            self.tree.model().load(read_sequence(filename), append=append)
            self.tree.expandAll()
            if self.data.refusal:
                raise InputError(f"The sequence was not loaded. {self.data.refusal}")

    def save_sequence(self) -> None:
        if (dialog := SequenceChooser(save=True)).exec():
            self.tree.save(text := io.StringIO())
            with self._parent.telling(), atomic(Path(dialog.selectedFiles()[0])) as partial:
                partial.write_text(text.getvalue(), encoding="utf-8")
