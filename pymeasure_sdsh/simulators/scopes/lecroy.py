"""A Teledyne LeCroy WaveRunner, over VICP unless the scenario names another transport."""

import re
import socket
import struct
from collections.abc import Iterator, Mapping

from pymeasure_sdsh.instruments.transport.vicp import DATA, END, HEADER
from pymeasure_sdsh.simulators.scopes.base import Scope, Trace, at_least, at_most, nearest, signed, steps
from pymeasure_sdsh.simulators.scpi import Setting, bounded, choice, command, flag, real
from pymeasure_sdsh.simulators.server import MAX_MESSAGE, mark_last
from pymeasure_sdsh.simulators.table import OpticalTable

_RATES = [rate for rate in steps(1, 2.5, 5) if 1e3 <= rate <= 10e9]
_WRONG_INTERFACE = b"WARNING : CURRENT REMOTE CONTROL INTERFACE IS TCPIP\n"
_AUTOMATION = re.compile(
    r"(?i)'\s*(return\s*=\s*)?app\.Acquisition\.(?:Horizontal|C[1-4])\.(\w+)\s*(?:=\s*\"?([^\"']*)\"?)?\s*'"
)


class LeCroy(Scope):
    """A record has two points more than its nominal length, and `INR?` clears as it is read."""

    identity_form = "LECROY,{},SIMULATED,9.6.0"
    default_model = "WAVERUNNER8104HD"
    divisions = 8
    offset_sign = -1
    codes_a_division = 7680
    lacks = ("SYST:ERR?",)
    settings: Mapping[str, Setting] = {
        "header": choice("CHDR", "SHORT", "LONG", "OFF"),
        "enabled": flag("C#:TRAce"),
        "scale": bounded("C#:VOLT_DIV", 0.1, 1e-3, 1),
        "offset": bounded("C#:OFFSET", 0.0, -5, 5),
        "coupling": choice("C#:COUPLING", "D1M", "D50", "A1M", "GND"),
        "limit": Setting("BANDWIDTH_LIMIT", "C1,OFF", str),
        "format": choice("COMM_FORMAT", "DEF9,BYTE,BIN", "DEF9,WORD,BIN"),
        "order": choice("COMM_ORDER", "HI", "LO"),
    }

    def __init__(self, table: OpticalTable) -> None:
        super().__init__(table)
        self._events = 1  # left by an earlier record
        self._transfer = {"SP": 1, "NP": 0, "FP": 0, "SN": 0}
        self._automation = {"samplemode": "RealTime", "maximize": "SetMaximumMemory", "samplerate": "1e10"}
        self._automation |= {
            "horscale": "5e-8",
            "averagesweeps": "1",
            "interpolatetype": "Sinxx",
            "enhancerestype": "None",
        }

    def converse(self, client: socket.socket) -> None:
        with client.makefile("rb") as stream:
            while len(head := stream.read(HEADER.size)) == HEADER.size:
                _, version, sequence, size = HEADER.unpack(head)
                if version != 1 or size > MAX_MESSAGE:
                    return
                pieces = self.respond(stream.read(size).decode("latin-1").strip())
                for piece, last in mark_last(pieces):
                    client.sendall(HEADER.pack(DATA | END if last else DATA, 1, sequence, len(piece)) + piece)

    def respond(self, message: str) -> Iterator[bytes]:
        if message != "*IDN?" and self.table.fault_occurs("wrong-interface"):
            return iter([_WRONG_INTERFACE] if "?" in message else [])
        return super().respond(message)

    def timebase(self) -> tuple[float, int]:
        duration = 10 * nearest(real(self._automation["horscale"]), steps(1, 2, 5))
        fixed = self._automation["maximize"] == "FixedSampleRate"
        rate = at_least(real(self._automation["samplerate"]), _RATES) if fixed else at_most(1e5 / duration, _RATES)
        return rate, min(round(rate * duration), self.max_samples) + 2

    @command("*IDN?")
    def identify(self) -> str:
        return self.identity if self["header"] == "OFF" else f"*IDN {self.identity}"

    @command("VBS", "VBS?")
    def automate(self, script: str) -> str | None:
        if not (match := _AUTOMATION.fullmatch(script)):
            raise ValueError(script)
        known = self._automation | {"samplingrate": f"{self.timebase()[0]:.0f}"}
        value = known[name := match[2].lower()]
        if match[1]:
            return value
        if name in ("horscale", "samplerate") and real(match[3]) <= 0:
            raise ValueError(script)
        self._automation[name] = match[3]
        return None

    @command("TRIG_MODE", "TRMD")
    def set_mode(self, mode: str) -> None:
        if choice("", "STOP", "SINGLE", "AUTO", "NORM").grant(mode) == "STOP":
            return self.stop()
        self.arm()
        self._events |= 0x2000

    @command("TRIG_MODE?", "TRMD?")
    def mode(self) -> str:
        return "SINGLE" if self.waiting else "STOP"

    @command("FRTR")
    def force(self) -> None:
        self._events |= self.trigger()

    @command("INR?")
    def events(self) -> str:
        events, self._events = self._events, 0
        return str(events)

    @command("CMR?", "EXR?")
    def last_error(self) -> str:
        return str(int(bool(self.next_error()[0])))

    @command("WFSU")
    def set_transfer(self, text: str) -> None:
        fields = text.upper().split(",")
        self._transfer |= {name: abs(int(value)) for name, value in zip(fields[::2], fields[1::2], strict=True)}

    @command("C#:WF?")
    def waveform(self, channel: int, part: str = "ALL") -> Iterator[bytes]:
        trace, words = self.trace(channel), "WORD" in self["format"]
        part, start = choice("", "ALL", "DESC", "DAT1").grant(part), self._transfer["FP"]
        count = min(self._transfer["NP"] or trace.samples, trace.samples - start)
        descriptor = b"" if part == "DAT1" else self._descriptor(channel, trace, count)

        def header(size: int) -> bytes:
            return f"{part},".encode() + self.header(len(descriptor) + size) + descriptor

        if part == "DESC":
            return iter([b"DESC,#9000000346" + descriptor])
        return self.block(trace, start, count, signed(words, self["order"] == "LO"), header)

    def _descriptor(self, channel: int, trace: Trace, count: int) -> bytes:
        words, little = "WORD" in self["format"], self["order"] == "LO"
        step = 1 if words else 256
        edge = 4 * self.codes_a_division / step
        fields: list[tuple[int, str, tuple[object, ...]]] = [
            (0, "16s16s2hi", (b"WAVEDESC", b"LECROY_2_3", words, little, 346)),
            (60, "I", (count * (1 + words) % 2**32,)),
            (76, "16s", (b"LECROY" + self.model.encode(),)),
            (116, "9i", (count, count - 2, 0, count - 1, self._transfer["FP"], 1, 0, 1, 1)),
            (156, "4f2hfd", (trace.gain * step, -trace.centre, edge, -edge, self.bits, 1, self.interval(trace), 0)),
            (196, "48s48s", (b"V", b"S")),
            (296, "d4Bh", (0, 0, 0, 1, 1, 2026)),
            (318, "h", (2 * (trace.sample_rate > 5e9 and self._automation["interpolatetype"] != "Linear"),)),
            (328, "f", (1,)),
            (344, "h", (channel - 1,)),
        ]
        descriptor = bytearray(346)
        for offset, layout, values in fields:
            struct.pack_into(("<" if little else ">") + layout, descriptor, offset, *values)
        return bytes(descriptor)
