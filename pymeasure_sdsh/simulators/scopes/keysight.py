"""A Keysight Infiniium S-Series."""

from collections.abc import Iterator, Mapping

import numpy as np

from pymeasure_sdsh.simulators.scopes.base import Scope, at_least, signed, steps
from pymeasure_sdsh.simulators.scpi import OUT_OF_RANGE, Refusal, Setting, bounded, choice, command, flag, real

_RATES = [rate for rate in steps(1, 1.25, 2, 2.5, 4, 5) if 1e3 <= rate <= 20e9]
_HIGHEST, _CLIPPED_HIGH, _CLIPPED_LOW = 32640, 32736, 32704


class Keysight(Scope):
    """It rounds a rate up, interpolates unless told not to, and sends a positive marker for either clipped side."""

    identity_form = "KEYSIGHT TECHNOLOGIES,{},SIMULATED,06.71.00202"
    default_model = "DSOS204A"
    divisions = 1
    codes_a_division = 61440
    bits = 10
    settings: Mapping[str, Setting] = {
        "header": flag("SYSTem:HEADer"),
        "enabled": flag("CHANnel#:DISPlay"),
        "scale": bounded("CHANnel#:RANGe", 0.8, 8e-3, 8),
        "offset": bounded("CHANnel#:OFFSet", 0.0, -4, 4),
        "input": choice("CHANnel#:INPut", "DC", "DC50", "AC"),
        "mode": choice("ACQuire:MODE", "RTIMe", "ETIMe", "PDETect", "HRESolution", "SEGMented"),
        "average": flag("ACQuire:AVERage"),
        "interpolate": flag("ACQuire:INTerpolate", True),
        "bandwidth": Setting("ACQuire:BANDwidth", 2e9, lambda text: 2e9 if text.upper() == "AUTO" else real(text)),
        "roll": flag("TIMebase:ROLL:ENABLE"),
        "duration": bounded("TIMebase:RANGe", 1e-6, 1e-10, 200),
        "rate": Setting("ACQuire:SRATe[:ANALog]", 20e9, lambda text: at_least(real(text), _RATES)),
        "length": bounded("ACQuire:POINts[:ANALog]", 1000, 16, 2e9),
        "sweep": choice("TRIGger:SWEep", "TRIGgered", "AUTO"),
        "source": choice("WAVeform:SOURce", "CHANnel1", "CHANnel2", "CHANnel3", "CHANnel4"),
        "format": choice("WAVeform:FORMat", "BYTE", "WORD"),
        "order": choice("WAVeform:BYTeorder", "MSBFirst", "LSBFirst"),
        "streaming": flag("WAVeform:STReaming"),
        "view": choice("WAVeform:VIEW", "MAIN", "ALL"),
    }
    first_point = 1
    _done = True  # left by an earlier record

    def timebase(self) -> tuple[float, int]:
        return self["rate"], min(self["length"], self.max_samples)

    @command("ACQuire:POINts[:ANALog]?", "WAVeform:POINts?")
    def length(self) -> str:
        return str(self.timebase()[1])

    @command("ACQuire:POINts:TESTLIMITS?")
    def length_limits(self) -> str:
        return f"1,<numeric>16:{self.max_samples}"

    @command("ACQuire:SRATe:TESTLIMITS?")
    def rate_limits(self) -> str:
        return f"1,<numeric>{_RATES[0]:E}:{_RATES[-1]:E}"

    @command("ACQuire:BANDwidth:TESTLIMITS?")
    def bandwidth_limits(self) -> str:
        return "1,<numeric>1.0E+06:2.0E+09"

    @command("STOP")
    def halt(self) -> None:
        self.stop()

    @command("SINGle")
    def single(self) -> None:
        self.arm()
        if self["sweep"] == "AUTO":
            self.force()

    @command("DIGitize")
    def digitize(self, source: str = "") -> None:
        self.arm()
        self.force()

    @command("TRIGger:FORCe")
    def force(self) -> None:
        self._done |= self.trigger()

    @command("*CLS")
    def clear(self) -> None:
        super().clear()
        self._done = False

    @command("ADER?")
    def done(self) -> str:
        done, self._done = self._done, False
        return f"+{done:d}"

    @command("WAVeform:PREamble?")
    def preamble(self) -> str:
        trace, words = self.trace(int(self["source"][-1])), self["format"] == "WORD"
        kind = 2 if self["average"] else 6 if self["interpolate"] else 1
        timing = f"{1 + words},{kind},{trace.samples},1,{self.interval(trace):.10E},0,0"
        levels = f"{trace.gain * (1 if words else 256):.10E},{trace.centre:.10E},0"
        screen = f"2,{self['duration']:E},0,{trace.scale:E},{trace.centre:E}"
        return f'{timing},{levels},{screen},"1 JAN 2026","00:00:00:00","{self.model}:SIMULATED",0,100,2,1,2E9,0'

    @command("WAVeform:DATA?")
    def data(self, part: str = "") -> Iterator[bytes]:
        trace = self.trace(int(self["source"][-1]))
        start, count = (int(field) for field in part.split(",")) if part else (self.first_point, trace.samples)
        if not 0 <= start - self.first_point < trace.samples:
            raise Refusal(*OUT_OF_RANGE)
        encode = signed(self["format"] == "WORD", self["order"] == "LSBF")

        def marked(codes: np.ndarray) -> np.ndarray:
            codes[codes > _HIGHEST] = _CLIPPED_HIGH
            codes[codes == -32768] = _CLIPPED_LOW
            return encode(codes)

        return self.block(trace, start - self.first_point, count, marked)

    def header(self, size: int) -> bytes:
        return b"#0" if self["streaming"] else super().header(size)
