"""Picking the records from the files of a folder."""

from os import PathLike
from pathlib import Path

from pymeasure_sdsh.records import registry
from pymeasure_sdsh.records.binary import read_head
from pymeasure_sdsh.records.readers import raw, rohde_schwarz, sigmf, signatures
from pymeasure_sdsh.records.readers.text.encoding import decode, is_text
from pymeasure_sdsh.records.readers.text.header import is_result
from pymeasure_sdsh.storage import PARTIAL

_RECORD_SUFFIXES = {".h5", ".hdf5", ".npy", ".npz", ".mat", ".trc", ".wfm", ".isf", ".bin", ".tdms", ".raw", ".iq"}
_RECORD_SUFFIXES |= {".wav", ".sigmf", sigmf.META, *raw.ENDINGS}
_TABLE_SUFFIXES = {".csv", ".tsv", ".lvm"}
_TEXT_SUFFIXES = {".txt", ".dat", ".asc", ".prn", ""}


def is_record(path: str | PathLike[str]) -> bool:
    """Whether a file in a folder is one to analyse, judged by its name and its first kilobytes.

    A damaged record counts, so that it is reported. Our own results do not, and of a pair only the header does.
    """
    path = Path(path)
    name, suffix = path.name.casefold(), path.suffix.casefold()
    if name.startswith((".", "~$")) or name.endswith(PARTIAL) or name == "index.csv" or not path.is_file():
        return False
    if rohde_schwarz.is_samples(path):
        return not rohde_schwarz.companion(path).is_file()
    if suffix == sigmf.DATA:
        return not path.with_suffix(sigmf.META).is_file()
    if suffix == ".gz":
        return Path(name.removesuffix(suffix)).suffix in _RECORD_SUFFIXES | _TABLE_SUFFIXES | _TEXT_SUFFIXES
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
    if read := signatures.certain(path, head):
        if head.startswith(b"PK"):  # any zip file or spreadsheet
            return b".npy" in head[:300]
        return read is not sigmf.read_archive
    if is_text(head):
        return suffix in _TEXT_SUFFIXES and signatures.has_rows(head) and not is_result(decode(head))
    return suffix == ".dat" or signatures.likely(path, head) is not None
