"""`sdsh info`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from pymeasure_sdsh.analysis.settings import DECLARED
from pymeasure_sdsh.cli.console import print_lines


def info(
    record: Annotated[Path, typer.Argument(help="A record, a trace or a result.", show_default=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help='For a file that states none, such as "250 MS/s".')
    ] = None,
    raw_type: Annotated[
        str | None, typer.Option(metavar="TYPE", help="For a file with no header: int16, >i2, cf32, cu8...")
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="'trace' for frequencies and levels with no headings.")
    ] = None,
) -> None:
    """Say what a file holds."""
    from pymeasure_sdsh.cli.record_facts import describe_record
    from pymeasure_sdsh.records import open_record
    from pymeasure_sdsh.results.description import describe_result, is_result

    kind = DECLARED["kind"].type.check(kind or "", "`kind`")
    if is_result(record):
        text, facts = describe_result(record)
    else:
        with open_record(record, sample_rate=sample_rate, raw_type=raw_type, kind=kind) as opened:
            text, facts = describe_record(record, opened)
    if as_json:
        print(json.dumps(facts, indent=2, allow_nan=False))
    else:
        print_lines(text)
