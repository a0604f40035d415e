"""Recognising a file by its content. A reader, and the library behind it, is imported only for a file of its own."""

import re
from collections.abc import Callable
from importlib import import_module
from os import PathLike
from pathlib import Path

from pymeasure_sdsh.records import registry
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.records.readers import matlab, rohde_schwarz, siglent
from pymeasure_sdsh.records.readers.text.encoding import decode, is_text
from pymeasure_sdsh.records.readers.text.header import is_result
from pymeasure_sdsh.records.record import Record
from pymeasure_sdsh.storage import PARTIAL

TEXT = "text.reader:read"
_HEAD = 8192
_SIGNATURES = {
    rb"\x93NUMPY": "numpy_files:read_npy",
    rb"PK\x03\x04": "numpy_files:read_npz",
    rb"(?:.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n|MATLAB 7\.3": "hdf5_files:read",
    rb"MATLAB 5\.0|.{124}(?:\x00\x01IM|\x01\x00MI)": "matlab:read_v5",
    rb".{0,50}WAVEDESC\x00": "lecroy:read",
    rb"(?:\x0f\x0f|\xf0\xf0):WFM#": "tektronix:read_wfm",
    rb"(?i::?WFM(?:P|PRE|O|OUTPRE):|[ -~]{0,200}BYT_NR? \d)": "tektronix:read_isf",
    rb"(?:AG(?:01|03|10)|RG0[13]).{4,12}\x00": "keysight:read",
    rb"TDSm": "tdms:read",
    rb"\xa5\xa5\xa4\x01|[\xa1\xa5]\xa5\x00\x00|\xa5\xa5\x38\x00|\x01\xff\xff\xff": "rigol:read",
    rb"\x02\x00{3}.{36}\x78\x9c": "rigol:read",  # DHO: a version, then a zlib stream
}
_RECORD_SUFFIXES = {".h5", ".hdf5", ".npy", ".npz", ".mat", ".trc", ".wfm", ".isf", ".bin", ".tdms", ".raw", ".iq"}
_TABLE_SUFFIXES = {".csv", ".tsv"}
_TEXT_SUFFIXES = {".txt", ".dat", ".asc", ".prn", ""}


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def identify(path: Path, head: bytes) -> str | None:
    """The reader for a file that starts with `head`, as `module:function`."""
    if rohde_schwarz.is_header(head):
        return "rohde_schwarz:read"
    # These samples have no signature. As text, they can be read without their header.
    if rohde_schwarz.is_samples(path) and rohde_schwarz.companion(path).is_file():
        return "rohde_schwarz:read"
    for signature, reader in _SIGNATURES.items():
        if re.match(signature, head, re.S):
            return reader
    if is_text(head):
        return TEXT
    if rohde_schwarz.is_samples(path):
        return "rohde_schwarz:read"
    if siglent.matches(head):
        return "siglent:read"
    if matlab.v4_order(head):
        return "matlab:read_v4"
    return "rigol:read" if head.startswith(b"\x02\0\0\0") and path.suffix.casefold() == ".wfm" else None


def load(reader: str) -> Callable[[Source], Record]:
    module, function = reader.split(":")
    return getattr(import_module(f"{__package__}.{module}"), function)


def has_rows(head: bytes) -> bool:
    """Whether several lines of a text are only numbers."""
    return sum(bool(re.fullmatch(r'[-+.,;\s"]*\d[-+\d.,;\s"eE]*', line)) for line in decode(head).splitlines()) > 8


def is_record(path: str | PathLike[str]) -> bool:
    """Whether a file in a folder is one to analyse, judged by its name and its first kilobytes.

    A damaged record counts, so that it is reported. Our own results do not, and of a Rohde & Schwarz pair only the
    header does.
    """
    path = Path(path)
    name, suffix = path.name.casefold(), path.suffix.casefold()
    if name.startswith((".", "~$")) or name.endswith(PARTIAL) or name == "index.csv" or not path.is_file():
        return False
    if rohde_schwarz.is_samples(path):
        return not rohde_schwarz.companion(path).is_file()
    if suffix in _RECORD_SUFFIXES:
        return True
    try:
        head = read_head(path)
    except OSError:
        return suffix in _TABLE_SUFFIXES | _TEXT_SUFFIXES
    if registry.find(path, head):
        return True
    if suffix in _TABLE_SUFFIXES:
        return not is_result(decode(head))
    reader = identify(path, head)
    if reader == TEXT:
        return suffix in _TEXT_SUFFIXES and has_rows(head) and not is_result(decode(head))
    if reader is None:
        return suffix == ".dat"
    return not head.startswith(b"PK") or b".npy" in head[:300]
