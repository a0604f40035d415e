"""One pass over a beat, with the corrections of its samples that the record and the settings allow."""

from dataclasses import dataclass

from pymeasure_sdsh.analysis.beats.channels import Beats
from pymeasure_sdsh.analysis.beats.deep import accumulate_above_threshold
from pymeasure_sdsh.analysis.beats.demodulation import BasebandSource, Demodulator
from pymeasure_sdsh.analysis.beats.drive import Drive, LessDrive, find_drive
from pymeasure_sdsh.analysis.beats.pickup import NotDetermined, find_pickup
from pymeasure_sdsh.analysis.beats.response import Equalizer
from pymeasure_sdsh.analysis.beats.streaming import Accumulated, accumulate
from pymeasure_sdsh.analysis.beats.survey import Survey, alias
from pymeasure_sdsh.analysis.measured import Pickup
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import Response
from pymeasure_sdsh.units import si

_STRONG_HARMONICS = range(2, 6)  # a detector's or an ADC's distortion beyond these is too weak to pass for pick-up


@dataclass(frozen=True)
class Demodulation:
    """How a beat was demodulated, and what that showed."""

    demodulator: Demodulator
    accumulated: Accumulated
    equalizer: Equalizer | None
    drive: Drive | None
    pickup: Pickup | None
    notes: tuple[str, ...]


def demodulate_beats(
    beats: Beats, response: Response | None, carrier: float, settings: Settings, progress: Progress, pickup: bool = True
) -> Demodulation:
    """`carrier` is the beat's true frequency in Hz. With `pickup`, a line on the carrier is removed if it can be."""
    channels, beat, notes = beats.channels, beats.surveys[0], []
    equalizer = Equalizer(response, beat, carrier) if response else None
    drive = find_drive(beats.drive, channels[0], beat) if beats.drive else None
    if drive:
        channels = tuple(drive.trimmed(channel) for channel in channels)
    max_frequency = settings.plain("max_frequency")
    demodulator = Demodulator(
        beats.surveys, channels[0].samples, max_frequency, equalizer, drive.survey if drive else None
    )
    source: BasebandSource = demodulator
    if equalizer:
        notes.append(_response_note(equalizer, demodulator))
    removed = None
    if pickup and not _harmonic_on_carrier(beat) and (less_pickup := find_pickup(demodulator, channels[0])):
        source, removed = less_pickup, less_pickup.pickup
    if drive:
        source = less_drive = LessDrive(source, demodulator, drive, channels[0])
        notes.append(_drive_note(drive, less_drive.lag))
    try:
        if source is demodulator and not equalizer and len(channels) == 1 and settings.method != "gp-pse":
            accumulated = accumulate_above_threshold(channels[0], beat, demodulator, settings.threshold, progress)
        else:
            accumulated = accumulate(channels, source, progress)
    except NotDetermined:  # a line that is removed from only a part of the record would leave steps in the phase
        return demodulate_beats(beats, response, carrier, settings, progress, pickup=False)
    return Demodulation(demodulator, accumulated, equalizer, drive, removed, tuple(notes))


def _harmonic_on_carrier(beat: Survey) -> bool:
    step = beat.frequency[1] - beat.frequency[0]
    folded = ((n, alias(n * beat.carrier, beat.rate)) for n in _STRONG_HARMONICS)
    return not beat.iq and any(abs(frequency - beat.carrier) < (n + 1) * step for n, frequency in folded)


def _response_note(equalizer: Equalizer, demodulator: Demodulator) -> str:
    note = "The detection chain's response was divided out."
    if demodulator.band == equalizer.band < equalizer.span:
        note += f" Beyond {si(equalizer.band, 'Hz', 2)} the chain passes too little, so the band ends there."
    if not equalizer.response.has_phase:
        note += " Its table has no phase, so the dispersion of a steep filter is not corrected."
    return note


def _drive_note(drive: Drive, lag: float) -> str:
    what = "Twice the phase" if abs(drive.multiple) == 2 else "The phase"
    delayed = f", delayed by {si(lag, 's', 2)}," if abs(lag) * drive.survey.rate > 1 else ""
    return f"{what} of the drive on channel {drive.channel.name}{delayed} was subtracted."
