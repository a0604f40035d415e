"""Teledyne LeCroy `.trc`: a WAVEDESC block, optional blocks, then the codes."""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import Source, full_scale, label
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.record import Record
from pymeasure_sdsh.records.timebase import rate_from_interval

# Each field's offset from WAVEDESC and its struct code, in template 1 and in template 2.
_FIELDS = {
    "blocks": ((36, "3I"), (36, "6I")),  # the lengths of all that precedes the codes
    "bytes": ((48, "I"), (60, "I")),
    "points": ((92, "I4xii"), (116, "I4xii")),
    "segments": ((108, "I"), (144, "I")),
    "sweeps": ((116, "i"), (148, "i")),
    "zero": ((290, "f"), (160, "f")),
    "vertical": ((120, "f4x2h"), (156, "f4x2f")),
    "interval": ((134, "f"), (176, "f")),
    "y_unit": ((154, "48s"), (196, "48s")),
    "x_unit": ((202, "48s"), (244, "48s")),
    "kind": ((270, "2H"), (316, "2H")),
    "source": ((296, "H"), (344, "H")),
}
_INTERLEAVED, _HISTOGRAM, _COMPLEX, _EXTREMA, _CENTERED_RIS, _PEAK_DETECT = 1, 2, 5, 6, 8, 9


def read(source: Source) -> Record:
    file = source.open()
    start = file.peek(0, 64).index(b"WAVEDESC")  # the `#9` count before it cannot hold a long record's size
    template, word, little = file.unpack("16s2s2s", start + 16)
    order = "<" if any(little) else ">"
    old = template.startswith(b"LECROY_1")
    fields = {key: in_1 if old else in_2 for key, (in_1, in_2) in _FIELDS.items()}
    header = {key: file.unpack(order + code, start + offset) for key, (offset, code) in fields.items()}

    kind = header["kind"][0]
    if kind in (_EXTREMA, _PEAK_DETECT):
        raise refusals.peak_detect()
    if kind == _COMPLEX or label(header["x_unit"][0]).casefold() == "hz":
        raise refusals.spectrum()
    if kind == _HISTOGRAM:
        raise refusals.not_analogue()
    if kind in (_INTERLEAVED, _CENTERED_RIS):
        raise InputError(
            "it was interleaved from many triggers (RIS), which scrambles the phase. Sample in real time.",
            code=Code.NOT_CONTINUOUS,
        )

    dtype = np.dtype(order + ("i2" if any(word) else "i1"))
    points, first, last = header["points"]
    segments = max(header["segments"][0], 1)
    offset = start + sum(header["blocks"])
    file.require(offset + points * dtype.itemsize)
    if points % segments or points * dtype.itemsize % 2**32 != header["bytes"][0]:
        raise refusals.damaged("its counts of points, bytes and segments disagree")
    if segments == 1 and 0 <= first < last < points:  # the rest is padding
        offset, points = offset + first * dtype.itemsize, last - first + 1

    (gain, high, low), (zero,) = header["vertical"], header["zero"]
    number = header["source"][0] + (0 if old else 1)
    channel = file.channel(
        f"C{number}" if 1 <= number <= 8 else "Trace",
        offset,
        dtype,
        points // segments,
        rate_from_interval(header["interval"][0]),
        segments=segments,
    )
    limits = np.iinfo(dtype)
    rails = (float(low), float(high)) if limits.min <= low < 0 < high <= limits.max else full_scale(dtype)
    warnings = (refusals.AVERAGED,) if header["sweeps"][0] > 1 else ()
    channel = replace(channel, gain=gain, offset=-zero, rails=rails, unit=headings.si_unit(label(header["y_unit"][0])))
    return Record((channel,), "LeCroy trc", warnings=warnings)
