"""A failure in words, for a terminal or a campaign's index."""

import errno
from collections.abc import Collection

from pymeasure_sdsh.errors import Aborted, SdshError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.storage import Code

_CURES: dict[int | None, str] = {
    errno.EACCES: "Close any program that has it open, such as Excel, and check that you may use its folder.",
    errno.ENOSPC: "Make room on the disk.",
}


def describe(error: BaseException, without: Collection[str] = ()) -> str:
    """The cause and its cure, and then a line for each of the error's notes whose code is not in `without`."""
    if isinstance(error, OSError) and error.filename is not None:
        cure = _CURES.get(error.errno, "Check the path.")
        message = f"{error.filename}: {error.strerror}. {cure}"
    elif isinstance(error, SdshError | OSError):
        message = str(error) or type(error).__name__
    elif isinstance(error, MemoryError):
        message = "The memory ran out. Close other programs, or use a shorter record."
    elif isinstance(error, Exception):
        message = f"Unexpected {type(error).__name__}: {error}. Unless code of your own raised it, please report it."
    else:
        message = "Stopped."
    notes = [note for note in getattr(error, "__notes__", ()) if Notice.of(note).code not in without]
    return "\n".join([message, *notes])


def code_of(error: BaseException) -> str:
    """The code of one of our errors, or that of the kind that another error is of."""
    if isinstance(error, SdshError):
        return error.code
    if isinstance(error, OSError):
        return Code.FILE_REFUSED
    return SdshError.code if isinstance(error, Exception) else Aborted.code
