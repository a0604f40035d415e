"""`sdsh simulate`."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pymeasure_sdsh.cli.console import printable
from pymeasure_sdsh.cli.options import FAMILIES
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.storage import atomic


def simulate(
    bench_out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the bench file.")],
    scenario: Annotated[Path | None, typer.Argument(metavar="SCENARIO", help="A scenario file.")] = None,
    scope: Annotated[str | None, typer.Option(metavar="FAMILY", help=f"The oscilloscope: {FAMILIES}.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a bench file that is not a simulation's.")
    ] = False,
    transport: Annotated[
        str | None, typer.Option(metavar="NAME", help="How the SCPI instruments are reached: socket, vxi-11 or hislip.")
    ] = None,
    serial: Annotated[
        bool, typer.Option("--serial", help="Put serial instruments on pseudo-terminals. Not on Windows.")
    ] = False,
) -> None:
    """Serve simulated instruments on 127.0.0.1 until stopped."""
    from pymeasure_sdsh import instruments, simulators
    from pymeasure_sdsh.simulators.simulation import HEADING

    if bench_out.exists():
        if scenario and scenario.exists() and bench_out.samefile(scenario):
            raise InputError(f"{bench_out} is the scenario. Choose another name for --bench-out.")
        with bench_out.open("rb") as file:
            if not overwrite and file.readline(200).strip() != HEADING.encode().strip():
                raise InputError(
                    f"{bench_out} exists, and no simulation wrote it. Choose another name, or --overwrite."
                )
    with (
        suppress(KeyboardInterrupt, SystemExit),
        instruments.exit_on_signals(),
        simulators.simulate(scenario, scope, transport=transport, serial=serial or None) as simulation,
    ):
        bench_out.parent.mkdir(parents=True, exist_ok=True)
        with atomic(bench_out) as partial:  # a script may be waiting for it
            partial.write_bytes(simulation.bench_file.read_bytes())
        for role, address in simulation.addresses.items():
            print(f"{role:<10} {address}")
        print(printable(f"Wrote {bench_out}. Use it with --bench, and press Ctrl-C here to stop."), flush=True)
        while True:
            time.sleep(0.2)
