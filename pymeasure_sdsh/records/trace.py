"""A trace: the power spectrum of a beat, as a spectrum analyser or an oscilloscope's FFT shows it."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.codes import Code
from pymeasure_sdsh.units import si

FEWEST_POINTS = 50
"""Fewer points cannot show a line, its wings and the floor."""
MOST_POINTS = 5_000_000
"""A trace is held in memory."""
FINISHED = "If it is another instrument's finished noise spectrum, it needs no analysis: `sdsh compare` draws it."
_MOST_DECIBELS = 1000  # a level beyond it is an instrument's mark for no value
ROUNDING = 0.3  # in steps: files round their frequencies, and a missing row moves some by half a step or more


class Detector(StrEnum):
    """How the analyser made one point of all that it saw within a step."""

    SAMPLE = "sample"
    RMS = "rms"
    AVERAGE = "average"
    PEAK = "peak"
    """Also the auto-peak, normal and quasi-peak detectors, which all favour maxima."""
    MINIMUM = "minimum"


class Averaging(StrEnum):
    """What the instrument averaged, over sweeps or in its video filter."""

    POWER = "power"
    LOG = "log"
    VOLTAGE = "voltage"


@dataclass(frozen=True, eq=False)
class Trace:
    """Evenly spaced points in rising frequency. None stands for what the file does not state."""

    frequency_hz: np.ndarray = field(repr=False)
    level_db: np.ndarray = field(repr=False)
    """10 log10 of the power, against any reference."""
    name: str = "Trace 1"
    unit: str = "dB"
    """That of `level_db`, such as `dBm`."""
    rbw_hz: float | None = None
    """The resolution filter's full width at -3 dB."""
    detector: Detector | None = None
    averaging: Averaging | None = None
    hold: bool = False
    """Whether each point is the highest or lowest of several sweeps."""

    def __post_init__(self) -> None:
        frequency, level = np.asarray(self.frequency_hz, float), np.asarray(self.level_db, float)
        if frequency.ndim != 1 or frequency.shape != level.shape:
            raise InputError("A trace needs one level for each frequency.")
        if not FEWEST_POINTS <= frequency.size <= MOST_POINTS:
            raise InputError(f"A trace needs {FEWEST_POINTS} to {MOST_POINTS:,} points, not {frequency.size:,}.")
        if not (np.isfinite(frequency).all() and np.all(np.abs(level) < _MOST_DECIBELS)):
            raise InputError(
                f"The trace has points that are empty, infinite or beyond {_MOST_DECIBELS} dB. Save it again."
            )
        if self.rbw_hz is not None and not 0 < self.rbw_hz < np.inf:
            raise InputError(f"The trace's RBW must be above zero, not {self.rbw_hz}.")
        if frequency[0] > frequency[-1]:
            frequency, level = frequency[::-1], level[::-1]
        even, step = np.linspace(frequency[0], frequency[-1], frequency.size, retstep=True)
        if not step > 0 or np.abs(frequency - even).max() > ROUNDING * step:
            worst = frequency[np.argmax(np.abs(np.diff(frequency) - np.median(np.diff(frequency))))]
            raise InputError(
                f"The trace's frequencies are not evenly spaced (see {si(worst, 'Hz', 7)}). Save one sweep on a linear "
                f"axis, with all its rows and digits. {FINISHED}",
                code=Code.TRACE_UNEVEN,
            )
        object.__setattr__(self, "frequency_hz", even)
        object.__setattr__(self, "level_db", level)

    @property
    def step_hz(self) -> float:
        return float(self.frequency_hz[-1] - self.frequency_hz[0]) / (self.frequency_hz.size - 1)
