"""Writing files so that a half-written one never passes for whole.

Every rename and delete of the package is made here, because on Windows either is refused while another program, such
as a virus scanner or a viewer, has the file open.
"""

import errno
import glob
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path

from pymeasure_sdsh.errors import InputError

PARTIAL = ".partial"
MAX_PATH = 259
"""The characters in a path that Windows takes, unless long paths are switched on."""
MAX_NAME = 255
"""The bytes in a file's name that file systems take."""
RETRY_WAITS = (0.05, 0.2, 0.5, 1.0)
"""In seconds. A virus scanner lets go of a file within these; a viewer does not, however long we wait."""
_HELD = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ENOTEMPTY)
"""How Windows and its network shares say that a file, or a file in a folder, is in use."""


class Code(StrEnum):
    FILE_REFUSED = "file-refused"
    FOLDER_NOT_WRITABLE = "folder-not-writable"
    PATH_TOO_LONG = "path-too-long"
    WRITTEN_MEANWHILE = "written-meanwhile"


def rename(source: Path, target: Path) -> None:
    """Give `source` the name `target`, replacing a file of that name. A lasting refusal raises `OSError`."""
    _retry(lambda: source.replace(target))


def delete(path: Path) -> None:
    """Delete a file, if it is there. A lasting refusal raises `OSError`."""
    _retry(lambda: path.unlink(missing_ok=True))


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """A folder among the system's temporary files. One that cannot be deleted afterwards is left to the system."""
    folder = Path(tempfile.mkdtemp(prefix="sdsh-"))
    try:
        yield folder
    finally:
        with suppress(OSError):
            _retry(lambda: shutil.rmtree(folder))


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary name to write to. It becomes `path` once it is whole and on the disk.

    Two writers of one path never share a file, and a `path` that appears meanwhile is not replaced. A new file that
    cannot get its name is kept, since it may be a measurement.
    """
    replacing = path.exists()
    with _staged([path]) as partials:
        yield partials[path]
    kept = f"The new one is whole, and is kept as {partials[path]}. Rename it."
    if path.exists() and not replacing:
        raise InputError(f"Another program wrote {path} meanwhile. {kept}", code=Code.WRITTEN_MEANWHILE)
    try:
        _put(partials[path], path)
    except OSError as error:
        if replacing:
            _discard(partials.values(), error)
        else:
            error.add_note(kept)
        raise


@contextmanager
def atomic_group(paths: Sequence[Path], obsolete: Sequence[Path] = ()) -> Iterator[Mapping[Path, Path]]:
    """Yield a temporary name for each of a few small files that belong together. All of them change, or none does.

    The `obsolete` files are deleted, and then `paths` appear in their order. If one step is refused, the earlier
    ones are undone.
    """
    absent = [path for path in paths if not path.exists()]
    with _staged(paths) as partials:
        yield partials
    old: dict[Path, bytes | None] = {}
    try:
        if taken := next((path for path in absent if path.exists()), None):
            raise InputError(
                f"Another program wrote {taken} meanwhile. Choose another name.", code=Code.WRITTEN_MEANWHILE
            )
        for path in (*obsolete, *paths):
            old[path] = _contents(path)
            if path in partials:
                _put(partials[path], path)
            else:
                delete(path)
    except BaseException as error:
        if _undo(old, error):
            _discard(partials.values(), error)
        elif waiting := [str(partial) for partial in partials.values() if partial.exists()]:
            error.add_note(f"The other new files are whole, and are kept as {', '.join(waiting)}. Rename them.")
        raise


def partials_of(path: Path) -> list[Path]:
    """The temporary files that interrupted writers of `path` have left."""
    return sorted(path.parent.glob(f"{glob.escape(_temporary_stem(path))}.??????{PARTIAL}"))


def check_writable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that takes no files. It need not exist yet, and is not made."""
    check_length(folder / _temporary_ending())
    nearest = next((path for path in (folder, *folder.parents) if path.exists()), folder)
    probe = nearest / _temporary_ending()
    # Windows allows folders, and no files, at the top of a drive.
    make, remove = (probe.touch, probe.unlink) if nearest == folder else (probe.mkdir, probe.rmdir)
    try:
        make()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Choose another folder.", code=Code.FOLDER_NOT_WRITABLE
        ) from error
    with suppress(OSError):  # it is empty, and no reason to refuse a measurement
        _retry(remove)


def check_length(path: Path) -> None:
    """Refuse a path that this computer cannot write, under its own name or under its temporary one."""
    excess = max(_length(path), _length(_temporary_name(path))) - MAX_PATH
    if excess > 0 and not _takes_long_paths():
        raise InputError(
            f"A file's path in {path.parent} would be too long: Windows takes {MAX_PATH} characters, and this needs "
            f"{excess} more. Choose a shorter folder or name, or switch on long paths in Windows.",
            code=Code.PATH_TOO_LONG,
        )


def _retry(action: Callable[[], object]) -> None:
    for wait in RETRY_WAITS:
        try:
            action()
            return
        except OSError as error:
            if error.errno not in _HELD and not isinstance(error, PermissionError):
                raise
        time.sleep(wait)
    action()


@contextmanager
def _staged(paths: Sequence[Path]) -> Iterator[dict[Path, Path]]:
    """Temporary names, whose files are on the disk when the block ends well, and are gone when it does not."""
    for path in paths:
        check_length(path)
    partials = {path: _temporary_name(path) for path in paths}
    try:
        yield partials
        for partial in partials.values():
            _flush(partial)
    except BaseException as error:
        _discard(partials.values(), error)
        raise


def _flush(path: Path) -> None:
    def flush() -> None:
        with path.open("r+b") as file:  # Windows flushes only a handle that may write
            os.fsync(file.fileno())

    _retry(flush)


def _put(partial: Path, path: Path) -> None:
    """Rename, and have a failure name the file that the user knows."""
    try:
        rename(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def _discard(partials: Iterable[Path], cause: BaseException) -> None:
    """Delete temporary files after a failure, which stays the error that is told."""
    for partial in partials:
        try:
            delete(partial)
        except OSError:
            cause.add_note(f"The temporary file {partial} could not be deleted. It is not needed.")


def _contents(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None


def _undo(old: Mapping[Path, bytes | None], cause: BaseException) -> bool:
    """Give files their old contents again, where None is no file. Returns whether all have them."""
    undone = True
    for path, contents in reversed(list(old.items())):
        try:
            if contents is None:
                delete(path)
            elif contents != _contents(path):
                path.write_bytes(contents)  # in place, since it is renaming that has just been refused
                _flush(path)
        except OSError as error:
            cause.add_note(f"{path} could not be put back as it was: {error.strerror}.")
            undone = False
    return undone


def _temporary_name(path: Path) -> Path:
    return path.with_name(_temporary_stem(path) + _temporary_ending())


def _temporary_ending() -> str:
    return f".{os.urandom(3).hex()}{PARTIAL}"


def _temporary_stem(path: Path) -> str:
    """The file's own name, cut short where the temporary ending would take it past a limit."""
    stem, ending = path.name, _temporary_ending()
    while stem and (_length(path.with_name(stem + ending)) > MAX_PATH or len(os.fsencode(stem + ending)) > MAX_NAME):
        stem = stem[:-1]
    return stem


def _length(path: Path) -> int:
    """As Windows counts it: of the whole path, in UTF-16 units."""
    return len(os.path.normpath(path.absolute()).encode("utf-16-le", "surrogatepass")) // 2


def _takes_long_paths() -> bool:
    with temporary_folder() as folder:
        try:
            (folder / ("x" * max(MAX_PATH - _length(folder), 1))).touch()
        except OSError:
            return False
    return True
