"""PyMeasure Procedures. They run under PyMeasure's `Worker`, in its windows, and under `run`."""

from typing import TYPE_CHECKING

from pymeasure_sdsh.lazy import lazy_names
from pymeasure_sdsh.procedures.analyze import AnalyzeProcedure
from pymeasure_sdsh.procedures.context import RunContext
from pymeasure_sdsh.procedures.parameters import QuantityParameter, TextParameter
from pymeasure_sdsh.procedures.runner import run, unique_stem

if TYPE_CHECKING:
    from pymeasure_sdsh.procedures.measure import MeasureProcedure
    from pymeasure_sdsh.procedures.multi_delay import MultiDelayProcedure

__all__ = [
    "AnalyzeProcedure",
    "MeasureProcedure",
    "MultiDelayProcedure",
    "QuantityParameter",
    "RunContext",
    "TextParameter",
    "run",
    "unique_stem",
]

__getattr__ = lazy_names(__name__, {"measure": ["MeasureProcedure"], "multi_delay": ["MultiDelayProcedure"]})
