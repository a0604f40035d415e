"""Recognising a file by its content. The library behind a reader is imported only for a file of its own."""

import re
from collections.abc import Callable
from pathlib import Path

from pymeasure_sdsh.records import hdf5
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.records.readers import (
    hdf5_files,
    keysight,
    lecroy,
    matlab,
    numpy_files,
    rigol,
    rohde_schwarz,
    siglent,
    sigmf,
    tdms,
    tektronix,
    wav,
)
from pymeasure_sdsh.records.readers.text.encoding import decode
from pymeasure_sdsh.records.readers.text.layout import NUMERIC_LINE
from pymeasure_sdsh.records.record import Record

Read = Callable[[Source], Record]
_SIGNATURES: dict[bytes, Read] = {
    rb"\x93NUMPY": numpy_files.read_npy,
    rb"PK\x03\x04": numpy_files.read_npz,
    hdf5.SIGNATURE + rb"|MATLAB 7\.3": hdf5_files.read,
    rb"MATLAB 5\.0|.{124}(?:\x00\x01IM|\x01\x00MI)": matlab.read_v5,
    rb".{0,50}WAVEDESC\x00": lecroy.read,
    rb"(?:\x0f\x0f|\xf0\xf0):WFM#": tektronix.read_wfm,
    rb"(?i::?WFM(?:P|PRE|O|OUTPRE):|[ -~]{0,200}BYT_NR? \d)": tektronix.read_isf,
    rb"(?:AG(?:01|03|10)|RG0[13]).{4,12}\x00": keysight.read,
    rb"TDSm": tdms.read,
    rb"(?:RIFF|RF64|BW64).{4}WAVE": wav.read,
    rb".{257}ustar[ \x00]": sigmf.read_archive,
}
_RIGOL = re.compile(
    rb"\xa5\xa5\xa4\x01|[\xa1\xa5]\xa5\x00\x00|\xa5\xa5\x38\x00|\x01\xff\xff\xff"
    rb"|\x02\x00{3}.{36}\x78\x9c",  # DHO: a version, then a zlib stream
    re.S,
)
_FEWEST_ROWS = 9


def certain(path: Path, head: bytes) -> Read | None:
    """The reader of a file that starts with `head`, if it has a signature or a header file beside it."""
    if path.suffix.casefold() in (sigmf.META, sigmf.DATA):
        return sigmf.read_pair
    # As text, a pair's samples can be read without their header.
    if rohde_schwarz.is_header(head) or (rohde_schwarz.is_samples(path) and rohde_schwarz.companion(path).is_file()):
        return rohde_schwarz.read
    if siglent.matches_new(head):
        return siglent.read_new
    if siglent.matches_old(head):
        return siglent.read_old
    if read := next((read for signature, read in _SIGNATURES.items() if re.match(signature, head, re.S)), None):
        return read
    return matlab.read_v4 if matlab.v4_order(head) else None


def likely(path: Path, head: bytes) -> Read | None:
    """The reader of a binary file whose mark is so short that raw samples could start with it too."""
    if _RIGOL.match(head) or (head.startswith(b"\x02\0\0\0") and path.suffix.casefold() == ".wfm"):
        return rigol.read
    return rohde_schwarz.read if rohde_schwarz.is_samples(path) else None


def has_rows(head: bytes) -> bool:
    """Whether several lines of a text are only numbers."""
    return sum(bool(NUMERIC_LINE.fullmatch(line)) for line in decode(head).splitlines()) >= _FEWEST_ROWS
