"""The parts of a Result beside its spectrum. None stands for what the record cannot give."""

from dataclasses import dataclass, fields
from typing import Annotated, Any, TypeAlias

import numpy as np

from pymeasure_sdsh.units import Quantity, quantity

# pint quantities, each with the unit in which a result's JSON stores it.
Hertz: TypeAlias = Annotated[Quantity, "Hz"]
Seconds: TypeAlias = Annotated[Quantity, "s"]
Radians: TypeAlias = Annotated[Quantity, "rad"]
Volts: TypeAlias = Annotated[Quantity, "V"]
Decibels: TypeAlias = Annotated[Quantity, "dB"]
Dbm: TypeAlias = Annotated[Quantity, "dBm"]
FrequencyDensity: TypeAlias = Annotated[Quantity, "Hz**2/Hz"]
PhaseDensity: TypeAlias = Annotated[Quantity, "rad**2/Hz"]
VoltageDensity: TypeAlias = Annotated[Quantity, "V**2/Hz"]

_MOST_VALUES = 3
"""Of an array or a tuple, to be shown one by one."""


class ShortRepr:
    """The base of a dataclass with `repr=False`. It shows each field, and of a long array only the size and unit."""

    def __repr__(self) -> str:
        items = (f"{field.name}={_short(getattr(self, field.name))}" for field in fields(self))  # type: ignore[arg-type]
        return f"{type(self).__name__}({', '.join(items)})"


def _short(value: Any) -> str:
    if isinstance(value, tuple) and len(value) > _MOST_VALUES:
        return f"<{len(value)} items>"
    number, unit = (value.magnitude, f" {value.units:~C}".rstrip()) if hasattr(value, "units") else (value, "")
    if not isinstance(number, np.ndarray | float) and not unit:
        return repr(value)
    if np.size(number) > _MOST_VALUES:
        return f"<{np.size(number)} values{f' in{unit}' if unit else ''}>"
    text = ", ".join(f"{item:.6g}" for item in np.ravel(number))
    return f"[{text}]{unit}" if np.ndim(number) else f"{text}{unit}"


def dbc_per_hz(phase_noise: Any) -> Any:
    """L(f) in dBc/Hz, from the one-sided S_φ in rad²/Hz: a number or an array."""
    return 10 * np.log10(phase_noise / 2)


@dataclass(frozen=True, repr=False)
class Spur(ShortRepr):
    """A tone in the spectrum."""

    frequency: Hertz
    phase_rms: Radians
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

    intrinsic: Hertz | None
    intrinsic_uncertainty: Hertz | None
    """One standard deviation."""
    intrinsic_is_upper_bound: bool
    """True where the frequency noise shows no white plateau."""
    beta: Hertz | None
    beta_uncertainty: Hertz | None
    """One standard deviation. It is set by the few lowest offsets, and `fwhm` is about as uncertain."""
    fwhm: Hertz | None
    observation_time: Seconds
    """To which `beta` and `fwhm` belong."""
    times: Seconds
    beta_against_time: Hertz
    fwhm_against_time: Hertz
    """With `beta_against_time`, one value for each of `times`; NaN where there is none."""
    beta_is_upper_bound: bool = False
    """True where `beta` and `fwhm` rest on rows that are upper bounds."""


@dataclass(frozen=True, repr=False)
class Stability(ShortRepr):
    """Integrals of the spectrum."""

    integrated_phase: Radians | None
    """The rms phase over `band`, in rad."""
    band: Hertz
    """Two offsets."""
    averaging_times: Seconds
    allan_deviation: Hertz
    """In Hz. Divide by the optical frequency for the fractional one."""


@dataclass(frozen=True, repr=False)
class Fringes(ShortRepr):
    """The records of one delay, and the fit to their fringes. Uncertainties are one standard deviation."""

    records: tuple[str, ...]
    carrier: Hertz | None
    """None for a PSD that came without its record, and for a log of phase or frequency."""
    delay: Seconds | None
    """None where there is no interferometer."""
    delay_uncertainty: Seconds | None
    """None where no fringe is visible, and the delay is the stated one."""
    stated_delay: Seconds | None
    noise_floor: PhaseDensity | None
    noise_floor_uncertainty: PhaseDensity | None
    floor_shape: str
    """`flat`, `tilted` or `measured`."""
    visible: int
    """How many fringes stand out of the floor."""
    frequency: Hertz
    measured: PhaseDensity
    """S_Δφ at `frequency`, in rad²/Hz: at most a few thousand points."""
    fitted: PhaseDensity


@dataclass(frozen=True, repr=False)
class Beat(ShortRepr):
    """The beat note of the first record and channel."""

    channels: tuple[str, ...]
    sample_rate: Hertz
    samples: int
    """Of all records and segments together."""
    used: float
    """The share of them that is in the spectrum; the rest was spoilt."""
    amplitude: Volts
    """Peak, in the channel's own unit: V, or dimensionless for ADC codes that have no scaling."""
    snr: Decibels
    """In dB, over the demodulated band."""
    clipped: float
    """The share of samples at the ADC's rails."""
    frequency: Hertz
    psd: VoltageDensity
    """The sampled signal's spectrum at `frequency`, in that unit squared per Hz: at most a few thousand points."""


@dataclass(frozen=True, repr=False)
class CrossValidation(ShortRepr):
    """KRR's grid search."""

    length_scales: Hertz
    regularizations: np.ndarray
    error: np.ndarray
    """The mean squared error of the log10 target, a row for each length scale."""
    length_scale: Hertz
    regularization: float
    excluded: Hertz
    """The bands without training samples, as rows of (from, to) in Hz."""


@dataclass(frozen=True, repr=False)
class NoiseTerm(ShortRepr):
    """One part of the system floor."""

    name: str
    """`detection`, `background` or `fibre`."""
    psd: PhaseDensity
    """In rad²/Hz at each row of the spectrum, referred to the laser."""


@dataclass(frozen=True, repr=False)
class SecondPath(ShortRepr):
    """Light that reaches the detector by another way, such as a reflection."""

    delay: Seconds
    strength: float
    """Its field, as a share of the main path's."""


@dataclass(frozen=True, repr=False)
class TraceFit(ShortRepr):
    """An analyser's or an FFT's trace, and the line shape that was fitted to it."""

    record: str
    carrier: Hertz
    """The line's centre."""
    rbw: Hertz
    """The filter's width at -3 dB, as fitted."""
    filter: str
    """Its shape, such as `gaussian` or `hann`."""
    averaging: str | None
    """`power`, `log` or `voltage`; None where it is unknown."""
    band: Hertz | None
    """The two offsets between which this trace determines the spectrum; None if it determines none."""
    width_3db: Hertz | None
    width_20db: Hertz | None
    """With `width_3db`, the fitted trace's full width, RBW included; None where the span or the floor hides it."""
    residual_db: float
    """The rms of the trace less the fit."""
    unit: str
    """Of the levels: `dBm` or `dB`."""
    frequency: Hertz
    """Of the three arrays of levels: at most a few thousand points."""
    measured_db: np.ndarray
    fitted_db: np.ndarray
    floor_db: np.ndarray


@dataclass(frozen=True, repr=False)
class SpotNoise(ShortRepr):
    """The noise at one offset, averaged over a band around it. All values are None outside the spectrum."""

    offset: Hertz
    band: Hertz | None = None
    """The offsets of the first and the last row that were averaged."""
    phase_noise: PhaseDensity | None = None
    low: PhaseDensity | None = None
    high: PhaseDensity | None = None
    """With `low`, the 95 % interval of `phase_noise`, in rad²/Hz."""
    upper_bound: bool = False
    """True where the laser's noise may be lower, because the band holds the bench's own noise or only spurs."""
    bridged: float = 0.0
    """The share of the averaged rows that lean on the model."""
    spurs_left_out: int = 0

    @property
    def frequency_noise(self) -> FrequencyDensity | None:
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
    margin: Decibels | None
    """The line less the spectrum where that is least, in dB. It is None if they share no offset."""
    worst_offset: Hertz | None
    frequency: Hertz
    phase_noise: PhaseDensity
    """The line's corners at `frequency`, in rad²/Hz. Between them it is straight on logarithmic axes."""

    @property
    def passed(self) -> bool:
        return self.verdict == "pass"
