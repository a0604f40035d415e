"""Rigol `.wfm`, which differs by family, through RigolWFM. The file is loaded whole."""

from dataclasses import replace

from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.record import Record
from pymeasure_sdsh.records.timebase import rate_from_interval

_UNSURE_VOLTS = ("wfm1000z", "wfm1000e", "wfm1000d")


def read(source: Source) -> Record:
    try:
        from RigolWFM.wfm import Wfm
    except ImportError as error:
        raise refusals.missing_extra("Rigol .wfm files", "rigol") from error

    # RigolWFM would know a DHO file only by its suffix.
    waveform = Wfm.from_file(str(source.path), "DHO" if source.open().peek(0, 1) == b"\x02" else "auto")
    channels = []
    for trace in waveform.channels:
        if trace.volts is None or not trace.volts.size:
            continue
        header = trace.waveform.header
        mode = getattr(header, "acquisition_mode", getattr(header, "acq_mode", None))
        if getattr(mode, "name", "") == "peak":
            raise refusals.peak_detect()
        (channel,) = Record.from_array(trace.volts).channels
        rate = rate_from_interval(trace.seconds_per_point)
        channels.append(replace(channel, name=trace.name.replace(" ", ""), sample_rate_hz=rate))
    if not channels:
        raise refusals.not_analogue()
    warning = Notice(
        "The volts in this Rigol family's .wfm files can be off by 14 % or so. Frequency and phase are not.",
        Code.VOLTS_DOUBTFUL,
    )
    return Record(tuple(channels), "Rigol wfm", warnings=(warning,) if waveform.parser_name in _UNSURE_VOLTS else ())
