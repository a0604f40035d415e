"""Tektronix 4, 5 and 6 Series MSO."""

from collections.abc import Sequence

from pymeasure.instruments import Instrument

from pymeasure_sdsh.instruments.scopes.base import Oscilloscope, ScopeChannel, State, Waveform, not_plain
from pymeasure_sdsh.instruments.scpi import boolean, number, numeric
from pymeasure_sdsh.records.timebase import rate_from_interval


class TektronixChannel(ScopeChannel):
    enabled = boolean("DISP:GLOB:CH{ch}:STATE?", "DISP:GLOB:CH{ch}:STATE %s", "Control whether it acquires (bool).")
    scale = numeric("CH{ch}:SCA?", "CH{ch}:SCA %.4g", "Control the volts a division (float).")
    offset = numeric("CH{ch}:OFFS?", "CH{ch}:OFFS %.4g", "Control the voltage at the centre (float).")


class TektronixMSO(Oscilloscope):
    """Over VXI-11, USB, or the socket server (port 4000, protocol None)."""

    models = r"TEKTRONIX,(MSO[456]\d|LPD6\d)(B|LP)?,"
    channels = Instrument.MultiChannelCreator(TektronixChannel, tuple(range(1, 9)))

    sample_rate = numeric("HOR:MODE:SAMPLER?", "HOR:MODE:SAMPLER %.10g", "Control the sample rate in Hz (float).")
    record_length = numeric("HOR:MODE:RECO?", "HOR:MODE:RECO %d", "Control the samples in a record (int).")

    def check_errors(self) -> list[str]:
        """`*ESR?` moves the events to where `ALLEV?` reads them."""
        return [self.ask("ALLEV?")] if self.has_error() else []

    def set_up(self, channels: Sequence[int], impedance: float) -> None:
        self.attempt("HEAD 0", "VERB OFF", "ACQ:FASTA:STATE OFF", "HOR:FAST:STATE OFF")
        self.require("ACQ:STATE 0", "ACQ:MOD SAM", "HOR:MODE MAN")
        for channel in channels:
            self.require(f"CH{channel}:TER {impedance:.0f}", f"CH{channel}:COUP DC")
            self.attempt(f"CH{channel}:BAN FUL", f"CH{channel}:POS 0")

    def set_timebase(self, sample_rate: float, samples: int) -> None:
        self.sample_rate = sample_rate
        if self.sample_rate < 0.99 * sample_rate:  # it takes the nearest step
            self.sample_rate = 1.6 * sample_rate
        self.record_length = samples

    def arm(self) -> None:
        self.require("ACQ:STATE 0", "ACQ:STOPA SEQ")
        self.write("ACQ:STATE 1")

    def state(self) -> State:
        if not number(self.ask("ACQ:STATE?")):
            return State.DONE
        return State.READY if self.ask("TRIG:STATE?").startswith("REA") else State.BUSY

    def force_trigger(self) -> None:
        self.write("TRIG FORC")

    def waveform(self, channel: int) -> Waveform:
        if number(self.ask_if_known("HOR:MAI:INTERPR?") or "1") > 1:
            raise not_plain("interpolated")
        self.attempt("DAT:RES 1")
        # DAT:STOP does not follow the record's length, and would cut the transfer short.
        stop = f"DAT:STOP {self.record_length:.0f}"
        self.require(f"DAT:SOU CH{channel}", "DAT:ENC SRI", "DAT:WID 2", "DAT:STAR 1", stop)
        samples, interval, gain, level, zero = (
            number(self.ask(f"WFMO:{field}?")) for field in ("NR_P", "XIN", "YMU", "YOF", "YZE")
        )
        return Waveform(int(samples), rate_from_interval(interval), "<i2", gain, zero - level * gain)

    def request_page(self, channel: int, start: int, count: int) -> None:
        self.write(f"DAT:STAR {start + 1};:DAT:STOP {start + count};:CURV?")
