"""Which channels of a record to demodulate, and where their beats lie."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pymeasure_sdsh.analysis.beats.survey import Survey, alias, survey
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.records import Channel, Record
from pymeasure_sdsh.units import si

_SAME_BEAT = 0.02  # of the highest offset: lines that are further apart are different beats
_SAME_GRID = 0.002  # of the highest offset: so small a shift of the filter changes nothing
_DRIVE_TOLERANCE = 1e-3  # relative; it covers any generator's and scope's clocks
_MOST_OFFSET = 30  # times the signal: float32 then keeps 19 of its 24 bits for the beat
_SAFE_SIZES = (1e-10, 1e10)  # float32 holds their squares, summed over a transform


@dataclass(frozen=True)
class Beats:
    """One channel, or two for a cross-spectrum, with the survey of each."""

    channels: tuple[Channel, ...]
    surveys: tuple[Survey, ...]
    named: bool
    """Whether the user said where the beat is."""
    notes: tuple[str, ...] = ()
    drive: Channel | None = None
    """The channel with a copy of the AOFS's drive."""

    def on_grid_of(self, earlier: list[Survey]) -> Self:
        """With the carrier of an earlier record of the same beat, so that the two can be averaged bin by bin."""
        first = self.surveys[0]
        for known in earlier:
            if known.rate == first.rate and abs(known.carrier - first.carrier) < _SAME_GRID * first.max_offset:
                return replace(self, surveys=(replace(first, carrier=known.carrier), *self.surveys[1:]))
        return self

    def shift_of(self, drive: float) -> float | None:
        """The beat's true frequency in Hz, if it is the AOFS's `drive` or, after a double pass, twice that."""
        beat = self.surveys[0]
        tolerance = _SAME_BEAT * beat.max_offset + _DRIVE_TOLERANCE * drive
        shifts = (drive, 2 * drive)
        return next((f for f in shifts if abs(alias(f, beat.rate, beat.iq) - beat.carrier) < tolerance), None)


def find_beats(record: Record, settings: Settings) -> Beats:
    """The channels that `settings` name, a bench's two detectors, or else the one channel that holds a beat."""
    channels = tuple(record.channel(name) for name in settings.channels)
    drive = record.channel(record.drive_channel) if record.drive_channel else None
    others = tuple(channel for channel in record.channels if channel is not drive)
    if not others or any(channel is drive for channel in channels):
        raise InputError("`drive_channel` names the channel that holds the beat.", code=Code.NOT_THE_DRIVE)
    if not channels and "bench" in record.metadata and len(others) == 2:
        channels = others  # a bench stores two such channels only if it has two detectors
    beats = _surveyed(channels or others, settings) if channels or len(others) == 1 else _only_beat(others, settings)
    return replace(beats, drive=drive and conditioned(drive))


def conditioned(channel: Channel) -> Channel:
    """The channel in codes that float32 holds: not on a huge offset, and of no extreme size."""
    codes = channel.read(0, 0, min(channel.samples, 1 << 16))
    if codes.dtype.itemsize <= 2 or not codes.size or not np.isfinite(codes).all():
        return channel
    wide, narrow = (complex, np.complex64) if np.iscomplexobj(codes) else (float, np.float32)
    centre = 0.0 if wide is complex else float(codes.mean(dtype=float))
    scale = float(np.abs(codes.astype(wide) - centre).max())
    fits = abs(centre) < _MOST_OFFSET * scale and _SAFE_SIZES[0] < scale < _SAFE_SIZES[1]
    if not scale or (fits and np.can_cast(codes.dtype, wide)):
        return channel

    def read(segment: int, start: int, stop: int) -> np.ndarray:
        return ((channel.read(segment, start, stop).astype(wide) - centre) / scale).astype(narrow)

    return replace(
        channel, read=read, gain=channel.gain * scale, offset=channel.offset + channel.gain * centre, rails=None
    )


def _surveyed(channels: tuple[Channel, ...], settings: Settings) -> Beats:
    if not (rate := settings.plain("sample_rate") or channels[0].sample_rate_hz):
        raise InputError(
            'The record states no sample rate. Give it, as in `sample_rate="250 MS/s"`.', code=Code.NO_SAMPLE_RATE
        )
    if len({(channel.samples, channel.segments, channel.sample_rate_hz) for channel in channels}) > 1:
        raise InputError(
            "A cross-spectrum needs two channels of the same length and sample rate.", code=Code.NOT_TWO_DETECTORS
        )
    channels = tuple(conditioned(channel) for channel in channels)
    surveys = tuple(survey(channel, rate, settings.plain("carrier")) for channel in channels)
    first, last = surveys[0], surveys[-1]
    if abs(first.carrier - last.carrier) > _SAME_BEAT * first.max_offset:
        raise AnalysisError(
            f"The two channels hold different beats, at {si(first.carrier, 'Hz')} and {si(last.carrier, 'Hz')}. "
            "A cross-spectrum needs two detectors on one interferometer.",
            code=Code.NOT_TWO_DETECTORS,
        )
    return Beats(channels, surveys, named=settings.carrier is not None)


def _only_beat(channels: tuple[Channel, ...], settings: Settings) -> Beats:
    found, errors = [], []
    for channel in channels:
        try:
            found.append(_surveyed((channel,), settings))
        except AnalysisError as error:
            errors.append(error)
    if not found:
        raise AnalysisError(" ".join(dict.fromkeys(map(str, errors))), code=errors[0].code)
    # Crosstalk puts a faint copy of the beat on idle channels.
    strong = [each for each in found if each.surveys[0].snr(each.surveys[0].max_offset) > 1] or found
    if len(strong) > 1:
        names = ", ".join(f"{each.channels[0].name} ({si(each.surveys[0].carrier, 'Hz')})" for each in strong)
        raise InputError(
            f"Several channels hold a beat: {names}. Name one with `channels`, or two for a cross-spectrum. If one is "
            "a copy of the AOFS's drive, name it with `drive_channel`.",
            code=Code.SEVERAL_BEATS,
        )
    note = f"Channel {strong[0].channels[0].name} was analysed: it is the only one that holds a beat."
    return replace(strong[0], notes=(note,))
