"""What the simulated scopes share: the trigger, the memory, the ADC, and blocks that can go wrong."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pymeasure_sdsh.simulators.optics import Exposure, digitize
from pymeasure_sdsh.simulators.scpi import CONFLICT, Refusal, ScpiDevice
from pymeasure_sdsh.simulators.server import Disconnect, Stall
from pymeasure_sdsh.simulators.table import OpticalTable

_PIECE = 1 << 18
RATE_LAG = 0.5  # seconds
_MISSING = 50  # the samples that a short block lacks
_STALE = 0.03
"""For this long after arming, the status still speaks of the record before."""


def steps(*digits: float) -> list[float]:
    """A sequence such as 1-2-5, over all the decades that a scope has."""
    return [float(f"{digit}e{power}") for power in range(-10, 11) for digit in digits]


def nearest(value: float, allowed: Sequence[float]) -> float:
    return min(allowed, key=lambda step: abs(math.log(step / value)))


def at_least(value: float, allowed: Sequence[float]) -> float:
    return min((step for step in allowed if step >= value * (1 - 1e-9)), default=max(allowed))


def at_most(value: float, allowed: Sequence[float]) -> float:
    return max((step for step in allowed if step <= value * (1 + 1e-9)), default=min(allowed))


@dataclass(frozen=True)
class Trace:
    """One channel in memory. A signed 16-bit code stands for `centre + code * gain` volts."""

    exposure: Exposure
    detector: int
    samples: int
    sample_rate: float
    scale: float
    centre: float
    gain: float
    bits: int

    def codes(self, start: int, stop: int) -> np.ndarray:
        """The ADC's bits fill the top of the word."""
        volts = self.exposure.volts(self.detector, start, stop)
        codes = digitize(volts, span=65536 * self.gain, bits=self.bits, centre=self.centre)
        return codes.astype(np.int16, copy=False) << (16 - self.bits)


class Scope(ScpiDevice):
    """A family has the settings `enabled`, `scale` and `offset` for each channel. No trigger comes unless forced."""

    identity_form: ClassVar[str]
    default_model: ClassVar[str]
    divisions: ClassVar[int] = 10
    offset_sign: ClassVar[int] = 1
    codes_a_division: ClassVar[float] = 6400
    bits = 12
    depth: int = 2_000_000_000
    status_lags: ClassVar[bool] = False

    def __init__(self, table: OpticalTable) -> None:
        self.config = config = table.scenario.scope
        self.model = config.model or self.default_model
        self.identity = self.identity_form.format(self.model)
        self.lacks = (*self.lacks, *config.lacks)
        self.max_samples = config.max_samples or self.depth
        super().__init__(table)
        for channel in range(1, 5):
            self["scale", channel] = config.range / self.divisions
        self["enabled", 1] = 1
        self.memory: dict[int, Trace] = {}
        self._late_rate = (0.0, 0.0)  # the rate that it goes on reporting, and until when
        self.waiting = False
        self._armed_at, self._ignores_triggers = 0.0, False

    def timebase(self) -> tuple[float, int]:
        """The rate and the length that the settings grant."""
        raise NotImplementedError

    def hold_rate(self) -> None:
        """Call it before the timebase changes. With the fault `late-rate`, the old rate is reported for a while."""
        if self.table.fault_occurs("late-rate"):
            self._late_rate = (self.reported_rate(), time.monotonic() + RATE_LAG)

    def reported_rate(self) -> float:
        rate, until = self._late_rate
        return rate if time.monotonic() < until else self.timebase()[0]

    def centre(self, channel: int) -> float:
        return self.offset_sign * self["offset", channel]

    @property
    def rolls(self) -> bool:
        """Whether the trace scrolls across the screen. No single record comes then."""
        return False

    def arm(self) -> None:
        self.waiting, self._armed_at = True, time.monotonic()
        self._ignores_triggers = self.table.fault_occurs("no-trigger")

    def stop(self) -> None:
        self.waiting = False

    def trigger(self) -> bool:
        """Fill the memory, if the scope is armed."""
        if not self.waiting or self._ignores_triggers or self.rolls:
            return False
        self.waiting = False
        if not (self.memory and self.table.fault_occurs("stale-record")):
            rate, samples = self.timebase()
            exposure = self.table.expose(rate)
            self.memory = {
                n: Trace(
                    exposure=exposure,
                    detector=n,
                    samples=samples,
                    sample_rate=rate,
                    scale=scale,
                    centre=self.centre(n),
                    gain=scale / self.codes_a_division,
                    bits=self.bits,
                )
                for n in range(1, 5)
                if self["enabled", n] and (scale := self["scale", n])
            }
        return True

    @property
    def seems_stopped(self) -> bool:
        return not self.waiting or (self.status_lags and time.monotonic() - self._armed_at < _STALE)

    def trace(self, channel: int) -> Trace:
        if channel not in self.memory:
            raise Refusal(*CONFLICT)
        return self.memory[channel]

    def block_end(self) -> bytes:
        return b"" if self.table.fault_occurs("no-line-end") else self.line_end

    def interval(self, trace: Trace) -> float:
        """The sample interval in seconds, as a preamble states it."""
        return 0.0 if self.table.fault_occurs("zero-interval") else 1 / trace.sample_rate

    def header(self, size: int) -> bytes:
        forms = {"hexadecimal": f"#A{size:010d}", "parenthesised": f"#({size})", "indefinite": "#0"}
        return forms.get(self.config.header, f"#9{size:09d}" if size < 10**9 else f"#A{size:010d}").encode()

    def block(
        self,
        trace: Trace,
        start: int,
        count: int,
        encode: Callable[[np.ndarray], np.ndarray],
        header: Callable[[int], bytes] | None = None,
    ) -> Iterator[bytes]:
        """Samples, made as they are sent. A range that runs past the end is shortened."""
        count = max(min(count, trace.samples - start), 0)
        if self.table.fault_occurs("short-page"):
            count -= count // 3
        if self.table.fault_occurs("empty-page"):
            count = 0
        stall, disconnect = self.table.fault_occurs("stall"), self.table.fault_occurs("disconnect")
        yield (header or self.header)(count * encode(np.zeros(1, np.int16)).itemsize)
        end = start + (count // 2 if stall or disconnect else count)
        if self.table.fault_occurs("short-block"):
            end -= min(count, _MISSING)
        for first in range(start, end, _PIECE):
            yield encode(trace.codes(first, min(first + _PIECE, end))).tobytes()
        if stall or disconnect:
            raise Stall if stall else Disconnect


def signed(words: bool, little: bool) -> Callable[[np.ndarray], np.ndarray]:
    """An encoding for `Scope.block`."""
    return lambda codes: codes.astype("<i2" if little else ">i2", copy=False) if words else (codes >> 8).astype("i1")
