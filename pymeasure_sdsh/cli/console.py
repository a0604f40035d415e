"""What the commands print: progress, summaries and failures."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from pymeasure_sdsh.errors import SdshError
from pymeasure_sdsh.progress import Progress

if TYPE_CHECKING:
    from pymeasure_sdsh.analysis import Result


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal, which goes when the work ends. A log gets a line for each stage. Both use standard error."""
    if not sys.stderr.isatty():
        seen = set()

        def log(stage: str, done: float) -> None:
            if stage not in seen:
                seen.add(stage)
                print(f"{printable(stage)}...", file=sys.stderr)

        yield log
        return

    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description:<28}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting")
        # At 100 % rich would stop the clock, which must run on through the next stage.
        yield lambda stage, done: bar.update(task, description=printable(stage), completed=min(100 * done, 99.9))


def print_result(result: "Result", files: tuple[Path, ...]) -> None:
    from pymeasure_sdsh.results import summarize

    for line in printable(summarize(result)).splitlines():
        typer.secho(line, fg="yellow" if line.startswith("WARNING") else None)
    shown = files if len(files) <= 8 else (files[0], *files[-4:])
    for path in shown:
        print(printable(f"Wrote {path}"))
    if rest := len(files) - len(shown):
        print(f"and {rest} more records")


def print_error(error: BaseException, subject: object = "") -> None:
    """Say what went wrong, without a traceback, and name `subject` unless the message does."""
    if isinstance(error, SdshError | OSError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "The memory ran out. Close other programs, or use a shorter record."
    elif isinstance(error, Exception):
        message = f"Unexpected {type(error).__name__}: {error}. This is a fault of the program; please report it."
    else:
        message = "Stopped."
    if str(subject) not in message:
        message = f"{subject}: {message}"
    print(printable("\n".join([f"sdsh: {message}", *getattr(error, "__notes__", ())])), file=sys.stderr)


def printable(text: str) -> str:
    """A file's own text must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)
