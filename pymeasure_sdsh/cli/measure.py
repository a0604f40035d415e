"""`sdsh measure`."""

from typing import Annotated, Any

import typer

from pymeasure_sdsh.cli.console import LIMIT_NOT_MET, ask, print_error, print_result, progress_bar
from pymeasure_sdsh.cli.options import (
    OUT,
    BenchFile,
    Out,
    Overwrite,
    Scenario,
    Scope,
    Simulate,
    chosen_bench,
    given,
    with_analysis_options,
)
from pymeasure_sdsh.errors import InputError


def _option(text: str, metavar: str | None = None, *flags: str) -> Any:
    panel = "Acquisition (the defaults are the bench file's)"
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


@with_analysis_options(files=False)
def measure(
    scenario: Scenario = None,
    bench: BenchFile = None,
    simulate: Simulate = False,
    scope: Scope = None,
    out: Out = OUT,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="The files' stem, in place of the time.")
    ] = None,
    label: Annotated[str | None, typer.Option(metavar="TEXT", help="Kept with the record and the result.")] = None,
    overwrite: Overwrite = False,
    rf_frequency: Annotated[str | None, _option("The AOFS's drive, such as 80MHz.", "FREQ")] = None,
    rf_power: Annotated[str | None, _option("Such as -3dBm. The bench file's ceiling always holds.", "LEVEL")] = None,
    delay_line: Annotated[list[str] | None, _option("A delay of the bench file. Repeat it to fuse.", "NAME")] = None,
    all_delays: Annotated[bool, _option("Measure at each delay of the bench, and fuse.", None, "--all-delays")] = False,
    samples: Annotated[str | None, _option("The record's length, such as 10M.", "N")] = None,
    sample_rate: Annotated[str | None, _option("Such as '250 MS/s'.", "RATE")] = None,
    lowest_offset: Annotated[str | None, _option("Add slower records, to reach down to, say, 1Hz.", "FREQ")] = None,
    repeats: Annotated[int, _option("Average this many records at each delay (1).", "N")] = 1,
    dark: Annotated[bool, _option("Also record the detector with the RF off, for the floor.", None, "--dark")] = False,
    autorange: Annotated[bool, _option("Fit the scope's range to the beat (the default), or not.")] = True,
    **options: Any,
) -> None:
    """Acquire a record, store it and analyse it."""
    from pymeasure_sdsh.procedures import MeasureProcedure, MultiDelayProcedure, RunContext, run, unique_stem
    from pymeasure_sdsh.results import summarize
    from pymeasure_sdsh.results.files import check_name

    options |= {"rf_frequency": rf_frequency, "rf_power": rf_power, "samples": samples, "sample_rate": sample_rate}
    parameters = given(
        label=label, lowest_offset=lowest_offset, repeats=repeats, dark=dark, autorange=autorange, **options
    )
    lines = delay_line or []
    if lines and all_delays:
        raise InputError("Give either --delay-line or --all-delays.")
    if all_delays or len(lines) > 1:
        procedure: MeasureProcedure = MultiDelayProcedure(delay_lines=lines, **parameters)
    else:
        procedure = MeasureProcedure(delay_line=lines[0] if lines else "", **parameters)
    stem = unique_stem(out) if name is None else out / check_name(name, "--name")
    try:
        with chosen_bench(bench, simulate, scenario, scope) as (bench_file, truth), progress_bar() as progress:
            procedure.bench_file, procedure.context = bench_file, RunContext(truth=truth, ask=ask)
            result = run(procedure, stem, overwrite=overwrite, progress=progress)
    except (KeyboardInterrupt, SystemExit) as stop:
        print_error(stop)  # its note says where the records are
        raise
    print_result(summarize(result), procedure.files)
    if result.limit is not None and not result.limit.passed:
        raise typer.Exit(LIMIT_NOT_MET)
