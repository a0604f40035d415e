"""Faults in the time domain: clipping, drop-outs, fading, and slips and jumps of the phase."""

from dataclasses import dataclass, field

import numpy as np

from pymeasure_sdsh.analysis.beats.decimation import cell_means
from pymeasure_sdsh.analysis.beats.survey import extremes
from pymeasure_sdsh.records import Channel

CELL = 128
"""Demodulated samples that are judged, and left out, together."""
_GLANCE, _GLANCED = 61, 3  # counting is worthwhile if, of one sample in 61, three lie on the outermost code
_NEIGHBOURS = 1000  # cells
_CURVATURE_CELL, _CURVATURE_CELLS = 32, 256  # samples that are averaged, so that noise does not bend the amplitude
_DARK_SNR = 20.0  # below it the phase may slip
_DARK_LIMITS = (0.02, 0.4)  # of the mean power: a beat has dropped out below the first, and never above the second
_JUMP_RATIO = 3.0  # of a cell's largest step to the usual largest: about nine standard deviations
_JUMP_LIMITS = (0.01, 1.8)  # rad: a smaller step is harmless, and a larger one cannot be unwrapped surely
_SLOW_JUMP_RATIO = 14.0  # of a move between cells to its median: about nine standard deviations too
_SLOW_JUMPS = ((1, 0.05), (8, 0.7))  # a move over so many cells is harmless below so many rad
_LEAST_MOVES = 32  # independent ones, for their median to be sure
_MANY_CELLS = 800  # a hundred steps, one from every eighth cell, then give the usual step
_PILE_RATIO, _LEAST_PILE = 4, 20  # the crest of a clean, quantised sine holds up to 2.4 times the code below it
_FILLED_BELOW = 0.3  # of the code above: a sine that is sampled in step piles up too, but its lower codes empty faster
_LEVELS = np.arange(-60.0, 30.0, 0.25)  # dB against the beat's mean power


@dataclass
class Faults:
    """Counts over all that was demodulated."""

    clipped: int = 0
    inspected: int = 0
    cells: int = 0
    dark_cells: int = 0
    jumps: int = 0
    levels: np.ndarray = field(default_factory=lambda: np.zeros(_LEVELS.size, int))

    def add(self, other: "Faults") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)

    @property
    def fading_db(self) -> float:
        """The range of the beat's power, without its extreme 2 % and its drop-outs."""
        shares = np.cumsum(self.levels) / max(self.levels.sum(), 1)
        low, high = np.minimum(np.searchsorted(shares, [0.02, 0.98]), _LEVELS.size - 1)
        return float(_LEVELS[high] - _LEVELS[low])


def count_clipped(codes: np.ndarray, channel: Channel, start: int) -> int:
    """Samples at the rails. Most files do not state them, but clipped samples pile up on the outermost code."""
    low, high = extremes(codes, channel, start)
    codes, count = codes.real, 0
    for side, (sign, outermost) in enumerate(((-1, low), (1, high))):
        if channel.rails and sign * outermost >= sign * sorted(channel.rails)[side]:
            rail = sorted(channel.rails)[side]
            count += int(np.count_nonzero(codes >= rail if side else codes <= rail))
        elif low < high and np.count_nonzero(codes[::_GLANCE] == (code := codes.dtype.type(outermost))) >= _GLANCED:
            rest = codes[codes != code]
            pile = codes.size - rest.size
            second = rest.max() if side else rest.min()
            below, deeper = (int(np.count_nonzero(rest == level)) for level in (second, _next(rest, second, side)))
            size = abs(int(outermost)) + side  # at the rail of an ADC of eight bits or more, a power of two
            full_scale = codes.dtype.kind in "iu" and size >= 2**7 and size.bit_count() == 1
            if pile > max(_PILE_RATIO * below, _LEAST_PILE) and (full_scale or deeper > _FILLED_BELOW * below):
                count += pile
    return count


def _next(codes: np.ndarray, code: np.generic, side: int) -> np.generic:
    """The nearest code that is further from the rail."""
    inner = codes[codes != code]
    return code if not inner.size else inner.max() if side else inner.min()


def screen(phase: np.ndarray, amplitude: np.ndarray, snr: float) -> Faults:
    """Overwrite spoilt stretches of `phase` with NaN. `amplitude` is the envelope, near 1."""
    starts = np.arange(0, max(phase.size - CELL + 1, 1), CELL)  # the last cell takes what is left over
    level = np.append(cell_means(amplitude[: starts[-1]], CELL), amplitude[starts[-1] :].mean()) ** 2
    dark = level < np.clip(_DARK_SNR / snr, *_DARK_LIMITS)
    jumped = np.zeros(starts.size, bool)
    if starts.size > 1 and not dark.all():
        # Detection noise grows as the beat fades, and is no jump.
        allowance = np.sqrt(np.maximum(_usual(level, dark) / np.maximum(level, 1e-9), 1))
        steps = np.diff(phase)
        steps -= np.median(steps[:: 8 * CELL - 1] if starts.size > _MANY_CELLS else steps)
        largest = np.maximum.reduceat(np.abs(steps, out=steps), starts)
        jumped = largest > np.clip(_JUMP_RATIO * _usual(largest, dark) * allowance, *_JUMP_LIMITS)
        # A slower jump hides among single steps, and shows between the means of cells.
        means = cell_means(phase[: starts[-1]], CELL)
        for lag, least in _SLOW_JUMPS:
            if means.size > _LEAST_MOVES * lag:
                moves, unlit = means[lag:] - means[:-lag], dark[: means.size - lag]
                moves = np.abs(moves - _usual(moves, unlit))
                far = moves > np.maximum(_SLOW_JUMP_RATIO * _usual(moves, unlit) * allowance[: moves.size], least)
                jumped[:-1] |= np.convolve(far, np.ones(lag + 1)) > 0 if far.any() else False
    near_dark = _widen(dark, 2)
    spoilt = _widen(jumped, 2) | near_dark
    if spoilt.any():
        phase[np.repeat(spoilt, np.diff(starts, append=phase.size))] = np.nan
    places = np.clip((10 * np.log10(level[~near_dark]) - _LEVELS[0]) * 4, 0, _LEVELS.size - 1).astype(int)
    return Faults(
        cells=starts.size,
        dark_cells=int(dark.sum()),
        jumps=_runs(_widen(jumped & ~_widen(dark, 16), 2)),
        levels=np.bincount(places, minlength=_LEVELS.size),
    )


def curvatures(phase: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """d² log(amplitude) / d phase², in each unspoilt stretch. It is zero unless another line lies on the carrier.

    With a line a · exp(i m θ) against the beat, the measured phase has the gain 1 + curvature / m.
    """
    size = phase.size // (_CURVATURE_CELL * _CURVATURE_CELLS) * _CURVATURE_CELL * _CURVATURE_CELLS
    angle, level = (
        cell_means(values[:size], _CURVATURE_CELL).astype(float).reshape(-1, _CURVATURE_CELLS)
        for values in (phase, amplitude)
    )
    clean = np.isfinite(angle).all(axis=1)
    time = np.broadcast_to(np.linspace(-1, 1, _CURVATURE_CELLS), angle[clean].shape)
    angle = angle[clean] - angle[clean].mean(axis=1, keepdims=True)
    angle -= time * (angle * time).sum(axis=1, keepdims=True) / (time**2).sum(axis=1, keepdims=True)
    design = np.stack([time**0, time, angle, angle**2 / 2], axis=2)
    return (np.linalg.pinv(design) @ np.log(np.maximum(level[clean], 1e-6))[..., None])[:, 3, 0]


def _usual(values: np.ndarray, dark: np.ndarray) -> np.ndarray:
    """The median of each value's neighbourhood, so that noise which changes slowly is not taken for jumps."""
    if dark.any() and not dark.all():
        values = np.where(dark, np.median(values[~dark]), values)
    parts = max(values.size // _NEIGHBOURS, 1)
    size = values.size // parts
    medians = np.partition(values[: parts * size].reshape(parts, size), size // 2, axis=1)[:, size // 2]
    return np.repeat(medians, [size] * (parts - 1) + [values.size - size * (parts - 1)])


def _widen(marks: np.ndarray, cells: int) -> np.ndarray:
    return np.convolve(marks, np.ones(2 * cells + 1))[cells:-cells] > 0 if marks.any() else marks


def _runs(marks: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(marks.astype(int), prepend=0) == 1))
