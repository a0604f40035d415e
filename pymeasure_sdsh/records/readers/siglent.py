"""Siglent `.bin`: a header, then each channel's codes. No layout has a signature, so each is known by its numbers."""

import struct
from dataclasses import replace

from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records.binary import BinaryFile, Source, full_scale
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.record import Record

_CODES_PER_DIVISION = 25
"""Of an 8-bit code, where the header states none."""
_DATA = 0x800
# The SDS1000X-E's layout, in which a number with its unit takes 16 bytes.
_OLD = {"scales": 0x10, "offsets": 0x50, "points": 0xF4, "rate": 0xF8}
# The later ones start with a version, and a number takes 40 bytes. Version 4 has all of these 4 bytes further on.
_NEW = {"on": 4, "scales": 20, "offsets": 180, "points": 488, "rate": 492, "probes": 576, "width": 608, "codes": 620}
_NEWEST, _UPPER_CHANNELS_ON = 4, 1028
_UNITS = {(0, 1, 1, 0, 1): "V", (0, 0, 1, 1, 1): "A"}  # a type, then the powers of volt and ampere as fractions


def matches_old(head: bytes) -> bool:
    if len(head) < _OLD["rate"] + 16:
        return False
    places = (_OLD["rate"], *range(_OLD["scales"], _OLD["offsets"], 16))
    return max(struct.unpack_from("<4I", head)) == 1 and all(_is_number(head, place) for place in places)


def matches_new(head: bytes) -> bool:
    if len(head) < _DATA or (version := int.from_bytes(head[:4], "little")) > _NEWEST:
        return False
    at = _places(version)
    numbers = all(_is_number(head, at[key]) for key in ("rate", "scales"))
    return numbers and max(struct.unpack_from("<4I", head, at["on"])) <= 1 and head[at["width"]] <= 1


def read_old(source: Source) -> Record:
    file = source.open()
    (points,) = file.unpack("<I", _OLD["points"])
    channels = []
    for slot, index in enumerate(_switched_on(file, 0)):
        channel = file.channel(f"CH{index + 1}", _DATA + slot * points, "u1", points, _number(file, _OLD["rate"]))
        gain = _number(file, _OLD["scales"] + 16 * index) / _CODES_PER_DIVISION
        offset = _number(file, _OLD["offsets"] + 16 * index) - 128 * gain
        channels.append(replace(channel, gain=gain, offset=offset, rails=full_scale("u1")))
    return Record(tuple(channels), "Siglent bin")


def read_new(source: Source) -> Record:
    file = source.open()
    version, start = file.unpack("<II", 0)
    at, start = _places(version), start if version == _NEWEST else _DATA
    (points,), (wide, big_endian) = file.unpack("<I", at["points"]), file.unpack("BB", at["width"])
    width = 2 if wide else 1
    dtype = f"{'>' if big_endian == 1 and version >= 2 else '<'}u{width}"
    channels = []
    for slot, index in enumerate(_switched_on(file, at["on"])):
        (codes,) = file.unpack("<i", at["codes"] + 4 * index)
        if version < 2 or codes <= 0:
            codes = _CODES_PER_DIVISION * 256 ** (width - 1)
        gain, zero = _number(file, at["scales"] + 40 * index) / codes, _number(file, at["offsets"] + 40 * index)
        if version == _NEWEST:  # real files leave the probe out of the scale, and their offset is to be subtracted
            (probe,) = file.unpack("<d", at["probes"] + 8 * index)
            gain, zero = gain * probe, -zero * probe
        unit = _UNITS.get(file.unpack("<5I", at["scales"] + 40 * index + 12), "")
        channel = file.channel(
            f"CH{index + 1}", start + slot * points * width, dtype, points, _number(file, at["rate"])
        )
        offset = zero - gain * 256**width / 2
        channels.append(replace(channel, gain=gain, offset=offset, rails=full_scale(dtype), unit=unit))
    warnings = []
    if version == _NEWEST and 1 in file.unpack("<4I", _UPPER_CHANNELS_ON):
        warnings.append(Notice("Channels 5 to 8 were left out. Save them as CSV.", Code.LEFT_OUT))
    return Record(tuple(channels), "Siglent bin", warnings=tuple(warnings))


def _places(version: int) -> dict[str, int]:
    return {key: place + 4 for key, place in _NEW.items()} if version == _NEWEST else _NEW


def _switched_on(file: BinaryFile, place: int) -> list[int]:
    return [index for index, on in enumerate(file.unpack("<4I", place)) if on]


def _is_number(head: bytes, place: int) -> bool:
    value, prefix = struct.unpack_from("<dI", head, place)
    return 1e-12 < value < 1e12 and 4 <= prefix <= 12


def _number(file: BinaryFile, place: int) -> float:
    """A float, then its SI prefix, of which the eighth is none."""
    value, prefix = file.unpack("<dI", place)
    return value * 1000.0 ** (prefix - 8)
