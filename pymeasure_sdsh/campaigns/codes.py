"""The codes of a campaign's errors and warnings."""

from enum import StrEnum


class Code(StrEnum):
    BAD_PLAN = "bad-plan"
    PLAN_CONFLICT = "plan-conflict"
    FOLDER_TAKEN = "campaign-folder-taken"
    FOLDER_IN_USE = "campaign-in-use"
    FOLDER_DAMAGED = "campaign-damaged"
    NEEDS_OPERATOR = "campaign-needs-operator"
    SET_POINT_OUT_OF_LIMITS = "set-point-out-of-limits"
    SET_POINT_UNUSABLE = "set-point-unusable"
    SET_POINT_NOT_REACHED = "set-point-not-reached"
    NOT_RESTORED = "campaign-not-restored"
    TOO_MANY_FAILURES = "too-many-failures"
    INTERRUPTED = "run-interrupted"
    INDEX_NOT_WRITTEN = "index-not-written"
    NO_CLUSTER = "no-cluster"

    BENCH_NOT_RELEASED = "bench-not-released"
    RECORD_NOT_DELETED = "record-not-deleted"
    FILE_LEFT_BEHIND = "file-left-behind"
