"""WAV and RF64, as sound cards and software-defined radios write them. They state no volts."""

import re
from dataclasses import replace

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import BinaryFile, Source, full_scale
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers.variables import MOST_CHANNELS
from pymeasure_sdsh.records.record import Channel, Record, complex_channel

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {(_PCM, 1): "u1", (_PCM, 2): "<i2", (_PCM, 3): "<i4", (_PCM, 4): "<i4", (_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8"}
_UNSTATED = 0xFFFFFFFF
_MOST_CHUNKS = 1000


def read(source: Source) -> Record:
    """Two channels are I and Q if the file has a radio's `auxi` chunk, or the word IQ in its name."""
    file = source.open()
    chunks = _chunks(file)
    if b"fmt " not in chunks or b"data" not in chunks:
        raise refusals.damaged("it lacks its format or its samples")
    code, count, rate, frame = file.unpack("<HHI4xH", chunks[b"fmt "][0])
    if code == _EXTENSIBLE:
        (code,) = file.unpack("<H", chunks[b"fmt "][0] + 24)
    if count > MOST_CHANNELS:
        raise refusals.over_limit("number of channels", str(MOST_CHANNELS))
    if not count or frame % count or (code, width := frame // count) not in _TYPES:
        raise InputError("it is a compressed WAV file. Record it as PCM or as floats.", code=Code.UNKNOWN_FORMAT)
    start, size = chunks[b"data"]
    dtype = np.dtype(_TYPES[code, width])
    channels = []
    for index in range(count):
        first = start + index * width + width - dtype.itemsize
        channel = file.channel(f"CH{index + 1}", first, dtype, size // frame, float(rate), stride=frame)
        channel = replace(channel, offset=-128.0 if width == 1 else 0.0, rails=full_scale(dtype), unit="")
        channels.append(_top_three_bytes(channel) if width == 3 else channel)
    if count == 2 and (b"auxi" in chunks or re.search(r"(?i)(?<![a-z])iq(?![a-z])", source.path.stem)):
        channels = [complex_channel("IQ", *channels)]
    return Record(tuple(channels), "WAV")


def _chunks(file: BinaryFile) -> dict[bytes, tuple[int, int]]:
    """Where each chunk's content starts, and its size in bytes."""
    chunks: dict[bytes, tuple[int, int]] = {}
    position = 12
    for _ in range(_MOST_CHUNKS):
        if position + 8 > file.size:
            break
        name, size = file.unpack("<4sI", position)
        position += 8
        if name == b"data" and size == _UNSTATED:  # RF64 states it elsewhere, and a writer to a pipe not at all
            size = file.unpack("<Q", chunks[b"ds64"][0] + 8)[0] if b"ds64" in chunks else file.size - position
        elif name == b"data" and file.size - position - size >= 1 << 32:
            raise refusals.over_limit("size", "4 GB that WAV can state; RF64 has none")
        chunks.setdefault(name, (position, size))
        position += size + size % 2
    return chunks


def _top_three_bytes(channel: Channel) -> Channel:
    """24-bit codes that were read as 32 bits, each with the byte before it."""
    return replace(channel, read=lambda *span: channel.read(*span) >> 8, rails=(-127.0 * 2**16, 127.0 * 2**16))
