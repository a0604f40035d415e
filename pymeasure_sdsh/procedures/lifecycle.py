"""The steps of a run, with its progress, its abort and its kept error, under any of PyMeasure's runners."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, ClassVar

from pymeasure.experiment import Procedure
from pymeasure.experiment import procedure as procedure_module

from pymeasure_sdsh.errors import Aborted
from pymeasure_sdsh.procedures.context import RunContext
from pymeasure_sdsh.progress import Progress

_Status: Any = getattr(procedure_module, "ProcedureStatus", Procedure)  # PyMeasure 0.17 moves the statuses
_STEPS = ("startup", "evaluate_metadata", "execute", "shutdown")


class GuardedProcedure(Procedure):
    """A Procedure with a `context`, which keeps what goes wrong in any step, in a subclass's own methods too.

    PyMeasure's Worker only logs a failure, takes an abort for one, and runs for ever if `shutdown` raises.
    """

    QUEUED, RUNNING = _Status.QUEUED, _Status.RUNNING
    FINISHED, FAILED, ABORTED = _Status.FINISHED, _Status.FAILED, _Status.ABORTED
    STATUS_STRINGS: ClassVar[dict[Any, str]] = {
        QUEUED: "Queued",
        RUNNING: "Running",
        FINISHED: "Finished",
        FAILED: "Failed",
        ABORTED: "Aborted",
    }

    def __init__(self) -> None:
        self.context = RunContext()
        super().__init__()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in _STEPS:
            setattr(cls, name, _guarded(cls, name))

    def progress(self, start: float, end: float) -> Progress:
        """A callback for the work that takes the run from `start` to `end` percent. It raises `Aborted` on request."""

        def report(stage: str, done: float) -> None:
            if self.should_stop():
                raise Aborted("The run was aborted.")
            self.context.on_progress(stage, done)
            if (percent := int(start + (end - start) * done)) > self.context.percent:
                self.context.percent = percent
                self.emit("progress", float(percent))

        return report

    def _begin(self) -> None:
        """Called before `startup`, to refuse a run that cannot work."""

    def _run_step(self, name: str, step: Callable[[], None]) -> None:
        context = self.context
        try:
            if name == "startup":
                context.clear_outcome()
                self._begin()
            if context.error is None:
                step()
        except Aborted as error:  # no failure, so the Worker must not hear of it as one
            context.error = error
            if not self.should_stop():
                self._conclude(self.ABORTED)
        except BaseException as error:
            context.error = error
            raise

    def _shut_down(self, shutdown: Callable[[], None]) -> None:
        context = self.context
        try:
            shutdown()
        except Exception as error:
            if context.failure is None:
                context.error = error
            else:
                context.failure.add_note(f"The shutdown failed too: {error!r}")
            if self.status == self.RUNNING:
                self._conclude(self.FAILED)

    def _conclude(self, status: Any) -> None:
        self.status = status
        self.emit("status", status)


def _guarded(owner: type[GuardedProcedure], name: str) -> Callable[[GuardedProcedure], None]:
    """`owner`'s step, which keeps its error when a runner calls it, and raises it when a subclass does."""
    own = vars(owner).get(name)

    @wraps(getattr(owner, name))
    def step(self: GuardedProcedure) -> None:
        method = partial(own, self) if own else getattr(super(owner, self), name)
        if type(self) is not owner:
            method()
        elif name == "shutdown":
            self._shut_down(method)
        else:
            self._run_step(name, method)

    return step
