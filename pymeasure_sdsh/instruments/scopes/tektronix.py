"""Tektronix 4, 5 and 6 Series MSO; DPO and MSO 5000, 7000 and 70000; MDO3000 and MDO4000."""

import enum
import re
from collections.abc import Sequence

from pymeasure.instruments import Instrument

from pymeasure_sdsh.instruments.scopes.base import Oscilloscope, ScopeChannel, State, Waveform, not_plain, rate_of
from pymeasure_sdsh.instruments.scopes.timebase import ask_for_rate, choose_depth, depth_control, shorten_until
from pymeasure_sdsh.instruments.scpi import flag, number, numeric

_DPO_MODELS = r"(DPO|MSO|DSA)(5\d{3}|7\d{3,4})[A-Z]*,"
_MDO_DEPTHS = ("1000", "10000", "100000", "1000000", "5000000", "10000000", "20000000")
_MDO_STEPS = (4, 2, 1)


class Series(enum.Enum):
    """The three command trees."""

    MSO = enum.auto()
    """4, 5 and 6 Series."""
    DPO = enum.auto()
    """5000, 7000 and 70000."""
    MDO = enum.auto()
    """3000 and 4000, whose rate follows from the timebase."""


class TektronixChannel(ScopeChannel):
    scale = numeric("CH{ch}:SCA?", "CH{ch}:SCA %.4g", "Control the volts a division (float).")
    offset = numeric("CH{ch}:OFFS?", "CH{ch}:OFFS %.4g", "Control the voltage at the centre (float).")

    @property
    def enabled(self) -> bool:
        """Control whether it acquires (bool)."""
        return flag(self.ask(f"{self._switch}?"))

    @enabled.setter
    def enabled(self, on: bool) -> None:
        self.write(f"{self._switch} {bool(on):d}")

    @property
    def _switch(self) -> str:
        return "DISP:GLOB:CH{ch}:STATE" if self.parent.series is Series.MSO else "SEL:CH{ch}"


class TektronixMSO(Oscilloscope):
    """Over VXI-11, USB, or the socket server (port 4000, protocol None)."""

    models = rf"TEKTRONIX,((MSO[456]\d|LPD6\d)(B|LP)?,|{_DPO_MODELS}|MDO[34]\d{{3}})"
    channels = Instrument.MultiChannelCreator(TektronixChannel, tuple(range(1, 9)))

    memory_depth = depth_control("HOR:RECO")
    time_scale = numeric("HOR:SCA?", "HOR:SCA %.4g", "Control an MDO's seconds a division (float).")

    @property
    def series(self) -> Series:
        """Get the command tree, from the identity. A model that is not recognised is taken for the newest."""
        if re.search(_DPO_MODELS, self.identity, re.IGNORECASE):
            return Series.DPO
        return Series.MDO if re.search(r",(MDO|(DPO|MSO)[34]\d{3})", self.identity, re.IGNORECASE) else Series.MSO

    @property
    def sample_rate(self) -> float:
        """Control the sample rate in Hz (float). An MDO's can only be read."""
        return number(self.ask(f"{self._horizontal}:SAMPLER?"))

    @sample_rate.setter
    def sample_rate(self, rate: float) -> None:
        self.write(f"{self._horizontal}:SAMPLER {rate:.10g}")

    @property
    def record_length(self) -> float:
        """Control the samples in a record (int)."""
        return number(self.ask(f"{self._horizontal}:RECO?"))

    @record_length.setter
    def record_length(self, samples: float) -> None:
        self.write(f"{self._horizontal}:RECO {int(samples)}")

    @property
    def _horizontal(self) -> str:
        return "HOR" if self.series is Series.MDO else "HOR:MODE"

    def describe_errors(self) -> list[str]:
        """`*ESR?` has moved the events to where `ALLEV?` reads them."""
        return [self.ask("ALLEV?")]

    def set_up(self, channels: Sequence[int], impedance: float) -> None:
        self.attempt("HEAD 0", "VERB OFF", "TRIG:A:MOD NORM")  # in AUTO it rolls on slow timebases
        self.require("ACQ:STATE 0", "ACQ:MOD SAM")
        if self.series is Series.MSO:
            self.attempt("ACQ:FASTA:STATE OFF", "HOR:FAST:STATE OFF")
            self.require("HOR:MODE MAN")
        elif self.series is Series.DPO:
            self.attempt("FASTA:STATE OFF", "HOR:FAST:STATE OFF", "HOR:ROLL OFF")
            self.require("ACQ:SAMP RT", "HOR:MODE MAN")
        else:
            self.attempt("ACQ:FASTA:STATE OFF")
        for channel in channels:
            self.require(f"CH{channel}:COUP DC")
            self.attempt(f"CH{channel}:TER {impedance:.0f}", f"CH{channel}:BAN FUL", f"CH{channel}:POS 0")

    def input_impedance(self, channel: int) -> float | None:
        reply = self.ask_if_known(f"CH{channel}:TER?")
        return None if reply is None else {"FIF": 50.0, "MEG": 1e6}.get(reply[:3].upper()) or number(reply)

    def set_timebase(self, sample_rate: float, samples: int) -> None:
        if self.series is Series.MDO:
            shorten_until(self, sample_rate, choose_depth(self, _MDO_DEPTHS, samples) / sample_rate, _MDO_STEPS)
        else:
            self.record_length = samples  # the last record's length could rule a slow rate out
            ask_for_rate(self, sample_rate)
            self.record_length = samples

    def arm(self) -> None:
        self.require("ACQ:STATE 0", "ACQ:STOPA SEQ")
        self.write("ACQ:STATE 1")

    def state(self) -> State:
        if not flag(self.ask("ACQ:STATE?")):
            return State.DONE
        return State.READY if self.ask("TRIG:STATE?").startswith("REA") else State.BUSY

    def force_trigger(self) -> None:
        self.write("TRIG FORC")

    def waveform(self, channel: int) -> Waveform:
        series = self.series
        if series is not Series.MDO and number(self.ask_if_known("HOR:MAI:INTERPR?") or "1") > 1:
            raise not_plain("interpolated")
        if series is Series.MSO:
            self.attempt("DAT:RES 1")
        width = "WFMO:BYT_N 2" if series is Series.DPO else "DAT:WID 2"
        # DAT:STOP does not follow the record's length, and would cut the transfer short.
        stop = f"DAT:STOP {self.record_length:.0f}"
        self.require(f"DAT:SOU CH{channel}", "DAT:ENC SRI", width, "DAT:STAR 1", stop)
        samples, interval, gain, level, zero = (
            number(self.ask(f"WFMO:{field}?")) for field in ("NR_P", "XIN", "YMU", "YOF", "YZE")
        )
        return Waveform(int(samples), rate_of(interval), "<i2", gain, zero - level * gain)

    def request_page(self, channel: int, start: int, count: int) -> None:
        self.write(f"DAT:STAR {start + 1};:DAT:STOP {start + count};:CURV?")
