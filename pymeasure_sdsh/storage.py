"""Writing files so that a half-written one never passes for whole."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pymeasure_sdsh.errors import InputError

PARTIAL = ".partial"
_RENAME_WAITS = (0.05, 0.2, 0.5, 1.0)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary name to write to. It becomes `path` once it is whole and on the disk.

    Two writers of one path never share a file, and a `path` that appears meanwhile is not replaced.
    """
    partial, replacing = path.with_name(f"{path.name}.{os.urandom(3).hex()}{PARTIAL}"), path.exists()
    try:
        yield partial
        with partial.open("r+b") as file:  # Windows flushes only a handle that may write
            os.fsync(file.fileno())
    except BaseException:
        with suppress(OSError):  # the first error is the one to tell
            partial.unlink()
        raise
    kept = f"The new one is whole, and is kept as {partial}. Rename it."
    if path.exists() and not replacing:
        raise InputError(f"Another program wrote {path} meanwhile. {kept}")
    try:
        _rename(partial, path)
    except OSError as error:
        failure = OSError(error.errno, error.strerror, str(path))
        if replacing:
            partial.unlink(missing_ok=True)
        else:
            failure.add_note(kept)
        raise failure from error


def check_writable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that takes no files. It need not exist yet, and is not made."""
    nearest = next((path for path in (folder, *folder.parents) if path.exists()), folder)
    probe = nearest / f".{os.urandom(6).hex()}{PARTIAL}"
    try:
        if nearest == folder:
            probe.touch()
            probe.unlink()
        else:  # Windows allows folders, and no files, at the top of a drive
            probe.mkdir()
            probe.rmdir()
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another folder.") from error


def _rename(partial: Path, path: Path) -> None:
    """On Windows, a virus scanner holds a new file for a moment."""
    for wait in _RENAME_WAITS:
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(wait)
    partial.replace(path)
