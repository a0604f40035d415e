"""A laser phase-noise analyser for short-delay self-heterodyne (SDSH) benches."""

from typing import TYPE_CHECKING

from pymeasure_sdsh.errors import Aborted, AnalysisError, InputError, InstrumentError, SdshError
from pymeasure_sdsh.lazy import lazy_names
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

__getattr__ = lazy_names(
    __name__,
    {
        "analysis": ["Result", "Settings", "analyze"],
        "records": ["Record", "open_record"],
        "results": ["load_result", "save_result"],
    },
)
