"""Simulated optical switches."""

import re
from collections.abc import Iterator

from pymeasure_sdsh.simulators.scpi import OUT_OF_RANGE, Refusal, ScpiDevice, command
from pymeasure_sdsh.simulators.server import Device
from pymeasure_sdsh.simulators.table import OpticalTable

PORTS = range(1, 17)


class ScpiSwitch(ScpiDevice):
    identity = "JGR Optics,SX1,SIMULATED,02.01.00"

    @command("[ROUTe:]CLOSe")
    def close(self, port: str = "") -> None:
        """Without a number it steps to the next port."""
        if (number := int(port or self.table.port + 1)) not in PORTS:
            raise Refusal(*OUT_OF_RANGE)
        self.table.move(number)

    @command("[ROUTe:]CLOSe?")
    def port(self) -> str:
        return str(self.table.port)

    @command("CFG:SWT:END?")
    def count(self) -> str:
        return str(len(PORTS))

    @command("STATus:OPERation:CONDition?")
    def condition(self) -> str:
        return str(2 * self.table.moving)


class KeysightSwitch(ScpiDevice):
    identity = "Keysight Technologies,N7734A,SIMULATED,V1.22"

    @command("ROUTe1")
    def route(self, route: str) -> None:
        if (number := int(route.removeprefix("A,"))) not in PORTS:
            raise Refusal(*OUT_OF_RANGE)
        self.table.move(number)

    @command("ROUTe1?")
    def port(self) -> str:
        return f"A,{self.table.port}"


class ThorlabsOSW(Device):
    def __init__(self, table: OpticalTable) -> None:
        self._table = table

    def respond(self, message: str) -> Iterator[bytes]:
        if message in ("S 1", "S 2"):
            self._table.move(int(message[-1]))
        elif reply := {"S?": self._table.port, "I?": "OSW12-1310E, SIMULATED"}.get(message):
            yield f"{reply}\r\n".encode()


class DiconMems(Device):
    """A reply begins with LF, and ends in a prompt."""

    terminator = b"\r"

    def __init__(self, table: OpticalTable) -> None:
        self._table = table
        self._error = "+0"

    def respond(self, message: str) -> Iterator[bytes]:
        replies = {
            "I1?": self._table.port,
            "ID?": "DiCon Fiberoptics Inc, MS1x16, SIMULATED",
            "CF?": "1,16",
            "ER?": self._error,
        }
        self._error = "+0"
        if message in replies:
            yield f"\n{replies[message]}\r\n>".encode()
        elif (match := re.fullmatch(r"I1 (\d\d?)", message)) and int(match[1]) in PORTS:
            self._table.move(int(match[1]))
        else:
            self._error = "ERR0001"


SWITCHES = {"scpi": ScpiSwitch, "keysight": KeysightSwitch, "thorlabs-osw": ThorlabsOSW, "dicon": DiconMems}
