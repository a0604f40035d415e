"""A Tektronix MSO64; a DPO or MSO 5000, 7000 or 70000; or an MDO3000 or MDO4000."""

import re
from collections.abc import Iterator

from pymeasure_sdsh.simulators.scopes.base import Scope, nearest, signed, steps
from pymeasure_sdsh.simulators.scpi import Setting, bounded, choice, command, flag, real
from pymeasure_sdsh.simulators.table import OpticalTable

_RATES = [rate for rate in steps(1.25, 2.5, 3.125, 5, 6.25) if 1e3 <= rate <= 25e9]
_MDO_LENGTHS = (1e3, 1e4, 1e5, 1e6, 5e6, 1e7, 2e7)
_MDO_RATE = 2.5e9
_ROLLS_FROM = 0.4  # seconds a record
_COMMON = {
    "header": flag("HEADer"),
    "verbose": flag("VERBose"),
    "scale": bounded("CH#:SCAle", 0.1, 1e-3, 1),
    "offset": bounded("CH#:OFFSet", 0.0, -5, 5),
    "position": bounded("CH#:POSition", 0.0, -5, 5),
    "termination": bounded("CH#:TERmination", 1e6, 50, 1e6),
    "coupling": choice("CH#:COUPling", "DC", "AC"),
    "bandwidth": choice("CH#:BANdwidth", "FULl"),
    "mode": choice("ACQuire:MODe", "SAMple", "PEAKdetect", "HIRes", "AVErage", "ENVelope"),
    "stop_after": choice("ACQuire:STOPAfter", "RUNSTop", "SEQuence"),
    "trigger": choice("TRIGger:A:MODe", "AUTO", "NORMal"),
    "source": choice("DATa:SOUrce", "CH1", "CH2", "CH3", "CH4"),
    "encoding": choice("DATa:ENCdg", "RIBinary", "SRIbinary"),
    "start": bounded("DATa:STARt", 1, 1, 2e9),
    "stop": bounded("DATa:STOP", 2500, 1, 2e9),
}
_MANUAL_TIMEBASE = {
    "frames": flag("HORizontal:FASTframe:STATE"),
    "horizontal": choice("HORizontal:MODe", "AUTO", "MANual"),
    "rate": Setting("HORizontal:MODe:SAMPLERate", 6.25e9, lambda text: nearest(real(text), _RATES)),
    "length": bounded("HORizontal:MODe:RECOrdlength", 2500, 1000, 1e9),
}
_MSO = _MANUAL_TIMEBASE | {
    "enabled": flag("DISplay:GLObal:CH#:STATE"),
    "fast": flag("ACQuire:FASTAcq:STATE"),
    "width": bounded("DATa:WIDth", 1, 1, 2),
    "resample": bounded("DATa:RESample", 1, 1, 1),
}
_DPO = _MANUAL_TIMEBASE | {
    "enabled": flag("SELect:CH#"),
    "fast": flag("FASTAcq:STATE"),
    "sampling": choice("ACQuire:SAMPlingmode", "IT", "RT", "ET"),
    "roll": choice("HORizontal:ROLL", "AUTO", "OFF", "ON"),
    "width": bounded("WFMOutpre:BYT_Nr", 1, 1, 2),
}
_MDO = {
    "enabled": flag("SELect:CH#"),
    "fast": flag("ACQuire:FASTAcq:STATE"),
    "width": bounded("DATa:WIDth", 1, 1, 2),
    "length": Setting("HORizontal:RECOrdlength", 10_000, lambda text: int(nearest(real(text), _MDO_LENGTHS))),
    "time_scale": Setting("HORizontal:SCAle", 4e-6, lambda text: nearest(real(text), steps(1, 2, 4))),
}


class Tektronix(Scope):
    """`DATa:STOP` keeps its value whatever the record's length. The older series have 8 bits and a `YOFf`."""

    identity_form = "TEKTRONIX,{},SIMULATED,CF:91.1CT FV:2.4.4.1152"
    default_model = "MSO64"
    depth = 1_000_000_000
    takes_part_words = True

    def __init__(self, table: OpticalTable) -> None:
        model = table.scenario.scope.model or self.default_model
        self._mdo = model.startswith("MDO")
        self._dpo = bool(re.match(r"(DPO|MSO|DSA)[57]\d{3}", model))
        self.settings = _COMMON | (_MDO if self._mdo else _DPO if self._dpo else _MSO)
        if self._mdo:
            self.lacks = ("SYST:ERR?", "HOR:MODE:RECO?", "HOR:MAI:INTERPR?")
        else:
            self.lacks = ("SYST:ERR?", "HOR:SAMPLER?")
        if self._mdo or self._dpo:
            self.bits = 8
        super().__init__(table)
        if re.match(r"...7\d{4}", model):  # the 70000s have 50 Ω only
            self.settings = self.settings | {"termination": bounded("CH#:TERmination", 50.0, 50, 50)}

    def timebase(self) -> tuple[float, int]:
        length = min(self["length"], self.max_samples)
        if self._mdo:
            return min(float(f"{length / 10 / self['time_scale']:.6g}"), _MDO_RATE), length
        return (self["rate"], length) if self["horizontal"] == "MAN" else (6.25e9, 2500)

    @property
    def rolls(self) -> bool:
        rate, length = self.timebase()
        automatic = self["roll"] != "OFF" if self._dpo else self["trigger"] == "AUTO"
        return automatic and length / rate >= _ROLLS_FROM

    def centre(self, channel: int) -> float:
        return self["offset", channel] - self["position", channel] * self["scale", channel]

    @command("HORizontal:MODe:RECOrdlength?")
    def length(self) -> str:
        return str(self.timebase()[1])

    @command("HORizontal:SAMPLERate?")
    def rate(self) -> str:
        return f"{self.timebase()[0]:.4E}"

    @command("HORizontal:MAIn:INTERPRatio?")
    def interpolation(self) -> str:
        return "2" if self["rate"] > 12.5e9 else "1"

    @command("ACQuire:STATE")
    def set_state(self, text: str) -> None:
        self.arm() if text.upper() in ("1", "ON", "RUN") else self.stop()

    @command("ACQuire:STATE?")
    def state(self) -> str:
        return str(int(self.waiting))

    @command("TRIGger:STATE?")
    def trigger_state(self) -> str:
        return "REA" if self.waiting else "SAV"

    @command("TRIGger")
    def force(self, text: str) -> None:
        choice("", "FORCe").grant(text)
        self.trigger()

    @command("ALLEv?")
    def events(self) -> str:
        errors, self.errors = self.errors, []
        return ",".join(f'{-code},"{text}"' for code, text in errors) or '0,"No events to report - queue empty"'

    @command("WFMOutpre:NR_Pt?")
    def points(self) -> str:
        return str(self._span()[1])

    @command("WFMOutpre:XINcr?")
    def increment(self) -> str:
        return f"{self.interval(self.trace(self._source)):.10E}"

    @command("WFMOutpre:YMUlt?")
    def gain(self) -> str:
        return f"{self.trace(self._source).gain * 256 ** (2 - self['width']):.10E}"

    @command("WFMOutpre:XZEro?", "WFMOutpre:PT_Off?")
    def zero(self) -> str:
        return "0.0E+0"

    @command("WFMOutpre:YOFf?")
    def level(self) -> str:
        return f"{self._position() * self.codes_a_division / 256 ** (2 - self['width']):.10E}"

    @command("WFMOutpre:YZEro?")
    def offset(self) -> str:
        trace = self.trace(self._source)
        return f"{trace.centre + self._position() * trace.scale:.10E}"

    def _position(self) -> float:
        """The divisions that `YOFf` stands for. The newest series keeps them in `YZEro`."""
        return self["position", self._source] if self._mdo or self._dpo else 0.0

    @command("CURVe?")
    def curve(self) -> Iterator[bytes]:
        return self.block(
            self.trace(self._source), *self._span(), signed(self["width"] == 2, self["encoding"] == "SRI")
        )

    @property
    def _source(self) -> int:
        return int(self["source"][-1])

    def _span(self) -> tuple[int, int]:
        start, stop = sorted(min(self[end], self.trace(self._source).samples) for end in ("start", "stop"))
        return start - 1, stop - start + 1
