"""Rigol DHO and MSO5000."""

import time
from collections.abc import Sequence

from pymeasure.instruments import Instrument

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.scopes.base import Oscilloscope, ScopeChannel, State, Waveform, rate_of, rolling
from pymeasure_sdsh.instruments.scopes.codes import Code
from pymeasure_sdsh.instruments.scopes.timebase import choose_depth, depth_control, shorten_until
from pymeasure_sdsh.instruments.scpi import boolean, number, numeric

_DEPTHS = ("1k", "10k", "100k", "1M", "5M", "10M", "25M", "50M", "100M", "200M", "250M", "500M")
_RAW = 2
_PREAMBLE_TRIES = 4


class RigolChannel(ScopeChannel):
    divisions = 8
    offset_sign = -1
    enabled = boolean(":CHAN{ch}:DISP?", ":CHAN{ch}:DISP %s", "Control whether it acquires (bool).")
    scale = numeric(":CHAN{ch}:SCAL?", ":CHAN{ch}:SCAL %.4g", "Control the volts a division (float).")
    offset = numeric(":CHAN{ch}:OFFS?", ":CHAN{ch}:OFFS %.4g", "Control the voltage added to the signal (float).")


class RigolScope(Oscilloscope):
    """Over the socket on port 5555, VXI-11 or USB. Most models need an external 50 Ω terminator."""

    models = r"RIGOL TECHNOLOGIES,([DM]HO\d|MSO5\d{3})"
    page_samples = 250_000
    channels = Instrument.MultiChannelCreator(RigolChannel, (1, 2, 3, 4))

    memory_depth = depth_control(":ACQ:MDEP")
    sample_rate = numeric(":ACQ:SRAT?", None, "Get the sample rate in Hz, which follows from the timebase (float).")
    time_scale = numeric(":TIM:SCAL?", ":TIM:SCAL %.4g", "Control the seconds a division (float).")

    @property
    def _dho(self) -> bool:
        return "MSO5" not in self.identity

    def set_up(self, channels: Sequence[int], impedance: float) -> None:
        if self._dho:
            self.attempt(":TIM:ROLL 0")  # or it rolls by itself from 50 ms a division
        self.attempt(":TIM:MODE MAIN")
        self.require(":ACQ:TYPE NORM")
        for channel in channels:
            self.require(f":CHAN{channel}:COUP DC", f":CHAN{channel}:BWL OFF")
            self.attempt(f":CHAN{channel}:IMP {'FIFT' if impedance == 50 else 'OMEG'}", f":CHAN{channel}:VERN ON")

    def input_impedance(self, channel: int) -> float | None:
        reply = self.ask_if_known(f":CHAN{channel}:IMP?")
        return None if reply is None else 50.0 if reply.upper().startswith("FIFT") else 1e6

    def set_timebase(self, sample_rate: float, samples: int) -> None:
        self.require(":TRIG:SWE AUTO", ":RUN")  # the MSO5000 ignores a depth while it is stopped
        shorten_until(self, sample_rate, choose_depth(self, _DEPTHS, samples) / sample_rate)
        if self._rolls():
            self.attempt(":TIM:MODE MAIN")
            if self._rolls():
                raise rolling()

    def arm(self) -> None:
        self.write(":SING")

    def state(self) -> State:
        return {"STOP": State.DONE, "WAIT": State.READY}.get(self.ask(":TRIG:STAT?"), State.BUSY)

    def force_trigger(self) -> None:
        self.attempt(":TFOR")

    def waveform(self, channel: int) -> Waveform:
        words = self._dho
        # The way through NORM makes a DHO take up a new depth.
        modes = (":WAV:MODE NORM", ":WAV:MODE RAW", f":WAV:FORM {'WORD' if words else 'BYTE'}")
        self.require(f":WAV:SOUR CHAN{channel}", *modes)
        form, kind, points, _, interval, _, _, gain, origin, reference = self._preamble()
        if kind != _RAW or form != words:
            raise InstrumentError(
                "it offers the screen's points in place of its memory. Check that it has stopped.",
                code=Code.BAD_PREAMBLE,
            )
        samples = int(self.memory_depth or points)  # once paging has begun, `points` is a page's
        offset = -(origin + reference) * gain  # unlike Keysight's, this origin is in codes
        return Waveform(samples, rate_of(interval), "<u2" if words else "u1", gain, offset)

    def request_page(self, channel: int, start: int, count: int) -> None:
        for command in (f":WAV:STAR {start + 1}", f":WAV:STOP {start + count}", ":WAV:DATA?"):
            self.write(command)

    def _rolls(self) -> bool:
        return (self.ask_if_known(":TIM:MODE?") or "").upper() == "ROLL"

    def _preamble(self) -> list[float]:
        """Its ten fields. Now and then the fifth, the sample interval, is 0, so it is asked again."""
        for _ in range(_PREAMBLE_TRIES):
            fields = [number(field) for field in self.ask(":WAV:PRE?").split(",")]
            if fields[4] > 0:
                break
            time.sleep(0.05)
        return fields
