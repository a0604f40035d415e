"""A record: ADC codes, their scaling and a rate, read in blocks."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.response import Response
from pymeasure_sdsh.records.trace import Trace
from pymeasure_sdsh.units import Quantity, QuantityLike, positive, quantity

BLOCK = 1 << 21
UNITS = ("V", "A", "W", "rad", "Hz")


@dataclass(frozen=True)
class Channel:
    """One analogue input. A value in `unit` is `code * gain + offset`; codes are integer, float or complex."""

    name: str
    samples: int
    """In one segment."""
    sample_rate_hz: float | None
    """None where the file states no rate."""
    read: Callable[[int, int, int], np.ndarray] = field(repr=False)
    """`read(segment, start, stop)` gives exactly those codes in native byte order, from one thread at a time."""
    gain: float = 1.0
    offset: float = 0.0
    segments: int = 1
    """Separate acquisitions of equal length. The phase is not continuous between them."""
    rails: tuple[float, float] | None = None
    """The codes at which the ADC clips, where they are known."""
    unit: str = "V"
    """The one of `UNITS` that `gain` and `offset` lead to. Empty for bare codes, or if it is unknown."""

    @property
    def sample_rate(self) -> Quantity | None:
        return None if self.sample_rate_hz is None else quantity(self.sample_rate_hz, "Hz")

    def blocks(self, segment: int = 0, size: int = BLOCK) -> Iterator[np.ndarray]:
        """One segment's codes, in order."""
        for start in range(0, self.samples, size):
            yield self.read(segment, start, min(start + size, self.samples))


def part_of(channel: Channel, first: int, samples: int) -> Channel:
    """The same stretch of each segment."""
    if first < 0 or first + samples > channel.samples:
        raise refusals.truncated(first + samples, channel.samples, "samples")
    return replace(channel, samples=samples, read=lambda segment, a, b: channel.read(segment, first + a, first + b))


def as_segments(parts: Sequence[Channel]) -> Channel:
    """Acquisitions that a file stores one by one, as the segments of one channel."""
    if len({(part.samples, part.sample_rate_hz) for part in parts}) != 1:
        raise InputError(
            "its segments differ in length or sample rate. Save each in a file of its own.", code=Code.NOT_CONTINUOUS
        )
    return replace(parts[0], segments=len(parts), read=lambda segment, a, b: parts[segment].read(0, a, b))


def complex_channel(name: str, real: Channel, imaginary: Channel) -> Channel:
    """Two channels of one gain as the parts of one. Their offsets go into the codes, since an offset is real."""
    zero = complex(real.offset, imaginary.offset) / real.gain if real.offset or imaginary.offset else 0

    def read(segment: int, start: int, stop: int) -> np.ndarray:
        part = real.read(segment, start, stop)
        codes = part.astype(np.result_type(part, np.complex64))
        codes.imag = imaginary.read(segment, start, stop)
        return codes + zero if zero else codes

    return replace(real, name=name, read=read, offset=0.0, rails=None)


@dataclass(frozen=True)
class Record:
    """What one acquisition or one file holds. Close it, or use it in a `with` block."""

    channels: tuple[Channel, ...]
    format: str
    path: Path | None = None
    delay_s: float | None = None
    """The delay that the bench stated: a hint, to be checked against the fringes."""
    rf_frequency_hz: float | None = None
    """The AOFS's drive frequency, where the bench knew it."""
    dark: tuple[Channel, ...] = ()
    """The same channels, at the same range, with the RF off."""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON values, such as a snapshot of the bench."""
    warnings: tuple[str, ...] = ()
    """Sentences about the file, which every result of it repeats."""
    resources: ExitStack = field(default_factory=ExitStack, repr=False, compare=False)
    response: Response | None = None
    """The detection chain's gain, where the bench knew it."""
    drive_channel: str | None = None
    """The name of the one of `channels` that holds a copy of the AOFS's drive."""
    background: tuple[Channel, ...] = ()
    """The same channels, with the delay bypassed."""
    wavelength_m: float | None = None
    """The laser's wavelength, where the bench knew it."""
    traces: tuple[Trace, ...] = ()
    """An analyser's traces. A record that has them has no channels."""

    @classmethod
    def from_array(cls, samples: Any, sample_rate: QuantityLike | None = None) -> Self:
        """Wrap codes, volts or a quantity that is already in memory: one channel, or a few as rows or columns."""
        array = np.asarray(getattr(samples, "magnitude", samples))
        gain, unit = 1.0, "" if array.dtype.kind in "iu" else "V"
        if hasattr(samples, "units"):
            one = quantity(1.0, samples.units)
            unit = next(
                (unit for unit in UNITS if one.to_root_units().units == quantity(1, unit).to_root_units().units), "V"
            )
            gain = positive(one, unit, "samples")
        if array.dtype.kind not in "iufc" or array.ndim not in (1, 2):
            raise InputError(f"Samples must be numbers in 1 or 2 dimensions, not {array.dtype} of shape {array.shape}.")
        rows = array[None] if array.ndim == 1 else array if array.shape[0] <= array.shape[1] else array.T
        rate = None if sample_rate is None else positive(sample_rate, "Hz", "sample_rate")

        def channel(index: int, row: np.ndarray) -> Channel:
            native = row.dtype.newbyteorder("=")
            return Channel(
                f"CH{index}", row.size, rate, lambda _, a, b: row[a:b].astype(native, copy=False), gain, unit=unit
            )

        return cls(tuple(channel(index, row) for index, row in enumerate(rows, 1)), "array")

    def channel(self, name: str) -> Channel:
        """The channel of that name, in any case, with or without the unit that its heading has in brackets."""
        bare = re.sub(r"\s*[(\[][^\d()\[\]]+[)\]]$", "", name.strip())
        for wanted, spell in ((name, str), (name.strip(), str.casefold), (bare, str.casefold)):
            if len(found := [c for c in self.channels if spell(c.name.strip()) == spell(wanted)]) == 1:
                return found[0]
        names = ", ".join(repr(channel.name) for channel in self.channels) or "only traces"
        raise InputError(
            f"{self.path or 'The record'} has no channel {name!r}. It has {names}.", code=Code.NO_SUCH_CHANNEL
        )

    def close(self) -> None:
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
