"""Keysight Infiniium: 9000, 90000, S, V, Z, MXR, EXR and UXR."""

import re
from collections.abc import Sequence

from pymeasure.instruments import Instrument

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.scopes.base import Oscilloscope, ScopeChannel, State, Waveform, not_plain, rate_of
from pymeasure_sdsh.instruments.scopes.codes import Code
from pymeasure_sdsh.instruments.scpi import boolean, number, numeric

_RAW, _WORD = 1, 2
_ONLY_50_OHM = re.compile(r",([DM]S[OA]-?([VZ] ?\d|X? ?9\d{4})|UXR)", re.IGNORECASE)  # 90000, V, Z and UXR
_RAILS = (-32512, 30720)  # above this lie the markers of clipping and of holes, which differ between models


class InfiniiumChannel(ScopeChannel):
    divisions = 1  # `:RANGe` is the whole screen
    enabled = boolean(":CHAN{ch}:DISP?", ":CHAN{ch}:DISP %s", "Control whether it acquires (bool).")
    scale = numeric(":CHAN{ch}:RANG?", ":CHAN{ch}:RANG %.4g", "Control the screen's height in volts (float).")
    offset = numeric(":CHAN{ch}:OFFS?", ":CHAN{ch}:OFFS %.4g", "Control the voltage at the centre (float).")


class KeysightInfiniium(Oscilloscope):
    """Over HiSLIP, VXI-11, USB or the socket on port 5025."""

    models = r"(KEYSIGHT|AGILENT) TECHNOLOGIES,([DM]S[OA]-?([SVZ] ?\d|X? ?9\d{3})|[MEU]XR)"
    error_query = ":SYST:ERR? STR"
    stale_time = 0.0  # `arm` clears the register
    channels = Instrument.MultiChannelCreator(InfiniiumChannel, tuple(range(1, 9)))

    sample_rate = numeric(":ACQ:SRAT?", ":ACQ:SRAT %.10g", "Control the sample rate in Hz (float).")
    record_length = numeric(":ACQ:POIN?", ":ACQ:POIN %d", "Control the samples in a record (int).")

    def set_up(self, channels: Sequence[int], impedance: float) -> None:
        self.write(":SYST:HEAD OFF")
        self.require(":STOP", ":ACQ:MODE RTIM", ":ACQ:AVER 0", ":TRIG:SWE AUTO")  # AUTO, should it lack a force command
        self.attempt(":ACQ:INT 0", ":ACQ:BAND AUTO", ":TIM:ROLL:ENABLE 0")
        self.attempt(*(f":CHAN{channel}:INP {'DC50' if impedance == 50 else 'DC'}" for channel in channels))

    def input_impedance(self, channel: int) -> float | None:
        if _ONLY_50_OHM.search(self.identity):
            return 50.0
        reply = self.ask_if_known(f":CHAN{channel}:INP?")
        return None if reply is None else 50.0 if reply.upper() in ("DC50", "DCF", "DCFIFTY") else 1e6

    def set_timebase(self, sample_rate: float, samples: int) -> None:
        self.sample_rate = sample_rate
        self.record_length = samples + 1
        self.attempt(f":TIM:RANG {(samples + 1) / self.sample_rate:.10g}")

    def arm(self) -> None:
        self.ask(":STOP;*OPC?")
        self.ask(":ADER?")
        self.write(":SING")

    def state(self) -> State:
        return State.DONE if number(self.ask(":ADER?")) else State.READY

    def force_trigger(self) -> None:
        self.write(":TRIG:FORC")  # `attempt` ends in *CLS, which would clear the register that says "done"

    def waveform(self, channel: int) -> Waveform:
        self.attempt(":WAV:VIEW ALL")
        self.require(f":WAV:SOUR CHAN{channel}", ":WAV:FORM WORD", ":WAV:BYT LSBF", ":WAV:STR OFF")
        fields = [number(field) for field in self.ask(":WAV:PRE?").split(",")[:10]]
        form, kind, points, _, interval, _, _, gain, origin, reference = fields
        if kind != _RAW:
            raise not_plain("interpolated, averaged or peak-detected")
        if form != _WORD:
            raise InstrumentError("it does not send words, as an Infiniium would.", code=Code.BAD_PREAMBLE)
        # The guide leaves open whether points count from 0 or from 1. Numbers 1 to N − 1 exist either way.
        return Waveform(int(points) - 1, rate_of(interval), "<i2", gain, origin - reference * gain, _RAILS)

    def request_page(self, channel: int, start: int, count: int) -> None:
        self.write(f":WAV:DATA? {start + 1},{count}")
