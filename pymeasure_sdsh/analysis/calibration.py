"""The calibrations of an analysis: those that the settings name, or else those that a record has stored."""

import hashlib
from dataclasses import replace

from pymeasure_sdsh import records
from pymeasure_sdsh.analysis import checks
from pymeasure_sdsh.analysis.beats.channels import Beats, find_beats
from pymeasure_sdsh.analysis.beats.spectrum import measure_beat
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.fitting.background import fit_background, with_background
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import AnalysisError, InputError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import Record, open_record


class Calibration:
    """Reads each of the settings' files, and fits each background, once, however many records are analysed."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._response = records.read_response(settings.response) if settings.response else None
        self._background: FittedSpectrum | None = None
        self._fingerprint = b""

    def refuse_for(self, what: str, but: str = "") -> None:
        """A calibration that `what` the record holds would pass over in silence is refused."""
        names = ("response", "drive_channel", "background", "ellipse_record")
        if given := [name for name in names if name != but and getattr(self.settings, name)]:
            raise InputError(f"`{given[0]}` does not apply to {what}. Leave it out.", code=Code.WRONG_KIND)

    def applied_to(self, record: Record) -> Record:
        return replace(
            record,
            response=self._response or record.response,
            drive_channel=self.settings.drive_channel or record.drive_channel,
            wavelength_m=self.settings.plain("wavelength") or record.wavelength_m,
        )

    def with_background(
        self, measured: MeasuredSpectrum, record: Record, beats: Beats, progress: Progress
    ) -> MeasuredSpectrum:
        """`measured`, with the background as a term if there is one. `record` and `beats` are what it came from."""
        if self.settings.background:
            if self._background is None:
                rate = self.settings.sample_rate
                with open_record(self.settings.background, sample_rate=rate, progress=progress) as bypassed:
                    self._background = self._fitted(bypassed, record, beats, progress)
        elif record.background and (fingerprint := _fingerprint(record)) != self._fingerprint:
            self._background = self._fitted(replace(record, channels=record.background), record, beats, progress)
            self._fingerprint = fingerprint
        applies = self.settings.background or record.background
        return with_background(measured, self._background) if applies and self._background else measured

    def _fitted(self, bypassed: Record, record: Record, beats: Beats, progress: Progress) -> FittedSpectrum:
        """The background must go through the same corrections as the measurement, or it would hold more than that."""
        unused = None if record.drive_channel else bypassed.drive_channel
        channels = tuple(channel for channel in bypassed.channels if channel.name != unused)
        bypassed = replace(
            bypassed, channels=channels, response=record.response, drive_channel=record.drive_channel, dark=()
        )
        names = [channel.name for channel in beats.channels]
        known = all(name in (channel.name for channel in channels) for name in names)
        settings = replace(self.settings, channels=names if known else (), method="gp-pse")
        try:
            own = find_beats(bypassed, settings)
            measured, demodulation = measure_beat(bypassed, own, settings, progress)
        except (AnalysisError, InputError) as error:
            raise type(error)(f"In the background record: {error}", code=Code.BAD_BACKGROUND) from None
        return fit_background(
            replace(measured, warnings=tuple(checks.of_samples(bypassed, own, demodulation, measured)))
        )


def _fingerprint(record: Record) -> bytes:
    """Of a stored background and all that its fit depends on. A bench copies the same one into each repeat."""
    names = [channel.name for channel in record.channels]
    digest = hashlib.sha256(repr((record.background, names, record.drive_channel, record.rf_frequency_hz)).encode())
    if record.response:
        digest.update(record.response.frequency.tobytes() + record.response.gain.tobytes())
    for channel in record.background:
        for segment in range(channel.segments):
            for codes in channel.blocks(segment):
                digest.update(codes.tobytes())
    return digest.digest()
