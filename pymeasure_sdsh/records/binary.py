"""Block reads from a file that is a header followed by flat arrays."""

import os
import struct
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.record import Channel

_HEAD_BYTES = 8192
_STRIDED_BYTES = 1 << 22


class BinaryFile:
    """An open file that refuses any read past its end."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        self.size = stream.seek(0, os.SEEK_END)

    def require(self, end: int) -> None:
        if end > self.size:
            raise refusals.truncated(end, self.size)

    def peek(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes."""
        self.stream.seek(offset)
        return self.stream.read(count)

    def unpack(self, layout: str, offset: int) -> tuple[Any, ...]:
        self.require(offset + struct.calcsize(layout))
        return struct.unpack(layout, self.peek(offset, struct.calcsize(layout)))

    def channel(
        self,
        name: str,
        offset: int,
        dtype: DTypeLike,
        samples: int,
        rate_hz: float | None = None,
        *,
        segments: int = 1,
        stride: int | None = None,
        segment_stride: int | None = None,
    ) -> Channel:
        """The codes that start at `offset`. The strides are in bytes, and by default leave no room between codes."""
        stored = np.dtype(dtype)
        step = stride or stored.itemsize
        jump = samples * step if segment_stride is None else segment_stride
        if samples < 1 or segments < 1 or offset < 0 or jump < 0:
            raise refusals.damaged("its header describes no samples")
        self.require(offset + (segments - 1) * jump + (samples - 1) * step + stored.itemsize)

        def read(segment: int, start: int, stop: int) -> np.ndarray:
            first = offset + segment * jump + start * step
            codes = np.empty(stop - start, stored)
            if step == stored.itemsize:
                self._fill(codes.view(np.uint8), first)
            else:
                rows = max(_STRIDED_BYTES // step, 1)
                for row in range(0, codes.size, rows):
                    part = codes[row : row + rows]
                    raw = np.empty((part.size - 1) * step + stored.itemsize, np.uint8)
                    self._fill(raw, first + row * step)
                    part[:] = np.ndarray(part.size, stored, raw, strides=step)
            return codes.astype(stored.newbyteorder("="), copy=False)

        return Channel(name, samples, rate_hz, read, segments=segments)

    def _fill(self, buffer: np.ndarray, offset: int) -> None:
        self.stream.seek(offset)
        if self.stream.readinto(buffer) != buffer.size:  # type: ignore[attr-defined]
            raise refusals.damaged("it became shorter while it was open")


@dataclass(frozen=True)
class Source:
    """What a reader is given. Whatever it opens through this is closed with the record, or when the reader fails."""

    path: Path
    progress: Progress
    resources: ExitStack = field(default_factory=ExitStack)
    kind: str | None = None
    """What the user says that the file holds: `beat`, `trace`, `phase` or `frequency`."""

    def open(self, path: Path | None = None) -> BinaryFile:
        return BinaryFile(self.resources.enter_context((path or self.path).open("rb")))

    def cache(self) -> IO[bytes]:
        """A temporary file. The system removes it when it is closed, even if the process is killed."""
        return self.resources.enter_context(tempfile.TemporaryFile(prefix="sdsh-"))


def read_head(path: Path) -> bytes:
    """The start of a file, by which its format is known."""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def label(raw: bytes) -> str:
    """A fixed-width string of a header."""
    return raw.split(b"\0")[0].decode("latin-1").strip()


def full_scale(dtype: DTypeLike) -> tuple[float, float] | None:
    """The rails of codes that fill their integer type. An 8-bit ADC in a wider word stops short of the type's end."""
    stored = np.dtype(dtype)
    if stored.kind not in "iu":
        return None
    step = 256.0 ** (stored.itemsize - 1)
    return (-127 * step, 127 * step) if stored.kind == "i" else (0.0, 255 * step)
