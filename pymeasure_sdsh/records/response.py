"""The gain of the detection chain (photodiode, amplifiers, filters, cables) against frequency."""

from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.codes import Code


@dataclass(frozen=True, eq=False)
class Response:
    frequency: np.ndarray
    """In Hz, strictly rising."""
    gain: np.ndarray
    """The complex amplitude gain at each frequency. A delay makes its phase fall with frequency."""
    has_phase: bool
    """False where only the magnitude was measured; the gain is then real."""

    def __post_init__(self) -> None:
        frequency, gain = np.asarray(self.frequency, float), np.asarray(self.gain, complex)
        if frequency.ndim != 1 or frequency.shape != gain.shape or frequency.size < 2:
            raise InputError("a response needs a gain at each of two or more frequencies.", code=Code.BAD_RESPONSE)
        if not (usable := np.isfinite(frequency) & np.isfinite(gain) & (gain != 0)).all():
            raise InputError(
                f"point {np.argmin(usable) + 1} of the response is empty, infinite or of zero gain. Leave it out.",
                code=Code.BAD_RESPONSE,
            )
        if frequency[0] < 0 or (np.diff(frequency) <= 0).any():
            raise InputError(
                "a response's frequencies must rise, from zero or above, with one gain for each.",
                code=Code.BAD_RESPONSE,
            )
        object.__setattr__(self, "frequency", frequency)
        object.__setattr__(self, "gain", gain)
