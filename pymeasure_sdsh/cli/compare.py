"""`sdsh compare`."""

import glob
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pymeasure_sdsh.analysis.merit.codes import Code
from pymeasure_sdsh.cli.console import print_lines, print_warnings, printable
from pymeasure_sdsh.errors import InputError

if TYPE_CHECKING:
    from pymeasure_sdsh.results import Curve

Ends = tuple[str, str] | None


def compare(
    results: Annotated[
        list[Path],
        typer.Argument(metavar="RESULT...", help="Results (.csv or .json), or other instruments' spectra as text."),
    ],
    out: Annotated[Path, typer.Option(metavar="FIGURE", help="Its ending picks PNG, PDF or SVG.", show_default=False)],
    label: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="Once for each spectrum, in their order.")
    ] = None,
    title: Annotated[str, typer.Option(metavar="TEXT", help="Above the figure.", show_default=False)] = "",
    show: Annotated[str, typer.Option(metavar="PANELS", help="both, phase or frequency.")] = "both",
    xlim: Annotated[
        Ends, typer.Option(metavar="FROM TO", help="The offsets to show, such as 1kHz 10MHz. An end may be auto.")
    ] = None,
    phase_ylim: Annotated[Ends, typer.Option(metavar="FROM TO", help="Such as -140dBc/Hz -40dBc/Hz.")] = None,
    frequency_ylim: Annotated[Ends, typer.Option(metavar="FROM TO", help="Such as 10Hz2/Hz 1e6Hz2/Hz.")] = None,
    rows_per_decade: Annotated[
        int | None, typer.Option(metavar="N", help="Smooth each spectrum to N rows a decade.")
    ] = None,
    limit: Annotated[Path | None, typer.Option(metavar="FILE", help="A limit line to draw.")] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(
            "--unit",
            metavar="UNIT",
            help="For a spectrum whose file names none: dBc/Hz, Hz2/Hz, Hz/rtHz or rad2/Hz. "
            "Give it once for all such files, or once for each.",
        ),
    ] = None,
    no_warnings: Annotated[
        bool, typer.Option("--no-warnings", help="Keep the results' warnings out of the figure.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the figure if it exists.")] = False,
) -> None:
    """Overlay results in one figure."""
    from pymeasure_sdsh.results.curves import curves_of
    from pymeasure_sdsh.results.figures import check_figure_path, save_figure, spectrum_figure

    check_figure_path(out, overwrite)
    curves = curves_of(_load(_expanded(results), unit or []), label)
    figure = spectrum_figure(
        curves,
        title,
        labels=[curve.label for curve in curves],
        show=show.lower(),
        xlim=xlim,
        phase_ylim=phase_ylim,
        frequency_ylim=frequency_ylim,
        rows_per_decade=rows_per_decade,
        limit=limit,
        warnings=not no_warnings,
    )
    save_figure(figure, out, overwrite=overwrite)
    for curve in curves:
        if curve.result:
            print_warnings(f"{curve.label}: {warning}" for warning in curve.result.warnings)
    print_lines(f"Wrote {out}")


def _expanded(paths: list[Path]) -> list[Path]:
    """With `*` and `?` expanded, since a Windows shell leaves that to the program."""
    found = []
    for path in paths:
        matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207  (the pattern may be absolute)
        found += list(map(Path, matches)) or [path]
    return found


def _load(paths: list[Path], units: list[str]) -> list["Curve"]:
    """Each file's curve. The units go to the files that name none, in their order; at a terminal, it asks."""
    from pymeasure_sdsh.results import load_curve

    curves, unitless = {}, []
    for path in paths:
        try:
            curves[path] = load_curve(path)
        except InputError as error:
            if error.code != Code.UNIT_UNKNOWN:
                raise
            unitless.append(path)
    if len(units) == 1 and unitless:
        units = units * len(unitless)
    elif units and len(units) != len(unitless):
        raise InputError(
            f"--unit is for the files that name no unit, and there are {len(unitless)} of them. "
            "Give it once for all of those, or once for each."
        )
    for path, unit in zip(unitless, units or map(_ask_unit, unitless), strict=True):
        curves[path] = load_curve(path, unit)
    return [curves[path] for path in paths]


def _ask_unit(path: Path) -> str:
    fault = f"{path} does not say what unit its levels are in."
    choices = "dBc/Hz, Hz2/Hz, Hz/rtHz, rad2/Hz or rad/rtHz"
    if sys.stdin.isatty():
        print(printable(f"{fault} Type one of {choices}:"), end=" ", file=sys.stderr, flush=True)
        if answer := sys.stdin.readline().strip():
            return answer
    raise InputError(f"{fault} Give --unit with one of {choices}.", code=Code.UNIT_UNKNOWN)
