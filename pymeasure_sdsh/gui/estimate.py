"""How long runs will take. The Procedure's own guess is corrected by the pace of the runs that have finished."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from statistics import fmean, median
from typing import Any

from pymeasure.display.Qt import QtCore, QtWidgets
from pymeasure.experiment import Procedure

from pymeasure_sdsh.errors import SdshError
from pymeasure_sdsh.gui.manager import RunManager
from pymeasure_sdsh.procedures import MeasureProcedure
from pymeasure_sdsh.units import si

_SAMPLED = 12
"""Of a long sequence's runs, which all take a moment to make."""
_ANALYSIS_SECONDS, _BYTES_A_SECOND = 2.0, 20e6
"""The first guess for stored records: a fixed time, and the pace at which their files are analysed."""
_LONGEST = 1e9
"""In seconds. The end of a queue that takes longer is not shown."""


class Estimator(QtWidgets.QLabel):
    """It stands for PyMeasure's `EstimatorWidget`, whose thread aborts the process at exit under PySide6."""

    def __init__(self, window: Any) -> None:
        super().__init__(textFormat=QtCore.Qt.TextFormat.PlainText)
        self.setMinimumSize(1, 2 * self.fontMetrics().lineSpacing() + 2)  # a second line must not move the buttons
        self._window = window
        self._paces: dict[str, list[float]] = {}
        self._timer = QtCore.QTimer(self, singleShot=True, interval=250, timeout=self.update_estimates)

    def update_soon(self, *change: Any) -> None:
        self._timer.start()

    def update_estimates(self) -> None:
        window, lines = self._window, []
        try:
            seconds, size = self._cost([{}])
            lines.append(f"A run: {_cost_text(seconds, size)}")
            if changes := window.sequencer.changes():
                seconds, size = (len(changes) * cost for cost in self._cost(changes))
                lines.append(f"Sequence of {len(changes)}: {_cost_text(seconds, size)}")
        except (SdshError, OSError, ValueError):
            pass  # the inputs are half typed. Queue says what is wrong
        self.setText("\n".join(lines))

    def note(self, experiment: Any) -> None:
        """For a run that is being queued."""
        experiment.guess = _guess(experiment.procedure)[0]
        experiment.guessed_for = self._kind(experiment.procedure)

    def learn(self, experiment: Any, seconds: float) -> None:
        if experiment.procedure.result is not None and experiment.guess:
            self._paces.setdefault(experiment.guessed_for, []).append(seconds / experiment.guess)
            self.update_soon()

    def status(self, manager: RunManager) -> str:
        """A line for the status bar."""
        waiting = manager.waiting()
        count = f"{len(waiting)} run{' waits' if len(waiting) == 1 else 's wait'}"
        if not manager.is_running():
            return f"Paused: {count}. Press Resume." if waiting else "Ready"
        if manager.is_aborting():
            return "Aborting…"
        now, *later = (run.guess * self._pace(run.guessed_for) for run in (manager.running_experiment(), *waiting))
        left = max(now - manager.elapsed(), 0) + sum(later)
        parts = [f"{manager.stage}…", f"{duration(manager.elapsed())} so far"]
        if waiting:
            parts.append(count)
        if 0 < left < _LONGEST:
            parts.append(f"about {duration(left)} left, until {datetime.now() + timedelta(seconds=left):%H:%M}")
        return "   |   ".join(parts)

    def _cost(self, changes: Sequence[dict[str, Any]]) -> tuple[float, float]:
        """The mean time and disk space of the runs that differ from the inputs by `changes`."""
        costs = []
        for change in changes[:: 1 + len(changes) // _SAMPLED]:
            procedure = self._window.sequencer.procedure(change)
            procedure.bench_config = lambda: self._window.bench.config  # the simulated one may have no file yet
            procedure.validate()
            seconds, size = _guess(procedure)
            costs.append((seconds * self._pace(self._kind(procedure)), size))
        return fmean(cost[0] for cost in costs), fmean(cost[1] for cost in costs)

    def _kind(self, procedure: Any) -> str:
        """Each bench has a pace of its own, and so has the analysis of files."""
        return str(self._window.bench.currentData()) if isinstance(procedure, MeasureProcedure) else ""

    def _pace(self, kind: str) -> float:
        return median(self._paces.get(kind, [1.0])[-3:])


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _cost_text(seconds: float, size: float) -> str:
    return f"about {duration(seconds)}, {si(size, 'B', 2)}" if size else f"about {duration(seconds)}"


def _guess(procedure: Any) -> tuple[float, float]:
    """Seconds, and bytes stored. A lab's `get_estimates` may give the seconds, as in PyMeasure."""
    if isinstance(procedure, MeasureProcedure):
        seconds, size = procedure.estimate()
    else:
        read = sum(path.stat().st_size for path in procedure.inputs())
        seconds, size = _ANALYSIS_SECONDS + read / _BYTES_A_SECOND, 0
    own = None if type(procedure).get_estimates is Procedure.get_estimates else procedure.get_estimates()
    return own if isinstance(own, int | float) else seconds, size
