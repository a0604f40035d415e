"""PyMeasure's own generator drivers, under the three names that the bench uses."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from operator import attrgetter
from typing import Any

from pymeasure_sdsh.instruments.generators import dbm
from pymeasure_sdsh.instruments.safeguards import (
    DBM,
    FIFTY,
    FIXED,
    KEYSIGHT,
    POWER_OFFSET,
    SWEEP_MODES,
    ZERO,
    Hazard,
    Safeguard,
    switched,
)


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
    safeguards: tuple[Safeguard, ...] = ()
    continuous: Mapping[str, Any] = field(default_factory=dict)
    """Settings for a plain sine, through the driver's properties."""


def _function_generator(channel: str, load: str, *modes: Safeguard) -> tuple[Safeguard, ...]:
    """The safeguards of a SCPI function generator. `channel` is the driver's, as in `"ch_1."`."""
    return (
        Safeguard(Hazard.OFFSET),
        *switched(Hazard.LOAD, load, to="50", safe=FIFTY),
        Safeguard(Hazard.WAVEFORM, attrgetter(f"{channel}shape"), "SIN|SINUSOID|SINUSOIDAL"),
        *modes,
    )


def _in_vpp(unit: str, header: str) -> Safeguard:
    """These drivers send a bare number, so the property `unit` must answer."""
    return Safeguard(Hazard.UNIT, attrgetter(unit), "VPP", f"{header} VPP")


def _keysight(*modulations: str) -> dict[str, Any]:
    return {
        "dbm": False,
        "continuous": {"shape": "SIN", "offset": 0},
        "safeguards": _function_generator(
            "",
            "OUTP:LOAD",
            _in_vpp("amplitude_unit", "VOLT:UNIT"),
            Safeguard(Hazard.WAVEFORM, "VOLT:OFFS?", ZERO),
            *switched(Hazard.SWEEP, "SWE:STAT"),
            *switched(Hazard.MODULATION, *(f"{kind}:STAT" for kind in modulations)),
        ),
    }


_SIGNAL_GENERATOR = (*DBM, POWER_OFFSET, *SWEEP_MODES, *switched(Hazard.MODULATION, "AM:STAT", "FM:STAT", "PULM:STAT"))
_NAMES = {
    "Agilent8257D": Names("agilent", "power", "is_enabled", switch=(":OUTPUT OFF", ":OUTPUT ON"), safeguards=KEYSIGHT),
    "APSIN12G": Names(
        "anapico", "power", switch=("OUTP:STAT 0", "OUTP:STAT 1"), query="OUTP:STAT?", safeguards=_SIGNAL_GENERATOR
    ),
    "AnritsuMG3692C": Names("anritsu", "power", "output", safeguards=_SIGNAL_GENERATOR),
    "HP8657B": Names(
        "hp",
        "level",
        "output_enabled",
        safeguards=(Safeguard(Hazard.UNIT), Safeguard(Hazard.SWEEP)),
        continuous={"am_source": 4, "fm_source": 4},  # 4 is "off"
    ),
    "SFM": Names(
        "rohdeschwarz",
        "level",
        "rf_out_enabled",
        "cw_frequency",
        safeguards=(
            *DBM,
            POWER_OFFSET,
            *switched(Hazard.SWEEP, "SOUR:FREQ:MODE", to="CW", safe=FIXED),
            *switched(Hazard.MODULATION, "SOUR:MOD:STAT"),
        ),
    ),
    "Agilent33500": Names("agilent", "amplitude", "output", **_keysight("AM", "FM", "PM", "FSK", "SUM", "BURS")),
    "Keysight33250A": Names("keysight", "amplitude", "output_enabled", **_keysight("AM", "FM", "FSK", "BURS")),
    "HP8116A": Names(
        "hp",
        "amplitude",
        "output_enabled",
        dbm=False,
        safeguards=(
            Safeguard(Hazard.UNIT),
            Safeguard(Hazard.OFFSET),
            Safeguard(Hazard.SWEEP, attrgetter("operating_mode"), "normal", "M1"),
            Safeguard(Hazard.MODULATION, attrgetter("control_mode"), "off", "CT0"),
            Safeguard(Hazard.WAVEFORM, attrgetter("shape"), "sine"),
            Safeguard(Hazard.WAVEFORM, attrgetter("offset"), ZERO),
        ),
        continuous={"shape": "sine", "offset": 0},
    ),
    "Keysight81160A": Names(
        "keysight",
        "ch_1.amplitude",
        "ch_1.output",
        "ch_1.frequency",
        dbm=False,
        safeguards=_function_generator(
            "ch_1.",
            ":OUTP1:LOAD",
            _in_vpp("ch_1.amplitude_unit", ":VOLT1:UNIT"),
            Safeguard(Hazard.WAVEFORM, attrgetter("ch_1.offset"), ZERO),
            *switched(Hazard.SWEEP, ":SWE1:STAT"),
            *switched(Hazard.MODULATION, ":AM1:STAT", ":FM1:STAT", ":PM1:STAT"),
        ),
        continuous={"ch_1.shape": "SIN", "ch_1.offset": 0},
    ),
    "TeledyneT3AFG": Names(
        "teledyne",
        "ch_1.amplitude",
        "ch_1.output_enabled",
        "ch_1.frequency",
        dbm=False,
        safeguards=(
            Safeguard(Hazard.UNIT),
            Safeguard(Hazard.OFFSET),
            Safeguard(Hazard.LOAD, "C1:OUTPut?", r".*\bLOAD,50(,.*)?", "C1:OUTPut LOAD,50"),
            Safeguard(Hazard.SWEEP, "C1:SWWV?", "STATE,OFF.*", "C1:SWWV STATE,OFF"),
            Safeguard(Hazard.MODULATION, "C1:MDWV?", "STATE,OFF.*", "C1:MDWV STATE,OFF"),
            Safeguard(Hazard.MODULATION, "C1:BTWV?", "STATE,OFF.*", "C1:BTWV STATE,OFF"),
            Safeguard(Hazard.WAVEFORM, attrgetter("ch_1.wavetype"), "SINE"),
            Safeguard(Hazard.WAVEFORM, attrgetter("ch_1.offset"), ZERO),
        ),
        continuous={"ch_1.wavetype": "SINE", "ch_1.offset": 0},
    ),
    "AFG3152C": Names(
        "tektronix",
        "ch1.amp_vpp",
        frequency="ch1.frequency",
        dbm=False,
        switch=("output1:state off", "output1:state on"),  # its own `enable` raises
        query="output1:state?",
        safeguards=_function_generator(
            "ch1.",
            "output1:impedance",
            _in_vpp("ch1.unit", "source1:voltage:unit"),
            Safeguard(Hazard.WAVEFORM, attrgetter("ch1.offset"), ZERO),
            *switched(Hazard.SWEEP, "source1:frequency:mode", to="CW", safe=FIXED),
            *switched(Hazard.MODULATION, *(f"source1:{kind}:state" for kind in ("am", "fm", "pm", "fskey", "burst"))),
        ),
        continuous={"ch1.shape": "sinusoidal", "ch1.offset": 0},
    ),
    "AWG401x_AFG": Names(
        "activetechnologies",
        "ch_1.voltage_amplitude",
        "ch_1.enabled",
        "ch_1.frequency",
        dbm=False,
        switch=("OUTPut1:STATe 0", "OUTPut1:STATe 1;:AFGControl:START"),
        safeguards=_function_generator(
            "ch_1.",
            "OUTPut1:IMPedance",
            _in_vpp("ch_1.voltage_unit", "OUTPut1:VOLTage:UNIT"),
            Safeguard(Hazard.WAVEFORM, attrgetter("ch_1.voltage_offset"), ZERO),
            *switched(Hazard.SWEEP, "SOURce1:RUNMode", to="CONT", safe="CONT|CONTINUOUS"),
            Safeguard(Hazard.MODULATION, "SOURce1:RUNMode?", "CONT|CONTINUOUS"),
        ),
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
        self.safeguards = self._names.safeguards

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
        reply = self._get(self._names.level)
        if self._names.dbm:
            return dbm(reply)
        volts = float(str(reply).removesuffix("VPP"))
        return round(20 * math.log10(max(volts, 1e-9) / _VPP_AT_0_DBM), 6)

    @power.setter
    def power(self, level: float) -> None:
        if self._names.dbm:
            self._set(self._names.level, level)
            return
        # Down to three digits, so that the instrument's own rounding cannot lift it over the ceiling.
        volts = _VPP_AT_0_DBM * 10 ** (level / 20)
        digits = 2 - math.floor(math.log10(volts))
        self._set(self._names.level, math.floor(volts * 10**digits + 1e-3) / 10**digits)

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
