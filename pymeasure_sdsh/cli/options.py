"""Options that several commands share."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from pymeasure_sdsh.errors import InputError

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


def _option(name: str, kind: Any, flags: str, metavar: str | None, panel: str, text: str) -> inspect.Parameter:
    option = typer.Option(flags, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


# Each is a parameter of the Procedures. One that is not given keeps the Procedure's default.
_ANALYSIS: dict[str, list[tuple[str, Any, str, str | None, str]]] = {
    "Analysis": [
        ("method", str, "--method", "NAME", "inv, krr-pse (the default) or gp-pse."),
        ("carrier", str, "--carrier", "FREQ", "Roughly where the beat is, such as 80MHz. It may lie above Nyquist."),
        ("delay", str, "--delay", "TIME", "A time or a fibre length, such as 2.67us or 530m. The fringes check it."),
        ("channels", list[str], "--channel", "NAME", "The channel to analyse. Twice for a cross-spectrum."),
        ("floor", str, "--floor", "SHAPE", "The noise floor: auto (the default), flat or tilted."),
        ("max_frequency", str, "--max-frequency", "FREQ", "Demodulate no further than this offset."),
        ("observation_time", str, "--observation-time", "TIME", "For the beta-separation linewidth and the FWHM."),
        ("integration_band", tuple[str, str], "--integration-band", "FROM TO", "For the integrated phase noise."),
    ],
    "Figures": [
        ("plot", bool, "--plot/--no-plot", None, "Draw the figure (the default), or not."),
        ("diagnostics", bool, "--diagnostics", None, "Also draw the beat, the fringe fit and the cross-validation."),
    ],
    "Kernel ridge regression (krr-pse)": [
        ("snr_threshold", str, "--snr-threshold", "DB", "Train where the signal is this far above the floor (3dB)."),
        ("subtract_floor", bool, "--subtract-floor/--keep-floor", None, "Train on INV less the floor (the default)."),
        ("training_samples", int, "--training-samples", "N", "At most this many (600)."),
        ("folds", int, "--folds", "N", "Of the cross-validation (8)."),
        ("group_size", int, "--group-size", "N", "Neighbouring samples that share a fold, at most (25)."),
        ("krr_min_frequency", str, "--krr-min-frequency", "FREQ", "Where the model takes over from INV."),
        ("length_scales", list[str], "--length-scale", "FREQ", "A point of the grid of sigma. Repeat it."),
        ("regularizations", list[float], "--regularization", "NUMBER", "A point of the grid of lambda. Repeat it."),
        ("seed", int, "--seed", "N", "It deals the groups into folds (0)."),
    ],
}


def with_analysis_options(command: Command) -> Command:
    """Show typer the analysis options in place of the command's `**options`. One that was not given is None."""
    own = [item for item in inspect.signature(command).parameters.values() if item.kind != item.VAR_KEYWORD]
    shared = [
        _option(name, kind, flags, metavar, panel, text)
        for panel, options in _ANALYSIS.items()
        for name, kind, flags, metavar, text in options
    ]
    command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    return command


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave."""
    return {name: value for name, value in options.items() if value is not None}
