"""SigMF: `NAME.sigmf-meta` beside `NAME.sigmf-data`, or both in a `.sigmf` archive."""

import json
import re
import tarfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import BinaryFile, Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import raw
from pymeasure_sdsh.records.readers.variables import MOST_CHANNELS
from pymeasure_sdsh.records.record import Channel, Record, as_segments, part_of

META, DATA = ".sigmf-meta", ".sigmf-data"
_META_BYTES = 16 << 20


def read_pair(source: Source) -> Record:
    """Either file of the pair may be the source."""
    file = source.open(_beside(source.path, source.path.stem + META))
    meta = _meta(file, 0, file.size)
    name = meta["global"].get("core:dataset", source.path.stem + DATA)
    data = source.open(_beside(source.path, re.split(r"[/\\:]", name)[-1]))
    return _record(meta, data, 0, data.size)


def read_archive(source: Source) -> Record:
    file = source.open()
    file.stream.seek(0)
    with tarfile.open(fileobj=file.stream, mode="r:") as archive:
        members = [member for member in archive if member.isfile() and not Path(member.name).name.startswith("._")]
    metas, datas = ([member for member in members if member.name.endswith(ending)] for ending in (META, DATA))
    if len(metas) != 1 or len(datas) != 1:
        raise InputError(
            "it is a tar archive, and not of one SigMF recording. Unpack it, and give a file in it.",
            code=Code.UNKNOWN_FORMAT,
        )
    return _record(_meta(file, metas[0].offset_data, metas[0].size), file, datas[0].offset_data, datas[0].size)


def _beside(path: Path, name: str) -> Path:
    if not (other := path if name.casefold() == path.name.casefold() else path.with_name(name)).is_file():
        raise InputError(f"it is one file of a SigMF pair. Copy the other, {name}, beside it.", code=Code.UNREADABLE)
    return other


def _meta(file: BinaryFile, start: int, size: int) -> dict[str, Any]:
    if size > _META_BYTES:
        raise refusals.over_limit("header", f"{_META_BYTES >> 20} MB")
    return json.loads(file.peek(start, size))


def _record(meta: dict[str, Any], file: BinaryFile, start: int, size: int) -> Record:
    facts, captures = meta["global"], meta.get("captures") or [{}]
    if not (kind := re.fullmatch(r"([rc])([fiu])(8|16|32|64)(?:_([lb])e)?", facts["core:datatype"])):
        raise InputError(f"its datatype {facts['core:datatype']!r:.40} is none of SigMF's.", code=Code.UNKNOWN_FORMAT)
    dtype = np.dtype(f"{'>' if kind[4] == 'b' else '<'}{kind[2]}{int(kind[3]) // 8}")
    if not 1 <= (count := int(facts.get("core:num_channels", 1))) <= MOST_CHANNELS:
        raise refusals.over_limit("number of channels", str(MOST_CHANNELS))
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise InputError("it has headers among its samples. Save each capture by itself.", code=Code.NOT_CONTINUOUS)
    header, trailer = int(captures[0].get("core:header_bytes", 0)), int(facts.get("core:trailing_bytes", 0))
    channels = raw.interleaved(file, start + header, size - header - trailer, dtype, iq=kind[1] == "c", channels=count)
    rate = float(facts["core:sample_rate"]) if "core:sample_rate" in facts else None
    starts = _starts(captures, int(facts.get("core:offset", 0)))
    return Record(tuple(_split(replace(c, sample_rate_hz=rate, unit=""), starts) for c in channels), "SigMF")


def _starts(captures: list[dict[str, Any]], offset: int) -> list[int]:
    """The samples at which a continuous stretch starts. A new time stamp may hide a gap, unless samples are counted."""

    def skipped(capture: dict[str, Any]) -> int:
        return capture.get("core:global_index", capture["core:sample_start"]) - capture["core:sample_start"]

    starts = [int(captures[0].get("core:sample_start", 0))]
    for last, capture in pairwise(captures):
        retuned = capture.get("core:frequency") != last.get("core:frequency")
        stamped = "core:datetime" in capture and "core:global_index" not in capture
        if retuned or stamped or skipped(capture) != skipped(last):
            starts.append(int(capture["core:sample_start"]))
    return [start - offset for start in starts] if starts[0] >= offset else starts


def _split(channel: Channel, starts: list[int]) -> Channel:
    stretches = list(pairwise([*starts, channel.samples]))
    if any(stop <= start for start, stop in stretches):
        raise refusals.damaged("a capture starts after its samples end")
    return as_segments([part_of(channel, start, stop - start) for start, stop in stretches])
