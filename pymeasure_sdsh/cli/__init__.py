"""The `sdsh` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from pymeasure_sdsh.cli import align, analyze, background, campaign, check, compare, gui, info, init, measure, simulate
from pymeasure_sdsh.cli.console import name_settings, print_error
from pymeasure_sdsh.version import __version__

__all__ = ["main"]

COMMANDS = (
    measure.measure,
    analyze.analyze,
    info.info,
    compare.compare,
    init.init,
    align.align,
    check.check,
    background.background,
    simulate.simulate,
    campaign.campaign,
    gui.gui,
)


class _PlainSwitches(TyperCommand):
    """Typer's help shows `<bool>` beside a switch, as if it took a value, and `<list[Path]>` beside an argument."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
            elif parameter.param_type_name == "argument":
                parameter.display_type = lambda ctx: ""
        return parameters


class _Group(TyperGroup, _PlainSwitches):
    pass


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pymeasure-sdsh {__version__}")
        raise typer.Exit


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in COMMANDS:
    app.command(cls=_PlainSwitches)(command)


@app.callback()
def _sdsh(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """A laser phase-noise analyser for short-delay self-heterodyne benches."""
    name_settings(as_in_python=context.invoked_subcommand == campaign.campaign.__name__)


def main() -> None:
    """Run a command, and turn a failure into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows pipe has no Greek letters
    # Importing the scientific libraries makes a million objects, which the collector would walk again and again.
    gc.set_threshold(100_000, 5, 5)
    try:
        app()
    except Exception as error:
        print_error(error)
        sys.exit(1)
    finally:
        gc.freeze()  # nor need it walk them at exit
