"""What every reader says of a file that is no whole, plain record. `open_record` puts the file's name in front."""

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records.codes import Code

AVERAGED = Notice(
    "The oscilloscope averaged several acquisitions, which removes phase noise. Acquire in sample mode.", Code.AVERAGED
)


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
        "it holds a spectrum, not a record in time. Save the channel's waveform instead.", code=Code.SPECTRUM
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


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(
        f'{what} need the {extra} extra: in the folder of pymeasure-sdsh, run pip install ".[{extra}]"',
        code=Code.MISSING_EXTRA,
    )
