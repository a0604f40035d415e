"""What an analysis returns. Spectra are one-sided, and None stands for what the record cannot give."""

from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.short_repr import ShortRepr
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.units import Quantity, quantity, si

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def dbc_per_hz(phase_noise: np.ndarray) -> np.ndarray:
    """L(f) in dBc/Hz, from the one-sided S_φ in rad²/Hz."""
    return 10 * np.log10(phase_noise / 2)


@dataclass(frozen=True, repr=False)
class Spectrum:
    """Rows that rise in frequency, about 200 a decade. Densities are in rad²/Hz."""

    frequency: Quantity
    phase_noise: Quantity
    """The method's equalised measurement, spurs included."""
    low: Quantity
    high: Quantity
    """With `low`, the 95 % interval of `phase_noise`."""
    model: Quantity
    """The smooth model that fed the filter; NaN for `inv`."""
    inverse: Quantity
    """INV, the plain division."""
    inverse_minus_floor: Quantity
    """INV minus the floor's term. It can be negative."""
    floor: Quantity
    """The detection floor of the demodulated phase; NaN where it is unknown."""
    bridged: np.ndarray
    """True where the row lies at a pole, so that the model says more than the measurement."""
    system_floor: Quantity = None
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
    def frequency_noise(self) -> Quantity:
        return quantity(self.phase_noise.m_as("rad**2/Hz") * self.frequency.m_as("Hz") ** 2, "Hz**2/Hz")

    @property
    def ssb_phase_noise(self) -> np.ndarray:
        """L(f) in dBc/Hz, a unit that pint lacks."""
        return dbc_per_hz(self.phase_noise.m_as("rad**2/Hz"))

    def to_dataframe(self) -> "DataFrame":
        """A pandas table with the CSV's columns."""
        return _notebook().dataframe(self)

    def __repr__(self) -> str:
        return f"<Spectrum: {len(self.frequency)} rows, {_span(self)}>" if len(self.frequency) else "<Spectrum: empty>"


@dataclass(frozen=True, repr=False)
class Spur(ShortRepr):
    """A tone in the spectrum."""

    frequency: Quantity
    phase_rms: Quantity
    """As a phase modulation of the laser."""
    origin: str
    """`laser` for a pure phase tone, `detection` for one with an equal amplitude part, such as a folded harmonic."""

    @property
    def power_dbc(self) -> float:
        """One sideband against the carrier."""
        return float(10 * np.log10(self.phase_rms.m_as("rad") ** 2 / 2))


@dataclass(frozen=True, repr=False)
class Linewidth(ShortRepr):
    """The laser's linewidths, in Hz."""

    intrinsic: Quantity | None
    intrinsic_uncertainty: Quantity | None
    """One standard deviation."""
    intrinsic_is_upper_bound: bool
    """True where the frequency noise shows no white plateau."""
    beta: Quantity | None
    beta_uncertainty: Quantity | None
    """One standard deviation. It is set by the few lowest offsets, and `fwhm` is about as uncertain."""
    fwhm: Quantity | None
    observation_time: Quantity
    """To which `beta` and `fwhm` belong."""
    times: Quantity
    beta_against_time: Quantity
    fwhm_against_time: Quantity
    """With `beta_against_time`, one value for each of `times`; NaN where there is none."""
    beta_is_upper_bound: bool = False
    """True where `beta` and `fwhm` rest on rows that are upper bounds."""


@dataclass(frozen=True, repr=False)
class Stability(ShortRepr):
    """Integrals of the spectrum."""

    integrated_phase: Quantity | None
    """The rms phase over `band`, in rad."""
    band: Quantity
    """Two offsets."""
    averaging_times: Quantity
    allan_deviation: Quantity
    """In Hz. Divide by the optical frequency for the fractional one."""


@dataclass(frozen=True, repr=False)
class Fringes(ShortRepr):
    """The records of one delay, and the fit to their fringes. Uncertainties are one standard deviation."""

    records: tuple[str, ...]
    carrier: Quantity | None
    """None for a PSD that came without its record, and for a log of phase or frequency."""
    delay: Quantity | None
    """None where there is no interferometer."""
    delay_uncertainty: Quantity | None
    """None where no fringe is visible, and the delay is the stated one."""
    stated_delay: Quantity | None
    noise_floor: Quantity | None
    noise_floor_uncertainty: Quantity | None
    floor_shape: str
    """`flat`, `tilted` or `measured`."""
    visible: int
    """How many fringes stand out of the floor."""
    frequency: Quantity
    measured: Quantity
    """S_Δφ at `frequency`, in rad²/Hz: at most a few thousand points."""
    fitted: Quantity


@dataclass(frozen=True, repr=False)
class Beat(ShortRepr):
    """The beat note of the first record and channel."""

    channels: tuple[str, ...]
    sample_rate: Quantity
    samples: int
    """Of all records and segments together."""
    used: float
    """The share of them that is in the spectrum; the rest was spoilt."""
    amplitude: Quantity
    """Peak, in the channel's own unit: V, or dimensionless for ADC codes that have no scaling."""
    snr: Quantity
    """In dB, over the demodulated band."""
    clipped: float
    """The share of samples at the ADC's rails."""
    frequency: Quantity
    psd: Quantity
    """The sampled signal's spectrum at `frequency`, in that unit squared per Hz: at most a few thousand points."""


@dataclass(frozen=True, repr=False)
class CrossValidation(ShortRepr):
    """KRR's grid search."""

    length_scales: Quantity
    regularizations: np.ndarray
    error: np.ndarray
    """The mean squared error of the log10 target, a row for each length scale."""
    length_scale: Quantity
    regularization: float
    excluded: Quantity
    """The bands without training samples, as rows of (from, to) in Hz."""


@dataclass(frozen=True, repr=False)
class NoiseTerm(ShortRepr):
    """One part of the system floor."""

    name: str
    """`detection`, `background` or `fibre`."""
    psd: Quantity
    """In rad²/Hz at each row of the spectrum, referred to the laser."""


@dataclass(frozen=True, repr=False)
class SecondPath(ShortRepr):
    """Light that reaches the detector by another way, such as a reflection."""

    delay: Quantity
    strength: float
    """Its field, as a share of the main path's."""


@dataclass(frozen=True, repr=False)
class TraceFit(ShortRepr):
    """An analyser's or an FFT's trace, and the line shape that was fitted to it."""

    record: str
    carrier: Quantity
    """The line's centre."""
    rbw: Quantity
    """The filter's width at -3 dB, as fitted."""
    filter: str
    """Its shape, such as `gaussian` or `hann`."""
    averaging: str | None
    """`power`, `log` or `voltage`; None where it is unknown."""
    band: Quantity | None
    """The two offsets between which this trace determines the spectrum; None if it determines none."""
    width_3db: Quantity | None
    width_20db: Quantity | None
    """With `width_3db`, the fitted trace's full width, RBW included; None where the span or the floor hides it."""
    residual_db: float
    """The rms of the trace less the fit."""
    unit: str
    """Of the levels: `dBm` or `dB`."""
    frequency: Quantity
    """Of the three arrays of levels: at most a few thousand points."""
    measured_db: np.ndarray
    fitted_db: np.ndarray
    floor_db: np.ndarray


@dataclass(frozen=True, repr=False)
class SpotNoise(ShortRepr):
    """The noise at one offset, averaged over a band around it. All values are None outside the spectrum."""

    offset: Quantity
    band: Quantity | None = None
    """The offsets of the first and the last row that were averaged."""
    phase_noise: Quantity | None = None
    low: Quantity | None = None
    high: Quantity | None = None
    """With `low`, the 95 % interval of `phase_noise`, in rad²/Hz."""
    upper_bound: bool = False
    """True where the laser's noise may be lower, because the band holds the bench's own noise or only spurs."""
    bridged: float = 0.0
    """The share of the averaged rows that lean on the model."""
    spurs_left_out: int = 0

    @property
    def frequency_noise(self) -> Quantity | None:
        if self.phase_noise is None:
            return None
        return quantity(self.phase_noise.m_as("rad**2/Hz") * self.offset.m_as("Hz") ** 2, "Hz**2/Hz")

    @property
    def ssb_phase_noise(self) -> float | None:
        """L(f) in dBc/Hz. `ssb_low` and `ssb_high` are its interval."""
        return None if self.phase_noise is None else float(dbc_per_hz(self.phase_noise.m_as("rad**2/Hz")))

    @property
    def ssb_low(self) -> float | None:
        return None if self.low is None else float(dbc_per_hz(self.low.m_as("rad**2/Hz")))

    @property
    def ssb_high(self) -> float | None:
        return None if self.high is None else float(dbc_per_hz(self.high.m_as("rad**2/Hz")))


@dataclass(frozen=True, repr=False)
class LimitCheck(ShortRepr):
    """A limit line, and how the spectrum stands to it."""

    file: str
    verdict: str
    """`pass`, `fail`, or `undecided` where the measurement cannot tell."""
    reason: str
    """The grounds for the verdict, in a sentence or two."""
    margin: Quantity | None
    """The line less the spectrum where that is least, in dB. It is None if they share no offset."""
    worst_offset: Quantity | None
    frequency: Quantity
    phase_noise: Quantity
    """The line's corners at `frequency`, in rad²/Hz. Between them it is straight on logarithmic axes."""

    @property
    def passed(self) -> bool:
        return self.verdict == "pass"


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
    recommended_delay: Quantity | None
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
    rf_frequency: Quantity | None = None
    rf_power: Quantity | None = None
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
    def carrier(self) -> Quantity | None:
        return self.fringes[0].carrier

    @property
    def delay(self) -> Quantity | None:
        return self.fringes[0].delay

    @property
    def noise_floor(self) -> Quantity | None:
        return self.fringes[0].noise_floor

    def plot(self, **options: Any) -> "Figure":
        """The matplotlib figure of this result. The options are those of `results.figures.spectrum_figure`."""
        return _notebook().plot(self, **options)

    def to_dataframe(self) -> "DataFrame":
        """The spectrum under the CSV's headings. Its `attrs` hold `label`, `simulated`, `set_points` and `warnings`."""
        frame = self.spectrum.to_dataframe()
        frame.attrs = {
            "label": self.label,
            "simulated": self.simulated,
            "set_points": dict(self.set_points),
            "warnings": list(map(str, self.warnings)),
        }
        return frame

    def __repr__(self) -> str:
        parts = [f"{_span(self.spectrum)} by {self.settings.method}"]
        if (width := self.linewidth.intrinsic) is not None:
            bound = "at most " if self.linewidth.intrinsic_is_upper_bound else ""
            parts.append(f"intrinsic linewidth {bound}{si(width.m_as('Hz'), 'Hz', 3)}")
        if self.limit:
            parts.append(f"limit: {self.limit.verdict}")
        if self.simulated:
            parts.append("simulated")
        parts.append("1 warning" if len(self.warnings) == 1 else f"{len(self.warnings)} warnings")
        return f"<Result{f' {self.label[:60]!r}' if self.label else ''}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        return _notebook().html(self)


def _span(spectrum: Spectrum) -> str:
    return " to ".join(si(offset, "Hz", 3) for offset in spectrum.frequency.m_as("Hz")[[0, -1]])


def _notebook() -> ModuleType:
    """Imported on first use, because `results` builds on the analysis and not the other way round."""
    from pymeasure_sdsh.results import notebook

    return notebook
