"""Warnings about noise that changes, within a record or from one to the next."""

from collections.abc import Iterator

import numpy as np

from pymeasure_sdsh.analysis.beats.welch import FIRST_BIN, SLICES, Welch
from pymeasure_sdsh.analysis.bins import log_labels
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.wording import decibels
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.units import si

_MAX_CHANGE = 1.25  # 1 dB, beyond the scatter
_SIGMAS = 4.5  # so that none of some hundred octaves and parts differs by chance


def change_within(levels: list[Welch]) -> Iterator[Notice]:
    """Compare the parts of one record, at each resolution that has two segments in each part."""
    changes = []
    for level in levels:
        if level.count >= 2 * SLICES:
            counts, bins = level.counts[level.counts > 0, None], slice(FIRST_BIN, None)
            psd = level.slices[level.counts > 0, bins] / counts
            weight = np.maximum(counts * level.weight / level.count, 0.5) * np.ones(psd.shape)
            changes += _change(level.frequency[bins], psd, weight)
    if changes:
        yield Notice(
            f"The noise changes during the record, by {_worst(changes)}: it is not stationary, and the spectrum is its "
            "mean. Let the laser settle, and check its lock.",
            Code.NOT_STATIONARY,
            _band(changes),
        )


def change_between(earlier: MeasuredSpectrum, later: MeasuredSpectrum) -> Iterator[Notice]:
    """Compare a record with the mean of those before it, on the same grid. One such warning is enough."""
    first, second = earlier.bins, later.bins
    changes = _change(first.frequency, np.stack([first.psd, second.psd]), np.stack([first.weight, second.weight]))
    if changes and all(warning.code != Code.RECORDS_DIFFER for warning in earlier.warnings):
        yield records_differ(_worst(changes), _band(changes))


def records_differ(amount: str, band: tuple[float, float]) -> Notice:
    return Notice(
        f"The noise changes from record to record, by {amount}, and the spectrum is their mean. Analyse them one by "
        "one to see which differs.",
        Code.RECORDS_DIFFER,
        band,
    )


def _change(frequency: np.ndarray, psd: np.ndarray, weight: np.ndarray) -> list[tuple[float, float]]:
    """The largest ratio between rows of `psd`, and the first offset, of each octave where scatter cannot explain it."""
    starts = np.unique(log_labels(frequency, 3), return_index=True)[1]
    mean = (psd * weight).sum(axis=0) / weight.sum(axis=0)
    averages = np.add.reduceat(weight, starts, axis=1)
    ratio = np.add.reduceat(weight * psd / mean, starts, axis=1) / averages
    # The cube root of a gamma variate is nearly Gaussian, with the deviation 1 / (3 √n).
    root, margin = np.cbrt(ratio), _SIGMAS / (3 * np.sqrt(averages))
    surely_above, surely_below = root / (1 + margin), root / np.maximum(1 - margin, 1e-9)
    changed = (surely_above.max(axis=0) / surely_below.min(axis=0)) ** 3 > _MAX_CHANGE
    return list(zip((ratio.max(axis=0) / ratio.min(axis=0))[changed], frequency[starts][changed], strict=True))


def _worst(changes: list[tuple[float, float]]) -> str:
    ratio, offset = max(changes)
    return f"{decibels(ratio)} near {si(1.4 * offset, 'Hz', 2)}"


def _band(changes: list[tuple[float, float]]) -> tuple[float, float]:
    offsets = [float(offset) for _, offset in changes]
    return min(offsets), 2 * max(offsets)
