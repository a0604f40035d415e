"""`sdsh analyze`."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from pymeasure_sdsh.cli.console import LIMIT_NOT_MET, print_error, print_lines, print_result, progress_bar
from pymeasure_sdsh.cli.options import OUT, Out, Overwrite, given, with_analysis_options
from pymeasure_sdsh.cli.startup import light_imports
from pymeasure_sdsh.errors import InputError


@with_analysis_options(files=True)
def analyze(
    records: Annotated[list[Path], typer.Argument(metavar="RECORD", help="Scopes' files, our records, or folders.")],
    out: Out = OUT,
    combine: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Make one result of all: average each delay, and fuse the delays."),
    ] = None,
    raw_type: Annotated[
        str | None, typer.Option(metavar="TYPE", help="The type of a file with no header: int16, >i2, complex64...")
    ] = None,
    overwrite: Overwrite = False,
    skip_existing: Annotated[
        bool, typer.Option("--skip-existing", help="Pass over the records that have a result, to resume.")
    ] = False,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, max=256, help="Analyse N records at a time.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Analyse on a Dask cluster that sees the same paths.")
    ] = None,
    **options: Any,
) -> None:
    """Analyse stored records, each by itself."""
    with light_imports():
        from pymeasure_sdsh.campaigns import batch
        from pymeasure_sdsh.campaigns.reanalysis import Reanalysis
        from pymeasure_sdsh.procedures import AnalyzeProcedure

    if scheduler is not None and jobs > 1:
        raise InputError("Give either --jobs or --scheduler.")
    if overwrite and skip_existing:
        raise InputError("Give either --overwrite or --skip-existing.")
    parameters = given(raw_type=raw_type, **options)
    AnalyzeProcedure(**parameters).check_settings()  # a bad option is told once, and not for each record
    work = [batch.Job(stem, paths, parameters, overwrite) for stem, paths in _stems(records, out, combine).items()]
    batch.refuse_campaign_folders(job.stem for job in work)
    campaigns = Reanalysis(records if combine is None else [], work)
    if skip_existing:
        whole, work = len(work), [job for job in work if not Path(f"{job.stem}.json").exists()]
        print(f"{whole - len(work)} of {whole} have a result already.")
        work = [replace(job, overwrite=True) for job in work]  # what has no JSON did not finish

    errors: dict[Path, str] = {}
    over_limit = 0
    with progress_bar(log_stages=len(work) == 1) as progress:
        if scheduler is not None:
            outcomes = batch.on_cluster(work, scheduler)
        elif min(jobs, len(work)) > 1:
            outcomes = batch.in_processes(work, min(jobs, len(work)))
        else:
            outcomes = (batch.analyze_job(job, progress) for job in work)
        with closing(outcomes):
            for count, done in enumerate(outcomes, 1):
                first = done.job.records[0]
                if len(work) > 1:
                    print_lines(f"\n[{count}/{len(work)}] {first}")
                    progress(f"{count} of {len(work)} analysed", count / len(work))
                if done.error:
                    print_error(done.error, first if combine is None else "")
                    errors[done.job.stem] = done.error
                else:
                    print_result(done.summary, done.files)
                    over_limit += done.limit_passed is False
    for path in campaigns.write(errors):
        print_lines(f"Wrote {path}")
    if over_limit and len(work) > 1:
        print_error(f"{over_limit} of {len(work)} results did not pass the limit line.")
    if errors and len(work) > 1:
        raise InputError(f"{len(errors)} of {len(work)} records gave no result.")
    if errors or over_limit:
        raise typer.Exit(1 if errors else LIMIT_NOT_MET)


def _stems(arguments: list[Path], out: Path, combine: str | None) -> dict[Path, tuple[Path, ...]]:
    """Each result's stem, and its records."""
    from pymeasure_sdsh.campaigns.batch import find_records
    from pymeasure_sdsh.procedures.analyze import stem_of
    from pymeasure_sdsh.results.files import check_name

    found: list[tuple[Path, list[Path]]] = []
    for path in arguments:
        if not path.is_dir():
            found.append((Path(stem_of(path)), [path]))
        elif within := list(find_records(path, out)):
            found += within
        else:
            raise InputError(f"{path} holds no records. Check the path, or name the files.")
    if combine is not None:
        return {out / check_name(combine, "--combine"): tuple(path for _, paths in found for path in paths)}
    owners: dict[str, tuple[Path, list[Path]]] = {}
    for stem, paths in found:
        # Windows and macOS do not tell names apart by case.
        if (owner := owners.setdefault(str(stem).casefold(), (stem, paths))[1][0]).resolve() != paths[0].resolve():
            raise InputError(
                f"{owner} and {paths[0]} would both give {stem}.csv. "
                "Analyse them with an --out each, or together with --combine NAME."
            )
    return {out / stem: tuple(paths) for stem, paths in owners.values()}
