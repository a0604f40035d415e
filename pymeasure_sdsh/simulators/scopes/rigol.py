"""A Rigol DHO, or an MSO5000."""

from collections.abc import Iterator, Mapping

import numpy as np

from pymeasure_sdsh.instruments.scpi import number
from pymeasure_sdsh.simulators.scopes.base import Scope, at_most, nearest, steps
from pymeasure_sdsh.simulators.scpi import (
    CONFLICT,
    OUT_OF_RANGE,
    Refusal,
    Setting,
    bounded,
    choice,
    command,
    flag,
    real,
)
from pymeasure_sdsh.simulators.table import OpticalTable

_RATES = [rate for rate in steps(1, 2, 2.5, 5) if 1 <= rate <= 4e9]
_DEPTHS = (1e3, 1e4, 1e5, 1e6, 5e6, 1e7, 25e6, 5e7, 1e8, 2e8, 25e7, 5e8)
_ROLLS_FROM = 0.05  # seconds a division
_SCREEN_POINTS, _PAGE = 1000, 1_000_000


class Rigol(Scope):
    """The rate follows from the timebase, the status lags, and the depth changes only while it runs."""

    identity_form = "RIGOL TECHNOLOGIES,{},SIMULATED,00.02.13"
    default_model = "DHO4204"
    divisions = 8
    offset_sign = -1
    codes_a_division = 7500
    depth = 500_000_000
    status_lags = True
    settings: Mapping[str, Setting] = {
        "enabled": flag("CHANnel#:DISPlay"),
        "scale": bounded("CHANnel#:SCALe", 0.1, 1e-3, 1),
        "vernier": flag("CHANnel#:VERNier"),
        "offset": bounded("CHANnel#:OFFSet", 0.0, -4, 4),
        "coupling": choice("CHANnel#:COUPling", "DC", "AC", "GND"),
        "limit": choice("CHANnel#:BWLimit", "OFF", "20M"),
        "impedance": choice("CHANnel#:IMPedance", "OMEG", "FIFTy"),
        "type": choice("ACQuire:TYPE", "NORMal", "PEAK", "AVERages", "HRESolution"),
        "depth": Setting("ACQuire:MDEPth", 1e4, number),
        "time_mode": choice("TIMebase:MODE", "MAIN", "XY", "ROLL"),
        "auto_roll": flag("TIMebase:ROLL", True),
        "time_scale": Setting("TIMebase[:MAIN]:SCALe", 1e-6, lambda text: nearest(real(text), steps(1, 2, 5))),
        "sweep": choice("TRIGger:SWEep", "AUTO", "NORMal", "SINGle"),
        "source": choice("WAVeform:SOURce", "CHANnel1", "CHANnel2", "CHANnel3", "CHANnel4"),
        "mode": choice("WAVeform:MODE", "NORMal", "MAXimum", "RAW"),
        "format": choice("WAVeform:FORMat", "BYTE", "WORD"),
        "start": bounded("WAVeform:STARt", 1, 1, depth),
        "stop": bounded("WAVeform:STOP", _SCREEN_POINTS, 1, depth),
    }
    _running = False

    def __init__(self, table: OpticalTable) -> None:
        model = table.scenario.scope.model or ""
        if model and not model.startswith(("DHO4", "MHO")):
            self.lacks = ("CHAN1:IMP",)  # 1 MΩ only
        if "MSO5" in model:
            self.bits, self.lacks = 8, (*self.lacks, "TIM:ROLL")
        super().__init__(table)
        self["auto_roll"] = int("MSO5" not in model)

    @property
    def rolls(self) -> bool:
        return self["time_mode"] == "ROLL" or bool(self["auto_roll"] and self["time_scale"] >= _ROLLS_FROM)

    @command("TIMebase:MODE?")
    def time_mode(self) -> str:
        return "ROLL" if self.rolls else "MAIN"

    def timebase(self) -> tuple[float, int]:
        return at_most(self["depth"] / 10 / self["time_scale"], _RATES), int(self["depth"])

    @command("CHANnel#:SCALe")
    def set_scale(self, channel: int, text: str) -> None:
        scale = self.settings["scale"].grant(text)
        self["scale", channel] = scale if self["vernier", channel] else nearest(scale, steps(1, 2, 5))

    @command("ACQuire:MDEPth")
    def set_depth(self, text: str) -> None:
        if number(text) not in _DEPTHS or number(text) > self.max_samples:
            raise Refusal(*OUT_OF_RANGE)
        if self._running:
            self.hold_rate()
            self["depth"] = number(text)

    @command("TIMebase[:MAIN]:SCALe")
    def set_time_scale(self, text: str) -> None:
        self.hold_rate()
        self["time_scale"] = self.settings["time_scale"].grant(text)

    @command("ACQuire:SRATe?")
    def rate(self) -> str:
        return f"{self.reported_rate():E}"

    @command("RUN")
    def run(self) -> None:
        self._running, self.waiting = True, False

    @command("STOP")
    def halt(self) -> None:
        self._running = self.waiting = False

    @command("SINGle")
    def single(self) -> None:
        self._running = False
        self.arm()

    @command("TFORce")
    def force(self) -> None:
        self.trigger()

    @command("TRIGger:STATus?")
    def status(self) -> str:
        return "AUTO" if self._running else "STOP" if self.seems_stopped else "WAIT"

    @command("WAVeform:PREamble?")
    def preamble(self) -> str:
        trace, words = self.trace(int(self["source"][-1])), self["format"] == "WORD"
        gain = trace.gain * (1 if words else 256)
        kind, points = 2 if self["mode"] == "RAW" else 0, self["stop"] - self["start"] + 1
        levels = f"{gain:.6e},{round(-trace.centre / gain)},{32768 if words else 128}"
        return f"{words:d},{kind},{points},1,{self.interval(trace):.6e},0,0,{levels}"

    @command("WAVeform:DATA?")
    def data(self) -> Iterator[bytes]:
        if self._running or self["mode"] != "RAW":
            raise Refusal(*CONFLICT)
        words = self["format"] == "WORD"

        def unsigned(codes: np.ndarray) -> np.ndarray:
            shifted = codes.view(np.uint16) ^ 0x8000
            return shifted.astype("<u2") if words else (shifted >> 8).astype("u1")

        count = min(self["stop"] - self["start"] + 1, _PAGE)
        return self.block(self.trace(int(self["source"][-1])), self["start"] - 1, count, unsigned)
