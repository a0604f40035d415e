"""Siglent SDS2000X Plus, and SDS800X, 2000X and 3000X HD."""

import struct
import time
from collections.abc import Sequence
from typing import Any

from pymeasure.instruments import Instrument

from pymeasure_sdsh.instruments.scopes.base import (
    Oscilloscope,
    ScopeChannel,
    State,
    Waveform,
    no_such_input,
    not_plain,
    rate_of,
    rolling,
)
from pymeasure_sdsh.instruments.scopes.timebase import RATE_LAG, choose_depth, depth_control, shorten_until, steps_from
from pymeasure_sdsh.instruments.scpi import boolean, number, numeric

_DEPTHS = ("10k", "20k", "100k", "200k", "1M", "2M", "5M", "10M", "20M", "25M", "50M", "100M", "200M", "400M")
_STATES = {"STOP": State.DONE, "FSTOP": State.DONE, "READY": State.READY}
_PROBE = 100  # the samples of the block that shows what a header counts
_ROLLS_FROM = 0.05  # seconds a division
HD_SPACING, PLUS_SPACING = 0.005, 0.05
"""The seconds between two commands."""


class SiglentChannel(ScopeChannel):
    divisions = 8
    offset_sign = -1
    enabled = boolean(":CHAN{ch}:SWIT?", ":CHAN{ch}:SWIT %s", "Control whether it acquires (bool).", ("OFF", "ON"))
    scale = numeric(":CHAN{ch}:SCAL?", ":CHAN{ch}:SCAL %.4g", "Control the volts a division (float).")
    offset = numeric(":CHAN{ch}:OFFS?", ":CHAN{ch}:OFFS %.4g", "Control the voltage added to the signal (float).")


class SiglentScope(Oscilloscope):
    """Over the socket on port 5025, VXI-11 or USB."""

    models = r"Siglent Technologies,SDS(2\d{3}X ?(Plus|\+)|(8\d{2}|[23]\d{3})X[ _-]?HD)"
    newlines = 2
    channels = Instrument.MultiChannelCreator(SiglentChannel, (1, 2, 3, 4))
    _sent_at = _rate_valid_at = 0.0
    _forced = False
    _force_modes = ("FTRIG", "SINGLE")
    """Firmware without the first triggers on a second SINGLE. The one to try stands first."""
    _header_unit: int | None = 1
    """The bytes that one count of a block's header stands for; None while that is being found out."""

    memory_depth = depth_control(":ACQ:MDEP")

    @property
    def sample_rate(self) -> float:
        """Control the sample rate in Hz (float). Reading waits until a new timebase shows in it."""
        time.sleep(max(self._rate_valid_at - time.monotonic(), 0))
        return number(self.ask(":ACQ:SRAT?"))

    @sample_rate.setter
    def sample_rate(self, rate: float) -> None:
        self._change_timebase(f":ACQ:SRAT {rate:.10g}")

    @property
    def time_scale(self) -> float:
        """Control the seconds a division (float)."""
        return number(self.ask(":TIM:SCAL?"))

    @time_scale.setter
    def time_scale(self, seconds: float) -> None:
        self._change_timebase(f":TIM:SCAL {seconds:.4g}")

    def _change_timebase(self, command: str) -> None:
        self.write(command)
        self.ask(":TIM:SCAL?")  # the lag counts from when it has taken the command
        self._rate_valid_at = time.monotonic() + RATE_LAG

    @property
    def _hd(self) -> bool:
        return "HD" in self.identity

    def write(self, command: str, **kwargs: Any) -> None:
        """It drops commands that follow each other too closely."""
        time.sleep(max(self._sent_at + (HD_SPACING if self._hd else PLUS_SPACING) - time.monotonic(), 0))
        super().write(command, **kwargs)
        self._sent_at = time.monotonic()

    def set_up(self, channels: Sequence[int], impedance: float) -> None:
        plain = (":ACQ:TYPE NORM", ":ACQ:MODE YT", ":ACQ:SEQ OFF", ":ACQ:INT OFF")
        self.attempt(":TRIG:MODE AUTO", ":TRIG:RUN", *plain)
        if not self._hd:
            self.attempt(":ACQ:RES 8Bits")  # ten bits would narrow the band
        for channel in channels:
            settings = ("COUP DC", f"IMP {'FIFT' if impedance == 50 else 'ONEM'}", "BWL FULL")
            self.attempt(*(f":CHAN{channel}:{setting}" for setting in settings))
        if not (kind := self.ask(":ACQ:TYPE?")).upper().startswith("NORM"):  # old firmware has no error queue
            raise not_plain(f"of the type {kind}")

    def input_impedance(self, channel: int) -> float | None:
        reply = self.ask_if_known(f":CHAN{channel}:IMP?")
        return None if reply is None else 50.0 if reply.upper().startswith("FIFT") else 1e6

    def set_timebase(self, sample_rate: float, samples: int) -> None:
        # A record spans the screen, so the memory has to hold the whole of the next timebase step.
        screen = round(10 * next(steps_from(samples / sample_rate / 10)) * sample_rate)
        for mode in ("AUTO", "NORM"):  # it takes a depth only while it runs, and some firmware not in AUTO
            self.attempt(f":TRIG:MODE {mode}", ":TRIG:RUN", ":ACQ:MMAN FMD")
            if (depth := choose_depth(self, _DEPTHS, screen)) >= screen:
                break
        shorten_until(self, sample_rate, depth / sample_rate)
        if self.time_scale >= _ROLLS_FROM and self._rolls():
            self._change_timebase(":ACQ:MODE YT")
            if self._rolls():
                raise rolling()

    def _rolls(self) -> bool:
        return (self.ask_if_known(":ACQ:MODE?") or "").upper() == "ROLL"

    def arm(self) -> None:
        time.sleep(max(self._rate_valid_at - time.monotonic(), 0))
        self._forced = False
        self.write(":TRIG:STOP")
        self.write(":TRIG:MODE SINGLE")

    def state(self) -> State:
        return _STATES.get(self.ask(":TRIG:STAT?").upper(), State.BUSY)

    def force_trigger(self) -> None:
        if self._forced:  # that had no effect
            self._force_modes = self._force_modes[::-1]
        self._forced = True
        self.write(f":TRIG:MODE {self._force_modes[0]}")

    def waveform(self, channel: int) -> Waveform:
        width = f":WAV:WIDT {'WORD' if self._hd else 'BYTE'}"
        self.attempt(f":WAV:SOUR C{channel}", width, ":WAV:BYT LSB", ":WAV:INT 1", ":WAV:STAR 0", ":WAV:POIN 0")
        if self.ask(":WAV:SOUR?") != f"C{channel}":
            raise no_such_input(channel)
        self.page_samples = min(int(number(self.ask(":WAV:MAXP?"))), Oscilloscope.page_samples)
        samples = int(number(self.ask(":ACQ:POIN?")))
        self._header_unit = 1
        self.write(":WAV:PRE?")
        descriptor = self.read_block(1024, newlines=1).tobytes()  # `read` skips a second one
        words, big_endian = struct.unpack_from("<2h", descriptor, 32)
        scale, offset, codes, _, _, interval = struct.unpack_from("<4fif", descriptor, 156)
        (probe,) = struct.unpack_from("<f", descriptor, 328)
        if bool(words) != (codes > 255):  # a division's codes are stated for the other width
            codes = codes * 256 if words else codes / 256
        dtype = "i1" if not words else ">i2" if big_endian else "<i2"
        if words:
            self._header_unit = None
            self.request_page(channel, 0, _PROBE)
            self.read_block(2 * _PROBE)
        return Waveform(samples, rate_of(interval), dtype, probe * scale / codes, -probe * offset)

    def request_page(self, channel: int, start: int, count: int) -> None:
        for command in (f":WAV:STAR {start}", f":WAV:POIN {count}", ":WAV:DATA?"):
            self.write(command)

    def block_bytes(self, announced: int) -> int:
        """Some firmware counts points where it sends words."""
        if self._header_unit is None:
            self._header_unit = 2 if announced <= _PROBE else 1
        return announced * self._header_unit
