"""The codes of an oscilloscope's errors and warnings."""

from enum import StrEnum


class Code(StrEnum):
    UNKNOWN_SCOPE = "unknown-scope"
    WRONG_INTERFACE = "wrong-interface"
    NO_SUCH_INPUT = "no-such-input"
    INPUT_IMPEDANCE = "input-impedance"
    NO_TRIGGER = "no-trigger"
    SAMPLES_NOT_PLAIN = "samples-not-plain"
    BAD_PREAMBLE = "bad-preamble"
    BAD_BLOCK = "bad-block"
    TRANSFER_STALLED = "transfer-stalled"
