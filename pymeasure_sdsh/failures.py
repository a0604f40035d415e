"""A failure in words, for a terminal or a campaign's index."""

import errno

from pymeasure_sdsh.errors import SdshError

_CURES: dict[int | None, str] = {
    errno.EACCES: "Close any program that has it open, such as Excel, and check that you may use its folder.",
    errno.ENOSPC: "Make room on the disk.",
}


def describe(error: BaseException) -> str:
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
    return "\n".join([message, *getattr(error, "__notes__", ())])
