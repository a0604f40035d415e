"""The curves that a figure overlays: our results, and finished spectra from other instruments."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np

from pymeasure_sdsh.analysis.bins import log_labels
from pymeasure_sdsh.analysis.merit.bands import DENSITY
from pymeasure_sdsh.analysis.merit.codes import Code
from pymeasure_sdsh.analysis.merit.level_files import read_levels, seems_levels
from pymeasure_sdsh.analysis.merit.smoothing import check_rows_per_decade, smoothed
from pymeasure_sdsh.analysis.result import Result, Spectrum
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.results.description import is_result, opens_as_result
from pymeasure_sdsh.results.files import Truth, load_result
from pymeasure_sdsh.results.origin import name_of
from pymeasure_sdsh.units import Quantity, quantity

BETA_SLOPE = 8 * np.log(2) / np.pi**2
"""The β-separation line is S_ν = 8 ln 2 f / π²."""
MAX_CURVES = 200
"""The legend of more would be larger than the axes."""
_BOUNDS_PER_DECADE = 15
"""Marks of upper bounds that stand closer run together into a bar."""
_MOST_NEGATIVE = 0.25
"""A cross-spectrum may have this share of negative rows. Levels in dB that were taken for linear ones have more."""


@dataclass(frozen=True, repr=False)
class Curve:
    """A one-sided S_φ against the offset, with its label. `result` is None for another instrument's spectrum."""

    label: str
    frequency: Quantity
    phase_noise: Quantity
    result: Result | None = None
    path: Path | None = None
    colour: str | None = None
    """Such as `#0072b2`. None leaves it to the figure."""

    @classmethod
    def of(cls, result: Result, path: Path | None = None) -> Self:
        """A result's curve, under its label and set points, or else under the name of its file or first record."""
        name = name_of(result) or (path or Path(result.records[0] if result.records else "Result")).stem
        return cls(name, result.spectrum.frequency, result.spectrum.phase_noise, result, path)

    def smoothed(self, rows_per_decade: int) -> Self:
        """With the frequency noise averaged into at most so many rows a decade."""
        if self.result:
            result = smoothed(self.result, rows_per_decade)
            return replace(
                self, frequency=result.spectrum.frequency, phase_noise=result.spectrum.phase_noise, result=result
            )
        f, noise = self.frequency.m_as("Hz"), self.phase_noise.m_as(DENSITY)
        f, noise = f[np.isfinite(noise)], noise[np.isfinite(noise)]
        _, rows, count = np.unique(
            log_labels(f, check_rows_per_decade(rows_per_decade)), return_inverse=True, return_counts=True
        )
        centres = np.exp(np.bincount(rows, np.log(f)) / count)
        means = np.bincount(rows, noise * f**2) / count / centres**2
        return replace(self, frequency=quantity(centres, "Hz"), phase_noise=quantity(means, DENSITY))

    def __repr__(self) -> str:
        return f"<Curve {self.label!r}: {len(self.frequency)} rows>"


Drawable: TypeAlias = Result | Curve | str | PathLike[str]


def load_curve(path: str | PathLike[str], unit: str | None = None) -> Curve:
    """Read a stored result, or another instrument's spectrum from a text file of offsets and levels.

    `unit`, such as `"Hz^2/Hz"`, is that of the levels where the file does not say. Without it, such a file is refused
    with the code `level-unit-unknown`.
    """
    path = Path(path)
    if opens_as_result(path):
        return Curve.of(load_result(path), path)
    levels = read_levels(path, unit)
    shown = np.isfinite(levels.frequency) & (levels.frequency > 0)  # an FFT starts at 0 Hz
    order = np.argsort(levels.frequency[shown], kind="stable")
    f, noise = levels.frequency[shown][order], levels.phase_noise[shown][order]
    noise[np.isinf(noise)] = np.nan
    if (noise > 0).sum() < 2 or (noise < 0).mean() > _MOST_NEGATIVE or f[0] == f[-1]:
        raise InputError(
            f"{path} has too few offsets and levels above zero for a spectrum. If its levels are in dB, say so in "
            "their unit, such as dBc/Hz.",
            code=Code.BAD_LEVEL_FILE,
        )
    name = f"{path.stem}: {levels.heading}" if levels.columns > 2 else path.stem
    return Curve(name, quantity(f, "Hz"), quantity(noise, DENSITY), path=path)


def is_finished_spectrum(path: str | PathLike[str]) -> bool:
    """Whether the file seems to be another instrument's noise spectrum, and no result, record or analyser's trace."""
    return not is_result(Path(path)) and seems_levels(Path(path))


def curves_of(items: Sequence[Drawable], labels: Sequence[str] | None = None) -> list[Curve]:
    """A curve for each item. Without `labels`, those of one name are told apart by their method or their file."""
    if not 0 < len(items) <= MAX_CURVES:
        raise InputError(f"A figure shows from 1 to {MAX_CURVES} spectra, not {len(items)}.")
    if labels and (isinstance(labels, str) or len(labels) != len(items)):
        raise InputError(f"`labels`: give one for each of the {len(items)} spectra, in their order, or give none.")
    curves = [_curve(item) for item in items]
    return [replace(curve, label=str(name)) for curve, name in zip(curves, labels or _distinct(curves), strict=True)]


def floor_curve(result: Result) -> tuple[str, np.ndarray] | None:
    """The floor to draw under a result: its name, and its S_φ in rad²/Hz at each row. None if none is known."""
    spectrum = result.spectrum
    floor, name = spectrum.system_floor.m_as(DENSITY), "System floor"
    if not np.isfinite(floor).any():
        # A result of the first release has only the detector's floor. This is the lower envelope of its term in INV.
        f = spectrum.frequency.m_as("Hz")
        delays = [fringes.delay.m_as("s") for fringes in result.fringes if fringes.delay is not None]
        gain = 4 * np.sin(np.pi * np.minimum(f * max(delays), 0.5)) ** 2 if delays else 1.0
        floor, name = spectrum.floor.m_as(DENSITY) / gain, "Detection floor"
    return (name, floor) if (floor > 0).any() else None


def bound_rows(spectrum: Spectrum) -> np.ndarray:
    """The indices of the upper bounds that get a mark."""
    rows = np.flatnonzero(spectrum.upper_bound)
    cells = np.floor(np.log10(spectrum.frequency.m_as("Hz")[rows]) * _BOUNDS_PER_DECADE)
    return rows[np.unique(cells, return_index=True)[1]]


def spur_rows(result: Result) -> np.ndarray:
    """The index of the row nearest to each spur that lies within the spectrum."""
    f = result.spectrum.frequency.m_as("Hz")
    offsets = (spur.frequency.m_as("Hz") for spur in result.spurs)
    return np.array([np.abs(f - offset).argmin() for offset in offsets if f[0] <= offset <= f[-1]], int)


def spot_points(result: Result) -> np.ndarray:
    """Two rows: the offsets in Hz of the spots that were measured, and their S_φ in rad²/Hz."""
    spots = [(spot.offset.m_as("Hz"), spot.phase_noise.m_as(DENSITY)) for spot in result.spot_noise if spot.phase_noise]
    return np.reshape(spots, (-1, 2)).T


def true_levels(truth: Truth, f: np.ndarray) -> np.ndarray:
    """S_φ in rad²/Hz at the offsets `f` in Hz, whether `truth` returns a quantity or a plain array."""
    levels = truth(quantity(f, "Hz"))
    return levels.m_as(DENSITY) if hasattr(levels, "m_as") else levels


def _curve(item: Drawable) -> Curve:
    if isinstance(item, Curve):
        return item
    if isinstance(item, Result):
        return Curve.of(item)
    if isinstance(item, str | PathLike):
        return load_curve(item)
    raise InputError(f"A figure shows results, curves and their files, and not a {type(item).__name__}.")


def _distinct(curves: list[Curve]) -> list[str]:
    names = [curve.label for curve in curves]
    for details in (
        [curve.result.settings.method if curve.result else "" for curve in curves],
        [curve.path.stem if curve.path else "" for curve in curves],
        [curve.path.parent.name if curve.path else "" for curve in curves],
        [str(number) for number in range(1, len(curves) + 1)],
    ):
        among = defaultdict(set)
        for name, detail in zip(names, details, strict=True):
            among[name].add(detail)
        names = [
            f"{name}, {detail}" if detail and len(among[name]) > 1 else name
            for name, detail in zip(names, details, strict=True)
        ]
    return names
