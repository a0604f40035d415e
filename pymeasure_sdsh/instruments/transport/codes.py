"""The codes of failures that any instrument can have."""

from enum import StrEnum


class Code(StrEnum):
    CONNECTION_FAILED = "connection-failed"
    NO_REPLY = "no-reply"
    UNEXPECTED_REPLY = "unexpected-reply"
    COMMAND_REFUSED = "command-refused"
    DRIVER_FAILED = "driver-failed"
    TRANSFER_TOO_SLOW = "transfer-too-slow"
