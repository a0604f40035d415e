"""LeCroy's VICP: messages in frames over TCP.

PyVISA-py's route through pyvicp spins for ever on a connection that the scope closes, and reaches port 1861 only.
"""

import socket
import struct
import time
from contextlib import suppress
from typing import Any

from pymeasure.adapters import Adapter

HEADER = struct.Struct(">BBBxI")
"""Flags, version, sequence number and the payload's length."""
DATA, SERVICE_REQUEST, END = 0x80, 0x08, 0x01
PORT = 1861
_PIECE = 1 << 20


class VicpConnection:
    """A socket that keeps track of frames. As in VISA, `timeout` is in milliseconds."""

    read_termination = None  # a message's end is a flag of its last frame

    def __init__(self, host: str, port: int, timeout: float) -> None:
        self._socket = socket.create_connection((host, port), timeout / 1000)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.timeout = timeout
        self._sequence = self._left = 0
        self._last = False

    def send(self, message: bytes) -> None:
        self._sequence = self._sequence % 255 + 1
        if self._left:  # of a reply that was not read to its end
            self._exactly(self._left, time.monotonic() + self.timeout / 1000)
        self._left, self._last = 0, False
        self._socket.sendall(HEADER.pack(DATA | END, 1, self._sequence, len(message)) + message)

    def receive(self, count: int) -> tuple[bytes, bool]:
        """Up to `count` bytes within one time-out, and whether they end the message. After its end there are none."""
        deadline = time.monotonic() + self.timeout / 1000
        while not (self._left or self._last):
            self._next_frame(deadline)
        if not self._left:
            return b"", True
        data = self._some(min(count, self._left), deadline)
        self._left -= len(data)
        return data, self._last and not self._left

    def read_bytes(self, count: int) -> bytes:
        """`count` bytes, or the rest of the message for -1, within about one time-out."""
        deadline = time.monotonic() + self.timeout / 1000
        reply = bytearray()
        while len(reply) != count:
            data, ended = self.receive(_PIECE if count < 0 else count - len(reply))
            reply += data
            if ended and count < 0:
                break
            if not data or time.monotonic() > deadline:
                raise TimeoutError("the reply is incomplete")
        return bytes(reply)

    def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # this wakes a thread that is waiting in it
        self._socket.close()

    def _next_frame(self, deadline: float) -> None:
        flags, version, sequence, size = HEADER.unpack(self._exactly(HEADER.size, deadline))
        if version != 1:
            raise ConnectionError("the reply is not VICP")
        if not flags & SERVICE_REQUEST and sequence in (0, self._sequence):  # old firmware numbers nothing
            self._left, self._last = size, bool(flags & END)
        else:
            self._exactly(size, deadline)

    def _exactly(self, count: int, deadline: float) -> bytes:
        data = bytearray()
        while len(data) < count:
            data += self._some(count - len(data), deadline)
        return bytes(data)

    def _some(self, count: int, deadline: float) -> bytes:
        if (left := deadline - time.monotonic()) <= 0:
            raise TimeoutError("the reply is incomplete")
        self._socket.settimeout(left)
        if not (data := self._socket.recv(min(count, _PIECE))):
            raise ConnectionError("the instrument closed the connection")
        return data


class VicpAdapter(Adapter):
    """For the addresses `VICP::host::INSTR` and `VICP::host,port::INSTR`."""

    marks_end = True

    def __init__(self, address: str, timeout: float = 10_000) -> None:
        super().__init__()
        host, _, port = address.split("::")[1].partition(",")
        self.connection = VicpConnection(host, int(port or PORT), timeout)

    def piece_size(self, received: int) -> int:
        """How many bytes to ask for next. A read returns what has come."""
        return _PIECE

    def receive(self, count: int) -> tuple[bytes, bool]:
        """Up to `count` bytes, and whether they end the message."""
        return self.connection.receive(count)

    def _write(self, command: str, **kwargs: Any) -> None:
        self.connection.send(command.encode("ascii") + b"\n")

    def _read(self, **kwargs: Any) -> str:
        return self.connection.read_bytes(-1).decode("latin-1")

    def _read_bytes(self, count: int, break_on_termchar: bool = False, **kwargs: Any) -> bytes:
        return self.connection.read_bytes(count)
