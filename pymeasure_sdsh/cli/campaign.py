"""`sdsh campaign`."""

from pathlib import Path
from typing import Annotated

import typer

from pymeasure_sdsh.cli.console import LIMIT_NOT_MET, ask, print_error, print_lines, progress_bar
from pymeasure_sdsh.errors import InputError

SOME_RUNS_FAILED = 3


def campaign(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan, a TOML file.", show_default=False)],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The campaign's own folder.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the plan, and list its runs with their time and disk space.")
    ] = False,
) -> None:
    """Run a plan of sweeps and repeats. The same command resumes it."""
    from pymeasure_sdsh import campaigns
    from pymeasure_sdsh.campaigns.folder import FINISHED, INDEX, REPORT

    if dry_run:
        print_lines(campaigns.dry_run(plan, out))
        return
    if out is None:
        raise InputError("Name the campaign's folder with --out DIR, or check the plan with --dry-run.")
    try:
        with progress_bar(log_stages=False) as progress:
            index = campaigns.run_campaign(plan, out, progress=progress, log=print_lines, ask=ask)
    except (KeyboardInterrupt, SystemExit) as stop:
        print_error(stop)
        raise
    failed, warned = int((index["status"] != FINISHED).sum()), int(index["warnings"].notna().sum())
    if index["simulated"].eq(True).any():
        print_lines("These runs are simulated.")
    print_lines(f"{len(index) - failed} of {len(index)} runs finished, {warned or 'none'} with a warning.")
    verdicts = index["limit_verdict"].value_counts()
    if not verdicts.empty:
        print_lines(f"Limit line: {', '.join(f'{count} {verdict}' for verdict, count in verdicts.items())}.")
    print_lines(f"Wrote {out / INDEX}\nWrote {out / REPORT}")
    if failed:
        print_error(f"{failed} of {len(index)} runs failed; {INDEX} says why. The same command tries them again.")
        raise typer.Exit(SOME_RUNS_FAILED)
    if missed := int(verdicts.sum() - verdicts.get("pass", 0)):
        print_error(f"{missed} of {len(index)} runs did not pass the limit line; {INDEX} says where.")
        raise typer.Exit(LIMIT_NOT_MET)
