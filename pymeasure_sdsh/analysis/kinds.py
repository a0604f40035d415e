"""What a record seems to hold: a beat, or a log of a phase or a frequency. Where that is in doubt, it is refused."""

import re
from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.logs import codes as logs
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import Channel, Record
from pymeasure_sdsh.records.readers import headings

_UNITS = {"phase": "rad", "frequency": "Hz"}
_KINDS = {unit: kind for kind, unit in _UNITS.items()}
_BY_PRODUCT = re.compile(r"(?:^|[\s_])(?:i|q|x|y|r|amplitude|magnitude)$", re.I)  # of a phasemeter or a lock-in
_SCOPE_RATE = 1e6  # S/s: beside a phase or a frequency, so fast a signal is the beat itself
_GLANCE = 1 << 16
_LEAST_COUNTED = 1e5  # a level beyond a 16-bit code or any detector's volts
_LEAST_STEADY = 10.0  # times their scatter: a counter's readings stay far from zero
_LEAST_CORRELATION = 0.2  # the noises of two idle channels share less
_LEAST_WANDER = 30.0  # of a walk's whole range to its single step; that of white noise is 6


@dataclass(frozen=True)
class Log:
    """One column to analyse, or two for a cross-spectrum."""

    channels: tuple[Channel, ...]
    kind: str
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()


def find_log(record: Record, settings: Settings) -> Log | None:
    """None for a record that is to be demodulated."""
    if settings.kind == "beat":
        return None
    named = tuple(record.channel(name) for name in settings.channels)
    logged = [channel for channel in record.channels if _seems(channel) and _varies(channel)]
    if settings.kind not in _UNITS and not any(map(_seems, named or record.channels)):
        if logged and any(_BY_PRODUCT.search(channel.name) for channel in named):
            raise AnalysisError(
                f"The file seems to be a phasemeter's log, in which {named[0].name} is a by-product and no beat. "
                f'Name what it measured, as in `channels="{_best(logged)[0].name}"`.',
                code=Code.WRONG_KIND,
            )
        return None
    others = [channel for channel in record.channels if not (_seems(channel) or _BY_PRODUCT.search(channel.name))]
    if others and not (named or settings.kind) and (not logged or (others[0].sample_rate_hz or 0) > _SCOPE_RATE):
        return None  # a scope's record, with a column such as the generator's frequency
    channels = named or _only_log(record, logged, settings.kind)
    kinds = {_kind(channel, settings.kind) for channel in channels}
    if len(kinds) > 1:
        raise InputError(
            "A cross-spectrum needs two phases or two frequencies. Name one column with `channels`.",
            code=Code.NOT_TWO_DETECTORS,
        )
    kind, warnings, notes = kinds.pop(), [], []
    if not named and len(record.channels) > 1:
        notes.append(f"Column {channels[0].name} was analysed.")
    for channel in channels:
        if channel.unit not in _KINDS and kind == "phase":
            text = (
                f"Column {channel.name} states no unit of phase, and was taken to be in radians. In cycles the true "
                "spectrum is 16 dB higher, and in degrees 35 dB lower. State the unit, as in the heading Phase (rad)."
            )
            warnings.append(Notice(text, logs.Code.UNIT_ASSUMED))
        elif channel.unit not in _KINDS:
            notes.append(f"Column {channel.name} states no unit of frequency, and was taken to be in Hz.")
    return Log(channels, kind, tuple(warnings), tuple(notes))


def explained(error: AnalysisError, record: Record, settings: Settings) -> AnalysisError:
    """A refusal for want of a beat, with what the samples look like instead."""
    channels = tuple(record.channel(name) for name in settings.channels) or record.channels
    if error.code not in (Code.NO_BEAT, Code.TOO_SHORT) or settings.kind or "bench" in record.metadata:
        return error
    rows = [_glance(channel) for channel in channels]
    if not all(row.size > 2 and np.isrealobj(row) and np.ptp(row) for row in rows):
        return error
    if len(rows) == 1 and _is_counted(rows[0]):
        return AnalysisError(
            f"Channel {channels[0].name} holds no beat. Its values stay near {rows[0].mean():.4g}, as in a "
            'counter\'s log. If they are frequencies in Hz, give `kind="frequency"`.',
            code=Code.WRONG_KIND,
        )
    if error.code == Code.TOO_SHORT or not (all(map(_wanders, rows)) or _move_together(rows)):
        return error
    if len(rows) == 1:
        hint = (
            'Its values wander slowly. Only if they are a logged phase or frequency, give `kind="phase"` or '
            '`kind="frequency"`. One homodyne port alone gives no spectrum.'
        )
    else:
        hint = (
            "If the channels are homodyne ports, they trace too short an arc for an ellipse: name "
            "them with `channels`, and give `ellipse_record`."
        )
    return AnalysisError(f"{error} {hint}", code=error.code)


def _seems(channel: Channel) -> str | None:
    """The kind of log that a column's unit, or else its name, suggests."""
    if channel.unit:
        return _KINDS.get(channel.unit)
    if headings.is_frequency(channel.name, ""):
        return "frequency"
    return "phase" if headings.is_phase(channel.name, "") else None


def _kind(channel: Channel, stated: str | None) -> str:
    seems = _seems(channel)
    if np.iscomplexobj(channel.read(0, 0, min(channel.samples, 1))):
        raise InputError(
            f"Channel {channel.name} holds I and Q, and is no log of a {stated or seems}. Leave `kind` out.",
            code=Code.WRONG_KIND,
        )
    if stated in _UNITS and seems in (None, stated):
        return stated
    if not seems:
        raise InputError(
            f"Column {channel.name} is no phase or frequency. Name one column with `channels`.", code=Code.WRONG_KIND
        )
    if stated:
        raise InputError(
            f'Column {channel.name} is a {seems} by its heading, and no {stated}. Give `kind="{seems}"`.',
            code=Code.WRONG_KIND,
        )
    if not channel.unit:
        raise InputError(
            f"The file seems to be a log of a {seems}, but column {channel.name} states no unit. If it is in "
            f'{_UNITS[seems]}, give `kind="{seems}"`. Otherwise put the unit into its heading, as in '
            f"{channel.name} ({'cyc' if seems == 'phase' else 'MHz'}).",
            code=Code.WRONG_KIND,
        )
    return seems


def _only_log(record: Record, logged: list[Channel], kind: str | None) -> tuple[Channel]:
    found = (
        [channel for channel in logged if _seems(channel) == kind]
        or _best(logged)
        or [channel for channel in record.channels if _varies(channel)]
        or record.channels[:1]
    )
    if len(found) > 1:
        raise InputError(
            f"Several columns may hold the log: {', '.join(channel.name for channel in found)}. Name one with "
            "`channels`, or two for a cross-spectrum.",
            code=logs.Code.SEVERAL_LOGS,
        )
    return (found[0],)


def _best(logged: list[Channel]) -> list[Channel]:
    """A phasemeter logs both, and its phase needs no allowance for a gate."""
    return [channel for channel in logged if _seems(channel) == "phase"] or logged


def _glance(channel: Channel) -> np.ndarray:
    codes = channel.read(0, 0, min(channel.samples, _GLANCE))
    return codes[np.isfinite(codes)] * np.float64(channel.gain) + channel.offset


def _varies(channel: Channel) -> bool:
    values = _glance(channel)
    return bool(np.any(values != values[:1]))


def _is_counted(values: np.ndarray) -> bool:
    """Whether they scatter about a high level. A phase that is as high runs on steadily."""
    steps, least = np.diff(values), max(_LEAST_COUNTED, _LEAST_STEADY * values.std())
    return bool(abs(values.mean()) > least and abs(steps.mean()) < steps.std())


def _move_together(rows: list[np.ndarray]) -> bool:
    if len(rows) < 2 or len({row.size for row in rows}) > 1:
        return False
    return bool(np.abs(np.corrcoef(rows)[0, 1:]).max() > _LEAST_CORRELATION)


def _wanders(values: np.ndarray) -> bool:
    return bool(np.ptp(values) > _LEAST_WANDER * np.diff(values).std())
