"""Optical switches. Each has a `port`, counted from 1, that can be read back."""

from typing import Any

from pymeasure.instruments import Instrument
from pymeasure.instruments.validators import strict_discrete_set

from pymeasure_sdsh.instruments.scpi import ScpiInstrument, number, numeric


class ScpiSwitch(ScpiInstrument):
    """A 1×N switch that takes `CLOSe n`, such as the Santec (JGR) SX1 and SX8."""

    port = numeric("CLOS?", "CLOS %d", "Control the output port (int).")

    @property
    def moving(self) -> bool:
        """Get whether it is still on its way. A command returns before it has moved."""
        return bool(int(number(self.ask_if_known("STAT:OPER:COND?") or "0")) & 2)


class KeysightSwitch(ScpiInstrument):
    """Keysight N773x and 816x switches: input A of the module in `slot`."""

    def __init__(self, adapter: Any, name: str = "Keysight optical switch", slot: int = 1, **kwargs: Any) -> None:
        self._route = f":ROUT{int(slot)}"
        super().__init__(adapter, name, **kwargs)

    @property
    def port(self) -> int:
        """Control the output port (int)."""
        return int(self.ask(f"{self._route}?").split(";")[0].removeprefix("A,"))

    @port.setter
    def port(self, port: int) -> None:
        self.write(f"{self._route} A,{port:d}")


class ThorlabsOSW(Instrument):
    """Thorlabs OSW12 and OSW22."""

    port = numeric("S?", "S %d", "Control the port, 1 or 2 (int).", validator=strict_discrete_set, values=(1, 2))

    def __init__(self, adapter: Any, name: str = "Thorlabs OSW", **kwargs: Any) -> None:
        defaults = {"write_termination": "\n", "read_termination": "\n", "asrl": {"baud_rate": 115200}}
        super().__init__(adapter, name, includeSCPI=False, **defaults | kwargs)


class DiconMems(Instrument):
    """DiCon MEMS 1×N."""

    port = numeric("I1?", "I1 %d", "Control the output port (int).")

    def __init__(self, adapter: Any, name: str = "DiCon MEMS", **kwargs: Any) -> None:
        defaults = {"write_termination": "\r", "read_termination": "\n", "asrl": {"baud_rate": 115200}}
        super().__init__(adapter, name, includeSCPI=False, **defaults | kwargs)

    def identify(self) -> str:
        return self.ask("ID?")

    def read(self, **kwargs: Any) -> str:
        """The next line with text. A reply begins with LF, and a prompt may be left from the one before."""
        for _ in range(8):
            if line := super().read(**kwargs).strip("> \r\n"):
                break
        return line
