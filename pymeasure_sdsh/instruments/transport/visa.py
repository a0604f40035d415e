"""PyVISA's connections, with a deadline for each reply and with the gaps of PyVISA-py 0.8 closed."""

import inspect
import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pymeasure.adapters import VISAAdapter
from pyvisa.constants import InterfaceType, StatusCode
from pyvisa.resources import MessageBasedResource

PIECE = 1 << 20
"""The most bytes that one read asks for."""
VXI11_PIECE = 1 << 15
"""The same over VXI-11. PyVISA-py splits a read into calls, and gives each call less time than the one before."""
_SOCKET_READ = 4096  # PyVISA-py's own, which suits text
_TEXT_PIECE = 20 * 1024  # PyVISA's own; a text gets one time-out for each
_MOST_TIMEOUTS, _LONGEST_TEXT = 10, 1 << 26  # beyond these, whatever is at the address is not sending a reply


class DeadlineAdapter(VISAAdapter):
    """Takes over an open adapter. PyVISA times each read, but repeats reads for as long as a reply has not ended."""

    connection: Any

    def __init__(self, adapter: VISAAdapter) -> None:
        super().__init__(adapter)
        self._original = adapter  # it would close the connection when it is collected
        connection = self.connection
        is_socket = connection.resource_class == "SOCKET"
        self.marks_end = not is_socket and connection.interface_type != InterfaceType.asrl
        """Whether the transport itself marks a reply's end (END), as all do but raw sockets and serial ports."""
        self._hislip = "::hislip" in str(self.resource_name).lower()
        self._byte_stream = is_socket or self._hislip
        self._piece = PIECE
        if connection.interface_type == InterfaceType.tcpip and not self._byte_stream:
            self._piece = min(VXI11_PIECE, getattr(self._session, "max_recv_size", 0) or VXI11_PIECE)
        if is_socket:
            connection.read_termination = connection.read_termination or "\n"  # nothing else ends a reply there
            for raw in self._sockets():  # Nagle's algorithm delays queries, and PyVISA-py refuses the VISA attribute
                with suppress(OSError):
                    raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def piece_size(self, received: int) -> int:
        """How many bytes to ask for next, after `received` bytes of a reply.

        On a socket PyVISA-py's time-out starts anew with each byte. Pieces that double let the caller see a trickle.
        """
        return min(max(received, 8), self._piece) if self._byte_stream else self._piece

    def receive(self, count: int) -> tuple[bytes, bool]:
        """One read of `count` bytes, and whether END or the termination stopped it. Some instruments send more."""
        if not self.marks_end and hasattr(session := self._session, "max_recv_size"):
            session.max_recv_size = max(count // 4, _SOCKET_READ)  # PyVISA-py's own size halves a block's speed
        with self.connection.ignore_warning(StatusCode.success_max_count_read, StatusCode.success_device_not_present):
            try:
                data, status = self.connection.visalib.read(self.connection.session, count)
            except RuntimeError as error:  # PyVISA-py's sign of a HiSLIP connection that was dropped
                raise ConnectionError(str(error)) from error
        return data, status != StatusCode.success_max_count_read

    def interrupt(self) -> None:
        """End a read that another thread is waiting in."""
        for raw in self._sockets():
            with suppress(OSError):
                raw.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        with suppress(OSError, ValueError):  # PyVISA-py would wait 5 s for a VXI-11 instrument that has hung up
            if (sockets := self._sockets()) and select.select(sockets, [], [], 0)[0]:
                self.interrupt()
        super().close()

    def _read(self, termination: str | None = None, encoding: str | None = None, **kwargs: Any) -> str:
        connection = self.connection
        if termination is not None:
            with connection.read_termination_context(termination):
                return self._read(encoding=encoding)
        line_end = (connection.read_termination or "").encode("latin-1")
        timeout, start, reply = connection.timeout / 1000, time.monotonic(), bytearray()
        while True:
            data, ended = self.receive(min(self.piece_size(len(reply)), _TEXT_PIECE))
            if not data and not reply:  # HiSLIP, once the reply has been read
                raise TimeoutError("there is no reply left to read")
            reply += data
            if ended or (line_end and not self._hislip and reply.endswith(line_end)):
                return reply.removesuffix(line_end).decode(encoding or connection.encoding)
            allowed = timeout * min(1 + len(reply) / _TEXT_PIECE, _MOST_TIMEOUTS)
            if time.monotonic() - start > allowed or len(reply) > _LONGEST_TEXT:
                raise TimeoutError("the reply does not end")

    def _read_bytes(self, count: int, break_on_termchar: bool = False, **kwargs: Any) -> bytes:
        if count < 0 or not self.marks_end:
            return super()._read_bytes(count, break_on_termchar, **kwargs)
        reply = bytearray()
        while len(reply) < count:
            data, ended = self.receive(min(count - len(reply), self.piece_size(len(reply))))
            if not data:
                raise TimeoutError(f"the reply ended after {len(reply)} of {count} bytes")
            reply += data
            if ended and break_on_termchar:
                break
        return bytes(reply)

    @property
    def _session(self) -> Any:
        """PyVISA-py's own object for this connection. None under a vendor's library, or once it is closed."""
        with suppress(Exception):
            return self.connection.visalib.sessions[self.connection.session]
        return None

    def _sockets(self) -> list[socket.socket]:
        interface = getattr(self._session, "interface", None)
        candidates = [interface, *getattr(interface, "__dict__", {}).values()]
        return [candidate for candidate in candidates if isinstance(candidate, socket.socket)]


def with_deadlines(adapter: Any) -> Any:
    """A `DeadlineAdapter` in place of PyMeasure's plain VISA adapter. Any other adapter is returned as it is."""
    plain = type(adapter) is VISAAdapter and isinstance(adapter.connection, MessageBasedResource)
    return DeadlineAdapter(adapter) if plain else adapter


def connect_options(driver: Callable[..., Any], address: object, timeout_ms: float) -> dict[str, int]:
    """The keyword that allows `timeout_ms` to connect, if `driver` takes it. PyVISA-py would allow VXI-11 100 ms."""
    if not (isinstance(address, str) and address.upper().startswith("TCPIP") and 0 < timeout_ms < 2**32):
        return {}
    parameters = inspect.signature(driver).parameters.values()
    if any(parameter.kind is parameter.VAR_KEYWORD or parameter.name == "open_timeout" for parameter in parameters):
        return {"open_timeout": round(timeout_ms)}
    return {}
