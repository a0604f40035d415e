"""A laser phase-noise analyser for short-delay self-heterodyne (SDSH) benches."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pymeasure_sdsh.errors import Aborted, AnalysisError, InputError, InstrumentError, SdshError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.version import __version__

if TYPE_CHECKING:
    from pymeasure_sdsh.analysis import Result, Settings, analyze
    from pymeasure_sdsh.records import Record, open_record
    from pymeasure_sdsh.results import load_result, save_result

__all__ = [
    "Aborted",
    "AnalysisError",
    "InputError",
    "InstrumentError",
    "Notice",
    "Record",
    "Result",
    "SdshError",
    "Settings",
    "__version__",
    "analyze",
    "load_result",
    "open_record",
    "save_result",
]

# Imported on first use, so that `sdsh --help` does not wait for SciPy and pint.
_HOMES = {
    "Result": "analysis",
    "Settings": "analysis",
    "analyze": "analysis",
    "Record": "records",
    "open_record": "records",
    "load_result": "results",
    "save_result": "results",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
