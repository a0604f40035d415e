"""Teledyne LeCroy scopes that run MAUI (X-Stream)."""

import struct
from collections.abc import Sequence

from pymeasure.instruments import Instrument

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.scopes.base import Oscilloscope, ScopeChannel, State, Waveform, not_plain, rate_of
from pymeasure_sdsh.instruments.scopes.codes import Code
from pymeasure_sdsh.instruments.scopes.timebase import ask_for_rate, steps_from
from pymeasure_sdsh.instruments.scpi import boolean, number, numeric

_HORIZONTAL = "app.Acquisition.Horizontal"
_NEW_RECORD, _READY = 0x0001, 0x2000


class LeCroyChannel(ScopeChannel):
    divisions = 8
    offset_sign = -1
    enabled = boolean("C{ch}:TRACE?", "C{ch}:TRACE %s", "Control whether it acquires (bool).", ("OFF", "ON"))
    scale = numeric("C{ch}:VOLT_DIV?", "C{ch}:VOLT_DIV %.4g", "Control the volts a division (float).")
    offset = numeric("C{ch}:OFFSET?", "C{ch}:OFFSET %.4g", "Control the voltage added to the signal (float).")


class LeCroyMAUI(Oscilloscope):
    """Over VICP (`VICP::host::INSTR`), or VXI-11 if the scope is set to it."""

    models = r"LECROY,"
    stale_time = 0.0  # `arm` clears the register
    channels = Instrument.MultiChannelCreator(LeCroyChannel, tuple(range(1, 9)))
    _events = _first = 0

    sample_rate = numeric(
        f"VBS? 'return = {_HORIZONTAL}.SamplingRate'",
        f"VBS '{_HORIZONTAL}.SampleRate = %.0f'",
        "Control the sample rate in Hz (float).",
    )
    time_scale = numeric(
        f"VBS? 'return = {_HORIZONTAL}.HorScale'",
        f"VBS '{_HORIZONTAL}.HorScale = %.4G'",
        "Control the seconds a division (float).",
    )

    def describe_errors(self) -> list[str]:
        return [f"{register} {self.ask_if_known(f'{register}?')}" for register in ("CMR", "EXR")]

    def set_up(self, channels: Sequence[int], impedance: float) -> None:
        self.write("CHDR OFF")
        self.require("TRIG_MODE STOP", f"VBS '{_HORIZONTAL}.SampleMode = \"RealTime\"'")
        for channel in channels:
            self.require(f"C{channel}:COUPLING {'D50' if impedance == 50 else 'D1M'}")
            plain = ("AverageSweeps = 1", 'InterpolateType = "Linear"', 'EnhanceResType = "None"')
            self.attempt(f"BANDWIDTH_LIMIT C{channel},OFF", *(f"VBS 'app.Acquisition.C{channel}.{x}'" for x in plain))

    def input_impedance(self, channel: int) -> float | None:
        """None also for `OVL`: after an overload it disconnects a 50 Ω input."""
        return {"D50": 50.0, "D1M": 1e6, "A1M": 1e6}.get(self.ask(f"C{channel}:COUPLING?").upper())

    def set_timebase(self, sample_rate: float, samples: int) -> None:
        self.attempt(f"VBS '{_HORIZONTAL}.Maximize = \"FixedSampleRate\"'")
        self.time_scale = next(steps_from(samples / sample_rate / 10))  # a long one would hold the rate down
        ask_for_rate(self, sample_rate)
        self.time_scale = next(steps_from(samples / self.sample_rate / 10))

    def arm(self) -> None:
        self.write("TRIG_MODE STOP")
        self.ask("INR?")
        self._events = 0
        self.write("TRIG_MODE SINGLE")

    def state(self) -> State:
        self._events |= int(number(self.ask("INR?")))  # reading clears it
        return State.DONE if self._events & _NEW_RECORD else State.READY if self._events & _READY else State.BUSY

    def force_trigger(self) -> None:
        self.write("FRTR")

    def waveform(self, channel: int) -> Waveform:
        self.require("COMM_FORMAT DEF9,WORD,BIN", "COMM_ORDER LO", "WFSU SP,1,NP,0,FP,0,SN,0")
        self.write(f"C{channel}:WF? DESC")
        descriptor = self.read_block(1024).tobytes()
        if not descriptor.startswith(b"WAVEDESC") or struct.unpack_from("<2h", descriptor, 32) != (1, 1):
            raise InstrumentError("its waveform descriptor is not of little-endian words.", code=Code.BAD_PREAMBLE)
        samples, _, first, last = struct.unpack_from("<4i", descriptor, 116)
        segments, sweeps = struct.unpack_from("<2i", descriptor, 144)
        gain, offset, high, low, _, interval = struct.unpack_from("<4fif", descriptor, 156)
        kind, processing = struct.unpack_from("<2h", descriptor, 316)
        if kind or processing or max(segments, sweeps) > 1:
            raise not_plain("interpolated, filtered, averaged, interleaved or in segments")
        self._first = first  # the points outside the valid ones are padding
        return Waveform(min(samples, last + 1) - first, rate_of(interval), "<i2", gain, -offset, (low, high))

    def request_page(self, channel: int, start: int, count: int) -> None:
        self.write(f"WFSU SP,1,NP,{count},FP,{self._first + start},SN,0;C{channel}:WF? DAT1")
