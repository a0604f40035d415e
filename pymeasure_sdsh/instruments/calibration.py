"""The files of a bench's `[calibration]`, checked before anything is measured and copied into each record."""

import math
from dataclasses import replace

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments.codes import Code
from pymeasure_sdsh.instruments.config import BenchConfig
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import Channel, Record, Response, open_record, read_response
from pymeasure_sdsh.records.hdf5 import RecordWriter
from pymeasure_sdsh.units import si

_SAME_DRIVE = 0.01
"""The share by which the drive may differ from the background's. A generator's noise changes little within it."""


def check_calibration(config: BenchConfig) -> None:
    """Refuse a response or a background that cannot be read, or that is not of this bench's channels."""
    response_of(config)
    if config.calibration.background:
        with _open_background(config) as record:
            _matching_channels(config, record)


def response_of(config: BenchConfig) -> Response | None:
    try:
        return read_response(path) if (path := config.calibration.response) else None
    except InputError as error:
        raise error.about("calibration.response") from error


def copy_background(config: BenchConfig, writer: RecordWriter, rate: float, drive: float) -> list[Notice]:
    """Add the stored background to a record of this `rate` and `drive` in Hz. If it does not fit, say so instead."""
    if not config.calibration.background:
        return []
    with _open_background(config) as record:
        channels = _matching_channels(config, record)
        own_rate, own_drive = channels[0].sample_rate_hz or 0.0, record.rf_frequency_hz or drive
        if not (math.isclose(own_rate, rate, rel_tol=1e-6) and math.isclose(own_drive, drive, rel_tol=_SAME_DRIVE)):
            text = (
                f"The background was taken at {si(own_rate, 'S/s')} with a drive of {si(own_drive, 'Hz')}, and this "
                f"record at {si(rate, 'S/s')} with {si(drive, 'Hz')}, so it was not used. Take one at these settings."
            )
            return [Notice(text, Code.BACKGROUND_UNFIT)]
        for channel in channels:
            writer.add(channel, background=True)
    return []


def _open_background(config: BenchConfig) -> Record:
    assert config.calibration.background
    try:
        return open_record(config.calibration.background)
    except InputError as error:
        raise error.about("calibration.background") from error


def _matching_channels(config: BenchConfig, record: Record) -> list[Channel]:
    """The background's channels, under the bench's names. A scope's own file may name them otherwise."""
    names = [f"CH{number}" for number in config.inputs]
    by_name = {channel.name.upper(): channel for channel in record.channels}
    channels = [by_name[name] for name in names] if by_name.keys() >= set(names) else list(record.channels)
    if len(channels) != len(names) or not channels[0].sample_rate_hz:
        raise InputError(
            f"calibration.background: {record.path} must hold {' and '.join(names)} with a sample rate, as this bench "
            "records them. Take it again with `sdsh background`.",
            code=Code.BAD_CALIBRATION,
        )
    return [replace(channel, name=name) for name, channel in zip(names, channels, strict=True)]
