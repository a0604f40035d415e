"""The selected run's figures, under its warnings."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from pymeasure.display.manager import Experiment
from pymeasure.display.Qt import QtCore, QtWidgets

from pymeasure_sdsh.analysis.merit.bands import DENSITY
from pymeasure_sdsh.analysis.merit.spot_noise import spot_noise
from pymeasure_sdsh.analysis.result import Result, SpotNoise, dbc_per_hz
from pymeasure_sdsh.gui.axes import unbroken
from pymeasure_sdsh.gui.markers import Marker
from pymeasure_sdsh.gui.messages import ERROR, PASSED, WARNING, markup, text_label
from pymeasure_sdsh.gui.references import Reference
from pymeasure_sdsh.gui.wording import worded
from pymeasure_sdsh.results.summary import headlines, typeset
from pymeasure_sdsh.units import si

_MAX_SPURS = 40
_WELCOME = "Queue a measurement, or open a result or an instrument's file.\n\nThe selected run's figures appear here."
_GREY = "color: #707070; padding-right: 6px"


class RunPanel(QtWidgets.QScrollArea):
    def __init__(self) -> None:
        super().__init__()
        self.title = text_label("font-weight: bold;")
        self.failure = text_label(f"{ERROR} padding: 4px;")
        self.verdict = text_label()
        self.warnings = text_label(f"{WARNING} padding: 4px;")
        self.figures, self.spots, self.spurs, self.notes = (text_label() for _ in range(4))
        for table in (self.figures, self.spots, self.spurs):
            table.setTextFormat(QtCore.Qt.TextFormat.RichText)
        head = (self.title, self.failure, self.verdict, self.warnings)
        self._parts = (*head, self.figures, self.spots, self.spurs, self.notes)
        page = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(page)
        for label in self._parts:
            column.addWidget(label)
        column.addStretch()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(38 * self.fontMetrics().averageCharWidth())
        self._experiment: Experiment | None = None
        self.show_run(None)

    def show_run(self, experiment: Experiment | None, markers: Sequence[Marker] = ()) -> None:
        """`markers` are the run's own, at which the noise is quoted too."""
        texts = {self.notes: _WELCOME}
        if experiment is not None:
            procedure = experiment.procedure
            texts = {self.title: Path(experiment.data_filename).stem}
            if procedure.error is not None:
                texts[self.notes if procedure.context.failure is None else self.failure] = worded(procedure.error)
            if (result := procedure.result) is not None:
                texts |= self._of_result(result, markers)
            elif isinstance(experiment.results, Reference):
                texts[self.notes] = experiment.results.note
            elif procedure.error is None:
                texts[self.notes] = f"{procedure.STATUS_STRINGS[procedure.status]}."
        for label in self._parts:
            label.setText(texts.get(label, ""))
            label.setVisible(bool(label.text()))
        if experiment is not self._experiment:
            self.verticalScrollBar().setValue(0)  # the warnings are at the top
        self._experiment = experiment

    def _of_result(self, result: Result, markers: Sequence[Marker]) -> dict[QtWidgets.QLabel, str]:
        texts = {
            self.warnings: "\n\n".join(f"⚠ {typeset(worded(warning))}" for warning in result.warnings),
            self.figures: _figures(result),
            self.spots: _spots(result, markers),
            self.spurs: _spurs(result),
            self.notes: "\n\n".join(map(worded, result.notes)),
        }
        if (limit := result.limit) is not None:
            texts[self.verdict] = f"Limit line: {limit.verdict.upper()}"
            style = {"pass": PASSED, "fail": ERROR}.get(limit.verdict, WARNING)
            self.verdict.setStyleSheet(f"QLabel {{ {style} padding: 4px; font-weight: bold; }}")
        return texts


def _figures(result: Result) -> str:
    rows = [(label, unbroken(worded(text))) for label, text in headlines(result, spurs=False, spots=False)]
    if result.linewidth.beta is None:
        rows.append(("Beta linewidth", "not given by this record"))
    return _table(rows)


def _spots(result: Result, markers: Sequence[Marker]) -> str:
    """The spot noise, and the same at each marker: the mean of a band, where the plot's label gives one row."""
    stored = result.spot_noise or spot_noise(result.spectrum, result.spurs)  # the first release stored none
    rows = [_spot_row(spot) for spot in stored]
    for marker in markers:
        spots = spot_noise(result.spectrum, result.spurs, [marker.offset])
        offset, *values = _spot_row(min(spots, key=lambda spot: abs(spot.offset.m_as("Hz") - marker.offset)))
        rows.append((f"M{marker.number}: {offset}", *values))
    return _table(rows, ("Spot noise", "dBc/Hz", "95 %", "Hz²/Hz")) if rows else ""


def _spot_row(spot: SpotNoise) -> tuple[str, ...]:
    offset = spot.offset.m_as("Hz")
    name = unbroken(si(offset, "Hz", 3))
    if spot.phase_noise is None or spot.high is None or spot.low is None:
        return name, "", "not measured", ""
    value, low, high = (each.m_as(DENSITY) for each in (spot.phase_noise, spot.low, spot.high))
    if spot.upper_bound or not low:
        return name, f"≤\xa0{dbc_per_hz(high):.1f}", "bound", f"≤\xa0{high * offset**2:.3g}"
    level = dbc_per_hz(value)
    interval = f"{dbc_per_hz(low) - level:+.1f}\xa0{dbc_per_hz(high) - level:+.1f}".replace("-", "−")
    return name, f"{level:.1f}".replace("-", "−"), interval, f"{value * offset**2:.3g}"


def _spurs(result: Result) -> str:
    strongest = sorted(result.spurs, key=lambda spur: -spur.power_dbc)[:_MAX_SPURS]
    lines = [
        typeset(f"{si(spur.frequency.m_as('Hz'), 'Hz', 4)}: {spur.power_dbc:.1f} dBc, {spur.origin}")
        for spur in sorted(strongest, key=lambda spur: spur.frequency)
    ]
    if weaker := len(result.spurs) - len(lines):
        lines.append(f"and {weaker} weaker")
    return _table([("Spurs", "\n".join(lines) or "none")])


def _table(rows: Iterable[Sequence[str]], head: Sequence[str] = ()) -> str:
    """The first column is grey, as is the head."""
    lines = ["".join(f"<td style='{_GREY}'><b>{markup(text)}</b></td>" for text in head)] if head else []
    for name, *values in rows:
        cells = "".join(f"<td style='padding-right: 4px'>{markup(text)}</td>" for text in values)
        lines.append(f"<td style='{_GREY}'>{markup(name)}</td>{cells}")
    return f"<table cellpadding='1' cellspacing='0'>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
