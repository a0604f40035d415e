"""`sdsh init`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pymeasure_sdsh.cli.console import print_error, print_lines
from pymeasure_sdsh.cli.options import FAMILIES
from pymeasure_sdsh.errors import Aborted, InputError

if TYPE_CHECKING:
    from pymeasure_sdsh.instruments.template import Answers

_QUESTIONS = {
    "scope": f"The oscilloscope's make: {FAMILIES}",
    "scope_address": "Its IP address or VISA address",
    "sample_rate": "The sample rate, above three times the AOFS's frequency",
    "generator": "The RF generator's driver: scpi, srs-sg380, windfreak, or fixed if it has no remote control",
    "generator_address": "Its IP address, VISA address or serial port",
    "frequency": "The AOFS's frequency",
    "max_power": "The highest safe level at the generator: the AOFS's rating, less any amplifier's gain",
    "power": "The level to measure at (Enter for that highest level)",
    "delay": "The delay fibre's length, such as 530 m (Enter if it is not known)",
}
_OF_REMOTE_GENERATORS = ("generator_address", "max_power", "power")


def init(
    scope: Annotated[
        str | None, typer.Option(metavar="FAMILY", help=f"{FAMILIES}. Without it, a terminal is asked questions.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The bench file to write.")] = Path("bench.toml"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a first bench file, with a comment on each key."""
    from pymeasure_sdsh.instruments.template import Answers, bench_text
    from pymeasure_sdsh.storage import atomic

    if out.is_dir():
        raise InputError(f"--out: {out} is a folder. Name the file, as in {out / 'bench.toml'}.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another file with --out, or replace it with --overwrite.")
    if scope is None and not sys.stdin.isatty():
        raise InputError(f"Name the oscilloscope with --scope: {FAMILIES}. At a terminal, `sdsh init` asks.")
    text = bench_text(_interview() if scope is None else Answers(scope))
    out.parent.mkdir(parents=True, exist_ok=True)
    with atomic(out) as partial:
        partial.write_text(text, encoding="utf-8")
    first = "Read it through" if scope is None else "Fill in the addresses, max_power and power"
    print_lines(f'Wrote {out}\n{first}, and then run: sdsh check --bench "{out}"')


def _interview() -> "Answers":
    """Each question is put again until its answer makes a valid file."""
    from pymeasure_sdsh.instruments.template import Answers, bench_text

    answers = Answers()
    for key, question in _QUESTIONS.items():
        if key in _OF_REMOTE_GENERATORS and answers.generator.lower() == "fixed":
            continue
        default = getattr(answers, key)
        while True:
            print(f"{question} [{default}]: " if default else f"{question}: ", end="", flush=True)
            if not (line := sys.stdin.readline()):
                raise Aborted("The questions were not all answered, so nothing was written.")
            changed = replace(answers, **{key: line.strip() or default})
            try:
                bench_text(changed)
            except InputError as error:
                print_error(error)
            else:
                answers = changed
                break
    return answers
