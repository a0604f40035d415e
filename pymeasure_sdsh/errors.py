"""The errors that users meet. Each message names the cause and, where there is one, the cure."""

from typing import Self


class SdshError(Exception):
    """A failure whose message is fit to show without a traceback.

    `code` names the kind of failure. Programs test it, and never the message's words.
    """

    code: str = "error"

    def __init__(self, *args: object, code: str | None = None) -> None:
        super().__init__(*args)
        if code is not None:
            self.code = code

    def about(self, subject: str) -> Self:
        """The same failure, with the name of the file or instrument that it concerns in front."""
        return type(self)(f"{subject}: {self}", code=self.code)


class InputError(SdshError, ValueError):
    """A file, option or argument cannot be used."""

    code = "bad-input"


class AnalysisError(SdshError):
    """A record was read, but gives no spectrum that can be trusted."""

    code = "no-spectrum"


class InstrumentError(SdshError):
    """An instrument failed, refused a setting or could not be reached."""

    code = "instrument-failed"


class Aborted(SdshError):
    """The user stopped the work."""

    code = "aborted"


def check_format_version(found: object, newest: int, what: str) -> None:
    """Refuse a stored file whose format this release does not know."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{what} has format_version {found!r}, which is not a whole number from 1.")
    if found > newest:
        raise InputError(
            f"{what} has format_version {found}, and this release reads up to {newest}. Upgrade pymeasure-sdsh."
        )
