"""The codes of the Procedures' errors and notes. docs/measuring.md gives the cure for each."""

from enum import StrEnum


class Code(StrEnum):
    BAD_ROWS = "bad-rows"
    RECORD_KEPT = "record-kept"
    RECORD_TWICE = "record-twice"
    WOULD_APPEND = "would-append"
