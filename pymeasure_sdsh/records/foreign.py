"""Choosing the reader for a file that another program wrote."""

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.binary import Source
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.records.readers import raw, signatures, unknown
from pymeasure_sdsh.records.readers.text import reader as text
from pymeasure_sdsh.records.readers.text.encoding import decode, is_text
from pymeasure_sdsh.records.readers.text.header import is_result
from pymeasure_sdsh.records.record import Record
from pymeasure_sdsh.records.traces.reader import is_trace, read_traces


def read_any(source: Source, head: bytes, raw_type: str | None) -> Record:
    """The record in a file that starts with `head`. `raw_type` is the user's word that it has no header."""
    if refusal := unknown.foreign(source.path, head):
        raise refusal
    if not head:
        raise InputError("it is empty. Copy or save it again.", code=Code.DAMAGED)

    read = signatures.certain(source.path, head)
    if read or signatures.has_rows(head):
        if raw_type is not None:
            raise InputError(
                "it has a format of its own. Leave out `raw_type`, which is for files with no header.",
                code=Code.WRONG_RAW_TYPE,
            )
        return read(source) if read else _read_text(source, head)
    if (raw_type := raw.ENDINGS.get(source.path.suffix.casefold()) if raw_type is None else raw_type) is not None:
        return raw.read(source, raw_type)
    if is_text(head):
        return _read_text(source, head)
    if read := signatures.likely(source.path, head):
        return read(source)
    raise unknown.refusal(head)


def _read_text(source: Source, head: bytes) -> Record:
    """A text file is a trace if the user or the file says so."""
    if is_result(decode(head)) or source.kind not in (None, "trace"):
        return text.read(source)
    if source.kind == "trace":
        return read_traces(source)
    no_trace = None
    if is_trace(head):
        try:
            return read_traces(source)
        except InputError as error:
            if error.code != Code.NO_TRACE:
                raise
            no_trace = error  # an analyser's header may stand above samples in time too
    try:
        return text.read(source)
    except InputError as error:
        if no_trace:
            raise no_trace from None
        if error.code != Code.SPECTRUM:
            raise
    return read_traces(source)
