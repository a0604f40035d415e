"""The codes of the errors about a stored result's contents and about figures."""

from enum import StrEnum


class Code(StrEnum):
    RESULT_DAMAGED = "result-damaged"
    FIGURE_FORMAT = "figure-format"
    FIGURE_EXISTS = "figure-exists"
