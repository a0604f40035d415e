"""Our own record format: raw ADC codes, their scaling and a snapshot of the bench, in HDF5."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import chain, repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pymeasure_sdsh.errors import InputError, check_format_version
from pymeasure_sdsh.notices import UNCODED, Notice
from pymeasure_sdsh.records.record import Channel, Record
from pymeasure_sdsh.records.response import Response
from pymeasure_sdsh.storage import atomic
from pymeasure_sdsh.version import __version__

if TYPE_CHECKING:
    import h5py

SIGNATURE = rb"(?:.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n"
"""How any HDF5 file starts."""
FORMAT = "pymeasure-sdsh record"
FORMAT_VERSION = 2
"""The newest. A file stays at version 1 unless a reader of that version would misread it: it would take a copy of the
drive for a second detector, and a logged phase or frequency for volts."""


class RecordWriter:
    """Takes a record's channels block by block."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file

    def add(self, channel: Channel, *, dark: bool = False, background: bool = False) -> None:
        """Copy a channel. Its `read` is called once for each block, in order, so it may be a live transfer.

        :param dark: it was taken with the RF off.
        :param background: it was taken with the delay bypassed.
        """
        if dark and background:
            raise InputError(f"Channel {channel.name!r} cannot be both dark and a background.")
        group = self._file.require_group("dark" if dark else "background" if background else "channels")
        codes = None
        for segment in range(channel.segments):
            start = 0
            for block in channel.blocks(segment):
                if codes is None:
                    codes = group.create_dataset(str(len(group)), (channel.segments, channel.samples), block.dtype)
                codes[segment, start : start + block.size] = block
                start += block.size
            if start != channel.samples:
                raise InputError(f"Channel {channel.name!r} gave {start} of its {channel.samples} samples.")
        if codes is None or channel.sample_rate_hz is None:
            raise InputError(f"Channel {channel.name!r} needs samples and a sample rate to be stored.")
        codes.attrs.update(
            name=channel.name, sample_rate_hz=channel.sample_rate_hz, gain_v=channel.gain, offset_v=channel.offset
        )
        if channel.rails:
            codes.attrs["rails"] = channel.rails
        codes.attrs["unit"] = channel.unit
        if channel.unit in ("rad", "Hz"):
            self._file.attrs["format_version"] = 2

    def describe(
        self,
        *,
        delay_s: float | None = None,
        rf_frequency_hz: float | None = None,
        metadata: Mapping[str, Any],
        response: Response | None = None,
        drive_channel: str | None = None,
        wavelength_m: float | None = None,
    ) -> None:
        """Store what the bench knew, as the fields of `Record` with these names.

        The sentences in `metadata["warnings"]` become the record's warnings, and keep their codes.
        """
        known = {
            "delay_s": delay_s,
            "rf_frequency_hz": rf_frequency_hz,
            "drive_channel": drive_channel,
            "wavelength_m": wavelength_m,
        }
        self._file.attrs.update({key: value for key, value in known.items() if value is not None})
        self._file.attrs["metadata"] = json.dumps(metadata, allow_nan=False)
        self._file.attrs["warning_codes"] = json.dumps([Notice.of(w).code for w in metadata.get("warnings", ())])
        if drive_channel is not None:
            self._file.attrs["format_version"] = 2
        if response is not None:
            self._file.pop("response", None)
            group = self._file.create_group("response")
            group["frequency_hz"], group["gain"] = response.frequency, response.gain
            group.attrs["has_phase"] = response.has_phase


@contextmanager
def write_record(path: Path) -> Iterator[RecordWriter]:
    """Write a record under a temporary name, and rename it when the block ends well. No record is ever replaced."""
    import h5py  # slow to import

    if path.exists():
        raise InputError(f"{path} exists, and a record is never replaced. Choose another name.")
    with atomic(path) as partial, h5py.File(partial, "w") as file:
        file.attrs.update(format=FORMAT, format_version=1, software_version=__version__)
        yield RecordWriter(file)


def read(path: Path, resources: ExitStack) -> Record | None:
    """The record in an HDF5 file, or None if it is not one of ours. The file stays open until `resources` closes."""
    import h5py  # slow to import

    file = resources.enter_context(h5py.File(path, "r"))
    if np.ravel(file.attrs.get("format")).tolist() not in ([FORMAT], [FORMAT.encode()]):
        return None
    attrs = {key: value.item() if isinstance(value, np.generic) else value for key, value in file.attrs.items()}
    check_format_version(attrs.get("format_version"), FORMAT_VERSION, "it")
    metadata = json.loads(attrs.get("metadata", "{}"))
    warnings = metadata.get("warnings", ())  # the bench's, such as a depth not granted
    codes = chain(json.loads(attrs.get("warning_codes", "[]")), repeat(UNCODED))
    response = None
    if (group := file.get("response")) is not None:
        response = Response(group["frequency_hz"][()], group["gain"][()], bool(group.attrs["has_phase"]))
    return Record(
        _channels(file["channels"]),
        FORMAT,
        delay_s=attrs.get("delay_s"),
        rf_frequency_hz=attrs.get("rf_frequency_hz"),
        dark=_channels(file.get("dark", {})),
        metadata=metadata,
        warnings=tuple(map(Notice, warnings, codes)),
        response=response,
        drive_channel=attrs.get("drive_channel"),
        background=_channels(file.get("background", {})),
        wavelength_m=attrs.get("wavelength_m"),
    )


def _channels(group: h5py.Group) -> tuple[Channel, ...]:
    return tuple(_channel(group[str(index)]) for index in range(len(group)))


def _channel(codes: h5py.Dataset) -> Channel:
    attrs = codes.attrs
    return Channel(
        name=attrs["name"],
        samples=codes.shape[1],
        sample_rate_hz=float(attrs["sample_rate_hz"]),
        read=lambda segment, start, stop: codes[segment, start:stop],
        gain=float(attrs["gain_v"]),
        offset=float(attrs["offset_v"]),
        segments=codes.shape[0],
        rails=(float(attrs["rails"][0]), float(attrs["rails"][1])) if "rails" in attrs else None,
        unit=attrs.get("unit", "V"),
    )
