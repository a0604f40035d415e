"""Unpacking into the system's temporary folder, never to more than its disk has free."""

import gzip
import shutil
import tempfile
from dataclasses import replace

from pymeasure_sdsh.records import refusals
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.storage import temporary_folder

BLOCK = 1 << 22
_RESERVE = 100 << 20
"""Bytes that are left free, for the results and for other programs."""
_JUDGED_AFTER = 64 << 20
"""Bytes after which a gzip stream's ratio so far is taken for the whole's. It states its size only modulo 4 GB."""


def require_room(size: float) -> None:
    """Refuse to unpack `size` more bytes if they do not fit."""
    if size and size + _RESERVE > shutil.disk_usage(tempfile.gettempdir()).free:
        raise refusals.no_room()


def gunzip(source: Source) -> Source:
    """The same source, unpacked under its name less `.gz`. The copy is deleted with the source's resources."""
    packed = source.open()
    name = source.path.stem if source.path.suffix.casefold() == ".gz" else source.path.name
    path = source.resources.enter_context(temporary_folder()) / name
    packed.stream.seek(0)
    with gzip.GzipFile(fileobj=packed.stream) as stream, path.open("wb") as copy:
        while block := stream.read(BLOCK):
            done, written = packed.stream.tell() / packed.size, copy.tell()
            require_room(written / done - written if written >= _JUDGED_AFTER else len(block))
            copy.write(block)
            source.progress("Unpacking", done)
    return replace(source, path=path)
