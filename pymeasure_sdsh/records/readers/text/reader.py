"""A text record, converted once into a temporary binary file."""

import io
from dataclasses import replace

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import BinaryFile, Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.readers.table import OVER_RANGE, Column, clip_over_range, to_record
from pymeasure_sdsh.records.readers.text import cells
from pymeasure_sdsh.records.readers.text.encoding import encoding_of
from pymeasure_sdsh.records.readers.text.header import Header, is_result, read_header
from pymeasure_sdsh.records.readers.text.layout import HEAD, Layout, find_layout
from pymeasure_sdsh.records.readers.text.rows import RowParser
from pymeasure_sdsh.records.record import Channel, Record, complex_channel, part_of
from pymeasure_sdsh.records.timebase import rate_from_interval

_EDGE_ROWS = 100
"""An oscilloscope leaves fewer rows than this empty at the ends of a record."""
_MOST_EMPTY = 0.25  # of the rows. More empty ones are the file's line spacing, and no gaps
_FEWEST_DAT_ROWS, _LONGEST_DAT_INTERVAL_S = 100, 1e-3  # beyond these, first values could be a preamble by chance


def read(source: Source) -> Record:
    columns, header = read_columns(source)
    if header.iq_by_turns and len(columns) <= 2:
        *times, values = columns
        i, q = (_every_second(values.channel, first) for first in (0, 1))
        columns = [replace(column, channel=_every_second(column.channel, 0)) for column in times]
        columns.append(replace(values, channel=complex_channel(i.name, i, q)))
    return replace(to_record(columns, "text", source.progress, header.warnings), metadata=header.metadata)


def read_numbers(source: Source) -> tuple[Layout, np.ndarray]:
    """A short table that is no record, such as a gain against frequency: its layout, and a row of numbers a line."""
    with _text(source.open()) as stream:
        layout = _layout(stream, fewest_rows=2)
        return layout, np.concatenate(list(RowParser(layout).blocks(stream)))


def _text(file: BinaryFile) -> io.TextIOWrapper:
    encoding = encoding_of(file.peek(0, HEAD))
    file.stream.seek(0)
    return io.TextIOWrapper(file.stream, encoding, errors="replace")


def read_columns(source: Source, samples: int | None = None, segments: int = 1) -> tuple[list[Column], Header]:
    """The columns, and the header with all warnings. `samples` and `segments` are what a separate file states."""
    file = source.open()
    with _text(file) as stream:
        layout = _layout(stream)
        header = read_header(layout)
        samples, segments = samples or header.samples, max(segments, header.segments)
        if headings.is_spectral(*layout.titles[0]) and not headings.is_frequency(*layout.titles[0]):
            raise refusals.spectrum()
        if samples and samples * segments > file.size:
            raise refusals.truncated(samples * segments, file.size, "samples, a byte or more each")
        cache, parser, filled_rows = source.cache(), RowParser(layout), _FilledRows(len(layout.columns))
        for block in parser.blocks(stream):
            filled_rows.add(block)
            cache.write(np.ascontiguousarray(block).data)
            source.progress("Reading text", file.stream.tell() / file.size)

    rows, warnings = filled_rows.rows, [*layout.warnings, *header.warnings]
    if samples and rows < samples * segments:
        raise refusals.truncated(samples * segments, rows, "rows")
    if rows % segments or (samples and segments > 1 and rows // segments >= 2 * samples):
        raise refusals.damaged(f"its {rows:,} rows do not make the {segments:,} segments that its header states")
    timed = any(headings.is_time_axis(name, unit) for name, unit in layout.titles)
    if parser.comment_line and not timed:
        raise InputError(
            f"the comment on line {parser.comment_line:,} may part two acquisitions, and no time column is named to "
            "tell. Delete the comment, or save each part in a file of its own.",
            code=Code.NOT_CONTINUOUS,
        )
    if 0 < parser.empty_rows < _MOST_EMPTY * rows and len(layout.columns) == 1:
        text = (
            f"{parser.empty_rows:,} empty row(s) among the samples were skipped. With no time column, nothing shows "
            "whether samples are missing there, which would break the phase."
        )
        warnings.append(Notice(text, Code.LEFT_OUT))
    if samples and rows >= 2 * samples * segments and not timed:
        counts = f"{rows:,} rows, and its header states {samples:,}"
        if not header.in_blocks:
            raise InputError(
                f"it has {counts}: it may join several acquisitions. Save each in a file of its own.",
                code=Code.NOT_CONTINUOUS,
            )
        text = f"The file has {counts}. Its blocks were joined, which is right only if the acquisition was continuous."
        warnings.append(Notice(text, Code.JOINED))

    if not (kept := np.flatnonzero(filled_rows.last >= 0)).size:
        raise InputError("all of its values are empty or NaN.", code=Code.NO_WAVEFORM)
    # Channels stay aligned: the rows at either end in which one of them is empty are left out of all.
    first, last = (
        (int(filled_rows.first[kept].max()), int(filled_rows.last[kept].min())) if segments == 1 else (0, rows - 1)
    )
    if first > last:
        raise InputError(
            "its columns have no row in common. Save each channel in a file of its own.", code=Code.NOT_CONTINUOUS
        )
    if (lost := rows - (last - first + 1)) > _EDGE_ROWS:
        text = f"{lost:,} of the {rows:,} rows were left out at the ends, where a column is empty or NaN."
        warnings.append(Notice(text, Code.LEFT_OUT))

    binary, columns = BinaryFile(cache), []
    for index in map(int, kept):
        name, unit = layout.titles[index]
        stride = 8 * len(layout.columns)
        channel = binary.channel(name, 8 * index, float, rows // segments, segments=segments, stride=stride)
        if lost:
            channel = part_of(channel, first, last - first + 1)
        if filled_rows.over_range[index]:
            channel = clip_over_range(channel)
        columns.append(Column(replace(channel, sample_rate_hz=header.rate_hz), unit))
    return [_without_preamble(columns[0])] if len(columns) == 1 else columns, replace(header, warnings=warnings)


def _every_second(channel: Channel, first: int) -> Channel:
    if channel.samples % 2:
        raise refusals.damaged("its rows hold I and Q by turns, and their number is odd")
    return replace(
        channel,
        samples=channel.samples // 2,
        sample_rate_hz=channel.sample_rate_hz and channel.sample_rate_hz / 2,
        read=lambda segment, start, stop: channel.read(segment, 2 * start, 2 * stop)[first::2],
    )


def _without_preamble(column: Column) -> Column:
    """Tektronix's `.dat` starts with bare numbers: the length, the interval and a few more."""
    channel, head = column.channel, column.head
    extra = channel.samples - head[0]
    if head.size < _FEWEST_DAT_ROWS or extra not in range(2, 7) or not 0 < head[1] < _LONGEST_DAT_INTERVAL_S:
        return column
    channel = part_of(channel, int(extra), int(head[0]))
    return replace(column, channel=replace(channel, sample_rate_hz=rate_from_interval(float(head[1]))))


def _layout(stream: io.TextIOWrapper, fewest_rows: int = 3) -> Layout:
    """Leaves the stream at the first row of numbers."""
    head = stream.read(HEAD)
    if is_result(head[:65536]):
        raise InputError(
            "it is a result (a spectrum), not a record. Give the record that it was made from.", code=Code.RESULT
        )
    lines = cells.normalise(head).split("\n")
    try:
        layout = find_layout(lines[:-1] if len(head) == HEAD and len(lines) > 1 else lines, fewest_rows)
    except InputError as error:
        if error.code == Code.NO_WAVEFORM and len(head) == HEAD:
            raise refusals.over_limit(
                "header", f"{HEAD:,} characters, within which rows of numbers must start"
            ) from None
        raise
    stream.seek(0)
    for _ in range(layout.first_line):
        stream.readline()
    return layout


class _FilledRows:
    """Each column's first and last row with a value, and whether it has over-range marks."""

    def __init__(self, columns: int) -> None:
        self.rows = 0
        self.first = np.full(columns, -1)
        self.last = np.full(columns, -1)
        self.over_range = np.zeros(columns, bool)

    def add(self, block: np.ndarray) -> None:
        for index, values in enumerate(block.T):
            if (filled := np.flatnonzero(~np.isnan(values))).size:
                if self.first[index] < 0:
                    self.first[index] = self.rows + filled[0]
                self.last[index] = self.rows + filled[-1]
                self.over_range[index] |= (np.abs(values) >= OVER_RANGE).any()
        self.rows += len(block)
