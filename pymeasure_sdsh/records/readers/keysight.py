"""The `.bin` layout that Keysight (`AG10`) and Rigol (`RG01`, `RG03`) share."""

from collections import defaultdict
from dataclasses import replace

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import Source, label
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.record import Channel, Record, as_segments
from pymeasure_sdsh.records.timebase import rate_from_interval

PEAK_DETECT, AVERAGE = 2, 3
NOT_ANALOGUE = (4, 5, 6)  # two histograms, and logic
_AMPERES, _HERTZ = 4, 6
_PADDING = 128
"""More bytes than this after the last waveform are samples that the header did not count."""
_VOLTS, _MAXIMA, _MINIMA = 1, 2, 3


def read(source: Source) -> Record:
    """A segmented record repeats a waveform's label. Spectra and logic saved beside a channel are left out."""
    file = source.open()
    cookie = file.peek(0, 4)
    wide = cookie.endswith(b"03")
    size_code, position = ("Q", 16) if wide else ("I", 12)
    (waveforms,) = file.unpack("<I", position - 4)
    found: dict[str, list[Channel]] = defaultdict(list)
    refusal, warnings = refusals.not_analogue(), set()
    for number in range(1, waveforms + 1):
        length, kind, buffers, points, interval, x_unit, y_unit, name = file.unpack("<4I16xd8xII56x16s", position)
        if length < 128:
            raise refusals.damaged("a waveform's header is too short")
        position += length
        for _ in range(buffers):
            length, content, width, size = file.unpack("<IHH" + size_code, position)
            if length < 12:
                raise refusals.damaged("a buffer's header is too short")
            start, position = position + length, position + length + size
            if kind == PEAK_DETECT or content in (_MAXIMA, _MINIMA):
                refusal = refusals.peak_detect()
            elif x_unit == _HERTZ:
                refusal = refusals.spectrum()
            elif content == _VOLTS and kind not in NOT_ANALOGUE:
                file.require(start + points * width)
                if width != 4 or size != points * width:
                    raise _false_counts()
                channel = file.channel(label(name) or f"CH{number}", start, "<f4", points, rate_from_interval(interval))
                found[channel.name].append(replace(channel, unit="A" if y_unit == _AMPERES else "V"))
                if kind == AVERAGE:
                    warnings.add(refusals.AVERAGED)
            file.require(position)
    rigol = cookie.startswith(b"RG")
    if rigol and file.size - position > _PADDING:
        raise _false_counts()
    if not found:
        raise refusal
    vendor = "Rigol" if rigol else "Keysight"
    return Record(tuple(map(as_segments, found.values())), f"{vendor} bin", warnings=tuple(warnings))


def _false_counts() -> InputError:
    return InputError(
        "its header's counts disagree with its data, as some Rigol MSO5000 firmware writes them. "
        "Save the record as CSV.",
        code=Code.DAMAGED,
    )
