"""A counter's gate: what it takes from the frequency noise, and what it lets fold down from beyond Nyquist.

A reading is the mean frequency over the gate time T. At f_s readings a second, the log's spectrum is the sum over all
whole k of S_ν(|f + k f_s|) · sinc²(π (f + k f_s) T).
"""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.fitting import likelihood
from pymeasure_sdsh.analysis.fitting.model import Dataset, FloorPrior
from pymeasure_sdsh.analysis.fitting.spurs import strong_tones, without_tones

GAPLESS = 0.98
"""A gate that fills this share of the time leaves no dead time to speak of."""
_SLOPES = np.linspace(-3, 0, 13)  # of S_ν against f: from steeper than a random walk, to white
_WHITE_SHARES = (0, *np.geomspace(0.25, 256, 11))  # white noise beside that power law, against it at Nyquist
_FILTERED_EVIDENCE = 5.0  # in log likelihood, by which a log without folding must fit better
_FITTED_FROM = 1 / 16  # of the rate: three octaves fix the slope
_TOO_FEW_BINS = 16  # in those octaves, to fix it
_RISING = 0.5  # a steeper rise is phase noise, which may go on far beyond Nyquist or not at all
_FOLDING_ERROR = 0.5  # relative, with no dead time: the interval then reaches from no folding to twice as much
_TONE = 20.0  # noise never lifts a bin so far above the smooth spectrum
_POINTS, _MOST_IMAGES = 65, 2000


def gate_gain(frequency: np.ndarray, gate: float) -> np.ndarray:
    """The share of the frequency noise at each offset in Hz that a `gate` in s passes."""
    return np.sinc(frequency * gate) ** 2


def less_folding(bins: Bins, rate: float, gate: float) -> Bins | None:
    """The log's own spectrum `bins`, in Hz²/Hz, less what has folded down from beyond Nyquist.

    The power law, with white noise, that fits the last three octaves is taken to go on. None where it rises.
    """
    clean = without_tones(bins, strong_tones(bins))
    top = clean.between(_FITTED_FROM * rate, rate)
    if len(top) <= _TOO_FEW_BINS:
        return None
    top = top.bands(10)
    if np.polyfit(np.log(top.frequency), np.log(top.psd), 1, w=top.weight**0.5)[0] > _RISING:
        return None
    grid, laser, images = _continued(top, rate, gate)
    # Without dead time the images vanish as f² towards 0 Hz, so it is their root that is nearly straight.
    folded = np.interp(bins.frequency, grid, np.sqrt(images)) ** 2
    no_floor = FloorPrior(1e-6 * float(top.psd.min()), 0.01)
    smooth = likelihood.fit([Dataset(clean.cells(None, 50, 0), None, 1.0, no_floor)])
    # In the last octaves, and wherever little else is left, the power law knows the laser's part better.
    power_law = np.interp(bins.frequency, grid, laser)
    left = smooth.laser(bins.frequency) - folded
    direct = np.where(bins.frequency > _FITTED_FROM * rate, power_law, np.maximum(left, power_law))
    error = np.hypot(_FOLDING_ERROR * min(gate * rate, 1.0) ** 2, smooth.laser_error(bins.frequency))
    # Noise is scaled, which keeps its scatter. A tone has not been folded, and keeps its power.
    psd = bins.psd - folded * np.minimum(bins.psd / (direct + folded), _TONE)
    return replace(bins, psd=psd, level_error=np.log1p(error * folded / direct))


def _continued(top: Bins, rate: float, gate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Offsets up to Nyquist, and there the direct and the folded part of the log's spectrum that fits `top` best."""
    grid, fits = np.linspace(0, rate / 2, _POINTS), []
    white_images, passed = _images(grid, rate, gate, 0), gate_gain(grid, gate)
    for slope in _SLOPES:
        own_images = _images(grid, rate, gate, slope)
        for white in _WHITE_SHARES:
            laser = (np.maximum(2 * grid / rate, 2 * _FITTED_FROM) ** slope + white) * passed
            images = own_images + white * white_images
            # A phasemeter filters before it samples, so that nothing folds.
            for folds, penalty in ((1, 0.0), (0, _FILTERED_EVIDENCE if gate * rate > GAPLESS else np.inf)):
                shape = np.exp(np.interp(top.frequency, grid, np.log(laser + folds * images + 1e-300)))
                scale = np.average(top.psd / shape, weights=top.weight)
                cost = top.weight @ np.log(scale * shape) + penalty  # Whittle's, at the best scale
                fits.append((cost, scale * laser, scale * folds * images))
    return grid, *min(fits, key=lambda fit: fit[0])[1:]


def _images(frequency: np.ndarray, rate: float, gate: float, slope: float) -> np.ndarray:
    """The sum over k ≠ 0, for S_ν = (2 f / f_s)^slope."""
    count = min(round(50 / min(gate * rate, 1.0)), _MOST_IMAGES)
    orders = np.r_[-count:0, 1 : count + 1]
    images = np.abs(frequency[:, None] + orders * rate)
    return ((2 * images / rate) ** slope * gate_gain(images, gate)).sum(axis=1)
