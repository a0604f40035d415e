"""What an analysis returns. Spectra are one-sided, and None stands for what the record cannot give."""

from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from pymeasure_sdsh.analysis.result_parts import (
    Beat,
    CrossValidation,
    Dbm,
    FrequencyDensity,
    Fringes,
    Hertz,
    LimitCheck,
    Linewidth,
    NoiseTerm,
    PhaseDensity,
    SecondPath,
    Seconds,
    SpotNoise,
    Spur,
    Stability,
    TraceFit,
    dbc_per_hz,
)
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.units import quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

__all__ = [
    "Beat",
    "CrossValidation",
    "Fringes",
    "LimitCheck",
    "Linewidth",
    "NoiseTerm",
    "Result",
    "SecondPath",
    "Spectrum",
    "SpotNoise",
    "Spur",
    "Stability",
    "TraceFit",
    "dbc_per_hz",
]


@dataclass(frozen=True, repr=False)
class Spectrum:
    """Rows that rise in frequency, about 200 a decade. Densities are in rad²/Hz."""

    frequency: Hertz
    phase_noise: PhaseDensity
    """The method's equalised measurement, spurs included."""
    low: PhaseDensity
    high: PhaseDensity
    """With `low`, the 95 % interval of `phase_noise`."""
    model: PhaseDensity
    """The smooth model that fed the filter; NaN for `inv`."""
    inverse: PhaseDensity
    """INV, the plain division."""
    inverse_minus_floor: PhaseDensity
    """INV minus the floor's term. It can be negative."""
    floor: PhaseDensity
    """The detection floor of the demodulated phase; NaN where it is unknown."""
    bridged: np.ndarray
    """True where the row lies at a pole, so that the model says more than the measurement."""
    system_floor: PhaseDensity = None
    """The laser noise that would equal all that is known of the bench's own; NaN where it is unknown."""
    upper_bound: np.ndarray = None  # type: ignore[assignment]
    """True where the bench's own noise may be much of the row, so that the laser may be quieter."""
    averages: np.ndarray = None  # type: ignore[assignment]
    """How many independent values the row is the mean of; NaN where it is unknown. This sets the row's own scatter,
    and the rest of its interval is an error that it shares with its neighbours."""
    correlation: np.ndarray = None  # type: ignore[assignment]
    """Between the row's scatter and that of a neighbouring row, from 0 to 0.5; NaN where it is unknown."""

    def __post_init__(self) -> None:
        size = len(self.frequency)
        unknown = {
            "system_floor": quantity(np.full(size, np.nan), "rad**2/Hz"),
            "upper_bound": np.zeros(size, bool),
            "averages": np.full(size, np.nan),
            "correlation": np.full(size, np.nan),
        }
        for name, values in unknown.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, values)

    @property
    def frequency_noise(self) -> FrequencyDensity:
        return quantity(self.phase_noise.m_as("rad**2/Hz") * self.frequency.m_as("Hz") ** 2, "Hz**2/Hz")

    @property
    def ssb_phase_noise(self) -> np.ndarray:
        """L(f) in dBc/Hz, a unit that pint lacks."""
        return dbc_per_hz(self.phase_noise.m_as("rad**2/Hz"))

    def to_dataframe(self) -> "DataFrame":
        """A pandas table with the CSV's columns."""
        return _notebook().dataframe(self)

    def __repr__(self) -> str:
        return _notebook().spectrum_repr(self)


@dataclass(frozen=True, repr=False)
class Result:
    """A laser's phase noise, with all that is needed to judge it."""

    settings: Settings
    spectrum: Spectrum
    fringes: tuple[Fringes, ...]
    """One for each delay, in the order of the records."""
    beat: Beat | None
    """None where the input holds no samples of a beat, as a trace or a log does not."""
    spurs: tuple[Spur, ...]
    linewidth: Linewidth
    stability: Stability
    cross_validation: CrossValidation | None
    recommended_delay: Seconds | None
    """The delay that would suit this laser at this floor."""
    warnings: tuple[str, ...]
    """Reasons to doubt the result, each with its cure. A clean record has none."""
    notes: tuple[str, ...]
    """Choices that were made for the user, such as the channel."""
    budget: tuple[NoiseTerm, ...] = ()
    """The terms that sum to the spectrum's `system_floor`."""
    second_paths: tuple[SecondPath, ...] = ()
    label: str = ""
    """The user's name for the laser or the run."""
    simulated: bool = False
    """True if any record came from the simulator."""
    rf_frequency: Hertz | None = None
    rf_power: Dbm | None = None
    """With `rf_frequency`, the AOFS's drive as the bench used it; None if it is unknown or the records differ."""
    set_points: dict[str, str] = field(default_factory=dict)
    """What a campaign set on other instruments, such as `{"laser.current": "100 mA"}`."""
    spot_noise: tuple[SpotNoise, ...] = ()
    """At each decade of the spectrum and at the settings' `spot_offsets`, in rising order."""
    limit: LimitCheck | None = None
    traces: tuple[TraceFit, ...] = ()
    """One for each trace, where the input was an analyser's."""

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """One code for each of `warnings`, in their order."""
        return tuple(Notice.of(warning).code for warning in self.warnings)

    @property
    def records(self) -> tuple[str, ...]:
        """The paths or names of the records, delay by delay."""
        return tuple(record for fringes in self.fringes for record in fringes.records)

    @property
    def carrier(self) -> Hertz | None:
        return self.fringes[0].carrier

    @property
    def delay(self) -> Seconds | None:
        return self.fringes[0].delay

    @property
    def noise_floor(self) -> PhaseDensity | None:
        return self.fringes[0].noise_floor

    def plot(self, **options: Any) -> "Figure":
        """The matplotlib figure of this result. The options are those of `results.figures.spectrum_figure`."""
        return _notebook().plot(self, **options)

    def to_dataframe(self) -> "DataFrame":
        """The spectrum under the CSV's headings. Its `attrs` hold `label`, `simulated`, `set_points` and `warnings`."""
        return _notebook().result_dataframe(self)

    def __repr__(self) -> str:
        return _notebook().result_repr(self)

    def _repr_html_(self) -> str:
        return _notebook().html(self)


def _notebook() -> ModuleType:
    """Imported on first use, because `results` builds on the analysis and not the other way round."""
    from pymeasure_sdsh.results import notebook

    return notebook
