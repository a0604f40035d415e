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


@dataclass(frozen=True)
class Plateau:
    level: float
    deviation: float | None = None
    """None where no stretch is flat, and `level` is an upper bound."""
    end: float = np.inf
    """The offset at which the stretch ends."""


def find_plateau(frequency: np.ndarray, level: np.ndarray, error: np.ndarray) -> Plateau:
    """From S_ν in narrow bands, with its standard deviation."""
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
    near = np.abs(np.log(frequency[:, None] / frequency)) < 0.7
    averages = near @ (level / error) ** 2
    weight = near / (np.hypot(error, 0.05 * white) * frequency) ** 2
    total = weight.sum(axis=1)
    mean = weight @ ((level - white) * frequency) / total
    upper = mean + 4 / np.sqrt(total)
    # Among many octaves of few averages one is always low by chance, so those only bound it.
    best = np.argmin(np.where(averages >= min(200, averages.max()), upper, np.inf))
    return max(float(min(mean[best], upper.min())), 0.0)


def _plateau(frequency: np.ndarray, level: np.ndarray, error: np.ndarray, flicker: float) -> Plateau:
    position, weight, term = np.log(frequency), error**-2.0, flicker / frequency
    excess = level - term
    bound = abs(weight @ level / weight.sum()) + 3 / np.sqrt(weight.sum())
    found = []
    for half in (0.25, 0.7):  # a short record needs the wider stretch to show a slope
        centres = position[(position >= position[0] + 0.8 * half) & (position <= position[-1] - 0.8 * half)]
        # A straight line in log f through each stretch.
        weights = (np.abs(position - centres[:, None]) <= half) * weight
        total = weights.sum(axis=1)
        x = position - (weights @ position / total)[:, None]
        spread = np.maximum((weights * x**2).sum(axis=1), 1e-300)
        mean, rest, scatter = weights @ excess / total, weights @ term / total, total**-0.5
        slope, slope_error = (weights * x) @ excess / spread, spread**-0.5
        upper = np.where(3 * scatter < mean + rest, mean + rest + 3 * scatter, np.inf)
        bound = upper.min(initial=bound)
        level_enough = np.abs(slope) < _MAX_SLOPE * mean + 1.5 * slope_error
        flat = level_enough & (rest < _MAX_FLICKER * mean) & (slope_error < _MAX_SLOPE_ERROR * mean)
        # The top of a bump is flat too. It has lower ground beside it, and does not stay flat for long.
        distance = centres - centres[:, None]
        lowest = mean - 3 * scatter < 1.1 * np.where(distance > -1.2, upper, np.inf).min(axis=1, initial=np.inf)
        wide = (level_enough | (np.abs(distance) > 0.7)).all(axis=1) & (centres < position[-1] - 1)
        flat &= lowest | wide
        if flat.any():
            last = np.flatnonzero(flat)[-1]
            flat &= np.abs(mean - mean[last]) < 3 * np.hypot(scatter, scatter[last]) + 0.35 * mean[last]
            best = np.flatnonzero(flat)[np.argmin((mean + 3 * scatter + 0.3 * rest)[flat])]
            same = flat & (np.abs(mean - mean[best]) < 3 * np.hypot(scatter, scatter[best]) + 0.01 * mean[best])
            shares, ripple = weights[same].max(axis=0), 0.0
            if not same[last] and not level_enough[best:last].all():  # a servo's ripple, of which `best` is a trough
                shares = (weights[best : last + 1].max(axis=0) > 0) / (error**2 + (0.1 * mean[best]) ** 2)
                ripple = mean[best : last + 1].std() / 2
            white, taken = shares @ excess / shares.sum(), shares @ term / shares.sum()
            deviation = np.sqrt(1 / shares.sum() + (0.2 * taken) ** 2 + (0.01 * white) ** 2 + ripple**2)
            found.append(Plateau(float(white), float(deviation), float(np.exp(centres[last] + half))))
    # The narrow stretches are the more exact, unless only the wide ones reach a further plateau.
    return found[-1 if found[-1].end > 5 * found[0].end else 0] if found else Plateau(float(bound))
