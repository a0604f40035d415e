"""MAT files of version 4 (PicoScope), read in blocks, and of versions 5 to 7, which SciPy loads whole."""

import struct
from typing import Any

import numpy as np

from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import BinaryFile, Source, label
from pymeasure_sdsh.records.readers.variables import Variables
from pymeasure_sdsh.records.record import Record, complex_channel

_V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_V5_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 14, 15, 16, 17, 18}
_MATRIX = 14


def v4_order(head: bytes) -> str | None:
    """The byte order, if this starts as a version 4 file does. That version has no signature."""
    for order, machine in (("<", 0), (">", 1000)):
        if len(head) > 21:
            kind, _, _, imaginary, length = struct.unpack_from(order + "5I", head)
            name = head[20 : 20 + length]
            if 0 <= kind - machine < 53 and imaginary < 2 and name[-1:] == b"\0" and label(name).isidentifier():
                return order
    return None


def read_v4(source: Source) -> Record:
    file = source.open()
    order = v4_order(file.peek(0, 256))
    variables, position = Variables(), 0
    while position < file.size:
        kind, rows, columns, imaginary, length = file.unpack(f"{order}5I", position)
        dtype = np.dtype(f"{order}{_V4_TYPES[kind // 10 % 10]}")
        name = label(file.unpack(f"{length}s", position + 20)[0])
        start, size = position + 20 + length, rows * columns * dtype.itemsize
        position = start + size * (2 if imaginary else 1)
        file.require(position)
        if not name:
            raise refusals.damaged("a variable has no name")
        if kind % 10 == 0:  # neither text nor sparse
            variables.add_stored(name, (columns, rows), file, start, dtype, dtype.itemsize)
            if imaginary and (real := variables.arrays.get(name)):
                variables.add_stored(name, (columns, rows), file, start + size, dtype, dtype.itemsize)
                pairs = zip(real, variables.arrays[name], strict=True)
                variables.arrays[name] = [complex_channel(name, *pair) for pair in pairs]
    return variables.record("MAT v4", source)


def read_v5(source: Source) -> Record:
    from scipy.io import loadmat

    file = source.open()
    _check_elements(file, "<" if file.unpack("2s", 126)[0] == b"IM" else ">", 128, file.size, padded=False)
    file.stream.seek(0)
    variables = Variables()
    for name, value in loadmat(file.stream).items():
        if not name.startswith("__"):
            _add(variables, name, value)
    return variables.record("MAT v5", source)


def _check_elements(file: BinaryFile, order: str, position: int, end: int, *, padded: bool) -> None:
    """SciPy trusts each element's type and size: a false one makes it allocate gigabytes, or crash."""
    while position < end:
        kind, size = file.unpack(order + "II", position)
        if kind >> 16:  # a small element, held in its tag
            kind, size = kind & 0xFFFF, 0
        file.require(position + 8 + size)
        if kind not in _V5_TYPES or position + 8 + size > end:
            raise refusals.damaged("a variable has an impossible type or size")
        if kind == _MATRIX:
            _check_elements(file, order, position + 8, position + 8 + size, padded=True)
        position += 8 + size + (-size % 8 if padded else 0)


def _add(variables: Variables, name: str, value: Any) -> None:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for key in value.dtype.names:
            _add(variables, f"{name}/{key}", value[key].item())
    elif value.dtype.kind == "U" and value.size == 1:
        variables.scalars[name] = value.item()
    elif value.dtype.kind in "iufc":

        def trace(axis: int, index: int) -> Any:
            lines = np.moveaxis(value, axis, -1).reshape(-1, value.shape[axis])
            return Record.from_array(lines[index]).channels[0]

        variables.add(name, value.shape, trace)
