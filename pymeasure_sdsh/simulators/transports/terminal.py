"""A serial port for a simulated instrument, on a pseudo-terminal. Windows has none."""

import os
import select
import sys
import threading
from contextlib import suppress
from typing import Any, cast

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.simulators.server import Device, Disconnect, Stall

_POLL = 0.05  # seconds between looks at whether it is being closed


class Terminal:
    """Serves one instrument at the path `port`. To the instrument it looks like a socket whose client never leaves."""

    clients: tuple[Any, ...] = ()  # a serial line has no connections

    def __init__(self, device: Device) -> None:
        if sys.platform == "win32":
            raise InputError("Simulated serial ports need pseudo-terminals, which Windows lacks. Leave `serial` out.")
        import tty

        # The port's end stays open here too, or the instrument's end would fail between two clients.
        self._instrument_end, self._port_end = os.openpty()
        tty.setraw(self._port_end)
        os.set_blocking(self._instrument_end, False)
        self.port: str = os.ttyname(self._port_end)
        self._closing = False
        self._thread: threading.Thread = threading.Thread(target=self._serve, args=(device,), daemon=True)
        self._thread.start()

    def recv(self, count: int) -> bytes:
        while not self._closing:
            if select.select([self._instrument_end], [], [], _POLL)[0]:
                with suppress(BlockingIOError):
                    return os.read(self._instrument_end, count)
        return b""

    def sendall(self, data: bytes) -> None:
        while data and not self._closing:
            if select.select([], [self._instrument_end], [], _POLL)[1]:
                with suppress(BlockingIOError):
                    data = data[os.write(self._instrument_end, data) :]

    def close(self) -> None:
        if not self._closing:
            self._closing = True
            self._thread.join(5)
            os.close(self._instrument_end)
            os.close(self._port_end)

    def _serve(self, device: Device) -> None:
        while not self._closing:
            with suppress(Disconnect, Stall):  # on a serial line, either only loses the message
                device.converse(cast(Any, self))
