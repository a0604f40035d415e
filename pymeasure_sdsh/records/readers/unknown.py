"""What a file that no reader takes seems to be, and what to do about it."""

import re
from pathlib import Path

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.codes import Code

_EXPORT = "Export the waveform as CSV."
_KNOWN = {
    rb"\x89PNG|\xff\xd8\xff[\xdb\xe0\xe1]|GIF8[79]a|BM.{4}\0{4}.\0{3}|II\*\0\x08\0": f"a picture. {_EXPORT}",
    rb"%PDF-": f"a PDF document. {_EXPORT}",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet or an Office document. Save the sheet as CSV.",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x1f\x8b\x08[\0\x08]": "an archive. Unpack it.",
    rb"fLaC|OggS\0|ID3[\x02-\x04]\0": "compressed sound. Convert it to WAV.",
    rb"\x80[\x04\x05]\x95.{4}\0{4}|\x80[\x02\x03]cnumpy": "a pickle, which is never loaded. Use numpy.save.",
    rb"PAR1\x15|ARROW1": "a Parquet or Arrow table. Save it as CSV or HDF5.",
    rb"%WDF": f"a Yokogawa WDF file. {_EXPORT}",
    rb"<DataFile offset=": "a Tektronix TIQ file. Export it as MAT.",
}
_HEADER = re.compile(rb"\0{24}|[A-Za-z][a-z]{3}[ -~]{6}\0|[A-Z]{4}[ -~]{4}\0")
"""Padding, or a string: samples hold neither."""


def foreign(path: Path, head: bytes) -> InputError | None:
    """The refusal of a file that is surely of a format that we do not read."""
    what = next((what for mark, what in _KNOWN.items() if re.match(mark, head, re.S)), None)
    if path.suffix.casefold() == ".psdata":
        what = "a PicoScope document. Save it from PicoScope as MAT or CSV."
    return InputError(f"it is {what}", code=Code.UNKNOWN_FORMAT) if what else None


def refusal(head: bytes) -> InputError:
    """For a file with no known signature. Reading it as raw samples is advised only if it shows no header."""
    if _HEADER.search(head[:2048]):
        text = f"it seems to start with a header, of a format that is unknown or damaged. {_EXPORT}"
    else:
        text = (
            "its format is unknown, or its start is damaged. Only if it is raw samples with no header, give `raw_type` "
            "(such as int16) and `sample_rate`. Otherwise export the waveform as CSV."
        )
    return InputError(text, code=Code.UNKNOWN_FORMAT)
