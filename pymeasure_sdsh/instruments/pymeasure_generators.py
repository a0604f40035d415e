"""PyMeasure's own generator drivers, under the three names that the bench uses."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from operator import attrgetter
from typing import Any

from pymeasure_sdsh.errors import InstrumentError


@dataclass(frozen=True)
class Names:
    """What one driver calls its settings. A level that is not in dBm is in volts peak to peak, into 50 Ω."""

    module: str
    level: str
    output: str = ""
    """The property that reads the output's state, and sets it unless there is a `switch`."""
    frequency: str = "frequency"
    dbm: bool = True
    switch: tuple[str, str] | None = None
    """The commands for off and on, where no property sends them."""
    query: str = ""
    """Asks for the output's state, where no property does."""
    load: str = ""
    """The command that declares a load of 50 Ω. It changes how the level is stated, and not the output."""
    unit: str = ""
    """The property that must read VPP."""
    continuous: Mapping[str, Any] = field(default_factory=dict)
    """Settings for a plain sine."""


_KEYSIGHT: dict[str, Any] = {
    "dbm": False,
    "load": "OUTP:LOAD 50",
    "unit": "amplitude_unit",
    "continuous": {"shape": "SIN", "offset": 0},
}
_NAMES = {
    "Agilent8257D": Names("agilent", "power", "is_enabled", switch=(":OUTPUT OFF", ":OUTPUT ON")),
    "APSIN12G": Names("anapico", "power", switch=("OUTP:STAT 0", "OUTP:STAT 1"), query="OUTP:STAT?"),
    "AnritsuMG3692C": Names("anritsu", "power", "output"),
    "HP8657B": Names("hp", "level", "output_enabled"),
    "SFM": Names("rohdeschwarz", "level", "rf_out_enabled", "cw_frequency"),
    "Agilent33500": Names("agilent", "amplitude", "output", **_KEYSIGHT),
    "Keysight33250A": Names("keysight", "amplitude", "output_enabled", **_KEYSIGHT),
    "HP8116A": Names("hp", "amplitude", "output_enabled", dbm=False, continuous={"shape": "sine", "offset": 0}),
    "Keysight81160A": Names(
        "keysight",
        "ch_1.amplitude",
        "ch_1.output",
        "ch_1.frequency",
        dbm=False,
        load=":OUTP1:LOAD 50",
        unit="ch_1.amplitude_unit",
        continuous={"ch_1.shape": "SIN", "ch_1.offset": 0},
    ),
    "TeledyneT3AFG": Names(
        "teledyne",
        "ch_1.amplitude",
        "ch_1.output_enabled",
        "ch_1.frequency",
        dbm=False,
        load="C1:OUTPut LOAD,50",
        continuous={"ch_1.wavetype": "SINE", "ch_1.offset": 0},
    ),
    "AFG3152C": Names(
        "tektronix",
        "ch1.amp_vpp",
        frequency="ch1.frequency",
        dbm=False,
        switch=("output1:state off", "output1:state on"),  # its own `enable` raises
        query="output1:state?",
        load="output1:impedance 50",
        unit="ch1.unit",
        continuous={"ch1.shape": "sinusoidal", "ch1.offset": 0},
    ),
    "AWG401x_AFG": Names(
        "activetechnologies",
        "ch_1.voltage_amplitude",
        "ch_1.enabled",
        "ch_1.frequency",
        dbm=False,
        switch=("OUTPut1:STATe 0", "OUTPut1:STATe 1;:AFGControl:START"),
        load="OUTPut1:IMPedance 50",
        unit="ch_1.voltage_unit",
        continuous={"ch_1.shape": "SIN", "ch_1.voltage_offset": 0},
    ),
}
_VPP_AT_0_DBM = math.sqrt(8 * 50 * 1e-3)


class AdaptedGenerator:
    """One of PyMeasure's generators. As in PyMeasure, reading a write-only setting raises LookupError."""

    def __init__(self, driver: str, adapter: Any, **kwargs: Any) -> None:
        self._names = _NAMES[driver]
        module = import_module(f"pymeasure.instruments.{self._names.module}")
        self.instrument = getattr(module, driver)(adapter, **kwargs)
        self.adapter, self.name = self.instrument.adapter, self.instrument.name

    def identify(self) -> str:
        """The driver's name. Also make the level read as the bench takes it."""
        if self._names.load:
            self.instrument.write(self._names.load)
        if self._names.unit:
            self._set(self._names.unit, "VPP")
            if (unit := self._get(self._names.unit)) != "VPP":
                raise InstrumentError(f"it states its level in {unit}, and refused VPP. The ceiling could not hold.")
        return self.name

    def make_continuous(self) -> None:
        """Choose a sine with no offset."""
        for name, value in self._names.continuous.items():
            self._set(name, value)

    @property
    def frequency(self) -> float:
        return float(self._get(self._names.frequency))

    @frequency.setter
    def frequency(self, hertz: float) -> None:
        self._set(self._names.frequency, hertz)

    @property
    def power(self) -> float:
        level = float(str(self._get(self._names.level)).removesuffix("VPP"))
        if self._names.dbm:
            return level
        return round(20 * math.log10(max(level, 1e-9) / _VPP_AT_0_DBM), 6)

    @power.setter
    def power(self, dbm: float) -> None:
        if not self._names.dbm:
            # Down to three digits, so that the instrument's own rounding cannot lift it over the ceiling.
            volts = _VPP_AT_0_DBM * 10 ** (dbm / 20)
            digits = 2 - math.floor(math.log10(volts))
            dbm = math.floor(volts * 10**digits + 1e-3) / 10**digits
        self._set(self._names.level, dbm)

    @property
    def output_enabled(self) -> bool:
        state = self.instrument.ask(self._names.query) if self._names.query else self._get(self._names.output)
        return {"1": True, "ON": True, "TRUE": True, "0": False, "OFF": False, "FALSE": False}[
            str(state).strip().upper()
        ]

    @output_enabled.setter
    def output_enabled(self, on: bool) -> None:
        if self._names.switch:
            self.instrument.write(self._names.switch[on])
        else:
            self._set(self._names.output, on)

    def _get(self, name: str) -> Any:
        return attrgetter(name)(self.instrument)

    def _set(self, name: str, value: Any) -> None:
        owner, _, last = name.rpartition(".")
        setattr(self._get(owner) if owner else self.instrument, last, value)


ADAPTED: dict[str, Callable[..., AdaptedGenerator]] = {name: partial(AdaptedGenerator, name) for name in _NAMES}
