"""Serves one simulated instrument on 127.0.0.1."""

import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import ClassVar

from pymeasure_sdsh.simulators.scenario import HOST

MAX_MESSAGE = 1 << 16


class Disconnect(Exception):
    """The instrument drops the connection."""


class Stall(Exception):
    """The instrument falls silent, and keeps the connection open."""


class Device:
    """An instrument as its connection sees it. By default its messages are lines."""

    terminator: ClassVar[bytes] = b"\n"

    def respond(self, message: str) -> Iterable[bytes]:
        """The reply, in pieces, with its line end."""
        raise NotImplementedError

    def converse(self, client: socket.socket) -> None:
        for message in self.messages(client):
            for piece in self.respond(message):
                client.sendall(piece)

    def messages(self, client: socket.socket) -> Iterator[str]:
        pending = b""
        while len(pending) < MAX_MESSAGE and (data := client.recv(4096)):
            *lines, pending = (pending + data).split(self.terminator)
            yield from (line.decode("latin-1").strip() for line in lines)


def mark_last(pieces: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each piece of a reply, and whether it is the last. For transports that mark a reply's end."""
    held = None
    for piece in pieces:
        if piece and held is not None:
            yield held, False
        held = piece or held
    if held is not None:
        yield held, True


class Server:
    """Takes any number of clients, each on a thread. The system picks the port.

    `protocol(device, client)` serves one client. Without it, the device speaks its own.
    """

    def __init__(self, device: Device, protocol: Callable[[Device, socket.socket], None] | None = None) -> None:
        self._converse = partial(protocol, device) if protocol else device.converse
        self._listener = socket.create_server((HOST, 0))
        self.port: int = self._listener.getsockname()[1]
        self.clients: dict[socket.socket, threading.Thread] = {}
        self._closing = False
        self._thread = threading.Thread(target=self._accept, name=type(device).__name__, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        with suppress(OSError):  # closing a listener does not wake its thread on every system
            socket.create_connection((HOST, self.port), 5).close()
        self._thread.join(5)
        self._listener.close()
        for client, thread in self.clients.copy().items():
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
            thread.join(5)

    def _accept(self) -> None:
        while not self._closing:
            with suppress(ConnectionError):
                client, _ = self._listener.accept()
                self.clients[client] = thread = threading.Thread(target=self._serve, args=(client,), daemon=True)
                thread.start()

    def _serve(self, client: socket.socket) -> None:
        try:
            with client, suppress(OSError, Disconnect):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                with suppress(Stall):
                    self._converse(client)
                    return
                while client.recv(4096):
                    pass
        finally:
            del self.clients[client]
