"""Files of named arrays and scalars (NumPy, MATLAB, HDF5): which are signals, which is time, which is the rate."""

import re
from collections.abc import Callable
from dataclasses import replace
from math import isclose

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import BinaryFile, Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import headings
from pymeasure_sdsh.records.readers.table import Column, clip_over_range, to_record
from pymeasure_sdsh.records.record import Channel, Record
from pymeasure_sdsh.records.timebase import rate_from_interval

MOST_CHANNELS = 64
_RATE = re.compile(r"(?:fs|srate|rate|sampl(?:e|ing)(?:rate|freq|frequency))(?:hz)?")
_INTERVAL = re.compile(r"(?:dt|tinterval|xinc|xincrement|xdelta|spacing|sampl(?:e|ing)(?:interval|period))s?")


class Variables:
    """Names are paths, such as `Channel_1/Data`. A scalar describes the arrays beside it and below it."""

    def __init__(self) -> None:
        self.arrays: dict[str, list[Channel]] = {}
        self.scalars: dict[str, float | str] = {}

    def add(self, name: str, shape: tuple[int, ...], trace: Callable[[int, int], Channel]) -> None:
        """Add a numeric array. `trace(axis, index)` gives one of the lines that run along `axis`."""
        long = [length for length in shape if length != 1]
        if 0 in shape:
            return
        if not long:
            self.scalars[name] = float(trace(0, 0).read(0, 0, 1)[0].real)
            return
        if len(long) > 2 or (len(long) == 2 and min(long) > MOST_CHANNELS):
            raise InputError(
                f"its array {name or 'of samples'} has the shape {shape}. Save one row or column for each channel, "
                f"{MOST_CHANNELS} at most.",
                code=Code.OVER_LIMIT,
            )
        axis = shape.index(max(long))
        self.arrays[name] = [trace(axis, index) for index in range(min(long) if len(long) == 2 else 1)]

    def add_stored(
        self, name: str, shape: tuple[int, ...], file: BinaryFile, offset: int, dtype: np.dtype, item: int
    ) -> None:
        """Add an array that lies in a file in C order, with `item` bytes from one element to the next."""
        long = [length for length in shape if length != 1] or [1]

        def trace(axis: int, index: int) -> Channel:
            if len(long) == 2 and long[0] >= long[1]:
                return file.channel("", offset + index * item, dtype, long[0], stride=long[1] * item)
            return file.channel("", offset + index * long[-1] * item, dtype, long[-1], stride=item)

        self.add(name, shape, trace)

    def record(self, format: str, source: Source) -> Record:
        """The longest arrays are the record. Those of a trace stay as they are, with their units in the metadata."""
        if not self.arrays:
            raise InputError("it holds no array of numbers.", code=Code.NO_WAVEFORM)
        longest = max(traces[0].samples for traces in self.arrays.values())
        columns, warnings = [], []
        for path, traces in self.arrays.items():
            if traces[0].samples == longest:
                columns += self._columns(path, traces)
            elif traces[0].samples > MOST_CHANNELS:
                warnings.append(
                    Notice(f"The array {path!r} was left out: it is shorter than the others.", Code.LEFT_OUT)
                )
        if source.kind == "trace":
            channels, units = tuple(column.channel for column in columns), [column.unit for column in columns]
            return Record(channels, format, metadata={"column_units": units}, warnings=tuple(warnings))
        return to_record(columns, format, source.progress, warnings)

    def _columns(self, path: str, traces: list[Channel]) -> list[Column]:
        facts = {
            re.sub(r"[\W_]", "", name.rpartition("/")[2]).casefold(): value
            for name, value in sorted(self.scalars.items(), key=lambda item: item[0].count("/"))
            if "/" not in name or f"{path}/".startswith(name.rpartition("/")[0] + "/")
        }
        if headings.is_spectral("", str(facts.get("horizontalunits", facts.get("xunits", "")))):
            raise refusals.spectrum()
        numbers = {key: value for key, value in facts.items() if isinstance(value, float)}
        rates = [value for key, value in numbers.items() if _RATE.fullmatch(key)]
        parts = 2 if facts.get("waveformtype") == "IQ" else 1  # Tektronix's interval is from an I to its Q
        rates += [rate_from_interval(value * parts) for key, value in numbers.items() if _INTERVAL.fullmatch(key)]
        if not all(isclose(rate, rates[0], rel_tol=1e-6) for rate in rates):
            raise InputError(
                "its variables state different sample rates. Save it with only the record's own.", code=Code.AMBIGUOUS
            )

        group, _, leaf = path.rpartition("/")
        name, unit = headings.split(group if group and leaf == "Data" else leaf)
        if not (unit or headings.is_time(name)):
            unit = str(facts.get("verticalunits", facts.get("yunits", "")))
        columns = []
        for number, trace in enumerate(traces, 1):
            if trace.samples < (claimed := numbers.get("length", 0) if "tinterval" in numbers else 0):
                raise refusals.truncated(int(claimed), trace.samples, "samples")
            if "tinterval" in numbers:  # PicoScope marks over-range with infinities
                trace = clip_over_range(trace)
            if "yinc" in numbers and trace.read(0, 0, 1).dtype.kind == "i":  # Keysight
                trace = replace(trace, gain=numbers["yinc"], offset=numbers.get("yorg", 0.0))
            title = f"{name} {number}" if name and len(traces) > 1 else name
            columns.append(Column(replace(trace, name=title, sample_rate_hz=rates[0] if rates else None), unit))
        return columns
