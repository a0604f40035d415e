"""A Siglent SDS2000X HD, or an SDS2000X Plus."""

import struct
from collections.abc import Iterator, Mapping
from itertools import chain

from pymeasure_sdsh.instruments.scpi import number
from pymeasure_sdsh.simulators.scopes.base import Scope, at_most, nearest, signed, steps
from pymeasure_sdsh.simulators.scpi import OUT_OF_RANGE, Refusal, Setting, bounded, choice, command, flag, real
from pymeasure_sdsh.simulators.table import OpticalTable

_RATES = [rate for rate in steps(1, 2, 2.5, 5) if 1 <= rate <= 2e9]
_PAGE = 5_000_000


class Siglent(Scope):
    """Two LFs end a block of samples, whose header counts points in place of bytes. The status lags."""

    identity_form = "Siglent Technologies,{},SIMULATED,2.5.1.2.2.5"
    default_model = "SDS2354X HD"
    divisions = 8
    offset_sign = -1
    codes_a_division = 7680
    depth = 200_000_000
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

    def __init__(self, table: OpticalTable) -> None:
        if "Plus" in (table.scenario.scope.model or ""):
            self.bits, self.lacks = 8, ("ACQ:MMAN", "SYST:ERR?")
        super().__init__(table)

    def timebase(self) -> tuple[float, int]:
        duration = 10 * self["time_scale"]
        rate = at_most(number(self["depth"]) / duration, _RATES)
        return rate, round(rate * duration)

    @command("ACQuire:MDEPth")
    def set_depth(self, text: str) -> None:
        shared = (self["enabled", 1] and self["enabled", 2]) or (self["enabled", 3] and self["enabled", 4])
        if number(text) not in steps(1 if shared else 2) or not 1e4 <= number(text) <= self.max_samples:
            raise Refusal(*OUT_OF_RANGE)
        if self._running:
            self["depth"] = text

    @command("ACQuire:SRATe?")
    def rate(self) -> str:
        return f"{self.timebase()[0]:.2E}"

    @command("ACQuire:POINts?")
    def length(self) -> str:
        return f"{self.timebase()[1]:.2E}"

    @command("TRIGger:MODE")
    def set_mode(self, text: str) -> None:
        mode = choice("", "AUTO", "NORMal", "SINGle", *["FTRIG"] * ("FTRIG" not in self.lacks)).grant(text)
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
            "<4f2hf", descriptor, 156, trace.scale, -trace.centre, codes, 0, self.bits, 1, 1 / trace.sample_rate
        )
        struct.pack_into("<f", descriptor, 328, 1)
        return iter([b"#9000000346" + descriptor + b"\n" * (self.bits > 8)])

    @command("WAVeform:DATA?")
    def data(self) -> Iterator[bytes]:
        trace, words = self.trace(int(self["source"][-1])), self["width"] == "WORD"
        count, encode = min(self["count"] or _PAGE, _PAGE), signed(words, self["order"] == "LSB")
        block = self.block(trace, self["start"], count, encode, lambda size: self.header(size // (1 + words)))
        return chain(block, [b"\n"])
