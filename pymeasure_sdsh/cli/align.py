"""`sdsh align`."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import chain
from typing import TYPE_CHECKING, Annotated

import typer

from pymeasure_sdsh.cli.console import ask, print_warnings
from pymeasure_sdsh.cli.options import BenchFile, Scenario, Scope, Simulate, chosen_bench

if TYPE_CHECKING:
    from pymeasure_sdsh.procedures.align import Reading

_BAR = 60
"""The characters that stand for the best level so far."""


def align(
    scenario: Scenario = None,
    bench: BenchFile = None,
    simulate: Simulate = False,
    scope: Scope = None,
    delay_line: Annotated[str | None, typer.Option(metavar="NAME", help="A delay of the bench file.")] = None,
    rf_frequency: Annotated[str | None, typer.Option(metavar="FREQ", help="The AOFS's drive, such as 80MHz.")] = None,
    rf_power: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="Such as -3dBm. The bench file's ceiling always holds.")
    ] = None,
    autorange: Annotated[bool, typer.Option(help="Keep the scope's range fitted to the beat, or leave it.")] = True,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Stop after this long, such as 30s.")] = None,
) -> None:
    """Show the beat live until Ctrl-C, to adjust the polarisation and the light. Nothing is stored."""
    from pymeasure_sdsh import units
    from pymeasure_sdsh.instruments import load_bench
    from pymeasure_sdsh.procedures import align as alignment

    seconds = math.inf if duration is None else units.positive(duration, "s", "--duration")
    with chosen_bench(bench, simulate, scenario, scope) as (path, _):
        live = alignment.align(
            load_bench(path), delay_line, rf_frequency=rf_frequency, rf_power=rf_power, autorange=autorange, ask=ask
        )
        with suppress(KeyboardInterrupt), closing(live):  # Ctrl-C is the usual way out
            first = next(live)
            print_warnings(first[0].warnings)
            print("Turn the polarisation for the highest level. Ctrl-C stops.", file=sys.stderr)
            end = time.monotonic() + seconds
            with _display() as show:
                for readings in chain([first], live):
                    show(readings)
                    if time.monotonic() >= end:
                        break


@contextmanager
def _display() -> Iterator[Callable[[Sequence["Reading"]], None]]:
    """A terminal is redrawn in place, with a bar that can be read from afar. A log gets a line each time."""
    if not sys.stdout.isatty():
        yield lambda readings: print(*readings, sep="\n", flush=True)
        return

    from rich.live import Live
    from rich.text import Text

    with Live(auto_refresh=False) as live:
        yield lambda readings: live.update(Text("\n".join(map(_panel, readings))), refresh=True)


def _panel(reading: "Reading") -> str:
    share = min((reading.level or 0.0) / (reading.best_level or reading.level or 1.0), 1.0)
    return f"{reading}\n[{'#' * round(_BAR * share):<{_BAR}}] {share:4.0%} of the best\n{reading.advice}"
