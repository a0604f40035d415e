"""The `sdsh` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys

import typer

from pymeasure_sdsh.cli import analyze, campaign, check, gui, info, measure, simulate
from pymeasure_sdsh.errors import SdshError

__all__ = ["main"]

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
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
    try:
        app()
    except (SdshError, OSError) as error:
        print(f"sdsh: {error}", file=sys.stderr)
        sys.exit(1)
