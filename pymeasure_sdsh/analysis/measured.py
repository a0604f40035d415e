"""The seam of the analysis: what was measured, before anything is made of it.

Every kind of input ends in a `MeasuredSpectrum`, and no later stage asks where it came from.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Self

import numpy as np

from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.result import Beat
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.notices import Notice

_SAME_SAMPLES = 1e-5  # relative: spectra that agree so well in every bin differ only by rounding


@dataclass(frozen=True)
class Quadratures:
    """The spectra of the beat's phase and of its relative amplitude, in 1/Hz on one even grid.

    Detection noise is equal in both. A phase modulation has equal sidebands and no amplitude part, so amplitude that
    is in quadrature with the phase comes from a filter that tilts the sidebands, or from a tone on one side only.
    """

    frequency: np.ndarray
    resolution: float
    weight: float
    phase: np.ndarray
    amplitude: np.ndarray
    asymmetry: np.ndarray
    """A quarter of the upper sideband's density less the lower one's."""

    def averaged(self, other: Self) -> Self:
        means = _weighted_means(self, other, "phase", "amplitude", "asymmetry")
        return replace(self, weight=self.weight + other.weight, **means)

    def amplitude_bands(self, per_decade: float) -> Bins:
        """The means of `amplitude` over logarithmic bands."""
        return Bins.on_grid(self.frequency, self.amplitude, self.weight, self.resolution).bands(per_decade)

    def floor(self) -> float:
        """An upper bound of S_ε in rad²/Hz, which is tight unless the laser's intensity noise exceeds it."""
        parts = np.array_split(np.stack([self.amplitude, self.phase]), 16, axis=1)
        return float(np.median([part.mean(axis=1) for part in parts], axis=0).min())


@dataclass(frozen=True)
class Excerpt:
    """An unspoilt stretch of the beat, at `rate` in Hz: its phase in rad about the carrier, and its amplitude."""

    rate: float
    phase: np.ndarray
    amplitude: np.ndarray


@dataclass(frozen=True)
class Pickup:
    """A steady line on the carrier, which was removed."""

    share: float
    """Of the beat's amplitude."""
    before: Excerpt
    """A shorter second path looks much like such a line, and is told from it in the beat as it was recorded."""


@dataclass(frozen=True)
class Tone:
    frequency: float
    power: float
    """In the measured phase Δφ, in rad². Zero for one that is kept out of the fits but not listed."""
    resolution: float
    skirt: float
    """The distance from it within which the bins are disturbed."""
    of_detection: bool = False
    """True for one that is not the laser's: it lies on one side of the carrier only, or in the background too."""
    harmonic: int | None = None
    """The order of the beat's harmonic that has folded here."""


class DelaySource(Enum):
    """What a fit's delay rests on."""

    FRINGES = auto()
    OTHER_RECORD = auto()
    """The fringes of a faster record of the same interferometer."""
    STATED = auto()
    """No fringe is visible."""
    CONTRADICTED = auto()
    """The stated delay was used, though it would make nulls that are not there."""
    NONE = auto()
    """There is no interferometer."""


@dataclass(frozen=True)
class Sampling:
    """How a beat was sampled, which says what folds into its spectrum."""

    rate: float
    carrier: float
    """As it lies in the samples, in Hz."""
    iq: bool
    chain_gain: Callable[[np.ndarray], np.ndarray] | None = None
    """The detection chain's complex gain at offsets from the carrier, where it is known."""


@dataclass(frozen=True)
class KnownFringes:
    """The delay, floor and tones of a measurement that had to fit them in order to give S_Δφ at all."""

    delay: float | None
    """In s; None with no interferometer."""
    delay_error: float
    """Relative."""
    delay_source: DelaySource
    visible_fringes: int
    floor: tuple[np.ndarray, np.ndarray]
    """Offsets in Hz, and S_ε there in rad²/Hz."""
    floor_error: float
    """The standard deviation of its logarithm."""
    tones: tuple[Tone, ...] = ()


@dataclass(frozen=True)
class MeasuredSpectrum:
    """S_Δφ of one delay, with what is known of its floor. Only `bins` is needed. Numbers are in SI units."""

    bins: Bins
    stated_delay: float | None = None
    direct_gain: float | None = None
    """With no interferometer, what stands for |H|²: 1, or 2 for the beat of two equal lasers."""
    known: KnownFringes | None = None
    records: tuple[str, ...] = ()
    carrier: float | None = None
    """The beat's frequency, unfolded where it is known to lie above Nyquist."""
    beat: Beat | None = None
    quadratures: Quadratures | None = None
    excerpt: Excerpt | None = None
    pickup: Pickup | None = None
    dark_floor: tuple[np.ndarray, np.ndarray] | None = None
    """Offsets, and the S_ε that the detector's dark noise makes there."""
    floor_shape: tuple[np.ndarray, np.ndarray] | None = None
    """Offsets, and S_ε there up to a factor, where a correction has made the floor other than flat."""
    bench_tones: tuple[Tone, ...] = ()
    """Those that a background record shows."""
    wavelength: float | None = None
    sampling: Sampling | None = None
    harmonics: Mapping[int, float] = field(default_factory=dict)
    """The offset to which sampling folds each harmonic of the beat."""
    sampled_from: float = np.inf
    """The offset above which `bins` come from only some stretches of a deep record."""
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()

    def shares_grid(self, other: Self) -> bool:
        return np.array_equal(self.bins.frequency, other.bins.frequency)

    def averaged(self, other: Self) -> Self:
        """The mean of two measurements on one grid."""
        if np.allclose(self.bins.psd, other.bins.psd, rtol=_SAME_SAMPLES, atol=0):
            raise InputError(
                "Two of the records hold the same samples, which would make the result look too sure.",
                code=Code.SAME_SAMPLES,
            )
        means = _weighted_means(
            self.bins, other.bins, "psd", "detector_noise", "background", "noise_error", "level_error"
        )
        return replace(
            self,
            bins=replace(self.bins, weight=self.bins.weight + other.bins.weight, **means),
            records=self.records + other.records,
            beat=pooled_beat([self, other]),
            quadratures=self.quadratures and other.quadratures and self.quadratures.averaged(other.quadratures),
            warnings=self.warnings + other.warnings,
            notes=self.notes + other.notes,
        )


def pooled_beat(spectra: list[MeasuredSpectrum]) -> Beat | None:
    """The first beat, with the samples, and the shares used and clipped, of all."""
    if not (beats := [spectrum.beat for spectrum in spectra if spectrum.beat]):
        return None
    samples = [beat.samples for beat in beats]
    used, clipped = np.average([(beat.used, beat.clipped) for beat in beats], axis=0, weights=samples)
    return replace(beats[0], samples=sum(samples), used=float(used), clipped=float(clipped))


def _weighted_means(first: Bins | Quadratures, second: Bins | Quadratures, *names: str) -> dict:
    share = first.weight / (first.weight + second.weight)
    return {name: share * getattr(first, name) + (1 - share) * getattr(second, name) for name in names}
