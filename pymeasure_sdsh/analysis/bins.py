"""The measured spectrum S_Δφ, bin by bin, and the interferometer's response as those bins see it."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

ROWS_PER_DECADE = 200
"""Of a result's spectrum."""
Z_95 = 1.96
"""The standard deviations on either side of a 95 % interval."""
_GAP = 1.5  # bins whose centres lie so many widths apart have a missing one between them
_SAME_OFFSET = 1e-12  # relative: merging rounds an offset by less, and neighbouring bins lie much further apart


@dataclass(frozen=True)
class Bins:
    """Arrays of one length, in rising frequency. The mean of a band has the relative variance 1 / Σ `weight`."""

    frequency: np.ndarray
    psd: np.ndarray
    """In rad²/Hz."""
    weight: np.ndarray
    resolution: np.ndarray
    """The inverse of the Hann window's duration."""
    width: np.ndarray
    """Equal to `resolution` until neighbours are merged."""
    detector_noise: np.ndarray
    """Part of `psd`, and zero for one detector.

    A cross-spectrum scatters with the detectors' own noise but does not contain it. With that noise over √2 added,
    it scatters in proportion to its mean as any spectrum does, and the same fits and filters serve.
    """
    background: np.ndarray
    """Part of `psd`: the bench's own phase noise beyond the floor, as a record without the delay shows it."""
    folded: np.ndarray
    """Part of `psd`: the laser's high offsets that slow sampling has folded down."""
    noise_error: np.ndarray
    """The standard deviation of `background` + `folded`."""
    level_error: np.ndarray
    """The standard deviation of log S_φ that no averaging removes, as from an uncertain gain."""
    visibility: np.ndarray
    """How much of a fringe survives, from 0 to 1, where that is not the Hann window's doing; otherwise NaN."""

    @classmethod
    def on_grid(cls, frequency: np.ndarray, psd: np.ndarray, weight: float, resolution: float) -> Self:
        """The bins of one Welch estimate of one detector's phase."""
        ones = np.ones(frequency.size)
        nothing = dict.fromkeys(("detector_noise", "background", "folded", "noise_error", "level_error"), 0 * ones)
        return cls(
            frequency, psd, ones * weight, ones * resolution, ones * resolution, visibility=np.nan * ones, **nothing
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __getitem__(self, index: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def __len__(self) -> int:
        return self.frequency.size

    @property
    def known_noise(self) -> np.ndarray:
        """The part of `psd` that is neither the laser's nor the fitted floor."""
        return self.detector_noise + self.background + self.folded

    def between(self, low: float, high: float) -> Self:
        return self[(self.frequency >= low) & (self.frequency <= high)]

    def contrast(self, delay: float) -> np.ndarray:
        """How much of a fringe survives the window (its autocorrelation at the delay) and the merging."""
        lag = np.minimum(delay * self.resolution, 1)
        window = (1 - lag) * (2 + np.cos(2 * np.pi * lag)) / 3 + np.sin(2 * np.pi * lag) / (2 * np.pi)
        merging = np.sinc(self.width * delay) / np.sinc(np.minimum(lag, 0.9))
        # Below the first fringe it is S_Δφ that is locally flat, and nothing is lost.
        return np.where(
            self.frequency * delay < 0.5, 1.0, np.where(np.isnan(self.visibility), window, self.visibility) * merging
        )

    def gain(self, delay: float) -> np.ndarray:
        """|H|² of a `delay` in s, as each bin sees it."""
        return gain(self.frequency, delay, self.contrast(delay))

    def bands(self, per_decade: float) -> Self:
        """The means over logarithmic bands."""
        return self.merged(log_labels(self.frequency, per_decade))

    def cells(self, delay: float | None, per_decade: float, per_fringe: float) -> Self:
        """Fewer bins, which still resolve both the laser's features and the fringes."""
        fringes = self.frequency * (delay or 0)
        return self.merged(np.floor(np.log10(self.frequency) * per_decade + fringes * per_fringe))

    def merged(self, labels: np.ndarray) -> Self:
        """Average each unbroken run of bins that share a label and a resolution."""
        breaks = (np.diff(labels) != 0) | (np.diff(self.resolution) != 0)
        breaks |= np.diff(self.frequency) > _GAP * (self.width[1:] + self.width[:-1]) / 2
        starts = np.flatnonzero(np.concatenate([[True], breaks]))
        weight = np.add.reduceat(self.weight, starts)
        columns = {
            "weight": weight,
            "resolution": self.resolution[starts],
            "width": np.add.reduceat(self.width, starts),
        }
        for field in fields(self):
            if field.name not in columns:
                columns[field.name] = np.add.reduceat(self.weight * getattr(self, field.name), starts) / weight
        return type(self)(**columns)


def gain(frequency: np.ndarray, delay: np.ndarray | float, contrast: np.ndarray | float = 1.0) -> np.ndarray:
    """|H|² = 4 sin²(π f τ) of the paper's Eq. 5, with its nulls filled where the `contrast` is below one."""
    return 2 * (1 - contrast) + 4 * contrast * np.sin(np.pi * frequency * delay) ** 2


def by_frequency(tables: list[np.ndarray]) -> np.ndarray:
    """Tables whose first row holds offsets, joined into one in which those rise.

    Bins at one offset keep their tables' order. If rounding chose it, it would choose the regression's samples too.
    """
    table = np.concatenate(tables, axis=1)
    order = np.argsort(table[0])
    offsets = table[0, order]
    is_new = np.diff(offsets, prepend=0) > _SAME_OFFSET * offsets
    table[0, order] = np.maximum.accumulate(np.where(is_new, offsets, 0))
    return table[:, np.argsort(table[0], kind="stable")]


def log_labels(frequency: np.ndarray, per_decade: float) -> np.ndarray:
    """The number of the logarithmic band that each frequency lies in."""
    return np.floor(np.log10(frequency) * per_decade).astype(int)
