"""A curve that is none of our results: a limit line, or another instrument's spectrum."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Levels:
    """A curve: the one-sided S_φ in rad²/Hz at offsets in Hz, in the order of its file."""

    name: str
    frequency: np.ndarray
    phase_noise: np.ndarray
    columns: int = 2
    heading: str = ""
    """Of the column that was read."""
