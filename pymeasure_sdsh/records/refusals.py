"""What every reader says of a file that is no whole, plain record. `naming` puts the file's name in front."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pymeasure_sdsh.errors import InputError, SdshError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records.codes import Code

AVERAGED = Notice(
    "The oscilloscope averaged several acquisitions, which removes phase noise. Acquire in sample mode.", Code.AVERAGED
)
INTERPOLATED = Notice(
    "The oscilloscope interpolated between its samples. The file's rate is not the ADC's, and above half the ADC's "
    "rate the record holds nothing that was measured. Switch sin(x)/x interpolation off.",
    Code.INTERPOLATED,
)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name on a refusal. Libraries fail on a damaged file with every kind of exception."""
    try:
        yield
    except InputError as error:
        if str(path) in str(error):
            raise
        raise error.about(str(path)) from error
    except (SdshError, ImportError):
        raise
    except MemoryError as error:
        raise InputError(
            f"{path}: its format has to be loaded whole, and it does not fit in memory.", code=Code.OVER_LIMIT
        ) from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise no_room().about(str(path)) from error
        if isinstance(error, OSError) and error.errno and error.strerror:
            raise InputError(f"{path}: it cannot be read: {error.strerror}.", code=Code.UNREADABLE) from error
        raise InputError(
            f"{path}: {damaged(f'{type(error).__name__}: {str(error)[:200]}')}", code=Code.DAMAGED
        ) from error


def doubtful_rate(text: str) -> Notice:
    """A warning that a stated `sample_rate` settles."""
    return Notice(text, Code.RATE_DOUBTFUL)


def peak_detect() -> InputError:
    return InputError(
        "it is a peak-detect (envelope) record of minima and maxima, not of samples. Acquire again in sample mode.",
        code=Code.PEAK_DETECT,
    )


def spectrum() -> InputError:
    return InputError(
        "it holds a spectrum, not a record in time. Save the channel's waveform, or export the spectrum as text, "
        "which is read as a trace.",
        code=Code.SPECTRUM,
    )


def not_analogue() -> InputError:
    return InputError("it holds no analogue waveform. Save the channel that carries the beat.", code=Code.NO_WAVEFORM)


def truncated(claimed: int, held: int, what: str = "bytes") -> InputError:
    return InputError(
        f"it is truncated: its header claims {claimed:,} {what}, and it holds {held:,}. Copy or save it again.",
        code=Code.DAMAGED,
    )


def damaged(cause: str) -> InputError:
    return InputError(f"it is damaged or truncated ({cause}). Copy or save it again.", code=Code.DAMAGED)


def over_limit(part: str, limit: str) -> InputError:
    return InputError(
        f"its {part} is beyond the limit of {limit}. Check that it is the right file.", code=Code.OVER_LIMIT
    )


def no_room() -> InputError:
    return InputError(
        f"it unpacks to more than the disk has free in {tempfile.gettempdir()}. Free some space there, or point the "
        "environment variable TMPDIR to a larger disk.",
        code=Code.OVER_LIMIT,
    )


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(
        f'{what} need the {extra} extra: in the folder of pymeasure-sdsh, run pip install ".[{extra}]"',
        code=Code.MISSING_EXTRA,
    )
