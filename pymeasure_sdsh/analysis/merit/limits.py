"""A limit line, and whether a spectrum stays below it."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from pymeasure_sdsh.analysis.merit.bands import DENSITY, Bands, scatter
from pymeasure_sdsh.analysis.merit.codes import Code
from pymeasure_sdsh.analysis.merit.levels import Levels
from pymeasure_sdsh.analysis.result import LimitCheck, Spectrum, Spur
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.units import quantity, si

_BANDS_PER_DECADE = 10
_LEAST_AVERAGES = 30
"""In a band. With fewer, scatter alone would often lift a laser that is 3 dB below the line over it."""
_FALSE_ALARM = 1e-6
"""The chance that scatter alone makes one row fail by itself. A spectrum has a thousand rows."""
_WIDEST_HOLE = 2.001
"""The ratio of two neighbouring offsets. A spectrum's first two bins are an octave apart, and have no hole."""


def read_limit(path: str | PathLike[str]) -> Levels:
    """The corners of the limit line in a file of two columns, in rising order. An offset stands twice at a step."""
    from pymeasure_sdsh.analysis.merit.level_files import read_levels  # only a limit line needs the text readers

    line = read_levels(Path(path))
    f, level = line.frequency, line.phase_noise
    if f[0] > f[-1]:
        f, level = f[::-1], level[::-1]
    if line.columns > 2:
        fault = f"it has {line.columns} columns. A limit line has two: the offset and the level."
    elif not np.all((f > 0) & (level > 0) & np.isfinite(f) & np.isfinite(level)):
        fault = "each offset, and each level that is not in dB, must be a number above zero."
    elif np.any(np.diff(f) < 0) or f[0] == f[-1]:
        fault = "its offsets must rise from row to row. Sort the rows, and look for a mistyped one."
    else:
        return Levels(line.name, f, level)
    raise InputError(f"{path} is no limit line: {fault}", code=Code.BAD_LEVEL_FILE)


def level_at(line: Levels, frequency: np.ndarray) -> np.ndarray:
    """The line's S_φ in rad²/Hz, which is straight between its corners on logarithmic axes."""
    return np.exp(np.interp(np.log(frequency), np.log(line.frequency), np.log(line.phase_noise)))


def check_limit(spectrum: Spectrum, spurs: Sequence[Spur], line: Levels) -> LimitCheck:
    """Compare the spectrum with the line in tenths of a decade, and also row by row for spurs and narrow peaks.

    It fails where its whole interval lies above the line. It passes if it lies below, over all of the line's span.
    """
    bands = Bands(spectrum)
    f, (start, end) = bands.frequency, line.frequency[[0, -1]]
    judged = (f >= start) & (f <= end) & bands.measured
    for spur in spurs:
        if spur.origin != "laser":
            judged &= ~bands.spur_rows(spur)
    rows = np.flatnonzero(judged)

    def outcome(verdict: str, reason: str, ratio: float | None = None, at: float | None = None) -> LimitCheck:
        return LimitCheck(
            file=line.name,
            verdict=verdict,
            reason=reason,
            margin=None if ratio is None else quantity(float(-10 * np.log10(ratio)), "dB"),
            worst_offset=None if at is None else quantity(float(at), "Hz"),
            frequency=quantity(line.frequency, "Hz"),
            phase_noise=quantity(line.phase_noise, DENSITY),
        )

    if not rows.size:
        return outcome("undecided", f"Nothing of the laser was measured along the line, {_span(start, end)}.")
    offset, ratio, low, bound = _comparisons(bands, rows, 1 / level_at(line, f))
    failing = (low > 1) & (bound == 0)
    worst = np.argmax(np.where(failing, ratio, 0) if failing.any() else ratio)
    distance, where = f"{abs(10 * np.log10(ratio[worst])):.1f} dB", si(offset[worst], "Hz", 3)
    if failing.any():
        return outcome("fail", f"The noise is {distance} above the line at {where}.", ratio[worst], offset[worst])
    if ratio[worst] <= 1:
        reason = f"The noise is below the line by {distance} or more; it is closest at {where}."
    elif bound[worst]:
        reason = f"The spectrum is {distance} above the line at {where}, where it is only an upper bound."
    else:
        reason = f"The noise is {distance} above the line at {where}, which is within its uncertainty."
    if gaps := _gaps(bands, rows, start, end):
        reason += f" The line was not tested {' or '.join(_span(*gap) for gap in gaps)}, for want of a measurement."
    return outcome("undecided" if gaps or ratio[worst] > 1 else "pass", reason, ratio[worst], offset[worst])


def _comparisons(bands: Bands, rows: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """For each band and each peak: its offset, its ratio to the line, the low end of that, and 1 if it is a bound."""
    f, found = bands.frequency, []
    for group in _groups(bands, rows, scale):
        mean = bands.mean(group, scale[group])
        found.append((np.exp(np.log(f[group]).mean()), mean.value, mean.low, bands.is_bound(group)))
    allowance = scatter(bands.variance, _FALSE_ALARM)[0] - scatter(bands.variance)[0]
    least = bands.low * np.exp(-allowance) * scale
    found += [
        (f[row], bands.noise[row] * scale[row], least[row], bands.upper_bound[row]) for row in rows[least[rows] > 1]
    ]
    return np.array(found, float).T


def _groups(bands: Bands, rows: np.ndarray, scale: np.ndarray) -> list[np.ndarray]:
    """Tenths of a decade. One that has too few averages is joined to the next, or at the end to the one before."""

    def too_few(group: np.ndarray) -> bool:
        return bands.mean(group, scale[group]).averages < _LEAST_AVERAGES

    groups: list[np.ndarray] = []
    for group in bands.split(rows, _BANDS_PER_DECADE):
        groups.append(np.concatenate([groups.pop(), group]) if groups and too_few(groups[-1]) else group)
    if len(groups) > 1 and too_few(groups[-1]):
        groups[-2:] = [np.concatenate(groups[-2:])]
    return groups


def _gaps(bands: Bands, rows: np.ndarray, start: float, end: float) -> list[tuple[float, float]]:
    """The line's offsets beyond the spectrum's ends, and those in a hole of more than an octave."""
    f = bands.frequency[rows]
    edges = np.concatenate([[start], f, [end]])
    missing = edges[1:] > _WIDEST_HOLE * edges[:-1]
    missing[0] |= not bands.reaches(start)
    missing[-1] |= not bands.reaches(end)
    return list(zip(edges[:-1][missing], edges[1:][missing], strict=True))


def _span(start: float, end: float) -> str:
    return f"from {si(start, 'Hz', 3)} to {si(end, 'Hz', 3)}"
