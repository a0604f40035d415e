"""The codes of the errors and warnings about a trace's file."""

from enum import StrEnum


class Code(StrEnum):
    # Errors
    NO_TRACE = "no-trace"
    AMBIGUOUS = "trace-ambiguous"

    # Warnings
    LEVEL_UNIT = "trace-level-unit"
