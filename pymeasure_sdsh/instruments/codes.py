"""The codes of the bench's warnings and errors. docs/bench.md lists each with its cure."""

from enum import StrEnum


class Code(StrEnum):
    RF_FORBIDDEN = "rf-forbidden"
    RF_FOUND_UNSAFE = "rf-found-unsafe"
    RF_UNSAFE_SETTING = "rf-unsafe-setting"
    RF_NOT_TAKEN = "rf-not-taken"
    RF_NOT_RESTORED = "rf-not-restored"
    RF_MAY_BE_ON = "rf-may-be-on"
    FEWER_SAMPLES = "fewer-samples-granted"
    LOWER_RATE = "lower-rate-granted"
    BAD_TRANSFER = "bad-transfer"
    NO_BENCH_FILE = "no-bench-file"
    CANNOT_RANGE = "cannot-range"
    SWITCH_STUCK = "switch-stuck"
    BAD_CALIBRATION = "bad-calibration"
    BACKGROUND_UNFIT = "background-unfit"
    PHASE_TOO_FAST = "phase-too-fast"
    NO_SLOW_RATE = "no-slow-rate"
