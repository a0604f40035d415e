"""The ports of a 90° hybrid or a 3×3 coupler, or a channel of I and Q, as one complex channel about 0."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pymeasure_sdsh.analysis.beats.ellipse import Ellipse, off_centre
from pymeasure_sdsh.analysis.beats.screening import count_clipped
from pymeasure_sdsh.analysis.beats.survey import MIN_SAMPLES, survey
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.wording import percent
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import Channel, Record

LEAST_ARC = 0.5
"""Of a turn. On less, a drift of the power by 1 % can pass for an ellipse that moves the spectrum by decibels."""
_PIECES, _PIECE = 128, 1024
_SMOOTHED = 16  # samples
_MOST_PORTS = 4
_QUADRATURES = (r"i|re|real|in.?phase|cos", r"q|im|imag|imaginary|quad|quadrature|sin")
_JOINED_COLUMNS = "IQ"  # the name that the readers give to a pair of columns or arrays
_BEAT_TURNS, _SIGMAS = 500, 5  # a steady rotation by so many turns is a heterodyne beat; fewer cannot be demodulated
_NEGLIGIBLE = 0.01  # an offset or imbalance of heterodyne IQ, which then makes a spur of −40 dBc and no more
_MOST_OFF_CENTRE = np.array([0.15, 0.03])  # along and across an arc: each moves the spectrum by 0.25 dB
_OFF_CENTRE_SIGMAS = 3  # by which an arc must exceed that to be refused
_MOST_MISFIT, _OTHER_BENCH = 0.03, 0.25  # of the radius: they would move the spectrum by 0.25 and 2 dB
_LONGER_ARC = (
    "Give `ellipse_record`, a record of the same bench in which the phase goes round a full circle: warm or stretch "
    "the fibre while it is taken."
)


@dataclass(frozen=True)
class Ports:
    """The field that some channels hold together."""

    channel: Channel
    """Complex."""
    is_homodyne: bool
    """False for I and Q of a beat that turns steadily."""
    clipped: float = 0.0
    """The share of the ports' samples that lie at the rails."""
    noise_ratio: float = 1.0
    """Of the detection noise in the phase to that in the amplitude."""
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()


def find_ports(record: Record, settings: Settings, calibration: Record | None = None) -> Ports | None:
    """None where the record is to be analysed as it is. `calibration` is the opened `ellipse_record`."""
    channels, stated = _candidates(record, settings)
    if not channels:
        if calibration:
            raise InputError(
                "`ellipse_record` is for homodyne ports: one complex channel, or two or three real ones of one length. "
                "Name them with `channels`, or leave `ellipse_record` out.",
                code=Code.NOT_PORTS,
            )
        return None
    pieces, clipped = _sample(channels)
    points = pieces.reshape(len(pieces), -1)
    ellipse = _calibrated(calibration, channels, len(points)) if calibration else Ellipse.fit(points)
    if ellipse is None:  # noise that fills the whole band may hide a ring that a narrower band shows
        smooth = _smoothed(pieces)
        if ellipse := Ellipse.fit(smooth.reshape(len(smooth), -1)):
            points = smooth.reshape(len(smooth), -1)
    shown = points.reshape(len(pieces), _PIECES, -1)
    turning = ellipse is not None and _turns_steadily(ellipse.field(shown), channels[0])
    if turning and not (stated or calibration):
        return None  # two detectors on one beat, with cables of different lengths
    if ellipse and (calibration or ellipse.arc(points) >= LEAST_ARC):
        if turning and not calibration and len(channels) == 1 and _flaw(ellipse) < _NEGLIGIBLE:
            return None
        return Ports(
            _joined(channels, ellipse),
            not turning,
            clipped,
            ellipse.phase_to_amplitude_noise(points),
            tuple(_misfit(ellipse, shown, calibration is not None)),
            (_note(channels, ellipse, calibration is not None),),
        )
    if not (stated or ellipse):
        return None
    if len(points) > 2:
        raise _no_ellipse(channels, ellipse, points)
    return _uncorrected(channels, pieces, _no_ellipse(channels, ellipse, points), clipped, settings)


def _candidates(record: Record, settings: Settings) -> tuple[tuple[Channel, ...], bool]:
    """The channels that may be ports, and whether their type, names or number say that they are."""
    channels = tuple(record.channel(name) for name in settings.channels) or record.channels
    first = channels[0]
    if first.samples < MIN_SAMPLES or settings.drive_channel or record.drive_channel or "bench" in record.metadata:
        return (), False
    if any(np.iscomplexobj(channel.read(0, 0, 1)) for channel in channels if channel.samples):
        return (channels, True) if len(channels) == 1 else ((), False)
    named = [[each for each in channels if _has_name(each, pattern)] for pattern in _QUADRATURES]
    stated = len(settings.channels) > 2
    if not stated and len(named[0]) == len(named[1]) == 1 and named[0] != named[1]:
        channels, stated = (named[0][0], named[1][0]), True
    alike = len({(each.samples, each.segments, each.sample_rate_hz) for each in channels}) == 1
    return (channels, stated) if alike and 2 <= len(channels) <= _MOST_PORTS else ((), False)


def _has_name(channel: Channel, pattern: str) -> bool:
    return bool(re.search(rf"(?:^|[\s_./-])(?:{pattern})(?:$|[\s_./-])", channel.name, re.I))


def _values(channels: tuple[Channel, ...], codes: list[np.ndarray]) -> np.ndarray:
    """A row for each port, in the channels' unit."""
    rows = [part.astype(np.result_type(part, float)) * each.gain for part, each in zip(codes, channels, strict=True)]
    rows = [row + each.offset for row, each in zip(rows, channels, strict=True)]
    return np.stack([rows[0].real, rows[0].imag] if len(rows) == 1 else rows)


def _sample(channels: tuple[Channel, ...]) -> tuple[np.ndarray, float]:
    """Values by port, stretch and sample from all over the record, and the share of them that are clipped."""
    first, pieces, clipped = channels[0], [], 0
    # Steps of the golden ratio fall in with no period of the drift.
    for place in np.sort(np.arange(_PIECES) * (5**0.5 - 1) / 2 % 1) * first.segments:
        start = int(place % 1 * (first.samples - _PIECE))
        pieces.append([each.read(int(place), start, start + _PIECE) for each in channels])
    codes = [np.stack(parts) for parts in zip(*pieces, strict=True)]
    for part, channel in zip(codes, channels, strict=True):
        if np.isfinite(part).all():
            ports = (part.real, part.imag) if np.iscomplexobj(part) else (part,)
            clipped = max(clipped, *(count_clipped(port.ravel(), channel, 0) for port in ports))
    # The demodulation names the place of a sample that is no number.
    return np.nan_to_num(_values(channels, codes), posinf=0, neginf=0), clipped / (_PIECES * _PIECE)


def _smoothed(pieces: np.ndarray) -> np.ndarray:
    sums = np.cumsum(pieces, axis=-1)
    return (sums[..., _SMOOTHED:] - sums[..., :-_SMOOTHED]) / _SMOOTHED


def _calibrated(calibration: Record, channels: tuple[Channel, ...], ports: int) -> Ellipse:
    names = [channel.name for channel in channels]
    same_names = set(names) <= {channel.name for channel in calibration.channels}
    own = tuple(map(calibration.channel, names)) if same_names else calibration.channels
    usable = own and own[0].samples >= MIN_SAMPLES and len({(each.samples, each.segments) for each in own}) == 1
    if not usable or sum(2 if np.iscomplexobj(each.read(0, 0, 1)) else 1 for each in own) != ports:
        raise InputError(
            f"`ellipse_record` must hold the same ports as the record ({', '.join(names)}), with at least "
            f"{MIN_SAMPLES} samples.",
            code=Code.NOT_PORTS,
        )
    points = _sample(own)[0].reshape(ports, -1)
    ellipse = Ellipse.fit(points)
    if ellipse is None or ellipse.arc(points) < LEAST_ARC:
        raise AnalysisError(
            "The ports of `ellipse_record` do not go half-way round an ellipse, so it cannot fix their offsets, gains "
            "and angle. Warm or stretch the fibre while it is taken.",
            code=Code.SHORT_ARC,
        )
    return ellipse


def _turns_steadily(pieces: np.ndarray, channel: Channel) -> bool:
    steps = np.angle(pieces[:, 1:] * pieces[:, :-1].conj()).mean(axis=1)
    least = max(2 * np.pi * _BEAT_TURNS / channel.samples, _SIGMAS * steps.std() / np.sqrt(steps.size))
    return bool(abs(steps.mean()) > least)


def _flaw(ellipse: Ellipse) -> float:
    """The larger of the offset, as a share of the radius, and of the axes' imbalance."""
    return max(abs(ellipse.weights @ ellipse.centre), ellipse.elongation - 1)


def _joined(channels: tuple[Channel, ...], ellipse: Ellipse) -> Channel:
    def read(segment: int, start: int, stop: int) -> np.ndarray:
        codes = [channel.read(segment, start, stop) for channel in channels]
        return ellipse.field(_values(channels, codes)).astype(np.complex64)

    name, radius = " + ".join(channel.name for channel in channels), float(np.sqrt(ellipse.semi_axes.prod()))
    return replace(channels[0], name=name, read=read, gain=radius, offset=0.0, rails=None)


def _note(channels: tuple[Channel, ...], ellipse: Ellipse, calibrated: bool) -> str:
    factors = ellipse.factors
    ratios = factors[1:] / factors[0]
    return (
        f"The ports in {', '.join(channel.name for channel in channels)} were corrected with the ellipse of "
        f"{'`ellipse_record`' if calibrated else 'this record'}. Against the first, the others have gains of "
        f"{', '.join(f'{abs(ratio):.3f}' for ratio in ratios)} and angles of "
        f"{', '.join(f'{-np.angle(ratio, deg=True):.1f}°' for ratio in ratios)}. The offsets are "
        f"{', '.join(f'{offset:.3g}' for offset in ellipse.centre / abs(factors[0]))} of its amplitude."
    )


def _misfit(ellipse: Ellipse, pieces: np.ndarray, calibrated: bool) -> Iterator[Notice]:
    """Averages over each stretch leave the slow departures from the ring, which noise does not explain."""
    field = ellipse.field(pieces)
    size = np.abs(field)
    radius = np.sqrt(np.maximum(np.square(size).mean(axis=1) - 2 * size.var(axis=1), 0))
    misfit = float(np.quantile(np.abs(radius - 1), 0.8))
    if calibrated and misfit > _OTHER_BENCH:
        raise AnalysisError(
            f"The record lies {percent(misfit)} of the radius off the ellipse of `ellipse_record`. Take both at the "
            "same optical power, polarisation and scope settings.",
            code=Code.OFF_ELLIPSE,
        )
    if misfit > _MOST_MISFIT:
        cause = "between the two records" if calibrated else "during the record"
        yield Notice(
            f"The ports lie {percent(misfit)} of the radius off their ellipse, so the power or the offsets changed "
            f"{cause}. The spectrum may be wrong by {20 * np.log10(1 + misfit):.1f} dB or more. Keep the optical "
            "power and the polarisation steady.",
            Code.OFF_ELLIPSE,
        )


def _uncorrected(
    channels: tuple[Channel, ...], pieces: np.ndarray, refusal: AnalysisError, clipped: float, settings: Settings
) -> Ports | None:
    """I + jQ as it is, if it holds a beat away from 0 Hz or if its arc lies about 0. Otherwise the `refusal`."""
    is_complex, field = len(channels) == 1, pieces[0] + 1j * pieces[1]
    radius = float(np.sqrt(np.mean(np.abs(field) ** 2))) or 1.0
    channel = channels[0] if is_complex else _joined(channels, Ellipse(np.zeros(2), np.array([1, 1j]) / radius))
    rate = settings.plain("sample_rate") or channel.sample_rate_hz
    if not rate or abs(survey(channel, rate, settings.plain("carrier")).carrier) > _BEAT_TURNS * rate / channel.samples:
        return None if is_complex else Ports(channel, False, clipped)
    distance, error = off_centre(field)
    certain = bool(np.all(error < _MOST_OFF_CENTRE / 2))
    if np.any(np.abs(distance) > _MOST_OFF_CENTRE + _OFF_CENTRE_SIGMAS * error):
        raise refusal
    # A receiver that was tuned to the beat has no offset. Two columns may as well be two photodiodes.
    if not (certain or settings.kind == "beat" or (is_complex and channel.name != _JOINED_COLUMNS)):
        raise AnalysisError(
            f'{refusal} Only if I and Q come from a receiver that was tuned to the beat, give `kind="beat"`.',
            code=refusal.code,
        )
    if certain:
        return None if is_complex else Ports(channel, True, clipped)
    text = (
        f"The phase in {channel.name} moves too little to show where the centre of its circle is, and 0 was taken. An "
        f"offset on I or Q would scale the whole spectrum. {_LONGER_ARC}"
    )
    return Ports(channel, False, clipped, warnings=(Notice(text, Code.CENTRE_ASSUMED),))


def _no_ellipse(channels: tuple[Channel, ...], ellipse: Ellipse | None, points: np.ndarray) -> AnalysisError:
    seen = f"an arc of only {360 * ellipse.arc(points):.0f}°" if ellipse else "too short or too blurred an arc"
    return AnalysisError(
        f"The homodyne ports in {', '.join(channel.name for channel in channels)} trace {seen}. An ellipse needs half "
        f"a turn to fix their offsets, gains and angle, which scale the whole spectrum. {_LONGER_ARC}",
        code=Code.SHORT_ARC,
    )
