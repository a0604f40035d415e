"""Records: the type, our own format, and the files that oscilloscopes write."""

from typing import TYPE_CHECKING, Any

from pymeasure_sdsh.records.formats import is_record
from pymeasure_sdsh.records.opening import open_record
from pymeasure_sdsh.records.record import Channel, Record

if TYPE_CHECKING:
    from pymeasure_sdsh.records.hdf5 import write_record

__all__ = ["Channel", "Record", "is_record", "open_record", "write_record"]


def __getattr__(name: str) -> Any:
    if name != "write_record":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from pymeasure_sdsh.records.hdf5 import write_record  # h5py is slow to import

    return write_record
