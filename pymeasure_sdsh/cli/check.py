"""`sdsh check`."""

import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from pymeasure_sdsh.cli.console import ask, printable, progress_bar
from pymeasure_sdsh.cli.options import BenchFile, Scenario, Scope, Simulate, chosen_bench
from pymeasure_sdsh.errors import SdshError

if TYPE_CHECKING:
    from pymeasure_sdsh.procedures.check import Finding


def check(
    scenario: Scenario = None,
    bench: BenchFile = None,
    simulate: Simulate = False,
    scope: Scope = None,
    delay_line: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Test only this delay of the bench file. Repeat it.")
    ] = None,
    dark: Annotated[bool, typer.Option("--dark", help="Also measure the detector with the RF off.")] = False,
    autorange: Annotated[bool, typer.Option(help="Fit the scope's range to the beat, or test it as it is.")] = True,
) -> None:
    """Test a bench with a short record at each delay, and say what to change."""
    from pymeasure_sdsh.instruments import load_bench
    from pymeasure_sdsh.procedures.check import VERDICTS, check_bench, worst_status

    sections: set[str] = set()

    def show(finding: "Finding") -> None:
        if finding.section not in sections:
            sections.add(finding.section)
            print(printable(finding.section))
        line = printable(f"  {finding.mark:<5}{finding.subject:<13} {finding.text}")
        print(textwrap.fill(line, 100, subsequent_indent=" " * 21, break_on_hyphens=False))

    with chosen_bench(bench, simulate, scenario, scope) as (path, _), progress_bar(log_stages=False) as progress:
        findings = check_bench(
            load_bench(path), delay_line or (), autorange=autorange, dark=dark, ask=ask, progress=progress, report=show
        )
    if failed := dict.fromkeys(finding.subject.lower() for finding in findings if finding.status == "fail"):
        raise SdshError(
            f"The bench failed the check of: {', '.join(failed)}. The lines marked FAIL say what to change."
        )
    print(VERDICTS[worst_status(findings)])
