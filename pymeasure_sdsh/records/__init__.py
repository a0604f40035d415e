"""Records: the type, our own format, and the files that oscilloscopes write."""

from typing import TYPE_CHECKING

from pymeasure_sdsh.lazy import lazy_names
from pymeasure_sdsh.records.opening import open_record
from pymeasure_sdsh.records.record import Channel, Record
from pymeasure_sdsh.records.registry import register_reader
from pymeasure_sdsh.records.response import Response
from pymeasure_sdsh.records.trace import Trace

if TYPE_CHECKING:
    from pymeasure_sdsh.records.folders import is_record
    from pymeasure_sdsh.records.hdf5 import write_record
    from pymeasure_sdsh.records.readers.response_files import read_response

__all__ = [
    "Channel",
    "Record",
    "Response",
    "Trace",
    "is_record",
    "open_record",
    "read_response",
    "register_reader",
    "write_record",
]
__getattr__ = lazy_names(
    __name__, {"folders": ["is_record"], "hdf5": ["write_record"], "readers.response_files": ["read_response"]}
)
