"""The codes of the errors and warnings about a file. The manual's pages on files and traces give their cures."""

from enum import StrEnum


class Code(StrEnum):
    # Errors
    UNREADABLE = "file-unreadable"
    UNKNOWN_FORMAT = "unknown-format"
    WRONG_RAW_TYPE = "wrong-raw-type"
    DAMAGED = "file-damaged"
    OVER_LIMIT = "file-over-limit"
    MISSING_EXTRA = "reader-not-installed"
    BROKEN_READER = "reader-broken"
    PEAK_DETECT = "peak-detect-record"
    SPECTRUM = "file-is-spectrum"
    RESULT = "file-is-result"
    NO_WAVEFORM = "no-waveform"
    NO_SUCH_CHANNEL = "no-such-channel"
    NOT_CONTINUOUS = "record-not-continuous"
    AMBIGUOUS = "file-ambiguous"
    BAD_ROW = "bad-row"
    BAD_RESPONSE = "bad-response-file"
    NO_TRACE = "no-trace"
    TRACE_AMBIGUOUS = "trace-ambiguous"
    TRACE_UNEVEN = "trace-uneven"

    # Warnings
    AVERAGED = "scope-averaged"
    INTERPOLATED = "scope-interpolated"
    SCREEN_TRACE = "screen-trace"
    RATE_DOUBTFUL = "sample-rate-doubtful"
    RATE_OVERRIDDEN = "sample-rate-overridden"
    LEFT_OUT = "data-left-out"
    JOINED = "blocks-joined"
    VOLTS_DOUBTFUL = "volts-doubtful"
    TRACE_LEVEL_UNIT = "trace-level-unit"
