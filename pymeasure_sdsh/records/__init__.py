"""Records: the type, our own format, and the files that oscilloscopes write."""

from pymeasure_sdsh.records.folders import is_record
from pymeasure_sdsh.records.hdf5 import write_record
from pymeasure_sdsh.records.opening import open_record
from pymeasure_sdsh.records.readers.response_files import read_response
from pymeasure_sdsh.records.record import Channel, Record
from pymeasure_sdsh.records.registry import register_reader
from pymeasure_sdsh.records.response import Response
from pymeasure_sdsh.records.trace import Trace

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
