"""Options that several commands share."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from pymeasure_sdsh.analysis import setting_types as types
from pymeasure_sdsh.analysis.settings import DECLARED, Group, Setting
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.spelling import FLAGS

Command = TypeVar("Command", bound=Callable[..., None])

OUT = Path("sdsh-results")
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing result. A record is never replaced.")]

BenchFile = Annotated[Path | None, typer.Option("--bench", metavar="FILE", help="The bench file.")]
Simulate = Annotated[bool, typer.Option("--simulate", help="Use simulated instruments, and SCENARIO if one is given.")]
Scenario = Annotated[Path | None, typer.Argument(metavar="SCENARIO", help="With --simulate: a scenario file.")]
FAMILIES = "tektronix, lecroy, rohde-schwarz, keysight, rigol or siglent"
Scope = Annotated[str | None, typer.Option(metavar="FAMILY", help=f"With --simulate: {FAMILIES}.")]


@contextmanager
def chosen_bench(
    bench: Path | None, simulate: bool, scenario: Path | None, scope: str | None
) -> Iterator[tuple[Path, Callable[[Any], Any] | None]]:
    """The bench file that the options name, and the true spectrum if it is simulated."""
    if simulate == (bench is not None):
        raise InputError("Give either --bench FILE for real instruments, or --simulate.")
    if bench is None:
        from pymeasure_sdsh import simulators

        with simulators.simulate(scenario, scope) as simulation:
            yield simulation.bench_file, simulation.phase_noise
    elif scenario or scope:
        raise InputError(f"{scenario or '--scope'} goes with --simulate. A real bench is described by its bench file.")
    else:
        yield bench, None


def _option(name: str, kind: Any, flag: str, **options: Any) -> inspect.Parameter:
    annotation = Annotated[kind | None, typer.Option(flag, show_default=False, **options)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _setting_option(name: str, setting: Setting) -> inspect.Parameter:
    kind: Any = str
    text = setting.help
    match setting.type:
        case types.Band():
            kind = tuple[str, str]
        case types.Several():
            kind, text = list[str], f"{text} Repeat it for each."
        case types.Whole():
            kind = int
        case types.Flag():
            kind = bool
    flag = FLAGS[name]
    if setting.default not in (None, ()) and setting.default is not False:
        text += f" The default is {flag.split('/')[0] if setting.default is True else setting.default}."
    return _option(
        name, kind, flag, metavar=setting.type.metavar or None, help=text, rich_help_panel=setting.group.value
    )


def with_analysis_options(*, files: bool) -> Callable[[Command], Command]:
    """Show typer the settings in place of a command's `**options`. One that was not given is None.

    `files` adds those that say what a stored file holds.
    """
    shared = [
        _setting_option(name, setting) for name, setting in DECLARED.items() if files or setting.group is not Group.FILE
    ]
    for name, flag, text in (
        ("plot", "--plot/--no-plot", "Draw the figure (the default), or not."),
        ("diagnostics", "--diagnostics", "Also draw the beat, the fringe fit and the cross-validation."),
    ):
        shared.append(_option(name, bool, flag, help=text, rich_help_panel="Pictures"))

    def decorate(command: Command) -> Command:
        own = [item for item in inspect.signature(command).parameters.values() if item.kind != item.VAR_KEYWORD]
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        return command

    return decorate


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave."""
    return {name: value for name, value in options.items() if value is not None}
