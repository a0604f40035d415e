"""PyMeasure's queue of runs, without its port and its races, and with what a run asks of the window."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from pymeasure.display.manager import Experiment, Manager
from pymeasure.display.Qt import QtCore

from pymeasure_sdsh.errors import Aborted, InputError, SdshError
from pymeasure_sdsh.gui.files import discard_if_empty


def wait_for_operator(asked: Any, text: str, should_stop: Callable[[], bool]) -> None:
    """From a working thread: send `text` through the signal `asked`, and wait until the operator has done it."""
    done = threading.Event()
    asked.emit(text, done)
    while not done.wait(0.05):
        if should_stop():
            raise Aborted("The run was aborted.")


def wait_while(is_running: Callable[[], bool]) -> None:
    """On the window's thread: hear the working thread's signals, and none of the user's clicks, until it ends."""
    while is_running():
        QtCore.QCoreApplication.processEvents(QtCore.QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
        time.sleep(0.005)


class RunManager(Manager):
    """After an abort or a failure the waiting runs pause until `resume`. With none waiting, a new run starts."""

    _worker: Any
    _monitor: Any
    _running_experiment: Any

    asked = QtCore.Signal(str, object)
    """What the operator is to do, and the Event to set once it is done."""
    ended = QtCore.Signal(object)
    """For a run that has finished, failed or been aborted, before the next one starts."""
    removed = QtCore.Signal(object)

    def __init__(self, widget_list: Any, browser: Any, log_level: int, parent: QtCore.QObject) -> None:
        # With pyzmq installed, a port would publish every row on all interfaces.
        super().__init__(widget_list, browser, port=None, log_level=log_level, parent=parent)
        self.go_on_after_failure = False
        self.stage = ""
        """What the running Procedure is doing. Its thread writes this, and the window polls it."""
        self._started, self._held, self._lent = 0.0, False, False
        for signal in (self.finished, self.failed, self.abort_returned):
            signal.connect(self._end)
        self._watchdog = QtCore.QTimer(self, timeout=self._fail_if_never_started)
        self._watchdog.start(200)

    def waiting(self) -> list[Experiment]:
        queued = (run for run in self.experiments.queue if run.procedure.status == run.procedure.QUEUED)
        return [run for run in queued if run != self._running_experiment]

    def elapsed(self) -> float:
        """Seconds since the latest run began."""
        return time.monotonic() - self._started

    def is_aborting(self) -> bool:
        return self.is_running() and self._worker.should_stop()

    def queue(self, experiment: Experiment) -> None:
        procedure = experiment.procedure
        procedure.context.on_progress = self._report
        procedure.context.ask = procedure.context.ask or partial(self._ask, procedure)
        if not self.waiting():
            self._start_on_add = self._is_continuous = True
        super().queue(experiment)

    def next(self) -> None:
        if not (self._held or self._lent):
            self.stage, self._started = "Starting", time.monotonic()
            super().next()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Start nothing while many runs are queued, which a running one would slow down severalfold."""
        self._held = True
        try:
            yield
        finally:
            self._held = False
            if self._is_continuous and not self.is_running():
                self.next()

    def lend_bench(self) -> None:
        """Start no run until `take_bench_back`."""
        self._lent = True

    def take_bench_back(self, *, pause: bool) -> None:
        self._lent = False
        if pause:
            self.pause()
        elif self._is_continuous:
            self.next()

    def pause(self) -> None:
        """The waiting runs wait until `resume`."""
        self._start_on_add = self._is_continuous = False

    def remove(self, experiment: Experiment) -> None:
        super().remove(experiment)
        self.removed.emit(experiment)
        if experiment.procedure.status != experiment.procedure.FINISHED:
            discard_if_empty(experiment.results)

    def clear(self) -> None:
        self.browser.clearSelection()  # or each removal would redraw the next selected run
        for experiment in self.experiments[:]:
            if experiment is not self._running_experiment:
                self.remove(experiment)

    def stop(self) -> None:
        """Drop the waiting runs, abort the running one, and return once it has released the bench."""
        for experiment in self.waiting():
            self.remove(experiment)
        if self.is_running():
            self.abort()
        wait_while(self.is_running)

    def _report(self, stage: str, done: float) -> None:
        self.stage = stage

    def _ask(self, procedure: Any, text: str) -> None:
        self.stage = "Waiting for you"
        wait_for_operator(self.asked, text, procedure.should_stop)

    def _fail_if_never_started(self) -> None:
        """A Worker that cannot open the CSV dies without a word, and PyMeasure would wait for it for ever."""
        worker = self._worker
        if worker and not worker.is_alive() and (procedure := worker.results.procedure).status == procedure.QUEUED:
            path = worker.results.data_filename
            procedure.error = InputError(f"{path} cannot be written. Its folder is gone, or another program holds it.")
            worker.update_status(procedure.FAILED)
            worker.monitor_queue.put(None)

    def _update_status(self, status: int) -> None:
        """PyMeasure also writes it to the Procedure, late, so that a quick failure could go on to "finish"."""
        if self.is_running() and status == self._running_experiment.procedure.RUNNING:
            self._running_experiment.browser_item.setStatus(status)

    def _finish(self) -> None:
        self._when_idle(super()._finish)

    def _abort_returned(self) -> None:
        self.pause()
        self._when_idle(super()._abort_returned)

    def _failed(self) -> None:
        if not self.go_on_after_failure:
            self.pause()
        self._when_idle(self._after_failure)

    def _after_failure(self) -> None:
        super()._failed()
        if self._is_continuous and not self.is_running():
            self.next()

    def _when_idle(self, conclude: Callable[[], None]) -> None:
        """A failure is announced before `shutdown`, for which PyMeasure would wait with the window frozen."""
        if self._worker.is_alive():
            QtCore.QTimer.singleShot(10, partial(self._when_idle, conclude))
        else:
            conclude()

    def _clean_up(self) -> None:
        self._monitor.wait()  # PyMeasure's `Worker.join` would idle for a tenth of a second
        self._worker = self._monitor = self._running_experiment = None

    def _end(self, experiment: Experiment) -> None:
        procedure = experiment.procedure
        if procedure.status == procedure.FAILED and procedure.error is None:  # in PyMeasure's steps, such as Metadata
            procedure.error = SdshError("The Experiment Log has the cause.")
        experiment.browser_item.setStatus(procedure.status)
        discard_if_empty(experiment.results)
        self.ended.emit(experiment)
