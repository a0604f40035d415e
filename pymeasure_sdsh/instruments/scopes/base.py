"""What all oscilloscopes share: one acquisition sequence, and one way to read a page."""

import enum
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pymeasure.instruments import Channel

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.scopes import blocks
from pymeasure_sdsh.instruments.scpi import ScpiInstrument, TransientError, is_timeout
from pymeasure_sdsh.instruments.vicp import VicpAdapter


class State(enum.Enum):
    """Where a single acquisition stands."""

    BUSY = enum.auto()
    READY = enum.auto()
    """Waiting for a trigger."""
    DONE = enum.auto()


@dataclass(frozen=True)
class Waveform:
    """One channel of the record in a scope's memory. Volts are `code * gain + offset`."""

    samples: int
    sample_rate: float
    dtype: str
    """Of the codes on the wire, such as `"<i2"`."""
    gain: float
    offset: float
    rails: tuple[float, float] | None = None
    """The codes at which the ADC clips. The default is the ends of an integer type."""


class ScopeChannel(Channel):
    """An analogue input. A family declares the controls `enabled`, `scale` (V a division) and `offset` (V)."""

    divisions: ClassVar[int] = 10
    offset_sign: ClassVar[int] = 1
    """1 where `offset` is the voltage at the screen's centre, -1 where it is added to the signal."""
    enabled: Any
    scale: Any
    offset: Any

    @property
    def window(self) -> tuple[float, float]:
        """Control the screen's height and the voltage at its centre."""
        return self.scale * self.divisions, self.offset_sign * self.offset

    @window.setter
    def window(self, window: tuple[float, float]) -> None:
        self.scale = window[0] / self.divisions
        self.offset = self.offset_sign * window[1] + 0.0  # not -0


class Oscilloscope(ScpiInstrument):
    """A deep-memory oscilloscope. A family declares its channels, and fills in the methods that raise here."""

    models: ClassVar[str] = ""
    """A pattern that the identities of this family match."""
    stale_time: ClassVar[float] = 0.5
    """For this long after arming, "done" may still speak of the record before."""
    page_samples = 1 << 22
    newlines: ClassVar[int] = 1

    def __init__(self, adapter: Any, name: str | None = None, **kwargs: Any) -> None:
        if isinstance(adapter, str) and adapter.upper().startswith("VICP"):
            adapter = VicpAdapter(adapter, kwargs.get("timeout", 10_000))
        super().__init__(adapter, name, **kwargs)

    def set_up(self, channels: Sequence[int], impedance: float) -> None:
        """Ask for plain real-time samples at full bandwidth, DC-coupled. The other channels are off by now."""
        raise NotImplementedError

    def set_timebase(self, sample_rate: float, samples: int) -> None:
        """Ask for at least this rate and length. `waveform` says what was granted."""
        raise NotImplementedError

    def arm(self) -> None:
        """Start a single acquisition, without waiting for it."""
        raise NotImplementedError

    def state(self) -> State:
        raise NotImplementedError

    def force_trigger(self) -> None:
        raise NotImplementedError

    def waveform(self, channel: int) -> Waveform:
        """Select a channel for reading, and describe it. Refuse samples that are not plain."""
        raise NotImplementedError

    def request_page(self, channel: int, start: int, count: int) -> None:
        """Send the query for `count` samples from `start`, which counts from 0."""
        raise NotImplementedError

    def configure(self, channels: Sequence[int], impedance: float = 50.0) -> None:
        """Use these channels only: the rate and the depth on offer depend on how many are on."""
        if missing := set(channels) - set(self.channels):
            raise InstrumentError(f"it has no channel {min(missing)}. Correct scope.channels in the bench file.")
        for number in sorted(self.channels, key=lambda number: number not in channels):  # some keep one on
            self.channels[number].enabled = number in channels
        self.set_up(channels, impedance)

    def capture(self, duration: float, timeout: float = 10.0) -> None:
        """Take one new record of about `duration` seconds. It polls, as `*OPC?` could not be cancelled."""
        self.arm()
        start = forced = time.monotonic()
        patience, running = 0.02, not self.stale_time
        while True:
            now = time.monotonic()
            state = self.state()
            running |= state is not State.DONE
            if state is State.DONE and (running or now - start >= self.stale_time + duration):
                return
            # A scope may record ten times what was asked for, and it has to process it.
            if now - start > timeout + self.stale_time + 30 * duration:
                raise TransientError(
                    f"it did not trigger within {now - start:.1f} s. Set its trigger to an edge of the beat's channel."
                )
            if state is State.READY and now - forced > patience:
                self.force_trigger()
                forced, patience = now, 1 + 2 * duration
            time.sleep(0.01)

    def read_page(self, channel: int, waveform: Waveform, start: int, count: int) -> np.ndarray:
        """At most `count` codes from `start` on."""
        self.request_page(channel, start, count)
        dtype = np.dtype(waveform.dtype)
        body = self.read_block(count * dtype.itemsize)
        if body.size % dtype.itemsize:
            raise TransientError("a block ended in the middle of a sample.")
        return body.view(dtype).astype(dtype.newbyteorder("="), copy=False)

    def read_block(self, limit: int, newlines: int | None = None) -> np.ndarray:
        """The bytes of a block of at most `limit`, which is also the length of one that states none."""
        # Not through the adapter, which would copy each piece into a debug log. A termination slows it ninefold.
        connection = self.adapter.connection
        try:
            with self._connection(read_termination=None, chunk_size=1 << 20):
                announced = blocks.read_header(connection)
                size = limit if announced is None else self.block_bytes(announced)
                if size > limit:
                    raise TransientError(f"it announced {size:_} bytes where {limit:_} were asked for.")
                return blocks.read_body(connection, size, self.newlines if newlines is None else newlines)
        except Exception as error:
            if is_timeout(error) or isinstance(error, ConnectionError):
                raise TransientError(
                    "the transfer stalled or the connection was lost inside a block. Check the cable and the network, "
                    "or raise scope.timeout."
                ) from error
            raise

    def block_bytes(self, announced: int) -> int:
        """The bytes that a header's number stands for."""
        return announced


def not_plain(what: str) -> InstrumentError:
    """The refusal of a record whose phase cannot be trusted."""
    return InstrumentError(
        f"its record is {what}, and the phase needs plain samples. Switch that off on the scope, or lower sample_rate."
    )
