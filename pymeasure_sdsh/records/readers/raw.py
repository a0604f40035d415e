"""Samples with no header, whose type the user states or the file's ending gives."""

import re
from dataclasses import replace

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.binary import BinaryFile, Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.record import Channel, Record, complex_channel

ENDINGS = {f".{name}": name for name in ("cf32", "cf64", "cu8", "cs8", "ci8", "cs16", "ci16")}
ENDINGS |= {".cfile": "cf32", ".fc32": "cf32", ".sc16": "cs16"}
"""The endings by which software-defined radios state a type."""
_IQ_PARTS = {"cf32": "f4", "cf64": "f8", "cu8": "u1", "cs8": "i1", "ci8": "i1", "cs16": "i2", "ci16": "i2"}


def read(source: Source, raw_type: str) -> Record:
    """One channel, little-endian unless the type starts with `>`."""
    match = re.fullmatch(r"([<>]?)([iufc]\d+|(?:u?int|float|complex)\d+|c[fusi]\d+)", raw_type.strip().lower())
    order, name = match.groups() if match else ("", "unknown")
    try:
        dtype = np.dtype(_IQ_PARTS.get(name, name)).newbyteorder(">" if order == ">" else "<")
    except TypeError as error:
        raise InputError(
            f"`raw_type` {raw_type!r} is not a type with its width, such as int8, int16, >i2, float32, cf32 or cu8.",
            code=Code.WRONG_RAW_TYPE,
        ) from error
    file = source.open()
    return Record(interleaved(file, 0, file.size, dtype, iq=name in _IQ_PARTS), f"raw {raw_type}")


def interleaved(
    file: BinaryFile, start: int, size: int, dtype: np.dtype, *, iq: bool, channels: int = 1
) -> tuple[Channel, ...]:
    """The channels whose samples take turns in the `size` bytes from `start`. With `iq`, a sample is two numbers."""
    parts = 2 if iq else 1
    samples, rest = divmod(size, stride := channels * parts * dtype.itemsize)
    if rest:
        raise InputError(
            f"its {size:,} bytes are no whole number of {stride}-byte samples: truncated, or of another type.",
            code=Code.WRONG_RAW_TYPE,
        )
    found = [
        replace(
            file.channel(f"CH{index + 1}", start + index * dtype.itemsize, dtype, samples, stride=stride),
            offset=-np.iinfo(dtype).max / 2 if iq and dtype.kind == "u" else 0.0,  # zero is the middle of the range
            unit="V" if dtype.kind in "fc" and not iq else "",
        )
        for index in range(channels * parts)
    ]
    if not iq:
        return tuple(found)
    names = ["IQ"] if channels == 1 else [f"IQ{number + 1}" for number in range(channels)]
    return tuple(map(complex_channel, names, found[::2], found[1::2]))
