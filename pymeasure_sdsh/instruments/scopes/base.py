"""What all oscilloscopes share: one acquisition sequence, and one way to read a page."""

import enum
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pymeasure.instruments import Channel
from pyvisa import VisaIOError

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.scopes.blocks import BlockReader, bad_block
from pymeasure_sdsh.instruments.scopes.codes import Code
from pymeasure_sdsh.instruments.scpi import ScpiInstrument, TransientError
from pymeasure_sdsh.instruments.transport.vicp import VicpAdapter
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records.timebase import rate_from_interval
from pymeasure_sdsh.units import si

_WRONG_INTERFACE = "WARNING : CURRENT REMOTE CONTROL INTERFACE IS"
"""How a LeCroy begins its reply to all but `*IDN?`, when it is reached in another way than it is set to."""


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
    """The most samples that one query asks for."""
    newlines: ClassVar[int] = 1
    """The line feeds after a block of samples, on a transport that does not mark a reply's end."""

    def __init__(self, adapter: Any, name: str | None = None, **kwargs: Any) -> None:
        if isinstance(adapter, str) and adapter.upper().startswith("VICP"):
            adapter = VicpAdapter(adapter, kwargs.get("timeout", 10_000))
        super().__init__(adapter, name, **kwargs)
        self.warnings: list[Notice] = []
        """What the last `configure` could not set."""
        self._ends_blocks_with_line_feed = False

    def read(self, **kwargs: Any) -> str:
        """The next line that is not empty. A LeCroy's complaint about the interface is raised."""
        line = super().read(**kwargs)
        if line.upper().startswith(_WRONG_INTERFACE):
            raise InstrumentError(
                f"it says {line[:80]!r}. Its TCPIP means VICP: use the address 'VICP::host::INSTR', or choose "
                "LXI (VXI-11) under Utilities > Utilities Setup > Remote on the scope.",
                code=Code.WRONG_INTERFACE,
            )
        return line

    def set_up(self, channels: Sequence[int], impedance: float) -> None:
        """Ask for plain real-time samples at full bandwidth, DC-coupled. The other channels are off by now."""
        raise NotImplementedError

    def input_impedance(self, channel: int) -> float | None:
        """A channel's input in ohms, or None if the scope does not say. A driver without it is not checked."""
        raise NotImplementedError

    def set_timebase(self, sample_rate: float, samples: int) -> None:
        """Ask for at least this rate in Hz and this length. Our drivers' `sample_rate` is then the granted one."""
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
            raise no_such_input(min(missing))
        if not self.identity:  # the commands depend on the model
            self.identify()
        for number in sorted(self.channels, key=lambda number: number not in channels):  # some keep one on
            self.channels[number].enabled = number in channels
        self.set_up(channels, impedance)
        self.warnings = [warning for number in channels if (warning := self._check_impedance(number, impedance))]

    def _check_impedance(self, channel: int, wanted: float) -> Notice | None:
        try:
            found = self.input_impedance(channel)
        except NotImplementedError:
            return None
        if math.isclose(found or 1e6, wanted, rel_tol=0.1):  # a scope with no such setting has 1 MΩ
            return None
        outcome = "does not report its input" if found is None else f"stays at {si(found, 'ohm')}"
        if wanted == 50:
            cure = (
                "An open cable reflects the beat, which tilts the spectrum. Fit a 50 ohm feed-through terminator, "
                'and state impedance = "1 Mohm" under [scope] in the bench file.'
            )
        else:
            cure = 'If it has a 50 ohm input only, remove any terminator and state impedance = "50 ohm" under [scope].'
        return Notice(
            f"The oscilloscope's channel {channel} was asked for {si(wanted, 'ohm')}, and {outcome}. {cure}",
            Code.INPUT_IMPEDANCE,
        )

    def capture(self, duration: float, timeout: float = 10.0) -> None:
        """Take one new record of about `duration` seconds. It polls, as `*OPC?` could not be cancelled."""
        self.arm()
        start = forced_at = time.monotonic()
        force_after, running = 0.02, not self.stale_time
        while True:
            now = time.monotonic()
            state = self.state()
            running |= state is not State.DONE
            if state is State.DONE and (running or now - start >= self.stale_time + duration):
                return
            # A scope may record ten times what was asked for, and it has to process it.
            if now - start > timeout + self.stale_time + 30 * duration:
                raise TransientError(
                    f"it did not trigger within {now - start:.1f} s. Set its trigger to an edge of the beat's channel.",
                    code=Code.NO_TRIGGER,
                )
            if state is State.READY and now - forced_at > force_after:
                self.force_trigger()
                forced_at, force_after = now, 1 + 2 * duration
            time.sleep(0.01)

    def read_page(self, channel: int, waveform: Waveform, start: int, count: int) -> np.ndarray:
        """At most `count` codes from `start` on."""
        self.request_page(channel, start, count)
        dtype = np.dtype(waveform.dtype)
        body = self.read_block(count * dtype.itemsize)
        if body.size % dtype.itemsize:
            raise bad_block("a block ended in the middle of a sample")
        return body.view(dtype).astype(dtype.newbyteorder("="), copy=False)

    def read_block(self, limit: int, newlines: int | None = None) -> np.ndarray:
        """The bytes of a block of at most `limit`, which is also the length of one that states none."""
        timeout = getattr(self.adapter.connection, "timeout", None)
        reader = BlockReader(self.adapter, timeout / 1000 if isinstance(timeout, int | float) else math.inf)
        try:
            with self._connection(read_termination=None):  # a termination slows it ninefold
                announced = reader.header()
                size = limit if announced is None else self.block_bytes(announced)
                if size > limit:
                    raise bad_block(f"it announced {size:_} bytes where {limit:_} were asked for")
                body = reader.body(size)
                line_feed = reader.finish(self.newlines if newlines is None else newlines)
        except (VisaIOError, OSError) as error:
            raise TransientError(
                "the transfer stalled or the connection was lost inside a block. Check the cable and the network, "
                "or raise scope.timeout.",
                code=Code.TRANSFER_STALLED,
            ) from error
        if self._ends_blocks_with_line_feed and not line_feed and body[-1:].tobytes() == b"\n":
            raise bad_block("a block was so short that its line end took the place of a sample")
        if newlines is None:
            self._ends_blocks_with_line_feed = line_feed
        return body

    def block_bytes(self, announced: int) -> int:
        """The bytes that a header's number stands for."""
        return announced


def rate_of(interval: float) -> float:
    """The sample rate in Hz for a preamble's interval in seconds. Another record may have a usable one."""
    if not 1e-15 < interval < 1e3:
        raise TransientError(
            f"it states a sample interval of {interval:g} s. If this recurs, restart it.", code=Code.BAD_PREAMBLE
        )
    return rate_from_interval(interval)


def not_plain(what: str) -> InstrumentError:
    """The refusal of a record whose phase cannot be trusted."""
    return InstrumentError(
        f"its record is {what}, and the phase needs plain samples. Switch that off on the scope, or lower "
        "`sample_rate`.",
        code=Code.SAMPLES_NOT_PLAIN,
    )


def rolling() -> InstrumentError:
    """The refusal of roll mode, in which a scope has no single, triggered record."""
    return InstrumentError(
        "it rolls at this timebase, and gives no single record. Switch roll mode off on the scope, or ask for a "
        "shorter record.",
        code=Code.SAMPLES_NOT_PLAIN,
    )


def no_such_input(channel: int) -> InstrumentError:
    return InstrumentError(
        f"it has no channel {channel}. Correct scope.channels in the bench file.", code=Code.NO_SUCH_INPUT
    )
