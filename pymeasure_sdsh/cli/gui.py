"""`sdsh gui`."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from pymeasure_sdsh.cli.options import OUT, BenchFile, Out, Scenario, Scope, Simulate
from pymeasure_sdsh.errors import InputError, SdshError

_INSTALL = 'In the folder of your clone, install it with: pip install ".[gui]"'


def gui(
    scenario: Scenario = None,
    bench: BenchFile = None,
    simulate: Simulate = False,
    scope: Scope = None,
    out: Out = OUT,
    files: Annotated[
        list[Path] | None, typer.Option("--open", metavar="FILE", help="A result to show, or a record to analyse.")
    ] = None,
) -> None:
    """Open the window. It starts with the last bench file, or else with the simulated bench."""
    if bench and simulate:
        raise InputError("Give either --bench FILE for real instruments, or --simulate.")
    if (scenario or scope) and not simulate:
        raise InputError(
            f"{scenario or '--scope'} goes with --simulate. To show a result or a record, use --open FILE."
        )
    if find_spec("PySide6"):
        os.environ.setdefault("QT_API", "pyside6")  # qtpy would prefer a PyQt5 that happens to be there
    try:
        from pymeasure_sdsh.gui import launch
    except ImportError as error:
        if ".so" in str(error):
            raise SdshError(f"Qt lacks a system library: {error}. Install those that docs/window.md lists.") from error
        raise SdshError(f"The window needs the gui extra ({error}). {_INSTALL}") from error
    options: dict[str, Any] = {"scenario": scenario, "scope": scope, "simulate": simulate, "remember": True}
    raise typer.Exit(launch(bench_file=bench, directory=out, files=files or (), **options))
