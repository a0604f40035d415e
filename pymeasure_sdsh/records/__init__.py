"""Records: the type, our own format, and the files that oscilloscopes write."""

from pymeasure_sdsh.records.hdf5 import write_record
from pymeasure_sdsh.records.opening import open_record
from pymeasure_sdsh.records.readers.signatures import is_record
from pymeasure_sdsh.records.record import Channel, Record
from pymeasure_sdsh.records.registry import register_reader

__all__ = ["Channel", "Record", "is_record", "open_record", "register_reader", "write_record"]
