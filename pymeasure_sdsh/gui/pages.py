"""The choice of Procedure. Each has a form and a sequencer of its own."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pymeasure.display.Qt import QtCore, QtWidgets

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.gui.form import Form
from pymeasure_sdsh.gui.layout import scrolling
from pymeasure_sdsh.gui.sequencer import Sequencer
from pymeasure_sdsh.procedures import AnalyzeProcedure, MeasureProcedure
from pymeasure_sdsh.procedures.base import SpectrumProcedure


class Pages(QtWidgets.QComboBox):
    """It keeps the window's `procedure_class`, `inputs` and `sequencer`, which PyMeasure reads, at the chosen one's."""

    edited = QtCore.Signal()

    def __init__(self, window: Any, procedures: Mapping[str, type[SpectrumProcedure]]) -> None:
        super().__init__()
        if not any(issubclass(kind, AnalyzeProcedure) for kind in procedures.values()):
            procedures = {**procedures, "Analyse stored records": AnalyzeProcedure}
        self._window, self.classes = window, list(procedures.values())
        self.forms = [Form(kind) for kind in self.classes]
        self._forms, self._sequencers = QtWidgets.QStackedWidget(), QtWidgets.QStackedWidget()
        for kind, form in zip(self.classes, self.forms, strict=True):
            window.procedure_class = kind
            sequencer = Sequencer(list(form.boxes()), window)
            self._forms.addWidget(scrolling(form))
            self._sequencers.addWidget(sequencer)
            model = sequencer.tree.model()
            for change in (form.changed, model.dataChanged, model.rowsRemoved, model.modelReset):
                change.connect(self._edited)
        self.tabs = QtWidgets.QTabWidget()
        self.tabs.addTab(self._forms, "Input Parameters")
        self.tabs.addTab(self._sequencers, "Sequencer")
        self.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.currentIndexChanged.connect(self._turn)
        self.addItems(list(procedures))

    def choose(self, procedure_class: type[SpectrumProcedure]) -> None:
        """Show that Procedure, or else the first that derives from it."""
        derived = next((kind for kind in self.classes if issubclass(kind, procedure_class)), self.classes[0])
        self.setCurrentIndex(self.classes.index(procedure_class if procedure_class in self.classes else derived))
        self.tabs.setCurrentIndex(0)

    def measurement(self) -> MeasureProcedure:
        """What the present form describes or, while stored records are analysed, the first form that measures."""
        forms = [self.forms[self.currentIndex()], *self.forms]
        form = next((form for form in forms if issubclass(form._procedure_class, MeasureProcedure)), None)
        return MeasureProcedure() if form is None else form.get_procedure()

    def _turn(self, index: int) -> None:
        window, before = self._window, self._forms.currentIndex()
        self._forms.setCurrentIndex(index)
        self._sequencers.setCurrentIndex(index)
        window.procedure_class, window.inputs = self.classes[index], self.forms[index]
        window.sequencer = self._sequencers.currentWidget()
        measuring = issubclass(self.classes[index], MeasureProcedure)
        window.bench.set_needed(measuring)
        window.file_input.filename_input.setPlaceholderText("DATA" if measuring else "the record's name")
        # Values carry over between measurements only: a wish for the scope's rate must not overrule a file's.
        if measuring and before != index and issubclass(self.classes[before], MeasureProcedure):
            for name, box in self.forms[before].boxes().items():
                with suppress(InputError):
                    window.inputs.set_values({name: box.value()})
        self._edited()

    def _edited(self, *change: Any) -> None:
        self.edited.emit()
