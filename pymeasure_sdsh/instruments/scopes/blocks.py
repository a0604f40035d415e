"""IEEE 488.2 blocks in each vendor's form. PyVISA's and PyMeasure's readers return some of them short, unannounced."""

from typing import Any

import numpy as np

from pymeasure_sdsh.instruments.scpi import TransientError

_PIECE = 1 << 20


def read_header(connection: Any) -> int | None:
    """Skip to the `#`, and return the announced length: `#3100`, `#A0000000100`, `#(100)`, or None for `#0`."""
    _read_until(connection, b"#", 64)
    form = connection.read_bytes(1)
    if form == b"0":
        return None
    if form == b"(":
        digits = _read_until(connection, b")", 20)
    else:
        digits = connection.read_bytes(int(form, 16)) if form in b"123456789ABCDEFabcdef" else form
    if not digits.isdigit():
        raise TransientError(f"a block's header is garbled: {b'#' + form + digits!r}.")
    return int(digits)


def read_body(connection: Any, size: int, newlines: int = 1) -> np.ndarray:
    """Exactly `size` bytes, and the line ends that prove the block to be as long as it said."""
    body = np.empty(size, np.uint8)
    for start in range(0, size, _PIECE):
        body[start : start + _PIECE] = np.frombuffer(connection.read_bytes(min(_PIECE, size - start)), np.uint8)
    for _ in range(newlines):
        if (end := connection.read_bytes(1)) == b"\r":
            end = connection.read_bytes(1)
        if end != b"\n":
            raise TransientError("a block did not end where its header said.")
    return body


def _read_until(connection: Any, mark: bytes, limit: int) -> bytes:
    text = b""
    while (byte := connection.read_bytes(1)) != mark:
        text += byte
        if len(text) > limit:
            raise TransientError(f"it sent {text[:24]!r} in place of a block of samples.")
    return text
