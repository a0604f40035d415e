"""A Rohde & Schwarz RTO, or an MXO."""

from collections.abc import Iterator

import numpy as np

from pymeasure_sdsh.simulators.scopes.base import Scope, at_least, signed, steps
from pymeasure_sdsh.simulators.scpi import bounded, choice, command, flag
from pymeasure_sdsh.simulators.table import OpticalTable

_ADC_RATE = 10e9
_RATES = [rate for rate in steps(1, 1.25, 2, 2.5, 5) if rate >= 1e3]
_COMMON = {
    "enabled": flag("CHANnel#:STATe"),
    "scale": bounded("CHANnel#:SCALe", 0.1, 1e-3, 1),
    "offset": bounded("CHANnel#:OFFSet", 0.0, -5, 5),
    "position": bounded("CHANnel#:POSition", 0.0, -5, 5),
    "coupling": choice("CHANnel#:COUPling", "DCLimit", "DC", "AC"),
    "bandwidth": choice("CHANnel#:BANDwidth", "FULL", "B200", "B20"),
    "high_definition": flag("HDEFinition:STATe"),
    "roll": choice("TIMebase:ROLL:ENABle", "AUTO", "OFF"),
    "segmented": flag("ACQuire:SEGMented:STATe"),
    "count": bounded("ACQuire:COUNt", 1, 1, 1e6),
    "rate": bounded("ACQuire:SRATe", _ADC_RATE, 1e3, 20e9),
    "duration": bounded("TIMebase:RANGe", 1e-7, 1e-9, 1e4),
    "format": choice("FORMat[:DATA]", "REAL,32", "INT,8", "INT,16"),
    "order": choice("FORMat:BORDer", "LSBFirst", "MSBFirst"),
}
_RTO = {
    "type": choice("CHANnel#[:WAVeform1]:TYPE", "SAMPle", "PDETect", "HRESolution"),
    "arithmetics": choice("CHANnel#[:WAVeform1]:ARIThmetics", "OFF", "ENVelope", "AVERage"),
    "keep": choice("ACQuire:POINts:AUTO", "RESolution", "RECLength"),
    "limit": bounded("ACQuire:POINts:MAXimum", 10_000_000, 1000, 2e9),
    "trigger": choice("TRIGger[1]:MODE", "AUTO", "NORMal", "FREerun"),
    "with_time": flag("EXPort:WAVeform:INCXvalues"),
    "multichannel": flag("EXPort:WAVeform:MULTichannel"),
}
_MXO = {
    "type": choice("ACQuire:TYPE", "SAMPle", "PDETect", "ENVelope", "AVERage"),
    "rate_mode": choice("ACQuire:SRATe:MODE", "AUTO", "MANual"),
    "length_mode": choice("ACQuire:POINts:MODE", "AUTO", "MANual"),
    "length": bounded("ACQuire:POINts[:VALue]", 1000, 1000, 2e9),
    "trigger": choice("TRIGger:MODE", "AUTO", "NORMal", "FREerun"),
}


class RohdeSchwarz(Scope):
    """`ACQuire:CURRent?` lags. The RTO has 8 bits, and `ACQuire:POINts:MAXimum` caps its length."""

    identity_form = "Rohde&Schwarz,{},SIMULATED,5.35.1.0"
    default_model = "RTO"
    codes_a_division = 253 * 25.6
    status_lags = True

    def __init__(self, table: OpticalTable) -> None:
        self._mxo = "MXO" in (table.scenario.scope.model or "")
        self.settings = _COMMON | (_MXO if self._mxo else _RTO)
        self.bits = 12 if self._mxo else 8
        super().__init__(table)

    def timebase(self) -> tuple[float, int]:
        rate = at_least(self["rate"], _RATES)
        samples = self["length"] if self._mxo else min(round(rate * self["duration"]), self["limit"])
        return rate, min(samples, self.max_samples)

    def centre(self, channel: int) -> float:
        return self["offset", channel] - self["position", channel] * self["scale", channel]

    @command("ACQuire:SRATe?")
    def rate(self) -> str:
        return f"{self.timebase()[0]:.10G}"

    @command("ACQuire:SRReal?")
    def real_rate(self) -> str:
        return f"{min(self.timebase()[0], _ADC_RATE):.10G}"

    @command("ACQuire:RESolution?")
    def resolution(self) -> str:
        trace = next(iter(self.memory.values()), None)
        return f"{self.interval(trace) if trace else 1 / self.timebase()[0]:.10G}"

    @command("ACQuire:POINts[:VALue]?")
    def length(self) -> str:
        return str(self.timebase()[1])

    @command("RUNSingle", "SINGle")
    def single(self) -> None:
        self.arm()
        if self["trigger"] != "NORM":
            self.trigger()

    @command("STOP")
    def halt(self) -> None:
        self.stop()

    @command("TRIGger[1]:FORCe")
    def force(self) -> None:
        self.trigger()

    @command("ACQuire:CURRent?")
    def acquired(self) -> str:
        return str(int(self.seems_stopped and bool(self.memory)))

    @command("CHANnel#[:WAVeform1]:DATA:HEADer?")
    def describe(self, channel: int) -> str:
        trace = self.trace(channel)
        values = 1 + ((self["type"] if self._mxo else self["type", channel]) == "PDET")
        return f"0,{trace.samples / trace.sample_rate:.10G},{trace.samples},{values}"

    @command("CHANnel#[:WAVeform1]:DATA[:VALues]?")
    def data(self, channel: int, part: str = "") -> Iterator[bytes]:
        trace, little = self.trace(channel), self["order"] == "LSBF"
        start, count = (abs(int(field)) for field in part.split(",")) if part else (0, trace.samples)

        def volts(codes: np.ndarray) -> np.ndarray:
            return (codes * trace.gain + trace.centre).astype("<f4" if little else ">f4")

        encode = volts if self["format"] == "REAL,32" else signed(self["format"] == "INT,16", little)
        return self.block(trace, start, count, encode)

    def header(self, size: int) -> bytes:
        return super().header(size) if size < 10**9 else f"#({size})".encode()
