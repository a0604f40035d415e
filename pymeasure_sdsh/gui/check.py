"""The tab that tests the bench, as `sdsh check` does."""

from pymeasure.display.Qt import QtCore, QtWidgets
from pymeasure.display.widgets import TabWidget

from pymeasure_sdsh.gui.messages import ERROR, PASSED, WARNING, markup, text_label
from pymeasure_sdsh.gui.tasks import BenchTask
from pymeasure_sdsh.gui.wording import worded
from pymeasure_sdsh.procedures import MeasureProcedure
from pymeasure_sdsh.procedures.check import VERDICTS, Finding, check_bench, worst_status
from pymeasure_sdsh.results.summary import typeset

_HINT = "A short record at each delay, at the bench file's own RF, tells what to change. Nothing is stored."
_STYLES = {"ok": PASSED, "warn": WARNING, "fail": ERROR}


class CheckTab(TabWidget, QtWidgets.QWidget):
    _found = QtCore.Signal(object)

    def __init__(self) -> None:
        super().__init__("Check")
        self.button, self.verdict = QtWidgets.QPushButton("Start"), text_label()
        self.dark = QtWidgets.QCheckBox("Dark record", toolTip="Also measure the detector with the RF off")
        self.report = QtWidgets.QTextBrowser(openLinks=False)
        self.findings: list[Finding] = []
        self._running = False
        self._found.connect(self._add)
        column, top = QtWidgets.QVBoxLayout(self), QtWidgets.QHBoxLayout()
        for widget, stretch in ((self.button, 0), (self.dark, 0), (self.verdict, 1)):
            top.addWidget(widget, stretch)
        column.addLayout(top)
        column.addWidget(self.report)
        self._say(_HINT)

    def start(self, task: BenchTask, procedure: MeasureProcedure) -> None:
        """With the bench and the ranging of `procedure`."""
        config, autorange, dark = procedure.bench_config(), procedure.autorange, self.dark.isChecked()
        task.start(
            self,
            "Checking the bench",
            lambda: check_bench(
                config, autorange=autorange, dark=dark, ask=task.ask, progress=task.progress, report=self._found.emit
            ),
        )
        self.findings.clear()
        self.report.clear()

    def show_state(self, task: BenchTask) -> None:
        was_running, self._running = self._running, task.owner is self
        self.button.setText("Stop" if self._running else "Start")
        if self._running:
            self._say("Checking…")
        elif was_running and not task.completed:
            self._say("The check did not finish.", WARNING)
        elif was_running:
            worst = worst_status(self.findings)
            self._say(VERDICTS[worst], _STYLES[worst])

    def _say(self, text: str, style: str = "color: gray;") -> None:
        self.verdict.setText(text)
        self.verdict.setStyleSheet(f"QLabel {{ {style} padding: 3px; }}")

    def _add(self, finding: Finding) -> None:
        self.findings.append(finding)
        rows = []
        for section in dict.fromkeys(each.section for each in self.findings):
            rows.append(f"<tr><td colspan='3' style='padding-top: 6px'><b>{markup(section)}</b></td></tr>")
            rows += [_row(each) for each in self.findings if each.section == section]
        position = self.report.verticalScrollBar().value()
        self.report.setHtml(f"<table cellspacing='1' cellpadding='2'>{''.join(rows)}</table>")
        self.report.verticalScrollBar().setValue(position)


def _row(finding: Finding) -> str:
    colors = _STYLES[finding.status].partition("border")[0]
    return (
        f"<tr><td align='center' style='{colors} white-space: nowrap'>{finding.mark}</td>"
        f"<td style='white-space: nowrap'>{markup(finding.subject)}</td>"
        f"<td>{markup(typeset(worded(finding.text)))}</td></tr>"
    )
