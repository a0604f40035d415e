"""What a run is given beside its parameters, and what it leaves behind."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.errors import Aborted
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.results.files import Truth

if TYPE_CHECKING:
    from pymeasure_sdsh.instruments import Bench

Value = TypeVar("Value")


@dataclass(slots=True)
class RunContext:
    """A Procedure's `context`. Whoever runs the Procedure fills it in beforehand, and reads the outcome from it."""

    stem: Path | None = None
    """The files' path without a suffix. Under a Worker, the default is that of its results file."""
    overwrite: bool = False
    truth: Truth | None = None
    """A known spectrum, for the figure."""
    conditions: dict[str, str] = field(default_factory=dict)
    """What else was set for this run, such as a laser's current. It is kept with the parameters."""
    swept: tuple[str, ...] = ()
    """The parameters that tell this run from the others of its sequence."""
    on_progress: Progress = silent
    """Called on the working thread."""

    ask: Callable[[str], None] | None = None
    """How a measurement asks the operator to patch a delay or switch the RF, as for `Bench`."""
    resume: bool = False
    """Take only the records that are missing. With none missing, the bench is not opened."""
    reserve: float = 0.0
    """The bytes that a record must leave free on its disk."""
    on_open: Callable[["Bench"], None] = lambda bench: None
    """Called before anything on the bench is changed."""
    on_release: Callable[[], None] = lambda: None
    """Called once the bench is as it was found."""

    result: Result | None = None
    error: BaseException | None = None
    """Why the run failed or was aborted. PyMeasure's Worker only logs it."""
    files: tuple[Path, ...] = ()
    """What the run has written."""
    percent: int = 0
    """The progress that was last reported."""

    @property
    def failure(self) -> BaseException | None:
        """`error`, unless the run was only aborted."""
        return None if isinstance(self.error, Aborted) else self.error

    def clear_outcome(self) -> None:
        self.result, self.error, self.files, self.percent = None, None, (), 0


class InContext(Generic[Value]):
    """An attribute of a Procedure that stands for its context's field of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, procedure: Any, owner: type) -> Value:
        return self if procedure is None else getattr(procedure.context, self._name)  # type: ignore[return-value]

    def __set__(self, procedure: Any, value: Value) -> None:
        setattr(procedure.context, self._name, value)
