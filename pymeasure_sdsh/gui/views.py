"""The three ways to show a spectrum, and the runs' colours."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.analysis.result import dbc_per_hz
from pymeasure_sdsh.results.style import BLUE, GREEN, ORANGE, PURPLE, RED, SKY

COLORS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, "#6a3d9a", "#555555")


@dataclass(frozen=True)
class View:
    """One way to show S_φ."""

    name: str
    title: str
    unit: str
    logarithmic: bool
    convert: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """From the offsets in Hz and S_φ in rad²/Hz."""
    empty_range: tuple[float, float]
    """Of the vertical axis before anything is drawn, in the plot's own coordinates."""

    def values(self, f: np.ndarray, density: np.ndarray) -> np.ndarray:
        """In `unit`, with NaN for what is unknown or not positive."""
        return self.convert(f, np.where(np.isfinite(density) & (density > 0), density, np.nan))

    def heights(self, values: np.ndarray) -> np.ndarray:
        """The plot's own coordinates for `values`."""
        return np.log10(values) if self.logarithmic else values


PHASE = View("Phase Noise", "Phase noise S<sub>φ</sub>", "rad²/Hz", True, lambda f, s: s, (-14, -4))
FREQUENCY = View("Frequency Noise", "Frequency noise S<sub>ν</sub>", "Hz²/Hz", True, lambda f, s: f**2 * s, (0, 6))
SSB = View("L(f)", "SSB phase noise L(f)", "dBc/Hz", False, lambda f, s: dbc_per_hz(s), (-140, -40))
VIEWS = (PHASE, FREQUENCY, SSB)
