"""RF generators. Each has `frequency` in Hz, `power` in dBm and `output_enabled`; connecting changes none of them."""

import re
import time
from typing import Any

from pymeasure.instruments import Instrument
from pymeasure.instruments.validators import strict_discrete_set, strict_range

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.safeguards import ZERO, Hazard, Inspection, Safeguard, scpi_safeguards, switched
from pymeasure_sdsh.instruments.scpi import ScpiInstrument, boolean, flag, number, numeric


def dbm(reply: object) -> float:
    """A level that is a bare number or ends in dBm. One in any other unit is refused."""
    if not (match := re.fullmatch(r"(?i)\s*([-+]?[\d.]+(?:E[-+]?\d+)?)\s*(?:dBm)?\s*", str(reply))):
        raise ValueError(f"expected a level in dBm, not {str(reply)[:60]!r}")
    return float(match[1])


def _level(query: str, command: str) -> Any:
    docs = "Control the level in dBm (float)."
    return Instrument.control(query, command, docs, cast=str, maxsplit=0, get_process=dbm, dynamic=True)


class ScpiGenerator(ScpiInstrument):
    """R&S SMA and SMB, Keysight MXG and EXG, Siglent SSG, Rigol DSG, and others of the same commands."""

    frequency = numeric("SOUR:FREQ?", "SOUR:FREQ %.3f", "Control the frequency in Hz (float).", dynamic=True)
    power = _level("SOUR:POW?", "SOUR:POW %.2fdBm")
    output_enabled = boolean("OUTP:STAT?", "OUTP:STAT %s", "Control whether the RF is on (bool).")

    @property
    def safeguards(self) -> tuple[Safeguard, ...]:
        """Get what is read back before the output comes on, in the maker's dialect."""
        return scpi_safeguards(self.identity)

    def identify(self) -> str:
        """Also choose the maker's dialect, and ask for levels in dBm."""
        if "RIGOL" in super().identify().upper():
            self.frequency_get_command, self.frequency_set_command = "FREQ?", "FREQ %.3f"
            self.power_get_command, self.power_set_command = "LEV?", "LEV %.2fdBm"
        Inspection(self, self.safeguards).correct([Hazard.UNIT])
        return self.identity

    def make_continuous(self) -> None:
        """Stop any sweep and modulation."""
        Inspection(self, self.safeguards).correct([Hazard.SWEEP, Hazard.MODULATION])


class SrsSG380(ScpiInstrument):
    """Stanford Research SG382, SG384 and SG386. `output` is `"N"`, or `"BNC"` for the low-frequency one."""

    frequency = numeric("FREQ?", "FREQ %.3f", "Control the frequency in Hz (float).")
    power = _level("AMPR?", "AMPR %.2f")
    output_enabled = boolean("ENBR?", "ENBR %s", "Control whether the RF is on (bool).", dynamic=True)
    # A bare level is always in dBm, and a sweep is one of its kinds of modulation.
    safeguards: tuple[Safeguard, ...] = (
        Safeguard(Hazard.UNIT),
        Safeguard(Hazard.OFFSET),
        Safeguard(Hazard.SWEEP, "MODL?"),
        *switched(Hazard.MODULATION, "MODL", to="0"),
    )

    def __init__(self, adapter: Any, name: str = "SRS SG380", output: str = "N", **kwargs: Any) -> None:
        low = strict_discrete_set(output, ("N", "BNC")) == "BNC"
        super().__init__(adapter, name, **{"asrl": {"baud_rate": 115200}} | kwargs)
        if low:
            self.power_get_command, self.power_set_command = "AMPL?", "AMPL %.2f"
            self.output_enabled_get_command, self.output_enabled_set_command = "ENBL?", "ENBL %s"
            self.safeguards += switched(Hazard.WAVEFORM, "OFSL", to="0", safe=ZERO)

    def make_continuous(self) -> None:
        """Stop any modulation."""
        self.attempt("MODL 0")


class WindfreakSynthHD(Instrument):
    """Windfreak SynthHD, output `channel` 0 (A) or 1 (B).

    Commands are single letters with no terminator. No number is sent with an exponent, as `e` writes the EEPROM.
    """

    frequency = Instrument.control(
        "f?",
        "f%.8f",
        "Control the frequency in Hz (float).",
        validator=strict_range,
        values=(10e6, 15e9),
        cast=str,
        get_process=lambda reply: number(reply) * 1e6,
        set_process=lambda hertz: hertz / 1e6,
        dynamic=True,
    )
    power = numeric("W?", "W%.3f", "Control the level in dBm (float).", validator=strict_range, values=(-80, 20))
    safeguards = (
        Safeguard(Hazard.UNIT),
        Safeguard(Hazard.OFFSET),
        Safeguard(Hazard.SWEEP, "c?", command="c0"),
        *(Safeguard(Hazard.MODULATION, f"{letter}?", command=f"{letter}0") for letter in "Aj/"),
    )

    def __init__(self, adapter: Any, name: str = "Windfreak SynthHD", channel: int = 0, **kwargs: Any) -> None:
        self._channel = strict_discrete_set(channel, (0, 1))
        super().__init__(
            adapter, name, includeSCPI=False, **{"read_termination": "\n", "write_termination": ""} | kwargs
        )

    def identify(self) -> str:
        """The model, serial number and hardware. Also select the channel."""
        model, serial, hardware = (self.ask(query).strip() for query in ("+", "-", "v1"))
        if "Version 1." in hardware:
            self.frequency_values = (53e6, 14e9)
        self.write(f"C{self._channel}")
        if number(self.ask("C?")) != self._channel:
            raise InstrumentError(f"it did not select channel {self._channel}.")
        return f"Windfreak,{model},{serial},{hardware}"

    def make_continuous(self) -> None:
        """Stop any sweep, and amplitude, pulse and frequency modulation."""
        Inspection(self, self.safeguards).correct([Hazard.SWEEP, Hazard.MODULATION])

    @property
    def output_enabled(self) -> bool:
        """Control whether the RF is on, which takes the PLL, the amplifier and no muting (bool)."""
        return all(flag(self.ask(f"{letter}?")) for letter in "Erh")

    @output_enabled.setter
    def output_enabled(self, on: bool) -> None:
        # "Off" names its channel, since it may be sent before `identify` has.
        for command in ("E1", "r1", "h1") if on else (f"C{self._channel}", "h0", "r0", "E0"):
            self.write(command)
        deadline = time.monotonic() + 1
        while on and not flag(self.ask("p")):
            if time.monotonic() > deadline:
                raise InstrumentError("its PLL does not lock. Check its reference.")
            time.sleep(0.02)
