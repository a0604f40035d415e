"""Opening a record of any known format."""

import math
import re
from collections import Counter
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.lib.format import MAGIC_PREFIX

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.records import refusals, registry
from pymeasure_sdsh.records.binary import Source, read_head
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.record import Channel, Record
from pymeasure_sdsh.units import QuantityLike, positive, si

_SCREEN_POINTS = 2048
"""A screen's trace has no more points, and an acquisition's memory has."""
_SCREEN_FORMATS = ("text", "Keysight bin", "Rigol bin")
_USUAL_DECIBELS = (-200, -10)
"""Where nearly all of a trace's levels lie, and a beat's samples do not."""
_NEARLY_ALL = 0.9
_GZIP = re.compile(rb"\x1f\x8b\x08(?![\x20-\xff])")


def open_record(
    path: str | PathLike[str],
    *,
    sample_rate: QuantityLike | None = None,
    raw_type: str | None = None,
    progress: Progress = silent,
    kind: str | None = None,
) -> Record:
    """Open a file of any known format, recognised by its content. Close the record, or use it in a `with` block.

    :param sample_rate: for a file that states none. It overrides the file's own, with a warning.
    :param raw_type: the NumPy type of a file with no header, such as `int16`, `>i2`, `cf32` or `cu8`.
    :param progress: called while text is converted or an archive is unpacked.
    :param kind: `trace` for a table of frequencies and levels that does not say so itself. `beat`, `phase` and
        `frequency` keep a table from being taken for a trace.
    """
    path = Path(path)
    rate = None if sample_rate is None else positive(sample_rate, "Hz", "sample_rate")
    source = Source(path, progress, kind=kind)
    with source.resources:
        with refusals.naming(path):
            record = _read(source, raw_type)
            if kind == "trace":
                from pymeasure_sdsh.records.traces.reader import as_traces

                record = as_traces(record)
            elif kind is None and rate is None and record.channels:
                _refuse_unmarked_trace(record)
            if not (channels := _checked(record.channels, path)) and not record.traces:
                raise refusals.not_analogue()
            dark, background = _checked(record.dark, path), _checked(record.background, path)
        record = replace(record, channels=channels, dark=dark, background=background)
        volts = {channel.unit for channel in channels} == {"V"}  # a log is short by nature
        if record.format in _SCREEN_FORMATS and volts and channels[0].samples <= _SCREEN_POINTS:
            text = (
                f"With only {channels[0].samples} samples this may be the screen's trace, whose rate is not the "
                "acquisition's. Export the whole memory."
            )
            record = replace(record, warnings=(*record.warnings, Notice(text, Code.SCREEN_TRACE)))
        if rate is not None:
            record = _at_rate(record, rate)
        return replace(record, path=path, resources=source.resources.pop_all())


def _read(source: Source, raw_type: str | None) -> Record:
    if source.path.is_dir():
        raise InputError("it is a folder. Give a file in it.", code=Code.UNREADABLE)
    head = read_head(source.path)
    if raw_type is None and (read := registry.find(source.path, head)):
        return source.resources.enter_context(read(source.path))
    # Each reader is imported only now, so that the commonest files do not wait for all the others.
    if _GZIP.match(head):
        from pymeasure_sdsh.records.readers.archives import gunzip

        source = gunzip(source)
        head = read_head(source.path)
    if raw_type is None and source.path.suffix == ".npy" and head.startswith(MAGIC_PREFIX):
        from pymeasure_sdsh.records.readers.numpy_files import read_npy

        return read_npy(source)
    from pymeasure_sdsh.records import hdf5

    if raw_type is None and re.match(hdf5.SIGNATURE, head, re.S) and (ours := hdf5.read(source.path, source.resources)):
        return ours
    from pymeasure_sdsh.records.foreign import read_any

    return read_any(source, head, raw_type)


def _refuse_unmarked_trace(record: Record) -> None:
    """Refuse decibels beside a column that gave no rate: with a stated rate they would be analysed as a beat."""
    doubted = any(Notice.of(warning).code == Code.RATE_DOUBTFUL for warning in record.warnings)
    if not doubted or (channel := record.channels[0]).sample_rate_hz:
        return
    values, (low, high) = next(channel.blocks()).real, _USUAL_DECIBELS
    if np.mean((low < values) & (values < high)) > _NEARLY_ALL:
        raise InputError(
            'it seems to be a spectrum in dB with no headings. If it is, give `kind="trace"`. If it is a record in '
            'time after all, give `kind="beat"`.',
            code=Code.SPECTRUM,
        )


def _checked(channels: tuple[Channel, ...], path: Path) -> tuple[Channel, ...]:
    """Give each channel a name of its own, and a `read` whose failures name the file."""
    seen: Counter[str] = Counter()

    def checked(channel: Channel) -> Channel:
        rate = 1.0 if channel.sample_rate_hz is None else channel.sample_rate_hz
        if not (0 < rate < math.inf and 0 < abs(channel.gain) < math.inf and math.isfinite(channel.offset)):
            raise refusals.damaged(f"channel {channel.name!r} has an impossible sample rate or scale")
        if channel.samples < 1:
            raise refusals.damaged(f"channel {channel.name!r} has no samples")

        def read(segment: int, start: int, stop: int) -> np.ndarray:
            with refusals.naming(path):
                codes = channel.read(segment, start, stop)
                if codes.size != stop - start:
                    raise refusals.truncated(stop, start + codes.size, "samples")
            return codes

        seen[channel.name] += 1
        name = channel.name if seen[channel.name] == 1 else f"{channel.name} ({seen[channel.name]})"
        return replace(channel, name=name, read=read)

    return tuple(map(checked, channels))


def _at_rate(record: Record, rate: float) -> Record:
    own = dict.fromkeys(channel.sample_rate_hz for channel in record.channels)
    warnings = [warning for warning in record.warnings if Notice.of(warning).code != Code.RATE_DOUBTFUL]
    warnings += [
        Notice(
            f"The stated sample rate, {si(rate, 'S/s', 8)}, was used, although the file gives {si(other, 'S/s', 8)}.",
            Code.RATE_OVERRIDDEN,
        )
        for other in own
        if other and not math.isclose(other, rate, rel_tol=1e-6)
    ]

    def at_rate(channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
        return tuple(replace(c, sample_rate_hz=rate) if c.sample_rate_hz in own else c for c in channels)

    channels, dark, background = map(at_rate, (record.channels, record.dark, record.background))
    return replace(record, channels=channels, dark=dark, background=background, warnings=tuple(warnings))
