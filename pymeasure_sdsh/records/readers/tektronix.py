"""Tektronix `.wfm` (WFM#001 to #003, with FastFrame and IQ) and `.isf`."""

import math
import re
import struct
from dataclasses import replace

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import BinaryFile, Source, full_scale, label
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.record import Channel, Record, complex_channel
from pymeasure_sdsh.records.timebase import rate_from_interval

# Where each version keeps its vertical axis, its time axis and its first frame's curve offsets.
_WFM_OFFSETS = {b"001": (166, 478, 800), b"002": (168, 480, 802), b"003": (168, 488, 818)}
_WFM_TYPES = dict(enumerate(["i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1"]))
_VECTOR, _MIN_MAX = 2, 1
_ISF_HEADER = 8192


def read_wfm(source: Source) -> Record:
    file = source.open()
    mark, version = file.unpack("2s5x3s", 0)
    if version not in _WFM_OFFSETS:
        raise InputError(
            f"it is a WFM#{label(version)} file, and we read up to WFM#003. Save it as CSV or MAT.",
            code=Code.UNKNOWN_FORMAT,
        )
    order = "<" if mark == b"\x0f\x0f" else ">"
    vertical, horizontal, curve = _WFM_OFFSETS[version]
    width, buffer, name, more_frames = file.unpack(order + "BI20x32sI", 15)
    gain, zero, y_unit, code, storage = file.unpack(order + "dd4x20s32xii", vertical)
    interval, unit = file.unpack(order + "d12x20s", horizontal)
    first, last, frame_bytes = file.unpack(order + "4xII4xI", curve)  # leaves out the pre- and post-charge points
    end = buffer + (more_frames + 1) * frame_bytes
    keys = file.peek(min(end, file.size), 1 << 20)
    parts = 2 if b"IQ_" in keys else 1  # I and Q are stored as an envelope's pairs are: only these keys tell them apart
    if storage == _MIN_MAX and parts == 1:
        raise refusals.peak_detect()
    if label(unit).casefold() == "hz":
        raise refusals.spectrum()
    if file.unpack(order + "i", 122)[0] != _VECTOR or storage not in (0, _MIN_MAX):
        raise refusals.not_analogue()
    if code not in _WFM_TYPES or np.dtype(_WFM_TYPES[code]).itemsize != width or last > frame_bytes:
        raise refusals.damaged("its sample type, sample width and curve offsets disagree")

    file.require(end)
    summary = more_frames and version != b"001" and file.unpack(order + "H", 154)[0]
    dtype = order + _WFM_TYPES[code]
    rate, warnings = _iq_rate(interval, keys, order) if parts == 2 else (rate_from_interval(interval), ())
    channels = [
        file.channel(
            label(name) or "Waveform",
            buffer + first + part * width,
            dtype,
            (last - first) // (width * parts),
            rate,
            segments=more_frames + (0 if summary else 1),  # a summary frame, the last, is no acquisition
            stride=width * parts,
            segment_stride=frame_bytes,
        )
        for part in range(parts)
    ]
    unit = headings.si_unit(label(y_unit))
    channels = [replace(channel, gain=gain, offset=zero, rails=full_scale(dtype), unit=unit) for channel in channels]
    channel = complex_channel(channels[0].name, *channels) if parts == 2 else channels[0]
    return Record((channel,), "Tektronix wfm", warnings=warnings)


def _iq_rate(interval_s: float, keys: bytes, order: str) -> tuple[float, tuple[str, ...]]:
    """The rate of I and Q pairs, and warnings. An oscilloscope's interval is from an I to its Q."""
    rate = rate_from_interval(interval_s) / 2
    if not (match := re.search(rb"IQ_sampleRate\x03(.{8})", keys, re.S)):
        return rate, ()
    (stated,) = struct.unpack(order + "d", match[1])
    for candidate in (rate, 2 * rate):
        if math.isclose(stated, candidate, rel_tol=1e-4):
            return candidate, ()
    text = f"The IQ settings state {stated:g} S/s, but the time axis gives {rate:g} S/s, which was used."
    return rate, (refusals.doubtful_rate(f"{text} If that is wrong, give `sample_rate`."),)


def read_isf(source: Source) -> Record:
    """Each curve is a preamble and a block. An envelope that follows a plain curve is left out."""
    file = source.open()
    channels, warnings = [], set()
    position, envelope = 0, False
    while match := re.search(rb":CURVE? *#([1-9])", head := file.peek(position, _ISF_HEADER), re.I):
        preamble = head[: match.start()].decode("latin-1")
        count = int(head[match.end() : match.end() + int(match[1])])
        start = position + match.end() + int(match[1])
        position = start + count
        file.require(position)
        if _keyword(preamble, "PT_F", "Y").startswith("ENV"):
            envelope = True
        else:
            channels.append(_isf_channel(file, preamble, start, count))
            if "average mode" in preamble.casefold():
                warnings.add(refusals.AVERAGED)
    if not channels:
        raise (
            refusals.peak_detect()
            if envelope
            else refusals.damaged(f"no binary curve starts within the limit of {_ISF_HEADER:,} bytes")
        )
    return Record(tuple(channels), "Tektronix isf", warnings=tuple(warnings))


def _keyword(preamble: str, short: str, default: str | None = None) -> str:
    """The value of a keyword, spelt short or long."""
    if match := re.search(rf'(?:^|[:;])\s*{short}\w* +("[^"]*"|[^;]*)', preamble, re.I):
        return match[1].strip('" ').upper()
    if default is None:
        raise refusals.damaged(f"its preamble lacks {short}")
    return default


def _isf_channel(file: BinaryFile, preamble: str, start: int, count: int) -> Channel:
    if _keyword(preamble, "XUN", "S") == "HZ":
        raise refusals.spectrum()
    if _keyword(preamble, "WFMTYP", "ANALOG").startswith("DIG"):
        raise refusals.not_analogue()
    description = _keyword(preamble, "WFI", "")
    if re.search("PE?A?K ?DETECT|ENVELOPE", description):
        raise refusals.peak_detect()
    order = "<" if _keyword(preamble, "BYT_O", "MSB") == "LSB" else ">"
    kind = {"RI": "i", "RP": "u", "FP": "f"}[_keyword(preamble, "BN_F", "RI")]
    dtype = np.dtype(f"{order}{kind}{int(_keyword(preamble, 'BYT_N'))}")
    samples = count // dtype.itemsize
    if (claimed := int(_keyword(preamble, "NR_P", "0"))) > samples:
        raise refusals.truncated(claimed, samples, "samples")
    unit = headings.si_unit(_keyword(preamble, "YUN", "V"))
    interval, gain, code, zero = (float(_keyword(preamble, key)) for key in ("XIN", "YMU", "YOF", "YZE"))
    channel = file.channel(description.split(",")[0] or "Waveform", start, dtype, samples, rate_from_interval(interval))
    return replace(channel, gain=gain, offset=zero - code * gain, rails=full_scale(dtype), unit=unit)
