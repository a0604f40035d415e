"""The errors that users meet. Each message names the cause and, where there is one, the cure."""


class SdshError(Exception):
    """A failure whose message is fit to show without a traceback."""


class InputError(SdshError, ValueError):
    """A file, option or argument cannot be used."""


class AnalysisError(SdshError):
    """A record was read, but gives no spectrum that can be trusted."""


class InstrumentError(SdshError):
    """An instrument failed, refused a setting or could not be reached."""


class Aborted(SdshError):
    """The user stopped the work."""


def check_format_version(found: object, newest: int, what: str) -> None:
    """Refuse a stored file whose format this release does not know."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{what} has format_version {found!r}, which is not a whole number from 1.")
    if found > newest:
        raise InputError(
            f"{what} has format_version {found}, and this release reads up to {newest}. Upgrade pymeasure-sdsh."
        )
