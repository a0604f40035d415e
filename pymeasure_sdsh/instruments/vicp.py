"""LeCroy's VICP: messages in frames over TCP.

PyVISA-py's route through pyvicp spins for ever on a connection that the scope closes, and reaches port 1861 only.
"""

import socket
import struct
from contextlib import suppress
from typing import Any

from pymeasure.adapters import Adapter

HEADER = struct.Struct(">BBBxI")
"""Flags, version, sequence number and the payload's length."""
DATA, SERVICE_REQUEST, END = 0x80, 0x08, 0x01
PORT = 1861


class VicpConnection:
    """A socket that keeps track of frames. As in VISA, `timeout` is in milliseconds."""

    read_termination = None  # a message's end is a flag of its last frame
    chunk_size = 0  # frames set the size

    def __init__(self, host: str, port: int, timeout: float) -> None:
        self._socket = socket.create_connection((host, port), timeout / 1000)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.timeout = timeout
        self._sequence = self._left = 0
        self._last = False

    def send(self, message: bytes) -> None:
        self._sequence = self._sequence % 255 + 1
        self._socket.sendall(HEADER.pack(DATA | END, 1, self._sequence, len(message)) + message)

    def read_bytes(self, count: int) -> bytes:
        """`count` bytes, or the rest of the message for -1."""
        data = bytearray()
        while len(data) != count:
            if not self._left:
                self._next_frame()
            size = self._left if count < 0 else min(self._left, count - len(data))
            data += self._exactly(size)
            self._left -= size
            if count < 0 and self._last:
                break
        return bytes(data)

    def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # this wakes a thread that is waiting in it
        self._socket.close()

    def _next_frame(self) -> None:
        while True:
            flags, version, sequence, size = HEADER.unpack(self._exactly(HEADER.size))
            if version != 1:
                raise ConnectionError("the reply is not VICP")
            if not flags & SERVICE_REQUEST and sequence in (0, self._sequence):  # old firmware numbers nothing
                self._left, self._last = size, bool(flags & END)
                return
            self._exactly(size)

    def _exactly(self, count: int) -> bytearray:
        self._socket.settimeout(self.timeout / 1000)
        data = bytearray(count)
        rest = memoryview(data)
        while rest:
            if not (received := self._socket.recv_into(rest)):
                raise ConnectionError("the instrument closed the connection")
            rest = rest[received:]
        return data


class VicpAdapter(Adapter):
    """For the addresses `VICP::host::INSTR` and `VICP::host,port::INSTR`."""

    def __init__(self, address: str, timeout: float = 10_000) -> None:
        super().__init__()
        host, _, port = address.split("::")[1].partition(",")
        self.connection = VicpConnection(host, int(port or PORT), timeout)

    def _write(self, command: str, **kwargs: Any) -> None:
        self.connection.send(command.encode("ascii") + b"\n")

    def _read(self, **kwargs: Any) -> str:
        return self.connection.read_bytes(-1).decode("latin-1")

    def _read_bytes(self, count: int, break_on_termchar: bool = False, **kwargs: Any) -> bytes:
        return self.connection.read_bytes(count)
