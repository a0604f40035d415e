"""`sdsh background`."""

from pathlib import Path
from typing import Annotated

import typer

from pymeasure_sdsh.cli.console import ask, print_lines, print_warnings, progress_bar
from pymeasure_sdsh.cli.options import BenchFile, Scenario, Scope, Simulate, chosen_bench
from pymeasure_sdsh.errors import InputError


def background(
    scenario: Scenario = None,
    bench: BenchFile = None,
    simulate: Simulate = False,
    scope: Scope = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The record to write.")] = Path("background.h5"),
    samples: Annotated[
        str | None, typer.Option(metavar="N", help="Its length, such as 10M. The default is the bench file's.")
    ] = None,
) -> None:
    """Record the bench's own noise with the delay bypassed, for the bench file's calibration."""
    from pymeasure_sdsh.instruments import Bench

    if out.exists():
        raise InputError(f"{out} exists, and a record is never replaced. Choose another file with --out.")
    if out.suffix.lower() != ".h5":
        raise InputError(f"--out: the record's name must end in .h5, as in {out.stem or 'background'}.h5.")
    with (
        chosen_bench(bench, simulate, scenario, scope) as (path, _),
        progress_bar() as progress,
        Bench(path, ask, progress) as opened,
    ):
        opened.acquire_background(out, samples, progress)
    print_warnings(opened.warnings)
    print_lines(f"Wrote {out}\nName it as the key background under [calibration] in the bench file.")
