"""`sdsh analyze`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pymeasure_sdsh.cli.console import print_error, print_result, printable, progress_bar
from pymeasure_sdsh.cli.options import OUT, Out, Overwrite, given, with_analysis_options
from pymeasure_sdsh.errors import InputError


@with_analysis_options
def analyze(
    records: Annotated[list[Path], typer.Argument(metavar="RECORD", help="Oscilloscopes' files, or our records.")],
    out: Out = OUT,
    combine: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Make one result of all: average each delay, and fuse the delays."),
    ] = None,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help="For a file that states none, such as '250 MS/s'.")
    ] = None,
    raw_type: Annotated[
        str | None, typer.Option(metavar="TYPE", help="The type of a file with no header: int16, >i2, complex64...")
    ] = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Analyse stored records, each by itself."""
    from pymeasure_sdsh.procedures import AnalyzeProcedure, run

    parameters = given(sample_rate=sample_rate, raw_type=raw_type, **options)
    AnalyzeProcedure(**parameters).settings()  # a bad option is told once, and not for each record
    jobs = _jobs(records, out, combine)
    failed = 0
    for stem, paths in jobs.items():
        if len(jobs) > 1:
            print(printable(f"\n{paths[0]}"), flush=True)
        try:
            procedure = AnalyzeProcedure(records=paths, **parameters)
            with progress_bar() as progress:
                result = run(procedure, stem, overwrite=overwrite, progress=progress)
        except Exception as error:
            print_error(error, paths[0] if len(paths) == 1 else "")
            failed += 1
        else:
            print_result(result, procedure.files)
    if failed and len(jobs) > 1:
        raise InputError(f"{failed} of {len(jobs)} records gave no result.")
    if failed:
        raise typer.Exit(1)


def _jobs(records: list[Path], out: Path, combine: str | None) -> dict[Path, list[Path]]:
    """Each result's stem, and its records."""
    from pymeasure_sdsh.results.files import check_name

    if combine is not None:
        return {out / check_name(combine, "--combine"): records}
    owners: dict[str, Path] = {}
    for path in records:
        # Windows and macOS do not tell names apart by case.
        if (owner := owners.setdefault(path.stem.casefold(), path)).resolve() != path.resolve():
            raise InputError(
                f"{owner} and {path} would both give {path.stem}.csv. "
                "Analyse them with an --out each, or together with --combine NAME."
            )
    return {out / path.stem: [path] for path in owners.values()}
