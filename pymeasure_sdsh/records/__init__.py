"""Records: the type, our own format, and the files that oscilloscopes write."""

from pymeasure_sdsh.records.hdf5 import write_record
from pymeasure_sdsh.records.opening import open_record
from pymeasure_sdsh.records.readers.signatures import is_record
from pymeasure_sdsh.records.record import Channel, Record

__all__ = ["Channel", "Record", "is_record", "open_record", "write_record"]
