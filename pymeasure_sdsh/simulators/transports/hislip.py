"""HiSLIP 1.0 in its synchronised mode. A client opens two connections, and both are served alike."""

import enum
import socket
import struct
from collections.abc import Iterator

from pymeasure_sdsh.simulators.server import MAX_MESSAGE, Device, mark_last

_HEADER = struct.Struct(">2sBBIQ")
"""`HS`, the message's type, a control code, a parameter and the payload's length."""
_VERSION, _SESSION = 0x0100, 1
_UNKNOWN_TYPE = 1


class Message(enum.IntEnum):
    INITIALIZE = 0
    INITIALIZE_RESPONSE = 1
    ERROR = 3
    DATA = 6
    DATA_END = 7
    DEVICE_CLEAR_COMPLETE = 8
    DEVICE_CLEAR_ACKNOWLEDGE = 9
    ASYNC_MAXIMUM_SIZE = 15
    ASYNC_MAXIMUM_SIZE_RESPONSE = 16
    ASYNC_INITIALIZE = 17
    ASYNC_INITIALIZE_RESPONSE = 18
    ASYNC_DEVICE_CLEAR = 19
    ASYNC_STATUS_QUERY = 21
    ASYNC_STATUS_RESPONSE = 22
    ASYNC_DEVICE_CLEAR_ACKNOWLEDGE = 23


_ACKNOWLEDGEMENTS: dict[int, Message] = {
    Message.DEVICE_CLEAR_COMPLETE: Message.DEVICE_CLEAR_ACKNOWLEDGE,
    Message.ASYNC_INITIALIZE: Message.ASYNC_INITIALIZE_RESPONSE,
    Message.ASYNC_DEVICE_CLEAR: Message.ASYNC_DEVICE_CLEAR_ACKNOWLEDGE,
    Message.ASYNC_STATUS_QUERY: Message.ASYNC_STATUS_RESPONSE,
}


def converse(device: Device, client: socket.socket) -> None:
    """Answer a client's messages until it leaves, or sends something that is not HiSLIP."""
    command = b""
    for kind, parameter, payload in _messages(client):
        if kind == Message.INITIALIZE:
            client.sendall(_frame(Message.INITIALIZE_RESPONSE, _VERSION << 16 | _SESSION))
        elif kind == Message.ASYNC_MAXIMUM_SIZE:
            client.sendall(_frame(Message.ASYNC_MAXIMUM_SIZE_RESPONSE, payload=MAX_MESSAGE.to_bytes(8)))
        elif kind in _ACKNOWLEDGEMENTS:
            client.sendall(_frame(_ACKNOWLEDGEMENTS[kind]))
        elif kind == Message.DATA:
            command = (command + payload)[-MAX_MESSAGE:]
        elif kind == Message.DATA_END:
            reply, command = device.respond((command + payload).decode("latin-1").strip()), b""
            for piece, last in mark_last(reply):  # each carries the number of the message that it answers
                client.sendall(_frame(Message.DATA_END if last else Message.DATA, parameter, piece))
        else:
            client.sendall(_frame(Message.ERROR, control=_UNKNOWN_TYPE))


def _messages(client: socket.socket) -> Iterator[tuple[int, int, bytes]]:
    with client.makefile("rb") as stream:
        while len(head := stream.read(_HEADER.size)) == _HEADER.size:
            prologue, kind, _, parameter, size = _HEADER.unpack(head)
            if prologue != b"HS" or size > MAX_MESSAGE:
                return
            yield kind, parameter, stream.read(size)


def _frame(kind: Message, parameter: int = 0, payload: bytes = b"", control: int = 0) -> bytes:
    return _HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload
