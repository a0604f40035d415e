"""Rohde & Schwarz pairs: a header `NAME.bin` or `NAME.csv`, and the samples in `NAME.Wfm.bin` or `NAME.Wfm.csv`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import BinaryFile, Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers.text.encoding import decode
from pymeasure_sdsh.records.readers.text.reader import read_columns
from pymeasure_sdsh.records.record import Channel, Record, part_of
from pymeasure_sdsh.records.timebase import even_spacing, rate_from_interval

_HEADER_LIMIT = 1 << 22
_FORMATS = {"INT8": "i1", "INT16": "i2", "FLOAT": "f4"}


def is_header(head: bytes) -> bool:
    text = decode(head)
    if text.startswith("<?xml"):
        return "<Database" in text and 'SaveItemType="Data"' in text
    return bool(re.search(r"^Resolution:\S+:", text, re.M) and re.search(r"^RecordLength:\d+:", text, re.M))


def is_samples(path: Path) -> bool:
    return path.name.casefold().endswith((".wfm.bin", ".wfm.csv"))


def companion(path: Path) -> Path:
    """The other file of a pair, in whatever case a USB stick gave its name. It need not exist."""
    other = path.with_name((path.stem[:-4] if is_samples(path) else path.stem + ".Wfm") + path.suffix)
    if other.exists():
        return other
    return next((near for near in path.parent.iterdir() if near.name.casefold() == other.name.casefold()), other)


class _Header:
    """Each key has one value, or one for each of the oscilloscope's channels."""

    def __init__(self, text: str) -> None:
        self.is_xml = text.startswith("<?xml")
        self.values: dict[str, list[str]] = {}
        if self.is_xml:
            if "</Database>" not in text:
                raise refusals.damaged("its header has no end")
            for element in text.split("<Prop ")[1:]:
                attributes = dict(re.findall(r'\b(\w+)="([^"]*)"', element))
                items = [value for key, value in attributes.items() if key.startswith("I_")]
                self.values[attributes["Name"]] = items or [attributes.get("Value", "")]
        else:
            for line in text.splitlines():
                key, *items = line.strip('" ').split(":")
                self.values[key] = (items[1:] if key.startswith("MultiChannel") and len(items) > 2 else items) or [""]

    def text(self, key: str) -> str:
        return self.values.get(key, [""])[0].upper()

    def count(self, key: str, default: int = 0) -> int:
        return int(self.text(key) or default)

    def number(self, key: str, slot: int | None = None) -> float:
        value = self.values[key][0] if slot is None else self.values["MultiChannel" + key][slot]
        return float(value.replace(",", "."))

    def slots(self) -> list[int | None]:
        states = self.values.get("MultiChannelExportState", []) if self.text("MultiChannelExport")[-2:] == "ON" else []
        slots: list[int | None] = [slot for slot, state in enumerate(states) if state.upper().endswith("ON")]
        return slots or [None]

    def name(self, slot: int | None) -> str:
        name = self.values.get("Source", ["Waveform"])[0] if slot is None else self.values["MultiChannelSource"][slot]
        return re.sub(r"CH(\d)_TR(\d)", r"Ch\1Wfm\2", name.removeprefix("eRS_SIGNAL_SOURCE_"))

    def dtype(self) -> np.dtype:
        for name, code in _FORMATS.items():
            if name in self.text("SignalFormat"):
                return np.dtype("<" + code)
        raise InputError(
            f"its SignalFormat {self.text('SignalFormat')!r} is unknown. Export float or integer values.",
            code=Code.UNKNOWN_FORMAT,
        )


def read(source: Source) -> Record:
    other = companion(source.path)
    if not other.is_file():
        raise InputError(
            f"it is one file of a Rohde & Schwarz pair. Copy the other, {other.name}, to the same folder.",
            code=Code.UNREADABLE,
        )
    header_path, samples_path = (other, source.path) if is_samples(source.path) else (source.path, other)
    if (file := source.open(header_path)).size > _HEADER_LIMIT:
        raise refusals.over_limit("header", f"{_HEADER_LIMIT >> 20} MB")
    header = _Header(decode(file.peek(0, file.size)))
    modes = header.text("DecimationMode") + header.text("TraceArithmetics") + header.text("TraceType")
    if "PEAK" in modes or "ENVELOPE" in modes or header.count("InterleavedTraceCount") > 1:
        raise refusals.peak_detect()
    if re.search("SPECTR|FFT", header.text("SourceType") + header.text("TraceType")) or "DB" in header.text("BaseUnit"):
        raise refusals.spectrum()

    rate = rate_from_interval(header.number("SignalResolution" if header.text("SignalResolution") else "Resolution"))
    samples = header.count("SignalRecordLength", header.count("RecordLength"))
    if header.is_xml:
        kind, traces = "bin", _binary_traces(source.open(samples_path), header, samples)
    else:
        kind, traces = "csv", _text_traces(replace(source, path=samples_path), header, samples)
    channels = []
    for slot, trace in zip(header.slots(), traces, strict=True):
        if trace.samples != samples:  # the filters' settling samples surround the record
            trace = part_of(trace, header.count("LeadingSettlingSamples"), samples)
        channels.append(_scaled(replace(trace, name=header.name(slot), sample_rate_hz=rate), header, slot))
    warnings = (refusals.AVERAGED,) if "AVERAGE" in modes else ()
    return Record(tuple(channels), f"Rohde & Schwarz {kind}", warnings=warnings)


def _binary_traces(file: BinaryFile, header: _Header, samples: int) -> list[Channel]:
    """Eight bytes, then a row for each sample: a float64 time in the XY form, and a value for each channel."""
    dtype, channels, segments = header.dtype(), len(header.slots()), header.count("NumberOfAcquisitions", 1)
    time = 8 if "XY" in header.text("SignalFormat") else 0
    row = time + channels * dtype.itemsize
    stored = header.count("SignalHardwareRecordLength", samples)
    file.require(size := 8 + segments * stored * row)
    if file.size != size:
        raise InputError(
            f"its samples take {file.size:,} bytes, and its header describes {size:,}. Check that both files are "
            "from one export, made without time stamps.",
            code=Code.DAMAGED,
        )
    return [
        file.channel("", 8 + time + index * dtype.itemsize, dtype, stored, segments=segments, stride=row)
        for index in range(channels)
    ]


def _text_traces(source: Source, header: _Header, samples: int) -> list[Channel]:
    channels, segments = len(header.slots()), header.count("NumberOfAcquisitions", 1)
    file = source.open()
    if header.dtype().itemsize == 1 and not re.fullmatch(r"[-+\d.,;eE\s]*", decode(file.peek(0, 4096))):
        row = 2 * channels + 1  # raw mode may write each code as a byte, between commas and before CR LF
        if file.size != segments * samples * row or file.peek(row - 2, 2) != b"\r\n":
            raise InputError(
                "its samples are raw bytes in rows of uneven length. Export it as .bin, or in volts.",
                code=Code.UNKNOWN_FORMAT,
            )
        return [file.channel("", 2 * index, "i1", samples, segments=segments, stride=row) for index in range(channels)]

    traces = [column.channel for column in read_columns(source, samples, segments)[0]]
    if len(traces) == channels + 1:
        spacing = even_spacing(replace(traces.pop(0), name="time"), source.progress)
        if abs(spacing.interval / header.number("Resolution") - 1) > 1e-3 + spacing.uncertainty:
            raise InputError(
                "its time column contradicts its header. Check that both files are from one export.", code=Code.DAMAGED
            )
    if len(traces) != channels or traces[0].samples not in (samples, header.count("SignalHardwareRecordLength")):
        raise InputError(
            "its columns or rows do not match its header. Check that both files are from one export.", code=Code.DAMAGED
        )
    return traces


def _scaled(channel: Channel, header: _Header, slot: int | None) -> Channel:
    dtype = header.dtype()
    if dtype.kind == "f":
        return channel
    levels = 253 * 256 ** (dtype.itemsize - 1)  # across the screen's height
    scale = header.number("VerticalScale", slot)
    return replace(
        channel,
        gain=scale * header.count("VerticalDivisionCount", 10) / levels,
        offset=header.number("VerticalOffset", slot) - header.number("VerticalPosition", slot) * scale,
        rails=(-levels / 2, levels / 2),
    )
