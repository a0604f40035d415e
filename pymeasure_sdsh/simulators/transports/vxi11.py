"""The core channel of VXI-11: remote procedure calls over TCP. There is no portmapper, so an address names the port."""

import enum
import select
import socket
import struct
from collections.abc import Iterator
from typing import BinaryIO

from pymeasure_sdsh.simulators.server import MAX_MESSAGE, Device, Stall

MAX_RECEIVE = 1 << 16
"""The most bytes of one call, as `create_link` states it."""
_LAST_FRAGMENT = 1 << 31
_WRITE_ENDS, _TERMINATION_SET = 0x08, 0x80
_BY_COUNT, _BY_TERMINATION, _BY_END = 1, 2, 4  # why a read stopped
_NOT_SUPPORTED, _TIMED_OUT = 8, 15


class Procedure(enum.IntEnum):
    CREATE_LINK = 10
    WRITE = 11
    READ = 12
    READ_STATUS_BYTE = 13
    CLEAR = 15
    DESTROY_LINK = 23


class _Link:
    """One client's message so far, and the reply that it has yet to read."""

    def __init__(self, device: Device, client: socket.socket) -> None:
        self._device, self._client = device, client
        self._message = b""
        self._clear()

    def call(self, procedure: int, arguments: bytes) -> bytes:
        match procedure:
            case Procedure.CREATE_LINK:
                return _words(0, 0, 0, MAX_RECEIVE)  # no error, the link's number, no abort channel
            case Procedure.WRITE:
                flags, size = struct.unpack_from(">2I", arguments, 12)
                self._write(arguments[20 : 20 + size], bool(flags & _WRITE_ENDS))
                return _words(0, size)
            case Procedure.READ:
                _, count, timeout_ms, _, flags, termination = struct.unpack_from(">6I", arguments)
                return self._read(count, timeout_ms / 1000, termination & 0xFF if flags & _TERMINATION_SET else None)
            case Procedure.READ_STATUS_BYTE:
                return _words(0, 0)
            case Procedure.CLEAR | Procedure.DESTROY_LINK:
                self._clear()
                return _words(0)
        return _words(_NOT_SUPPORTED)

    def _clear(self) -> None:
        self._pieces: Iterator[bytes] = iter(())
        self._output = bytearray()
        self._stalled = False

    def _write(self, data: bytes, ends: bool) -> None:
        """As IEEE 488.2 has it, a new message discards a reply that was not read."""
        self._message = (self._message + data)[-MAX_MESSAGE:]
        if ends:
            message, self._message = self._message, b""
            self._clear()
            self._pieces = iter(self._device.respond(message.decode("latin-1").strip()))
            self._fill(0)

    def _fill(self, count: int) -> None:
        """Hold more than `count` bytes if the reply has them, so that its end is known in time."""
        try:
            while len(self._output) <= count and (piece := next(self._pieces, None)) is not None:
                self._output += piece
        except Stall:
            self._stalled = True

    def _read(self, count: int, timeout: float, termination: int | None) -> bytes:
        self._fill(count)
        if not self._output:
            select.select([self._client], [], [], min(timeout, 3600))  # a client that leaves ends the wait
            return _words(_TIMED_OUT, 0, 0)
        data, reason = bytes(self._output[:count]), 0
        if termination is not None and termination in data:
            data, reason = data[: data.index(termination) + 1], _BY_TERMINATION
        del self._output[: len(data)]
        if len(data) == count:
            reason |= _BY_COUNT
        if not self._output and not self._stalled:
            reason |= _BY_END
        return _words(0, reason, len(data)) + data + bytes(-len(data) % 4)


def converse(device: Device, client: socket.socket) -> None:
    """Answer a client's calls until it leaves, or sends something that is no call."""
    link = _Link(device, client)
    with client.makefile("rb") as stream:
        while call := _read_record(stream):
            try:
                number, _, _, _, _, procedure = struct.unpack_from(">6I", call)
                start = 24
                for _ in ("credentials", "verifier"):
                    (size,) = struct.unpack_from(">I", call, start + 4)
                    start += 8 + size + -size % 4
                result = link.call(procedure, call[start:])
            except struct.error:
                return
            reply = _words(number, 1, 0, 0, 0, 0) + result  # a reply, accepted, with no verifier, a success
            client.sendall(_words(_LAST_FRAGMENT | len(reply)) + reply)


def _read_record(stream: BinaryIO) -> bytes:
    record = b""
    while len(head := stream.read(4)) == 4:
        last, size = divmod(int.from_bytes(head), _LAST_FRAGMENT)
        if len(record) + size > 2 * MAX_RECEIVE + 1024:
            break
        record += stream.read(size)
        if last:
            return record
    return b""


def _words(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}I", *numbers)
