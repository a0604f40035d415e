"""What every reader says of a file that is no whole, plain record. `open_record` puts the file's name in front."""

from pymeasure_sdsh.errors import InputError

AVERAGED = "The oscilloscope averaged several acquisitions, which removes phase noise. Acquire in sample mode."


def peak_detect() -> InputError:
    return InputError(
        "it is a peak-detect (envelope) record of minima and maxima, not of samples. Acquire again in sample mode."
    )


def spectrum() -> InputError:
    return InputError("it holds a spectrum, not a record in time. Save the channel's waveform instead.")


def not_analogue() -> InputError:
    return InputError("it holds no analogue waveform. Save the channel that carries the beat.")


def truncated(claimed: int, held: int, what: str = "bytes") -> InputError:
    return InputError(
        f"it is truncated: its header claims {claimed:,} {what}, and it holds {held:,}. Copy or save it again."
    )


def damaged(cause: str) -> InputError:
    return InputError(f"it is damaged or truncated ({cause}). Copy or save it again.")


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(f'{what} need the {extra} extra: pip install "pymeasure-sdsh[{extra}]"')
