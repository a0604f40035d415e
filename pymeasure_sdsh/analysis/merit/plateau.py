"""The white level h₀ of the frequency noise, and with it the intrinsic linewidth π h₀.

h₀ is the flat stretch of S_ν, less the flicker term h₁ / f, that lies at the highest offsets: there it is beyond a
lock's bandwidth. A fit of the whole spectrum would be pulled by any bump.
"""

from dataclasses import dataclass

import numpy as np

_PASSES = 4
_MAX_SLOPE = 0.15  # of log S_ν against log f, in a stretch that counts as flat
_MAX_SLOPE_ERROR = 0.2  # a stretch that is known less well cannot be told from a slope
_MAX_FLICKER = 0.6  # against the white level: beyond it, the level would be mostly a difference
_SIGMAS = 3.0  # standard deviations by which two levels must differ, and by which a bound lies above its level
_SLOPE_SIGMAS = 1.5  # by which a flat stretch's slope may exceed `_MAX_SLOPE`
_OCTAVE = 0.7  # all distances are in natural logarithms of the offset
_HALF_WIDTHS = (0.25, _OCTAVE)  # of a stretch: a short record needs the wider one to show a slope
_LEAST_INSIDE = 0.8  # of either half of a stretch must lie within the spectrum
_ENOUGH_AVERAGES = 200  # among many octaves of fewer, one is always low by chance
_BUMP_HEIGHT = 1.1  # times the lowest ground beside it: a higher stretch may be the top of a bump
_BUMP_REACH = 1.2  # that ground is sought at all higher offsets, and so far below
_SAME_PLATEAU = 0.35  # relative: stretches that differ less from the last one belong to its plateau
_LEVEL_ERROR = 0.01  # relative: no level is trusted to better than this
_FURTHER = 5.0  # times the offset: a stretch that ends so much higher is another plateau


@dataclass(frozen=True)
class Plateau:
    level: float
    """h₀ in Hz²/Hz."""
    deviation: float | None = None
    """None where no stretch is flat, and `level` is an upper bound."""
    end: float = np.inf
    """The offset in Hz at which the stretch ends."""


def find_plateau(frequency: np.ndarray, level: np.ndarray, error: np.ndarray) -> Plateau:
    """From S_ν in Hz²/Hz, with its standard deviation, in narrow bands at `frequency` in Hz."""
    found = _plateau(frequency, level, error, _flicker(frequency, level, error, 0.0))
    for _ in range(_PASSES):  # the first flicker term had the white level in it, and each pass takes out more of that
        if found.deviation is None:
            break
        again = _plateau(frequency, level, error, _flicker(frequency, level, error, found.level))
        if again.deviation is None:
            break
        found = again
    return found


def _flicker(frequency: np.ndarray, level: np.ndarray, error: np.ndarray, white: float) -> float:
    """The highest h₁ / f that stays under `level` less `white`."""
    near = np.abs(np.log(frequency[:, None] / frequency)) < _OCTAVE
    averages = near @ (level / error) ** 2
    weight = near / (np.hypot(error, 0.05 * white) * frequency) ** 2
    total = weight.sum(axis=1)
    mean = weight @ ((level - white) * frequency) / total
    upper = mean + 4 / np.sqrt(total)
    # The octaves of few averages only bound it.
    best = np.argmin(np.where(averages >= min(_ENOUGH_AVERAGES, averages.max()), upper, np.inf))
    return max(float(min(mean[best], upper.min())), 0.0)


def _plateau(frequency: np.ndarray, level: np.ndarray, error: np.ndarray, flicker: float) -> Plateau:
    """The last flat stretch of `level` less `flicker` / f, or else an upper bound."""
    position, weight, term = np.log(frequency), error**-2.0, flicker / frequency
    excess = level - term
    bound = abs(weight @ level / weight.sum()) + _SIGMAS / np.sqrt(weight.sum())
    found = []
    for half in _HALF_WIDTHS:
        margin = _LEAST_INSIDE * half
        centres = position[(position >= position[0] + margin) & (position <= position[-1] - margin)]
        # A straight line in log f through each stretch.
        weights = (np.abs(position - centres[:, None]) <= half) * weight
        total = weights.sum(axis=1)
        x = position - (weights @ position / total)[:, None]
        spread = np.maximum((weights * x**2).sum(axis=1), 1e-300)
        mean, rest, tolerance = weights @ excess / total, weights @ term / total, _SIGMAS * total**-0.5
        slope, slope_error = (weights * x) @ excess / spread, spread**-0.5
        upper = np.where(tolerance < mean + rest, mean + rest + tolerance, np.inf)
        bound = upper.min(initial=bound)
        level_enough = np.abs(slope) < _MAX_SLOPE * mean + _SLOPE_SIGMAS * slope_error
        flat = level_enough & (rest < _MAX_FLICKER * mean) & (slope_error < _MAX_SLOPE_ERROR * mean)
        # The top of a bump is flat too. It has lower ground beside it, and does not stay flat for long.
        distance = centres - centres[:, None]
        ground = np.where(distance > -_BUMP_REACH, upper, np.inf).min(axis=1, initial=np.inf)
        lowest = mean - tolerance < _BUMP_HEIGHT * ground
        wide = (level_enough | (np.abs(distance) > _OCTAVE)).all(axis=1) & (centres < position[-1] - 1)
        flat &= lowest | wide
        if flat.any():
            last = np.flatnonzero(flat)[-1]
            flat &= np.abs(mean - mean[last]) < np.hypot(tolerance, tolerance[last]) + _SAME_PLATEAU * mean[last]
            best = np.flatnonzero(flat)[np.argmin((mean + tolerance + 0.3 * rest)[flat])]
            same = flat & (np.abs(mean - mean[best]) < np.hypot(tolerance, tolerance[best]) + _LEVEL_ERROR * mean[best])
            shares, ripple = weights[same].max(axis=0), 0.0
            if not same[last] and not level_enough[best:last].all():  # a servo's ripple, of which `best` is a trough
                shares = (weights[best : last + 1].max(axis=0) > 0) / (error**2 + (0.1 * mean[best]) ** 2)
                ripple = mean[best : last + 1].std() / 2
            white, taken = shares @ excess / shares.sum(), shares @ term / shares.sum()
            deviation = np.sqrt(1 / shares.sum() + (0.2 * taken) ** 2 + (_LEVEL_ERROR * white) ** 2 + ripple**2)
            found.append(Plateau(float(white), float(deviation), float(np.exp(centres[last] + half))))
    # The narrow stretches are the more exact, unless only the wide ones reach a further plateau.
    return found[-1 if found[-1].end > _FURTHER * found[0].end else 0] if found else Plateau(float(bound))
