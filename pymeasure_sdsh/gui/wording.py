"""Messages as the window shows them: a setting is called by the label of its box."""

from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.procedures import AnalyzeProcedure, MeasureProcedure, MultiDelayProcedure
from pymeasure_sdsh.spelling import as_labels


def box_label(parameter_name: str) -> str:
    """The label that stands beside a parameter's box. The KRR settings have a heading of their own."""
    short = parameter_name.removeprefix("KRR ")
    return parameter_name if short == parameter_name else short[0].upper() + short[1:]


_LABELS = {
    name: box_label(parameter.name)
    for kind in (AnalyzeProcedure, MeasureProcedure, MultiDelayProcedure)
    for name, parameter in kind().parameter_objects().items()
} | {"bench_file": "Bench", "out": "Directory"}


def worded(message: str | BaseException) -> str:
    """A warning, a note or a failure, for the window."""
    return as_labels(message if isinstance(message, str) else describe(message), _LABELS)
