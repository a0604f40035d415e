"""What the list of runs says of each, and its menu."""

from functools import partial
from pathlib import Path
from typing import Any

from pymeasure.display.manager import Experiment
from pymeasure.display.Qt import QtCore, QtGui, QtWidgets

from pymeasure_sdsh.analysis.wording import counted
from pymeasure_sdsh.gui.curves import RunCurve
from pymeasure_sdsh.gui.files import delete_result
from pymeasure_sdsh.gui.messages import markup
from pymeasure_sdsh.gui.references import Reference
from pymeasure_sdsh.gui.wording import worded
from pymeasure_sdsh.procedures.parameters import PathParameter, PathsParameter
from pymeasure_sdsh.results.summary import typeset
from pymeasure_sdsh.units import si

_NAME, _STATUS, _DISPLAYS = 1, 3, 4
_UNLISTED = ("bench_file", "plot", "diagnostics")
_Icon = QtWidgets.QStyle.StandardPixmap


def prepare(browser: Any) -> None:
    """After PyMeasure's columns come the intrinsic linewidth, and whatever else was set."""
    titles = [browser.headerItem().text(column) for column in range(browser.columnCount())]
    browser.setHeaderLabels([*titles, "Intrinsic", "Parameters"])
    browser.sortByColumn(-1, QtCore.Qt.SortOrder.AscendingOrder)  # the order of queueing
    browser.setRootIsDecorated(False)
    browser.setUniformRowHeights(True)
    for column, characters in enumerate((7, 19, 10, 17, *[17] * len(browser.display_parameters), 14)):
        browser.setColumnWidth(column, characters * browser.fontMetrics().averageCharWidth())


def fill(browser: Any, experiment: Experiment) -> None:
    """Fill a run's row."""
    item, procedure, result = experiment.browser_item, experiment.procedure, experiment.procedure.result
    parameters = procedure.parameter_objects()
    shown = {name: _shown(parameter) for name, parameter in parameters.items()}
    if result is not None and result.label:  # an analysis has no such parameter, and takes it from the record
        shown["label"] = result.label
    conditions = (result.set_points if result else {}) | procedure.conditions
    cells = [shown.get(name, "") for name in browser.display_parameters]
    swept = [shown[name] for name in procedure.context.swept]
    for curve in experiment.curve_list:
        if isinstance(curve, RunCurve):
            curve.caption = ", ".join(dict.fromkeys(filter(None, [*cells, *swept, *conditions.values()])))
    cells.append("")
    if result is not None and (width := result.linewidth.intrinsic) is not None:
        text = typeset(si(width.m_as("Hz"), "Hz", 3))
        cells[-1] = f"≤ {text}" if result.linewidth.intrinsic_is_upper_bound else text
    others = (value for name, value in parameters.items() if name not in (*_UNLISTED, *browser.display_parameters))
    changed = {other.name: _shown(other) for other in others if other.value != other.default}
    cells.append(", ".join(f"{name}: {text}" for name, text in (conditions | changed).items()))
    _frame_swatch(item)
    for column, text in enumerate(cells, _DISPLAYS):
        item.setText(column, text)
        item.setToolTip(column, text and markup(text))
    item.setToolTip(_NAME, markup(experiment.data_filename))
    _show_status(browser, experiment)


def _frame_swatch(item: QtWidgets.QTreeWidgetItem) -> None:
    """In white, or the selection's blue would swallow the run's colour."""
    icon = item.icon(0)
    swatch = icon.pixmap(24)
    painter = QtGui.QPainter(swatch)
    painter.setPen(QtGui.QPen(QtGui.QColor("white"), 4))
    painter.drawRect(swatch.rect())
    painter.end()
    icon.addPixmap(swatch, QtGui.QIcon.Mode.Selected)
    item.setIcon(0, icon)


def _show_status(browser: Any, experiment: Experiment) -> None:
    item, context = experiment.browser_item, experiment.procedure.context
    if context.failure is not None:
        item.setIcon(_STATUS, browser.style().standardIcon(_Icon.SP_MessageBoxCritical))
        item.setToolTip(_STATUS, markup(worded(context.failure)))
    elif isinstance(experiment.results, Reference):
        item.setText(_STATUS, "Other instrument")
    elif (result := context.result) is not None:
        faults = [f"Limit: {result.limit.verdict}"] if result.limit and not result.limit.passed else []
        if result.warnings:
            faults.append(counted(len(result.warnings), "warning"))
        if faults:
            item.setText(_STATUS, ", ".join(faults))
            item.setIcon(_STATUS, browser.style().standardIcon(_Icon.SP_MessageBoxWarning))
            reasons = [*result.warnings, result.limit.reason] if result.limit else result.warnings
            item.setToolTip(_STATUS, markup(worded("\n".join(reasons))))


def menu(window: Any, experiments: list[Experiment]) -> QtWidgets.QMenu:
    """PyMeasure's own copies and deletes the CSV alone, and hands a file's name to the shell."""
    first, one = experiments[0], len(experiments) == 1
    idle = all(run.procedure.status != run.procedure.RUNNING for run in experiments)
    stored = any(run.procedure.result is not None for run in experiments)
    path, ours = Path(first.data_filename), not isinstance(first.results, Reference)
    actions = (
        ("Use These Parameters", one and ours, partial(window.use_parameters, first)),
        ("Analyse Again…", idle, partial(window.analyze_again, experiments)),
        ("Change Color", one, partial(window.change_color, first)),
        ("Open Data Externally", one and stored, partial(_open, path)),
        ("Reveal in File Explorer", one, partial(_open, path.parent)),
        ("Remove from List", idle, partial(_remove, window, experiments, delete=False)),
        ("Delete Result Files…", idle and stored, partial(_remove, window, experiments, delete=True)),
    )
    popup = QtWidgets.QMenu(window)
    popup.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
    for text, enabled, act in actions:
        action = popup.addAction(text)
        action.setEnabled(enabled)
        action.triggered.connect(lambda checked=False, act=act: act())
    return popup


def _shown(parameter: Any) -> str:
    if isinstance(parameter, PathsParameter | PathParameter):
        return " | ".join(Path(path).name for path in PathsParameter.split(parameter.value))
    if isinstance(value := parameter.value, bool):
        return "on" if value else "off"
    if isinstance(value, str):
        return value
    return f"{str(value).removesuffix('.0')} {getattr(parameter, 'units', None) or ''}".strip()


def _open(path: Path) -> None:
    QtGui.QDesktopServices.openUrl(QtCore.QUrl.fromLocalFile(str(path)))


def _remove(window: Any, experiments: list[Experiment], *, delete: bool) -> None:
    question = "Delete the CSV, the JSON and the figures of the selected runs? Their records are kept."
    if delete and not window.confirm(question):
        return
    with window.telling():
        for experiment in experiments:
            if not (window.manager.is_running() and window.manager.running_experiment() is experiment):
                if delete:
                    delete_result(experiment.results)
                window.manager.remove(experiment)
