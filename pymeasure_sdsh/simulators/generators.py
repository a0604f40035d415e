"""Simulated RF generators, and the laser's current source."""

import math
import re
import socket
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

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

_DBM_AT_1_V = 10 * math.log10(1 / 50 / 1e-3)  # rms, into 50 Ω


def _within(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise Refusal(*OUT_OF_RANGE)
    return value


class _Panel:
    """A generator's settings, in the form of `Found`. The optical table gets what really leaves the connector."""

    def __init__(self, table: OpticalTable) -> None:
        self._table, self.state = table, table.scenario.generator.found

    def change(self, **settings: Any) -> None:
        stuck = self._table.scenario.generator.stuck
        self.state = self.state.model_copy(update={name: settings[name] for name in settings if name not in stuck})
        self._table.set_rf(frequency=self.state.frequency, power=self.state.output, on=self.state.on)

    def check_connection(self) -> None:
        if self._table.rf.on and self._table.fault_occurs("lost-generator"):
            raise Disconnect


class _Generator(ScpiDevice):
    """The settings. Each family gives them its own commands."""

    levels: ClassVar[tuple[float, float]] = (-120, 25)

    def __init__(self, table: OpticalTable) -> None:
        self.lacks = (*self.lacks, *table.scenario.generator.lacks)
        super().__init__(table)
        self.panel = _Panel(table)

    def respond(self, message: str) -> Iterator[bytes]:
        self.panel.check_connection()
        return super().respond(message)

    def set_frequency(self, text: str) -> None:
        self.panel.change(frequency=_within(real(text), 1e6, 4e9))

    def frequency(self) -> str:
        return f"{self.panel.state.frequency:.3f}"

    def set_power(self, text: str) -> None:
        level = real(text)
        if self.panel.state.unit == "V" and not text.upper().endswith("DBM"):
            level = 20 * math.log10(max(level, 1e-9)) + _DBM_AT_1_V
        self.panel.change(power=round(_within(level, *self.levels), 2))

    def power(self) -> str:
        state = self.panel.state
        level = f"{10 ** ((state.power - _DBM_AT_1_V) / 20):.4f}" if state.unit == "V" else f"{state.power:.2f}"
        return f":SOUR:POW {level}" if self.table.scenario.generator.headers else level

    def set_output(self, text: str) -> None:
        self.panel.change(on=bool(flag("").grant(text)))

    def output(self) -> str:
        return str(int(self.panel.state.on))

    def set_unit(self, text: str) -> None:
        self.panel.change(unit={"DBM": "dBm", "V": "V"}[text.upper()])

    def unit(self) -> str:
        return self.panel.state.unit.upper()

    def set_offset(self, text: str) -> None:
        """The output stays, and the display moves."""
        state = self.panel.state
        self.panel.change(level_offset=real(text), power=state.power + real(text) - state.level_offset)

    def offset(self) -> str:
        return f"{self.panel.state.level_offset:.2f}"

    def set_modulation(self, text: str) -> None:
        self.panel.change(modulation=bool(flag("").grant(text)))

    def modulation(self) -> str:
        return str(int(self.panel.state.modulation))

    def set_power_mode(self, text: str) -> None:
        self.panel.change(sweep=choice("", "CW", "FIXed", "SWEep").grant(text) == "SWE")

    def power_mode(self) -> str:
        return "SWE" if self.panel.state.sweep else "CW"

    def set_sweep(self, text: str) -> None:
        self.panel.change(sweep=choice("", "OFF", "LEVel").grant(text) == "LEV")

    def sweep(self) -> str:
        return "LEV" if self.panel.state.sweep else "OFF"


_COMMON = {"[SOURce:]FREQuency[:CW]": "frequency", "OUTPut[:STATe]": "output", "UNIT:POWer": "unit"}
_POWER = {
    "[SOURce:]POWer[:LEVel][:IMMediate][:AMPLitude]": "power",
    "[SOURce:]POWer[:LEVel][:IMMediate]:OFFSet": "offset",
}
_FREQUENCY_MODE = {"frequency_mode": choice("[SOURce:]FREQuency:MODE", "CW", "FIXed", "SWEep")}


class ScpiGenerator(_Generator):
    identity = "Rohde&Schwarz,SMB100A,SIMULATED,4.20.028.58"
    settings: Mapping[str, Setting] = _FREQUENCY_MODE
    aliases: Mapping[str, str] = {
        **_COMMON,
        **_POWER,
        "[SOURce:]POWer:MODE": "power_mode",
        "[SOURce:]MODulation[:ALL]:STATe": "modulation",
    }


class KeysightMXG(_Generator):
    identity = "Agilent Technologies,N5181B,SIMULATED,B.01.86"
    settings: Mapping[str, Setting] = {**_FREQUENCY_MODE, "reference": flag("[SOURce:]POWer:REFerence:STATe")}
    aliases: Mapping[str, str] = {
        **_COMMON,
        **_POWER,
        "[SOURce:]POWer:MODE": "power_mode",
        "OUTPut:MODulation[:STATe]": "modulation",
    }


class SiglentSSG(_Generator):
    """Only `SWE:STAT OFF` ends its sweep."""

    identity = "Siglent Technologies,SSG3021X,SIMULATED,03.01.21"
    aliases: Mapping[str, str] = {
        **_COMMON,
        **_POWER,
        "[SOURce:]SWEep:STATe": "sweep",
        "OUTPut:MODulation[:STATe]": "modulation",
        "[SOURce:]MODulation[:STATe]": "modulation",
    }


class RigolDSG(_Generator):
    """Its level is `LEV`, its replies have units, only `SWE:STAT OFF` ends its sweep, and it reports no errors."""

    identity = "Rigol Technologies,DSG3030,SIMULATED,00.01.06"
    lacks: tuple[str, ...] = ("*ESR?", "*OPC?", "SYST:ERR?")
    aliases: Mapping[str, str] = {
        **_COMMON,
        "[SOURce:]LEVel": "power",
        "[SOURce:]LEVel:OFFSet": "offset",
        "[SOURce:]SWEep:STATe": "sweep",
        "[SOURce:]MODulation:STATe": "modulation",
    }

    def frequency(self) -> str:
        return f"{self.panel.state.frequency / 1e6:.8f}MHz"


class SrsSG380(_Generator):
    """A sweep is one of its kinds of modulation."""

    identity = "Stanford Research Systems,SG384,s/nSIMULATED,ver1.21.26"
    line_end = b"\r\n"
    levels = (-110, 16.5)
    lacks: tuple[str, ...] = ("SYST:ERR?",)
    settings: Mapping[str, Setting] = {
        "bnc": flag("ENBL"),
        "bnc_level": bounded("AMPL", -47.0, -47, 13),
        "bnc_offset": bounded("OFSL", 0.0, -1.5, 1.5),
    }
    aliases: Mapping[str, str] = {"FREQ": "frequency", "AMPR": "power", "ENBR": "output", "MODL": "modulation"}

    def set_modulation(self, text: str) -> None:
        self.panel.change(modulation=bool(flag("").grant(text)), sweep=False)

    def modulation(self) -> str:
        return str(int(self.panel.state.modulation or self.panel.state.sweep))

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
        self.panel, self._channel = _Panel(table), 0
        found = self.panel.state
        first = {"f": found.frequency / 1e6, "W": found.power, "h": 1.0, "E": float(found.on), "r": float(found.on)}
        first |= {"c": float(found.sweep), "A": float(found.modulation), "j": 0.0, "/": 0.0}
        self._channels = [first, first | {"E": 0.0, "r": 0.0}]

    def messages(self, client: socket.socket) -> Iterator[str]:
        while data := client.recv(4096):
            yield from self._COMMAND.findall(data.decode("latin-1"))

    def respond(self, message: str) -> Iterator[bytes]:
        self.panel.check_connection()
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
            self._follow(self._channels[0])

    def _follow(self, a: dict[str, float]) -> None:
        """Put output A on the panel, and take back what was stuck there."""
        on = all(a[part] for part in "hEr")
        self.panel.change(
            frequency=round(a["f"] * 1e6, 1), power=a["W"], on=on, sweep=bool(a["c"]), modulation=bool(a["A"])
        )
        state = self.panel.state
        a.update(W=state.power, c=float(state.sweep), A=float(state.modulation))
        if state.on != on:
            a.update(dict.fromkeys("hEr", float(state.on)))


class LaserController(ScpiDevice):
    """A Thorlabs PRO8000 with a current module, as PyMeasure's `ThorlabsPro8000` drives it."""

    identity = "THORLABS,PRO8000,SIMULATED,4.64"
    settings: Mapping[str, Setting] = {"answer": choice("SYST:ANSW", "VALUE"), "slot": bounded("SLOT", 1, 1, 8)}

    @command("ILD:SET")
    def set_current(self, text: str) -> None:
        self.table.current = _within(real(text), 0, self.table.scenario.controller.limit)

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


GENERATORS = {
    "scpi": ScpiGenerator,
    "keysight-mxg": KeysightMXG,
    "rigol-dsg": RigolDSG,
    "siglent-ssg": SiglentSSG,
    "srs-sg380": SrsSG380,
    "windfreak": WindfreakSynthHD,
}
