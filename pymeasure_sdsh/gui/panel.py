"""The selected run's figures, under its warnings."""

from pathlib import Path

from pymeasure.display.manager import Experiment
from pymeasure.display.Qt import QtCore, QtWidgets

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.errors import Aborted
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.gui.axes import unbroken
from pymeasure_sdsh.gui.messages import ERROR, WARNING, markup, text_label
from pymeasure_sdsh.results.summary import headlines
from pymeasure_sdsh.units import si

_MAX_SPURS = 40
_WELCOME = "Queue a measurement, or open a result or an oscilloscope's file.\n\nThe selected run's figures appear here."


class RunPanel(QtWidgets.QScrollArea):
    def __init__(self) -> None:
        super().__init__()
        self.title = text_label("font-weight: bold;")
        self.failure = text_label(f"{ERROR} padding: 4px;")
        self.warnings = text_label(f"{WARNING} padding: 4px;")
        self.figures = text_label()
        self.figures.setTextFormat(QtCore.Qt.TextFormat.RichText)
        self.notes = text_label()
        page = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(page)
        for label in (self.title, self.failure, self.warnings, self.figures, self.notes):
            column.addWidget(label)
        column.addStretch()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(38 * self.fontMetrics().averageCharWidth())
        self.show_run(None)

    def show_run(self, experiment: Experiment | None) -> None:
        texts = {self.notes: _WELCOME}
        if experiment is not None:
            procedure = experiment.procedure
            texts = {self.title: f"{Path(experiment.data_filename).stem}\n{getattr(procedure, 'label', '')}".strip()}
            if procedure.error is not None:
                texts[self.notes if isinstance(procedure.error, Aborted) else self.failure] = describe(procedure.error)
            if (result := procedure.result) is not None:
                texts[self.warnings] = "\n\n".join(f"⚠ {warning}" for warning in result.warnings)
                texts[self.figures] = _table(result)
                texts[self.notes] = "\n\n".join(result.notes)
            elif procedure.error is None:
                texts[self.notes] = f"{procedure.STATUS_STRINGS[procedure.status]}."
        for label in (self.title, self.failure, self.warnings, self.figures, self.notes):
            label.setText(texts.get(label, ""))
            label.setVisible(bool(label.text()))
        self.verticalScrollBar().setValue(0)  # the warnings are at the top


def _table(result: Result) -> str:
    rows = [(label, unbroken(text)) for label, text in headlines(result) if label != "Spurs"]
    if result.linewidth.beta is None:
        last = max(index for index, (label, _) in enumerate(rows) if label.startswith(("Delay", "Noise", "Intrinsic")))
        rows.insert(last + 1, ("Beta linewidth", "not given by this record"))
    strongest = sorted(result.spurs, key=lambda spur: -spur.power_dbc)[:_MAX_SPURS]
    spurs = [
        f"{si(spur.frequency.m_as('Hz'), 'Hz', 4)}: {spur.power_dbc:.1f} dBc, {spur.origin}"
        for spur in sorted(strongest, key=lambda spur: spur.frequency)
    ]
    if weaker := len(result.spurs) - len(spurs):
        spurs.append(f"and {weaker} weaker")
    rows.append(("Spurs", "\n".join(spurs) or "none"))
    cells = (
        f"<tr><td style='color: #707070; padding-right: 6px'>{markup(label)}</td><td>{markup(text)}</td></tr>"
        for label, text in rows
    )
    return f"<table cellpadding='2' cellspacing='0'>{''.join(cells)}</table>"
