"""The codes of the errors and warnings about a trace. The manual's page on traces gives each one's cure."""

from enum import StrEnum


class Code(StrEnum):
    # Errors
    NO_LINE = "trace-has-no-line"
    RBW_NEEDED = "trace-rbw-needed"
    UNDETERMINED = "trace-determines-nothing"
    HAS_FRINGES = "trace-has-fringes"
    NO_SUCH_TRACE = "no-such-trace"

    # Warnings
    AVERAGING_UNKNOWN = "trace-averaging-unknown"
    WANDER = "trace-wander-in-decibels"
    DETECTOR = "trace-peak-detector"
    CARRIER_MISSED = "trace-carrier-missed"
    RBW_WRONG = "trace-rbw-wrong"
    MISFIT = "trace-misfit"
    WIDE_SPUR = "trace-wide-spur"
    UNUSED = "trace-unused"
