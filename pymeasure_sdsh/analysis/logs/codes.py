"""The codes of the warnings and errors about logs. The manual gives the cure of each."""

from enum import StrEnum


class Code(StrEnum):
    # Errors
    SEVERAL_LOGS = "several-logs"
    CONSTANT_LOG = "constant-log"
    SPOILT_LOG = "spoilt-log"
    CANNOT_UNWRAP = "cannot-unwrap"
    # Warnings
    UNIT_ASSUMED = "unit-assumed"
    LOG_GAPS = "log-gaps"
    LOG_JUMPS = "log-jumps"
    COARSE_LOG = "coarse-log"
    DEAD_TIME = "dead-time"
