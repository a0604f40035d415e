"""Records out of a scope's memory: whole, fresh and in pages; and the range that suits the beat."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NoReturn, TypeVar

import numpy as np

from pymeasure_sdsh.errors import InputError, InstrumentError
from pymeasure_sdsh.instruments.codes import Code
from pymeasure_sdsh.instruments.config import ScopeConfig
from pymeasure_sdsh.instruments.drivers import find_class
from pymeasure_sdsh.instruments.link import Link, Tick, pause
from pymeasure_sdsh.instruments.scopes import SCOPES, open_scope
from pymeasure_sdsh.instruments.scopes.base import Oscilloscope, Waveform
from pymeasure_sdsh.instruments.scpi import TransientError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records.binary import full_scale
from pymeasure_sdsh.records.record import Channel
from pymeasure_sdsh.units import si

T = TypeVar("T")
PROBE_SAMPLES = 100_000
_GRANTED = 0.99
"""The share of what was asked for that counts as all of it."""
_HEAD, _OVERLAP = 512, 64
_SLOWEST = 50e3  # bytes a second; old Rigols manage thirty times that


class Digitizer:
    """The bench's scope. Each exchange runs on a thread of its own, so that `tick` is called even in a stall."""

    def __init__(self, config: ScopeConfig) -> None:
        self.config = config
        driver = open_scope if config.driver == "auto" else SCOPES.get(config.driver) or find_class(config.driver)
        if isinstance(driver, type) and not issubclass(driver, Oscilloscope):
            raise InputError(f"scope.driver: {config.driver} is not a subclass of our Oscilloscope.")
        self.link = Link("oscilloscope", config, driver)
        self.windows: dict[int, tuple[float, float]] = {}
        """Each channel's screen height and centre, in volts, as granted."""
        self.warnings: list[Notice] = []
        """Of the scope's set-up, such as a 50 Ω input that it refused."""
        self._ready: tuple[Oscilloscope, float, int] | None = None
        self._heads: dict[int, np.ndarray] = {}

    def retrying(self, work: Callable[[], T], tick: Tick) -> T:
        """Do `work`, and after a passing fault do it anew. Two acquisitions are never spliced."""
        for _ in range(self.config.retries):
            with suppress(TransientError):
                return work()
            self.link.close()
            pause(0.2, tick)
        try:
            return work()
        except TransientError as error:
            tries = f" It was tried {self.config.retries + 1} times." if self.config.retries else ""
            raise InstrumentError(f"{error}{tries}", code=error.code) from error

    def _prepare(self, scope: Oscilloscope, sample_rate: float, samples: int) -> None:
        """Send what has changed; over a new connection, everything, as the scope may have restarted."""
        if not self._ready or self._ready[0] is not scope:
            scope.configure(self.config.channels, self.config.impedance)
            self.warnings = list(scope.warnings)
            for number in self.config.channels:
                if window := self.windows.get(number) or (self.config.range and (self.config.range, 0.0)):
                    scope.channels[number].window = window
                self.windows[number] = scope.channels[number].window
        if self._ready != (scope, sample_rate, samples):
            scope.set_timebase(sample_rate, samples)
        self._ready = (scope, sample_rate, samples)

    def granted_rate(self, sample_rate: float, samples: int, tick: Tick) -> float:
        """The rate in S/s at which the scope would take such a record."""

        def ask(scope: Oscilloscope) -> float:
            self._prepare(scope, sample_rate, samples)
            return float(getattr(scope, "sample_rate", sample_rate))  # a lab's own driver need not tell

        return self.link.call(ask, tick)

    def restore(self, windows: dict[int, tuple[float, float]]) -> None:
        """Have the next capture use these `windows`."""
        self.windows, self._ready = dict(windows), None

    def peek(self, sample_rate: float, samples: int, tick: Tick) -> tuple[Channel, ...]:
        """A short record of every channel, held in memory."""
        self.capture(sample_rate, samples, tick, probe=True)
        return tuple(_held(self.channel(number, samples, lambda _: tick())) for number in self.config.channels)

    def capture(self, sample_rate: float, samples: int, tick: Tick, *, probe: bool = False) -> None:
        """Fill the memory. A session's first record follows a short one, by which a stale record can be told."""

        def take(count: int, scope: Oscilloscope) -> None:
            self._prepare(scope, sample_rate, count)
            scope.capture(count / sample_rate, self.config.timeout)

        if not self._heads and not probe:
            self.link.call(partial(take, PROBE_SAMPLES), tick)
            for number in self.config.channels:
                next(self.channel(number, _HEAD, lambda _: tick()).blocks())
        self.link.call(partial(take, samples), tick)

    def channel(self, number: int, samples: int, report: Callable[[float], None]) -> Channel:
        """Up to `samples` of the last capture. They are transferred as they are read, once and in order."""
        waveform = self.link.call(lambda scope: scope.waveform(number), lambda: report(0.0))
        if not (waveform.samples > 0 and 0 < abs(waveform.gain) < math.inf and math.isfinite(waveform.offset)):
            self._fail(f"channel {number} has no record. Check that it is switched on.")
        total = min(samples, waveform.samples)
        pages = self._pages(number, waveform, total, report)
        rest = np.empty(0)

        def read(segment: int, start: int, stop: int) -> np.ndarray:
            nonlocal rest
            parts, missing = [], stop - start
            while missing:
                rest = rest if rest.size else next(pages)
                parts.append(rest[:missing])
                rest, missing = rest[missing:], missing - parts[-1].size
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        rails = waveform.rails or full_scale(waveform.dtype)
        return Channel(f"CH{number}", total, waveform.sample_rate, read, waveform.gain, waveform.offset, rails=rails)

    def _pages(
        self, number: int, waveform: Waveform, total: int, report: Callable[[float], None]
    ) -> Iterator[np.ndarray]:
        """Pages overlap, which proves that they join: that no sample is lost or doubled, and the record is one."""
        done, tail = 0, np.empty(0)
        while done < total:
            start = done - tail.size
            codes = self.link.call(
                partial(_read_page, number, waveform, start, total),
                partial(report, done / total),
                10 * self.config.timeout + 4 * min(total - start, Oscilloscope.page_samples) / _SLOWEST,
            )
            if 1 < codes.size <= tail.size:  # a short page brought nothing new, so overlap less
                tail = tail[tail.size // 2 :]
                continue
            if codes.size <= tail.size:
                self._fail(f"its record ended after {done:_} of {total:_} samples. Restart it.")
            if not np.array_equal(codes[: tail.size], tail):
                self._fail("two pages of its record do not join. Leave it stopped during a transfer.")
            if not done:
                if _repeats(codes, self._heads.get(number)):
                    self._fail("it sent the previous record again. Restart it.")
                self._heads[number] = codes[:_HEAD].copy()
            done, new, tail = start + codes.size, codes[tail.size :], codes[-_OVERLAP:]
            yield new

    def _fail(self, why: str) -> NoReturn:
        raise TransientError(f"{self.link.label}: {why}", code=Code.BAD_TRANSFER)


def shortfalls(samples: int, rate: float, granted: Channel) -> list[Notice]:
    """A warning for each of `samples` and `rate` that the scope did not grant."""
    cure, warnings = "Ask for what it can give, or use fewer channels.", []
    if granted.samples < _GRANTED * samples:
        text = f"The oscilloscope granted {granted.samples:_} of the {samples:_} samples asked for. {cure}"
        warnings.append(Notice(text, Code.FEWER_SAMPLES))
    if (own := granted.sample_rate_hz or rate) < _GRANTED * rate:
        text = f"The oscilloscope granted {si(own, 'S/s')} of the {si(rate, 'S/s')} asked for. {cure}"
        warnings.append(Notice(text, Code.LOWER_RATE))
    return warnings


def _held(channel: Channel) -> Channel:
    codes = channel.read(0, 0, channel.samples)
    return replace(channel, read=lambda segment, start, stop: codes[start:stop])


def _read_page(number: int, waveform: Waveform, start: int, stop: int, scope: Oscilloscope) -> np.ndarray:
    return scope.read_page(number, waveform, start, min(stop - start, scope.page_samples))


def _repeats(codes: np.ndarray, head: np.ndarray | None) -> bool:
    """Noise never repeats. A flat or clipped trace can, so it proves nothing."""
    return head is not None and np.array_equal(codes[:_HEAD], head) and np.unique(head).size > 16
