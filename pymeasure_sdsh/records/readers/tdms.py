"""National Instruments TDMS, through npTDMS."""

from typing import Any

from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.readers.table import Column, to_record
from pymeasure_sdsh.records.record import Channel, Record
from pymeasure_sdsh.records.timebase import rate_from_interval

_LEAD_IN = 28


def read(source: Source) -> Record:
    try:
        from nptdms import TdmsFile
    except ImportError as error:
        raise refusals.missing_extra("TDMS files", "tdms") from error

    file = source.open()
    position = 0
    while position < file.size:  # npTDMS would read a cut file as far as it goes
        (flags,) = file.unpack("<I", position + 4)
        (length,) = file.unpack(">Q" if flags & 64 else "<Q", position + 12)
        if length == 2**64 - 1:
            raise refusals.damaged("the program that wrote it did not finish")
        position += _LEAD_IN + length
    file.require(position)

    file.stream.seek(0)
    tdms = source.resources.enter_context(TdmsFile.open(file.stream))
    traces = [trace for group in tdms.groups() for trace in group.channels() if len(trace)]
    if any(len(trace) > file.size for trace in traces):
        raise refusals.truncated(max(map(len, traces)), file.size)
    columns = [_column(trace) for trace in traces if trace.dtype.kind in "iufc"]
    if not columns:
        raise refusals.not_analogue()
    return to_record(columns, "TDMS", source.progress)


def _column(trace: Any) -> Column:
    properties = trace.properties
    x_unit = str(properties.get("wf_xunit_string", "s"))
    if headings.is_spectral(str(properties.get("wf_xname", "")), x_unit):
        raise refusals.spectrum()
    interval = float(properties.get("wf_increment", 1))  # LabVIEW writes 1 where it was given none
    rate = None if interval == 1 else rate_from_interval(interval * (headings.seconds(x_unit) or 1))
    name, unit = headings.split(trace.name)
    native = trace.dtype.newbyteorder("=")
    channel = Channel(name, len(trace), rate, lambda _, start, stop: trace[start:stop].astype(native, copy=False))
    return Column(channel, unit or str(properties.get("unit_string", "")))
