"""A Siglent SDS800X, 2000X or 3000X HD, or an SDS2000X Plus."""

import struct
from collections.abc import Iterator, Mapping

from pymeasure_sdsh.instruments.scpi import number
from pymeasure_sdsh.simulators.scopes.base import Scope, at_most, nearest, signed, steps
from pymeasure_sdsh.simulators.scpi import OUT_OF_RANGE, Refusal, Setting, bounded, choice, command, flag, real
from pymeasure_sdsh.simulators.table import OpticalTable

_RATES = [rate for rate in steps(1, 2, 2.5, 5) if rate >= 1]
_ROLLS_FROM = 0.05  # seconds a division
_PAGE = 5_000_000


class Siglent(Scope):
    """Two LFs end a block of samples. An SDS2000X's header counts points in place of bytes. The status lags."""

    identity_form = "Siglent Technologies,{},SIMULATED,2.5.1.2.2.5"
    default_model = "SDS2354X HD"
    divisions = 8
    offset_sign = -1
    codes_a_division = 7680
    depth = 400_000_000
    status_lags = True
    settings: Mapping[str, Setting] = {
        "enabled": flag("CHANnel#:SWITch"),
        "scale": bounded("CHANnel#:SCALe", 0.1, 5e-4, 1),
        "offset": bounded("CHANnel#:OFFSet", 0.0, -4, 4),
        "coupling": choice("CHANnel#:COUPling", "DC", "AC", "GND"),
        "impedance": choice("CHANnel#:IMPedance", "ONEMeg", "FIFTy"),
        "limit": choice("CHANnel#:BWLimit", "FULL", "20M", "200M"),
        "type": choice("ACQuire:TYPE", "NORMal", "PEAK"),
        "mode": choice("ACQuire:MODE", "YT", "XY", "ROLL"),
        "sequence": flag("ACQuire:SEQuence"),
        "interpolation": flag("ACQuire:INTerpolation", True),
        "resolution": choice("ACQuire:RESolution", "8Bits", "10Bits"),
        "management": choice("ACQuire:MMANagement", "AUTO", "FSRate", "FMDepth"),
        "depth": Setting("ACQuire:MDEPth", "20k", str),
        "time_scale": Setting("TIMebase:SCALe", 1e-6, lambda text: nearest(real(text), steps(1, 2, 5))),
        "source": choice("WAVeform:SOURce", "C1", "C2", "C3", "C4"),
        "width": choice("WAVeform:WIDTh", "BYTE", "WORD"),
        "order": choice("WAVeform:BYTeorder", "LSB", "MSB"),
        "interval": bounded("WAVeform:INTerval", 1, 1, 1),
        "start": bounded("WAVeform:STARt", 0, 0, depth),
        "count": bounded("WAVeform:POINt", 0, 0, depth),
    }
    _running = False
    _newlines = 2

    def __init__(self, table: OpticalTable) -> None:
        model = table.scenario.scope.model or self.default_model
        self._series = model[:4]
        if "Plus" in model:
            self.bits, self.lacks = 8, ("ACQ:MMAN", "SYST:ERR?")
        else:
            self.lacks = ("*ESR?", "CHAN1:IMP") if self._series == "SDS8" else ("*ESR?",)
        self._rates = [rate for rate in _RATES if rate <= 2e9] + ([4e9] if self._series == "SDS3" else [])
        super().__init__(table)

    @property
    def rolls(self) -> bool:
        return self["mode"] == "ROLL"

    def timebase(self) -> tuple[float, int]:
        duration = 10 * self["time_scale"]
        rate = at_most(number(self["depth"]) / duration, self._rates)
        return rate, round(rate * duration)

    @command("ACQuire:MDEPth")
    def set_depth(self, text: str) -> None:
        if number(text) not in self._depths() or not 1e4 <= number(text) <= self.max_samples:
            raise Refusal(*OUT_OF_RANGE)
        if self._running:
            self.hold_rate()
            self["depth"] = text

    @command("TIMebase:SCALe")
    def set_time_scale(self, text: str) -> None:
        """It starts to roll on the way to a slow timebase, and stops on the way back."""
        before, scale = self["time_scale"], self.settings["time_scale"].grant(text)
        self.hold_rate()
        self["time_scale"] = scale
        if (before >= _ROLLS_FROM) != (scale >= _ROLLS_FROM):
            self["mode"] = "ROLL" if scale >= _ROLLS_FROM else "YT"

    def _depths(self) -> list[float]:
        on = [channel for channel in range(1, 5) if self["enabled", channel]]
        shared = {1, 2} <= set(on) or {3, 4} <= set(on)
        if self._series == "SDS8":
            return [1e4, 1e5, 1e6, 1e7, {1: 1e8, 2: 5e7}.get(len(on), 2.5e7)]
        if self._series == "SDS3":
            if shared:
                return [depth for depth in steps(1, 5) if depth <= 1e8]
            return [depth for depth in steps(1, 2) if depth <= 2e8] + ([4e8] if len(on) == 1 else [])
        return [depth for depth in steps(1 if shared else 2) if depth <= 2e8]

    @command("ACQuire:SRATe?")
    def rate(self) -> str:
        return f"{self.reported_rate():.2E}"

    @command("ACQuire:POINts?")
    def length(self) -> str:
        return f"{self.timebase()[1]:.2E}"

    @command("TRIGger:MODE")
    def set_mode(self, text: str) -> None:
        mode = choice("", *(m for m in ("AUTO", "NORMal", "SINGle", "FTRIG") if m not in self.lacks)).grant(text)
        self._running = mode in ("AUTO", "NORM")
        if mode == "FTRIG" or (mode == "SING" and self.waiting):
            self.trigger()
        else:
            self.arm() if mode == "SING" else self.stop()

    @command("TRIGger:RUN")
    def run(self) -> None:
        self._running = True

    @command("TRIGger:STOP")
    def halt(self) -> None:
        self._running = self.waiting = False

    @command("TRIGger:STATus?")
    def status(self) -> str:
        if self.rolls:
            return "Roll"
        return "Auto" if self._running else "Stop" if self.seems_stopped else "Ready"

    @command("WAVeform:MAXPoint?")
    def page(self) -> str:
        return str(_PAGE)

    @command("WAVeform:PREamble?")
    def preamble(self) -> Iterator[bytes]:
        trace, words = self.trace(int(self["source"][-1])), self["width"] == "WORD"
        codes = self.codes_a_division / (1 if words else 256)
        descriptor = bytearray(346)
        struct.pack_into("<16s16s2hi", descriptor, 0, b"WAVEDESC", b"WAVEACE", words, self["order"] == "MSB", 346)
        struct.pack_into("<i", descriptor, 116, trace.samples)
        struct.pack_into(
            "<4f2hf", descriptor, 156, trace.scale, -trace.centre, codes, 0, self.bits, 1, self.interval(trace)
        )
        struct.pack_into("<f", descriptor, 328, 1)
        self._newlines = 2 if self.bits > 8 else 1
        return iter([b"#9000000346" + descriptor])

    @command("WAVeform:DATA?")
    def data(self) -> Iterator[bytes]:
        trace, words = self.trace(int(self["source"][-1])), self["width"] == "WORD"
        count, encode = min(self["count"] or _PAGE, _PAGE), signed(words, self["order"] == "LSB")
        unit = 2 if words and self._series == "SDS2" else 1
        self._newlines = 2
        return self.block(trace, self["start"], count, encode, lambda size: self.header(size // unit))

    def block_end(self) -> bytes:
        return super().block_end() * self._newlines
