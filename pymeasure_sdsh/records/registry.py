"""A lab's own readers, which are asked before ours."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.record import Record

ENTRY_POINTS = "pymeasure_sdsh.readers"
_Matches = Callable[[Path, bytes], bool]
_Read = Callable[[Path], Record]
_registered: dict[str, tuple[_Matches, _Read]] = {}


def register_reader(name: str, matches: Callable[[Path, bytes], bool], read: Callable[[Path], Record]) -> None:
    """Teach `open_record` and `is_record` a format, in this process. A reader of the same name is replaced.

    For the command, the window and campaigns, install a package with an entry point in the group
    `pymeasure_sdsh.readers` that names a module with the functions `matches` and `read`.

    :param matches: takes a file's path and its first 8 kB, and says whether the file is of this format.
    :param read: takes the path and gives the Record. What it puts into the record's `resources` is closed with it.
    """
    _registered[name] = (matches, read)


def find(path: Path, head: bytes) -> _Read | None:
    """The `read` of the first of a lab's readers that claims the file that starts with `head`."""
    for name, (matches, read) in (_installed() | _registered).items():
        try:
            if matches(path, head):
                return read
        except Exception as error:
            raise _broken(name, error) from error
    return None


@cache
def _installed() -> dict[str, tuple[_Matches, _Read]]:
    readers = {}
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            module = entry.load()
            readers[entry.name] = (module.matches, module.read)
        except Exception as error:
            raise _broken(entry.name, error) from error
    return readers


def _broken(name: str, error: Exception) -> InputError:
    return InputError(
        f"the added reader {name!r} failed ({type(error).__name__}: {error}). Mend or uninstall it.",
        code=Code.BROKEN_READER,
    )
