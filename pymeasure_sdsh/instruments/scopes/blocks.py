"""IEEE 488.2 blocks in each vendor's form. PyVISA's and PyMeasure's readers return some of them short, unannounced."""

import math
import time
from typing import Any

import numpy as np
from pyvisa import VisaIOError

from pymeasure_sdsh.instruments.scopes.codes import Code
from pymeasure_sdsh.instruments.scpi import TransientError

_SLOWEST = 5e3  # bytes a second, below which a transfer counts as stalled; old Rigols manage 300 times that
_SPARE = 16
"""The bytes asked for beyond a block's end. PyVISA-py hides END when a read gets as many bytes as it asked for."""


class BlockReader:
    """Reads one reply that is a block. The adapter's termination must be off, and `timeout` is in seconds."""

    def __init__(self, adapter: Any, timeout: float = math.inf) -> None:
        self._adapter = adapter
        self._marks_end: bool = getattr(adapter, "marks_end", False)
        self._deadline = time.monotonic() + 2 * timeout  # one time-out to begin; each byte then adds its share
        self._pending = memoryview(b"")
        self._received = 0
        self._ended = self._end_hidden = False

    def header(self) -> int | None:
        """Skip to the `#`, and return the announced length: `#3100`, `#A0000000100`, `#(100)`, or None for `#0`."""
        self._until(b"#", 64)
        form = self._byte()
        if form == b"0":
            return None
        if form == b"(":
            digits = self._until(b")", 20)
        else:
            digits = self.body(int(form, 16)).tobytes() if form in b"123456789ABCDEFabcdef" else form
        if not digits.isdigit():
            raise bad_block(f"a block's header is garbled: {b'#' + form + digits!r}")
        return int(digits)

    def body(self, size: int) -> np.ndarray:
        """Exactly `size` bytes."""
        body, done = np.empty(size, np.uint8), 0
        while done < size:
            if not self._pending:
                self._receive(size - done)
            piece, self._pending = self._pending[: size - done], self._pending[size - done :]
            body[done : done + len(piece)] = piece
            done += len(piece)
        return body

    def finish(self, newlines: int = 1) -> bool:
        """Read what proves the block to be as long as it said: END, or else `newlines` line ends.

        Returns whether a line end followed the block.
        """
        if self._marks_end:
            trailer = bytes(self._pending)
            while not (self._ended or self._end_hidden or b"\n" in trailer or len(trailer) > _SPARE):
                data, self._ended = self._adapter.receive(_SPARE)
                trailer += data
            proven = not trailer.strip(b"\r\n")
        else:
            trailer = b"".join(self._line_end() for _ in range(newlines))
            proven = trailer == b"\n" * newlines
        if not proven:
            raise bad_block("a block did not end where its header said")
        return bool(trailer)

    def _line_end(self) -> bytes:
        return self._byte() if (byte := self._byte()) == b"\r" else byte

    def _byte(self) -> bytes:
        return self.body(1).tobytes()

    def _until(self, mark: bytes, limit: int) -> bytes:
        text = b""
        while (byte := self._byte()) != mark:
            text += byte
            if len(text) > limit or (self._ended and not self._pending):
                raise bad_block(f"it sent {text[:limit]!r} in place of a block of samples")
        return text

    def _receive(self, missing: int) -> None:
        """The next piece. It does not pass through PyMeasure, which would copy it into a debug log."""
        adapter = self._adapter
        if time.monotonic() > self._deadline + self._received / _SLOWEST:
            raise TimeoutError("the block comes too slowly")
        if not hasattr(adapter, "receive"):
            data = adapter.connection.read_bytes(min(missing, 1 << 20))
        elif not self._marks_end:
            data, _ = adapter.receive(min(missing, adapter.piece_size(self._received)))
        else:
            piece = adapter.piece_size(self._received)
            count = missing + _SPARE if missing <= piece else piece
            try:
                data, self._ended = adapter.receive(count)
            except (VisaIOError, TimeoutError):
                if not self._ended:  # END alone is not trusted, as some firmware sends it within a block
                    raise
                data = b""
            self._end_hidden = len(data) >= count  # some send the whole reply, whatever was asked for
        if not data:
            raise bad_block(f"a block ended {missing:_} bytes short")
        self._pending = memoryview(data)
        self._received += len(data)


def bad_block(what: str) -> TransientError:
    """The failure of a block that is not what its header says."""
    return TransientError(f"{what}. If this recurs, restart it or use another kind of address.", code=Code.BAD_BLOCK)
