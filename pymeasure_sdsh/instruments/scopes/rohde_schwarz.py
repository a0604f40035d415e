"""Rohde & Schwarz RTO, RTP and MXO."""

from collections.abc import Sequence

import numpy as np
from pymeasure.instruments import Instrument

from pymeasure_sdsh.instruments.scopes.base import Oscilloscope, ScopeChannel, State, Waveform, not_plain, rate_of
from pymeasure_sdsh.instruments.scpi import boolean, number, numeric

_CODES_A_SCREEN = 253 * 256


class RohdeSchwarzChannel(ScopeChannel):
    enabled = boolean("CHAN{ch}:STAT?", "CHAN{ch}:STAT %s", "Control whether it acquires (bool).", ("OFF", "ON"))
    scale = numeric("CHAN{ch}:SCAL?", "CHAN{ch}:SCAL %.4g", "Control the volts a division (float).")
    offset = numeric("CHAN{ch}:OFFS?", "CHAN{ch}:OFFS %.4g", "Control the voltage at the centre (float).")
    position = numeric("CHAN{ch}:POS?", "CHAN{ch}:POS %g", "Control the trace's shift in divisions (float).")


class RohdeSchwarzScope(Oscilloscope):
    """Over HiSLIP, VXI-11 or the socket on port 5025."""

    models = r"Rohde&Schwarz,(RTO|RTP|MXO)"
    channels = Instrument.MultiChannelCreator(RohdeSchwarzChannel, tuple(range(1, 9)))

    sample_rate = numeric("ACQ:SRAT?", "ACQ:SRAT %.10g", "Control the sample rate in Hz (float).")

    @property
    def _mxo(self) -> bool:
        return "MXO" in self.identity

    def set_up(self, channels: Sequence[int], impedance: float) -> None:
        self.attempt("STOP", "HDEF:STAT OFF", "TIM:ROLL:ENAB OFF", "ACQ:SEGM:STAT OFF")
        self.require("ACQ:COUN 1", "FORM:BORD LSBF")
        if self._mxo:
            self.require("ACQ:TYPE SAMP", "ACQ:SRAT:MODE MAN", "ACQ:POIN:MODE MAN", "TRIG:MODE NORM")
        else:
            self.require("ACQ:POIN:AUTO RES", "TRIG1:MODE NORM", "EXP:WAV:INCX OFF")
            self.attempt("EXP:WAV:MULT OFF")
        for channel in channels:
            self.require(f"CHAN{channel}:COUP {'DC' if impedance == 50 else 'DCL'}", f"CHAN{channel}:POS 0")
            self.attempt(f"CHAN{channel}:BAND FULL")
            if not self._mxo:
                self.require(f"CHAN{channel}:TYPE SAMP", f"CHAN{channel}:ARIT OFF")

    def input_impedance(self, channel: int) -> float | None:
        return 50.0 if self.ask(f"CHAN{channel}:COUP?").upper() == "DC" else 1e6

    def set_timebase(self, sample_rate: float, samples: int) -> None:
        if self._mxo:
            self.attempt(f"ACQ:SRAT {sample_rate:.10g}", f"ACQ:POIN {samples}")
        else:
            limit = f"ACQ:POIN:MAX {max(2 * samples, 10_000_000)}"
            self.attempt(limit, f"TIM:RANG {samples / sample_rate:.10g}", f"ACQ:SRAT {sample_rate:.10g}")
            self.attempt(f"TIM:RANG {samples / self.sample_rate:.10g}")

    def arm(self) -> None:
        self.write("RUNS")

    def state(self) -> State:
        return State.DONE if number(self.ask("ACQ:CURR?")) else State.READY

    def force_trigger(self) -> None:
        self.write("TRIG:FORC" if self._mxo else "TRIG1:FORC")

    def waveform(self, channel: int) -> Waveform:
        rate = rate_of(number(self.ask("ACQ:RES?")))
        if number(self.ask_if_known("ACQ:SRR?") or str(rate)) < 0.999 * rate:
            raise not_plain("interpolated")
        _, _, points, values = (number(field) for field in self.ask(f"CHAN{channel}:DATA:HEAD?").split(","))
        if values != 1:
            raise not_plain("an envelope or peak-detected")
        source = self.channels[channel]
        scale = source.scale
        centre = source.offset - scale * source.position
        if self._mxo:
            return self._fit_scaling(
                channel, Waveform(int(points), rate, "<f4", 1, 0, (centre - 5 * scale, centre + 5 * scale))
            )
        self.require("FORM:DATA INT,16")
        return Waveform(int(points), rate, "<i2", 10 * scale / _CODES_A_SCREEN, centre)

    def request_page(self, channel: int, start: int, count: int) -> None:
        self.write(f"CHAN{channel}:DATA? {start},{count}")

    def _fit_scaling(self, channel: int, floats: Waveform) -> Waveform:
        """The MXO's integer scaling is not published, so one stretch is read both ways. Volts are the fallback."""
        count = min(floats.samples, 1000)
        self.require("FORM:DATA INT,16")
        codes = self.read_page(channel, Waveform(count, 1, "<i2", 1, 0), 0, count).astype(float)
        self.require("FORM:DATA REAL,32")
        volts = self.read_page(channel, floats, 0, count)
        if codes.size == volts.size and np.ptp(codes) and np.ptp(volts):
            gain, offset = np.polyfit(codes, volts, 1)
            if np.abs(codes * gain + offset - volts).max() < gain:
                self.require("FORM:DATA INT,16")
                return Waveform(floats.samples, floats.sample_rate, "<i2", float(gain), float(offset))
        return floats
