"""A failure in words, for a terminal or a campaign's index."""

from pymeasure_sdsh.errors import SdshError


def describe(error: BaseException) -> str:
    if isinstance(error, SdshError | OSError):
        message = str(error) or type(error).__name__
    elif isinstance(error, MemoryError):
        message = "The memory ran out. Close other programs, or use a shorter record."
    elif isinstance(error, Exception):
        message = f"Unexpected {type(error).__name__}: {error}. This is a fault of the program; please report it."
    else:
        message = "Stopped."
    return "\n".join([message, *getattr(error, "__notes__", ())])
