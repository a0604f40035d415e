"""A Tektronix MSO64."""

from collections.abc import Iterator, Mapping

from pymeasure_sdsh.simulators.scopes.base import Scope, nearest, signed, steps
from pymeasure_sdsh.simulators.scpi import Setting, bounded, choice, command, flag, real

_RATES = [rate for rate in steps(1.25, 2.5, 3.125, 5, 6.25) if 1e3 <= rate <= 25e9]


class Tektronix(Scope):
    """`DATa:STOP` keeps its value whatever the record's length."""

    identity_form = "TEKTRONIX,{},SIMULATED,CF:91.1CT FV:2.4.4.1152"
    default_model = "MSO64"
    depth = 1_000_000_000
    takes_part_words = True
    lacks = ("SYST:ERR?",)
    settings: Mapping[str, Setting] = {
        "header": flag("HEADer"),
        "verbose": flag("VERBose"),
        "enabled": flag("DISplay:GLObal:CH#:STATE"),
        "scale": bounded("CH#:SCAle", 0.1, 1e-3, 1),
        "offset": bounded("CH#:OFFSet", 0.0, -5, 5),
        "position": bounded("CH#:POSition", 0.0, -5, 5),
        "termination": bounded("CH#:TERmination", 1e6, 50, 1e6),
        "coupling": choice("CH#:COUPling", "DC", "AC"),
        "bandwidth": choice("CH#:BANdwidth", "FULl"),
        "mode": choice("ACQuire:MODe", "SAMple", "PEAKdetect", "HIRes", "AVErage", "ENVelope"),
        "fast": flag("ACQuire:FASTAcq:STATE"),
        "frames": flag("HORizontal:FASTframe:STATE"),
        "stop_after": choice("ACQuire:STOPAfter", "RUNSTop", "SEQuence"),
        "horizontal": choice("HORizontal:MODe", "AUTO", "MANual"),
        "rate": Setting("HORizontal:MODe:SAMPLERate", 6.25e9, lambda text: nearest(real(text), _RATES)),
        "length": bounded("HORizontal:MODe:RECOrdlength", 2500, 1000, depth),
        "source": choice("DATa:SOUrce", "CH1", "CH2", "CH3", "CH4"),
        "encoding": choice("DATa:ENCdg", "RIBinary", "SRIbinary"),
        "width": bounded("DATa:WIDth", 1, 1, 2),
        "resample": bounded("DATa:RESample", 1, 1, 1),
        "start": bounded("DATa:STARt", 1, 1, 2e9),
        "stop": bounded("DATa:STOP", 2500, 1, 2e9),
    }

    def timebase(self) -> tuple[float, int]:
        return (self["rate"], min(self["length"], self.max_samples)) if self["horizontal"] == "MAN" else (6.25e9, 2500)

    def centre(self, channel: int) -> float:
        return self["offset", channel] - self["position", channel] * self["scale", channel]

    @command("HORizontal:MODe:RECOrdlength?")
    def length(self) -> str:
        return str(self.timebase()[1])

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
    def interval(self) -> str:
        return f"{1 / self.trace(self._source).sample_rate:.10E}"

    @command("WFMOutpre:YMUlt?")
    def gain(self) -> str:
        return f"{self.trace(self._source).gain * 256 ** (2 - self['width']):.10E}"

    @command("WFMOutpre:YOFf?", "WFMOutpre:XZEro?", "WFMOutpre:PT_Off?")
    def zero(self) -> str:
        return "0.0E+0"

    @command("WFMOutpre:YZEro?")
    def offset(self) -> str:
        return f"{self.trace(self._source).centre:.10E}"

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
