"""Work on the bench that is no run: aligning and checking. It has the bench to itself, on a thread of its own."""

import threading
from collections.abc import Callable

from pymeasure.display.Qt import QtCore

from pymeasure_sdsh.errors import Aborted, InputError
from pymeasure_sdsh.gui.manager import RunManager, wait_for_operator, wait_while


class BenchTask(QtCore.QObject):
    """One task at a time. Queued runs wait for it, and it does not start while a run has the bench."""

    asked = QtCore.Signal(str, object)
    """What the operator is to do, and the Event to set once it is done."""
    changed = QtCore.Signal()
    """A task has started or ended."""
    failed = QtCore.Signal(object)
    _returned = QtCore.Signal(object)

    def __init__(self, manager: RunManager) -> None:
        super().__init__(manager)
        self.owner: object = None
        """The tab whose task is running."""
        self.activity = ""
        """For the status bar."""
        self.completed = False
        """Whether the last task ran to its end."""
        self._manager, self._stop = manager, threading.Event()
        self._returned.connect(self._end)

    def is_running(self) -> bool:
        return self.owner is not None

    def is_stopping(self) -> bool:
        return self.is_running() and self._stop.is_set()

    def start(self, owner: object, activity: str, work: Callable[[], object]) -> None:
        """`work` must call `progress` often."""
        if self.is_running() or self._manager.is_running():
            raise InputError("The bench is in use. Wait for it, or press Abort.")
        self.owner, self.activity = owner, activity
        self._stop.clear()
        self._manager.lend_bench()
        threading.Thread(target=self._run, args=(work,), name="sdsh-bench").start()
        self.changed.emit()

    def stop(self) -> None:
        self._stop.set()

    def stop_and_wait(self) -> None:
        """Return once the bench is released."""
        self.stop()
        wait_while(self.is_running)

    def progress(self, stage: str, done: float) -> None:
        if self._stop.is_set():
            raise Aborted("Stopped.")

    def ask(self, text: str) -> None:
        wait_for_operator(self.asked, text, self._stop.is_set)

    def _run(self, work: Callable[[], object]) -> None:
        try:
            work()
        except BaseException as error:
            self._returned.emit(error)
        else:
            self._returned.emit(None)

    def _end(self, error: BaseException | None) -> None:
        self.owner, self.completed = None, error is None
        # A note on an abort says what went wrong while the bench was released.
        failed = error is not None and (not isinstance(error, Aborted) or hasattr(error, "__notes__"))
        self.changed.emit()
        if failed:
            self.failed.emit(error)
        self._manager.take_bench_back(pause=failed)
