"""The codes of the warnings and errors about spot noise, limit lines and other instruments' spectra."""

from enum import StrEnum


class Code(StrEnum):
    SPOT_OUTSIDE_SPECTRUM = "spot-outside-spectrum"
    BAD_LEVEL_FILE = "bad-level-file"
    UNIT_UNKNOWN = "level-unit-unknown"
