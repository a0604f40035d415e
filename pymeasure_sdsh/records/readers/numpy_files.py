"""NumPy `.npy` and `.npz`, and raw samples with no header. Nothing is unpickled."""

import math
import re
import zipfile
from dataclasses import replace

import numpy as np
from numpy.lib import format as npy

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import BinaryFile, Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers.table import complex_channel
from pymeasure_sdsh.records.readers.variables import Variables
from pymeasure_sdsh.records.record import Record


def read_raw(source: Source, raw_type: str) -> Record:
    """One channel, little-endian unless the type starts with `>`. `ci8` and `ci16` are integer I and Q by turns."""
    match = re.fullmatch(r"([<>]?)([iufc]\d+|(?:u?int|float|complex)\d+|ci8|ci16)", raw_type.strip().lower())
    order, name = match.groups() if match else ("", "unknown")
    parts = 2 if name.startswith("ci") else 1
    try:
        dtype = np.dtype(name.replace("ci", "int")).newbyteorder(">" if order == ">" else "<")
    except TypeError as error:
        raise InputError(
            f"`raw_type` {raw_type!r} is not a type with its width, such as int8, int16, >i2, float32 or complex64.",
            code=Code.WRONG_RAW_TYPE,
        ) from error
    file = source.open()
    samples, rest = divmod(file.size, stride := parts * dtype.itemsize)
    if rest:
        raise InputError(
            f"its {file.size:,} bytes are no whole number of {raw_type}: truncated, or of another type.",
            code=Code.WRONG_RAW_TYPE,
        )
    channels = [file.channel("CH1", part * dtype.itemsize, dtype, samples, stride=stride) for part in range(parts)]
    channel = channels[0] if parts == 1 else complex_channel("IQ", *channels)
    return Record((replace(channel, unit="V" if dtype.kind == "f" else ""),), f"raw {raw_type}")


def read_npy(source: Source) -> Record:
    variables, file = Variables(), source.open()
    if _add(variables, "", file, 0, file.size).hasobject:
        raise InputError(
            "it holds pickled Python objects, which are never loaded. Save a plain array of numbers.",
            code=Code.UNKNOWN_FORMAT,
        )
    return variables.record("NumPy npy", source.progress)


def read_npz(source: Source) -> Record:
    variables, file = Variables(), source.open()
    with zipfile.ZipFile(file.stream) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(
                "it is a spreadsheet or a zip archive. Save the sheet as CSV, or unpack the archive.",
                code=Code.UNKNOWN_FORMAT,
            )
        for member in members:
            if member.compress_type == zipfile.ZIP_STORED:
                holder, start = file, member.header_offset + 30 + sum(file.unpack("<HH", member.header_offset + 26))
            else:
                cache = source.cache()
                with archive.open(member) as stream:
                    while block := stream.read(1 << 22):
                        cache.write(block)
                        source.progress("Unpacking", cache.tell() / member.file_size)
                holder, start = BinaryFile(cache), 0
            name = member.filename.removesuffix(".npy")
            _add(variables, name, holder, start, start + member.file_size)
    return variables.record("NumPy npz", source.progress)


def _add(variables: Variables, name: str, file: BinaryFile, start: int, end: int) -> np.dtype:
    file.stream.seek(start)
    old = npy.read_magic(file.stream) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file.stream)
    offset = file.stream.tell()
    if not dtype.hasobject:
        if (claimed := offset + math.prod(shape) * dtype.itemsize) > end:
            raise refusals.truncated(claimed - start, end - start)
        for key, (kind, shift, *_) in (dtype.fields or {name: (dtype, 0)}).items():
            if kind.kind in "iufc":
                variables.add_stored(key, shape[::-1] if fortran else shape, file, offset + shift, kind, dtype.itemsize)
    return dtype
