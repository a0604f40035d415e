"""Opening a record of any known format."""

import math
from collections import Counter
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.records import refusals, registry, trace_or_record
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import archives, raw, signatures, unknown
from pymeasure_sdsh.records.readers.text.encoding import is_text
from pymeasure_sdsh.records.record import Channel, Record
from pymeasure_sdsh.units import QuantityLike, positive, si

_SCREEN_POINTS = 2048
_SCREEN_FORMATS = ("text", "Keysight bin", "Rigol bin")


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
                record = trace_or_record.as_traces(record)
            elif kind is None and rate is None and record.channels:
                trace_or_record.refuse_unmarked_trace(record)
            if not (channels := _checked(record.channels, path)) and not record.traces:
                raise refusals.not_analogue()
            dark, background = _checked(record.dark, path), _checked(record.background, path)
        warnings = list(record.warnings)
        volts = channels and all(channel.unit == "V" for channel in channels)  # a log is short by nature
        if record.format in _SCREEN_FORMATS and volts and (samples := channels[0].samples) <= _SCREEN_POINTS:
            warnings.append(
                Notice(
                    f"With only {samples} samples this may be the screen's trace, whose rate is not the acquisition's. "
                    "Export the whole memory.",
                    Code.SCREEN_TRACE,
                )
            )
        record = replace(record, channels=channels, dark=dark, background=background, warnings=tuple(warnings))
        if rate is not None:
            record = _at_rate(record, rate)
        return replace(record, path=path, resources=source.resources.pop_all())


def _read(source: Source, raw_type: str | None) -> Record:
    if source.path.is_dir():
        raise InputError("it is a folder. Give a file in it.", code=Code.UNREADABLE)
    head = signatures.read_head(source.path)
    if raw_type is None and (own := registry.find(source.path, head)):
        return source.resources.enter_context(own.read(source.path))
    if archives.is_gzip(head):
        source = archives.gunzip(source)
        head = signatures.read_head(source.path)
    if refusal := unknown.foreign(source.path, head):
        raise refusal
    if not head:
        raise InputError("it is empty. Copy or save it again.", code=Code.DAMAGED)

    read = signatures.certain(source.path, head)
    if read or signatures.has_rows(head):
        if raw_type is not None:
            raise InputError(
                "it has a format of its own. Leave out `raw_type`, which is for files with no header.",
                code=Code.WRONG_RAW_TYPE,
            )
        return read(source) if read else trace_or_record.read_text(source, head)
    if (raw_type := raw.ENDINGS.get(source.path.suffix.casefold()) if raw_type is None else raw_type) is not None:
        return raw.read(source, raw_type)
    if is_text(head):
        return trace_or_record.read_text(source, head)
    if read := signatures.likely(source.path, head):
        return read(source)
    raise unknown.refusal(head)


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
