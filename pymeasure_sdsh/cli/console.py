"""What the commands print: progress, summaries and failures."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from pymeasure_sdsh.errors import Aborted
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.spelling import WARNING_MARK, as_options

LIMIT_NOT_MET = 4
"""The exit status when a result does not pass its limit line."""
_MOST_FILES = 8
"""To be listed one by one."""

_bars: list[Any] = []
_respell: Callable[[str], str] = as_options


def name_settings(*, as_in_python: bool) -> None:
    """Messages name settings as the command's options, unless the user gave them in a plan, by their Python names."""
    global _respell
    _respell = str if as_in_python else as_options


@contextmanager
def progress_bar(*, log_stages: bool = True) -> Iterator[Progress]:
    """A bar on a terminal, which goes when the work ends. A log gets a line for each stage. Both use standard error."""
    if not sys.stderr.isatty():
        seen = set()

        def log(stage: str, done: float) -> None:
            if log_stages and stage not in seen:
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
    # Lines for the same terminal have to pass through rich, to land above the bar.
    console, shared = Console(stderr=True), sys.stdout.isatty()
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=shared) as bar:
        task = bar.add_task("Starting")
        _bars.append(bar)
        # At 100 % rich would stop the clock, which must run on through the next stage.
        try:
            yield lambda stage, done: bar.update(task, description=printable(stage), completed=min(100 * done, 99.9))
        finally:
            _bars.remove(bar)


def ask(text: str) -> None:
    """Have the operator do something by hand."""
    for bar in _bars:
        bar.stop()
    print(printable(f"{text} Then press Enter."), end=" ", file=sys.stderr, flush=True)
    if not sys.stdin.readline():
        raise Aborted("This bench needs an operator, and nobody answered. Run it from a terminal.")
    for bar in _bars:
        bar.start()


def print_lines(text: str) -> None:
    for line in printable(text).split("\n"):
        typer.secho(line, fg="yellow" if line.startswith(WARNING_MARK) else None, file=sys.stdout)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print_lines(WARNING_MARK + warning)


def print_result(summary: str, files: tuple[Path, ...]) -> None:
    print_lines(summary)
    shown = files if len(files) <= _MOST_FILES else (files[0], *files[-4:])  # a result has up to four files
    for path in shown:
        print(printable(f"Wrote {path}"))
    if rest := len(files) - len(shown):
        print(f"and {rest} more records")


def print_error(error: BaseException | str, subject: object = "") -> None:
    """Say what went wrong, without a traceback, and name `subject` unless the message does."""
    message = error if isinstance(error, str) else describe(error)
    if str(subject) not in message:
        message = f"{subject}: {message}"
    print(printable(f"sdsh: {message}"), file=sys.stderr)


def printable(text: str) -> str:
    """Text with its settings respelled, and without what could steer the terminal: it may come from a file."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in _respell(text))
