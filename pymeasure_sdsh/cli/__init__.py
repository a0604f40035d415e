"""The `sdsh` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import io
import sys

import typer

from pymeasure_sdsh.cli import analyze, campaign, check, gui, info, measure, simulate
from pymeasure_sdsh.cli.console import print_error

__all__ = ["main"]

app = typer.Typer(
    help="A laser phase-noise analyser for short-delay self-heterodyne benches.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    measure.measure,
    analyze.analyze,
    info.info,
    check.check,
    simulate.simulate,
    campaign.campaign,
    gui.gui,
):
    app.command()(command)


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
