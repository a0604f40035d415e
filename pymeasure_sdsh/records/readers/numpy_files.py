"""NumPy `.npy` and `.npz`. Nothing is unpickled."""

import math
import zipfile

import numpy as np
from numpy.lib import format as npy

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import BinaryFile, Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers.variables import Variables
from pymeasure_sdsh.records.record import Record

_HEADER_BYTES = 10_000
"""NumPy's own limit."""


def read_npy(source: Source) -> Record:
    variables, file = Variables(), source.open()
    if _add(variables, "", file, 0, file.size).hasobject:
        raise InputError(
            "it holds pickled Python objects, which are never loaded. Save a plain array of numbers.",
            code=Code.UNKNOWN_FORMAT,
        )
    return variables.record("NumPy npy", source)


def read_npz(source: Source) -> Record:
    from pymeasure_sdsh.records.readers import archives  # a .npy does not wait for it

    variables, file = Variables(), source.open()
    with zipfile.ZipFile(file.stream) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(
                "it is a spreadsheet or a zip archive. Save the sheet as CSV, or unpack the archive.",
                code=Code.UNKNOWN_FORMAT,
            )
        archives.require_room(sum(m.file_size for m in members if m.compress_type != zipfile.ZIP_STORED))
        for member in members:
            if member.compress_type == zipfile.ZIP_STORED:
                holder, start = file, member.header_offset + 30 + sum(file.unpack("<HH", member.header_offset + 26))
            else:
                cache = source.cache()
                with archive.open(member) as stream:
                    while block := stream.read(archives.BLOCK):
                        cache.write(block)
                        source.progress("Unpacking", cache.tell() / member.file_size)
                holder, start = BinaryFile(cache), 0
            name = member.filename.removesuffix(".npy")
            _add(variables, name, holder, start, start + member.file_size)
    return variables.record("NumPy npz", source)


def _add(variables: Variables, name: str, file: BinaryFile, start: int, end: int) -> np.dtype:
    file.stream.seek(start)
    old = npy.read_magic(file.stream) == (1, 0)
    if file.unpack("<H" if old else "<I", start + 8)[0] > _HEADER_BYTES:
        raise refusals.over_limit("header", f"{_HEADER_BYTES:,} bytes")
    file.stream.seek(start + 8)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file.stream)
    offset = file.stream.tell()
    if not dtype.hasobject:
        if (claimed := offset + math.prod(shape) * dtype.itemsize) > end:
            raise refusals.truncated(claimed - start, end - start)
        for key, (kind, shift, *_) in (dtype.fields or {name: (dtype, 0)}).items():
            if kind.kind in "iufc":
                variables.add_stored(key, shape[::-1] if fortran else shape, file, offset + shift, kind, dtype.itemsize)
    return dtype
