"""Simulated RF generators, and the laser's current source."""

import re
import socket
from collections.abc import Iterator, Mapping
from typing import ClassVar

from pymeasure_sdsh.simulators.scpi import (
    OUT_OF_RANGE,
    Refusal,
    ScpiDevice,
    Setting,
    bounded,
    choice,
    command,
    flag,
    real,
)
from pymeasure_sdsh.simulators.server import Device, Disconnect
from pymeasure_sdsh.simulators.table import OpticalTable


def _within(text: str, low: float, high: float) -> float:
    if not low <= real(text) <= high:
        raise Refusal(*OUT_OF_RANGE)
    return real(text)


class _Generator(ScpiDevice):
    """The three settings. Each family gives them its own commands."""

    levels: ClassVar[tuple[float, float]] = (-120, 25)

    def respond(self, message: str) -> Iterator[bytes]:
        if self.table.rf.on and self.table.strikes("lost-generator"):
            raise Disconnect
        return super().respond(message)

    def set_frequency(self, text: str) -> None:
        self.table.set_rf(frequency=_within(text, 1e6, 4e9))

    def frequency(self) -> str:
        return f"{self.table.rf.frequency:.3f}"

    def set_power(self, text: str) -> None:
        self.table.set_rf(power=round(_within(text, *self.levels), 2))

    def power(self) -> str:
        return f"{self.table.rf.power:.2f}"

    def set_output(self, text: str) -> None:
        self.table.set_rf(on=bool(flag("").grant(text)))

    def output(self) -> str:
        return str(int(self.table.rf.on))


class ScpiGenerator(_Generator):
    identity = "Rohde&Schwarz,SMB100A,SIMULATED,4.20.028.58"
    settings: Mapping[str, Setting] = {
        "unit": choice("UNIT:POWer", "DBM"),
        "frequency_mode": choice("[SOURce:]FREQuency:MODE", "CW", "FIXed", "SWEep"),
        "power_mode": choice("[SOURce:]POWer:MODE", "CW", "FIXed", "SWEep"),
        "modulation": flag("[SOURce:]MODulation[:ALL]:STATe"),
    }
    aliases: Mapping[str, str] = {
        "[SOURce:]FREQuency[:CW]": "frequency",
        "[SOURce:]POWer[:LEVel][:IMMediate][:AMPLitude]": "power",
        "OUTPut[:STATe]": "output",
    }


class RigolDSG(_Generator):
    """Its level is `LEV`, and its replies have units."""

    identity = "Rigol Technologies,DSG815,SIMULATED,00.01.06"
    settings: Mapping[str, Setting] = {"modulation": flag("[SOURce:]MODulation:STATe")}
    aliases: Mapping[str, str] = {
        "[SOURce:]FREQuency": "frequency",
        "[SOURce:]LEVel": "power",
        "OUTPut[:STATe]": "output",
    }

    def frequency(self) -> str:
        return f"{self.table.rf.frequency / 1e6:.8f}MHz"


class SrsSG380(_Generator):
    identity = "Stanford Research Systems,SG384,s/nSIMULATED,ver1.21.26"
    line_end = b"\r\n"
    levels = (-110, 16.5)
    lacks = ("SYST:ERR?",)
    settings: Mapping[str, Setting] = {
        "modulation": flag("MODL"),
        "bnc": flag("ENBL"),
        "bnc_level": bounded("AMPL", -47.0, -47, 13),
    }
    aliases: Mapping[str, str] = {"FREQ": "frequency", "AMPR": "power", "ENBR": "output"}

    @command("LERR?")
    def last_error(self) -> str:
        return {0: "0", -113: "110"}.get(self.next_error()[0], "10")


class WindfreakSynthHD(Device):
    """Commands have no terminator, and what it does not know it ignores. Output A drives the AOFS."""

    _COMMAND = re.compile(r"v[01]|[+\-pVe]|[A-Za-z/](?:\?|-?[\d.]+)")
    _FIXED: ClassVar = {
        "+": "WFT SynthHD",
        "-": "1000",
        "v0": "Firmware Version 3.25",
        "v1": "Hardware Version 2.06",
        "V": "1",
    }

    def __init__(self, table: OpticalTable) -> None:
        self._table, self._channel = table, 0
        rf = table.rf
        first = {"f": rf.frequency / 1e6, "W": rf.power, "h": 1.0, "E": float(rf.on), "r": float(rf.on)}
        self._channels = [first, first | {"E": 0.0, "r": 0.0}]

    def messages(self, client: socket.socket) -> Iterator[str]:
        while data := client.recv(4096):
            yield from self._COMMAND.findall(data.decode("latin-1"))

    def respond(self, message: str) -> Iterator[bytes]:
        if self._table.rf.on and self._table.strikes("lost-generator"):
            raise Disconnect
        channel, letter, argument = self._channels[self._channel], message[0], message[1:]
        readable = channel | {"C": self._channel}
        if message in self._FIXED or message == "p":
            yield f"{self._FIXED.get(message, int(channel['E']))}\n".encode()
        elif letter in readable and argument == "?":
            yield f"{readable[letter]:.{8 if letter in 'fW' else 0}f}\n".encode()
        elif letter == "C" and argument in ("0", "1"):
            self._channel = int(argument)
        elif letter in channel and re.fullmatch(r"-?\d+\.?\d*", argument):
            channel[letter] = float(argument)
            a = self._channels[0]
            self._table.set_rf(frequency=round(a["f"] * 1e6, 1), power=a["W"], on=all(a[part] for part in "hEr"))


class LaserController(ScpiDevice):
    """A Thorlabs PRO8000 with a current module, as PyMeasure's `ThorlabsPro8000` drives it."""

    identity = "THORLABS,PRO8000,SIMULATED,4.64"
    settings: Mapping[str, Setting] = {"answer": choice("SYST:ANSW", "VALUE"), "slot": bounded("SLOT", 1, 1, 8)}

    @command("ILD:SET")
    def set_current(self, text: str) -> None:
        self.table.current = _within(text, 0, self.table.scenario.controller.limit)

    @command("ILD:SET?", "ILD:ACT?")
    def current(self) -> str:
        return f"{self.table.current:.8E}"

    @command("LIMC:SET?")
    def limit(self) -> str:
        return f"{self.table.scenario.controller.limit:.8E}"

    @command("LASER")
    def set_lasing(self, text: str) -> None:
        self.table.lasing = bool(flag("").grant(text))

    @command("LASER?")
    def lasing(self) -> str:
        return "ON" if self.table.lasing else "OFF"


GENERATORS = {"scpi": ScpiGenerator, "rigol-dsg": RigolDSG, "srs-sg380": SrsSG380, "windfreak": WindfreakSynthHD}
