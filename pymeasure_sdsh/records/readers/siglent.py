"""Siglent `.bin` as the SDS1000X-E writes it: a 2 kB header, then each channel's 8-bit codes."""

import struct
from dataclasses import replace

from pymeasure_sdsh.records.binary import Source, full_scale
from pymeasure_sdsh.records.record import Record

_CODES_PER_DIVISION = 25
_DATA, _POINTS, _RATE, _SCALES, _OFFSETS = 0x800, 0xF4, 0xF8, 0x10, 0x50


def matches(head: bytes) -> bool:
    """The layout has no signature: this looks for four on/off flags, and for numbers where they belong."""
    if len(head) < _RATE + 16:
        return False
    flags = struct.unpack_from("<4I", head)
    numbers = [struct.unpack_from("<dI", head, offset) for offset in (_RATE, *range(_SCALES, _OFFSETS, 16))]
    return max(flags) == 1 and all(1e-12 < value < 1e12 and 4 <= prefix <= 12 for value, prefix in numbers)


def read(source: Source) -> Record:
    file = source.open()

    def number(offset: int) -> float:
        value, prefix = file.unpack("<dI", offset)
        return value * 1000.0 ** (prefix - 8)

    (points,) = file.unpack("<I", _POINTS)
    channels = []
    for slot, index in enumerate(index for index, on in enumerate(file.unpack("<4I", 0)) if on):
        channel = file.channel(f"CH{index + 1}", _DATA + slot * points, "u1", points, number(_RATE))
        gain = number(_SCALES + 16 * index) / _CODES_PER_DIVISION
        offset = number(_OFFSETS + 16 * index) - 128 * gain
        channels.append(replace(channel, gain=gain, offset=offset, rails=full_scale("u1")))
    return Record(tuple(channels), "Siglent bin")
