"""The codes of the errors about a result's files and about figures."""

from enum import StrEnum


class Code(StrEnum):
    RESULT_EXISTS = "result-exists"
    NAME_TAKEN = "name-taken"
    BAD_NAME = "bad-name"
    NOT_A_RESULT = "not-a-result"
    RESULT_INCOMPLETE = "result-incomplete"
    RESULT_DAMAGED = "result-damaged"
    FIGURE_FORMAT = "figure-format"
    FIGURE_EXISTS = "figure-exists"
