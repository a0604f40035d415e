"""Spot noise: the number that a data sheet quotes at an offset."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pymeasure_sdsh.analysis.merit.bands import DENSITY, Bands, Mean
from pymeasure_sdsh.analysis.result import Spectrum, SpotNoise, Spur
from pymeasure_sdsh.units import quantity

_OCTAVES = (1 / 3, 2 / 3, 1.0)
"""The widths of band, of which the first that holds enough averages is taken."""
_ENOUGH_AVERAGES = 100
"""They give an interval of ±0.85 dB."""
_STEEPEST = 2
"""The power of f with which S_ν may rise or fall across a band: from white phase noise to a random walk."""


def spot_noise(spectrum: Spectrum, spurs: Sequence[Spur] = (), offsets: Iterable[float] = ()) -> tuple[SpotNoise, ...]:
    """The noise at each decade of the spectrum and at each of `offsets` in Hz, with the `spurs` left out."""
    bands = Bands(spectrum)
    first, last = np.log10(bands.frequency[[0, -1]])
    decades = filter(bands.reaches, (10.0**power for power in range(math.floor(first), math.ceil(last) + 1)))
    asked = {float(f"{offset:.12g}") for offset in offsets}  # 0.1 MHz is not quite 1e5 Hz
    tones = np.array([bands.spur_rows(spur) for spur in spurs], bool).reshape(len(spurs), bands.frequency.size)
    spots = {offset: _spot(bands, tones, offset) for offset in sorted({*decades, *asked})}
    return tuple(spot for offset, spot in spots.items() if offset in asked or spot.phase_noise is not None)


def _spot(bands: Bands, tones: np.ndarray, offset: float) -> SpotNoise:
    """`tones` marks the rows of each spur."""
    f = bands.frequency
    distance = np.abs(np.log2(f / offset))
    clean = bands.measured & ~tones.any(axis=0)
    for octaves in _OCTAVES:
        inside = distance <= octaves / 2
        rows = np.flatnonzero(inside & clean)
        if rows.size and not bands.mean(rows, (f[rows] / offset) ** 2).averages < _ENOUGH_AVERAGES:
            break  # also where the averages are unknown, since a wider band would not narrow the interval
    spoilt = not rows.size
    if spoilt:
        rows = np.flatnonzero(inside & (bands.noise > 0))
    if not (rows.size and bands.reaches(offset)):
        return SpotNoise(quantity(offset, "Hz"))

    # The mean is taken of S_ν, which is nearly flat. It is then corrected for a slope or a bend within the band.
    mean = bands.mean(rows, (f[rows] / offset) ** 2)
    ratio, error = _bend(bands, rows, offset, mean)
    value = float(mean.value / ratio)
    low = 0.0 if spoilt or not mean.low else value / np.exp(np.hypot(np.log(mean.value / mean.low), error))
    high = value * np.exp(np.hypot(np.log(mean.high / mean.value), error))
    return SpotNoise(
        offset=quantity(offset, "Hz"),
        band=quantity(f[rows[[0, -1]]], "Hz"),
        phase_noise=quantity(value, DENSITY),
        low=quantity(float(low), DENSITY),
        high=quantity(float(high), DENSITY),
        upper_bound=spoilt or bands.is_bound(rows),
        bridged=float(bands.bridged[rows].mean()),
        spurs_left_out=0 if spoilt else int(tones[:, inside].any(axis=1).sum()),
    )


def _bend(bands: Bands, rows: np.ndarray, offset: float, mean: Mean) -> tuple[float, float]:
    """The ratio of the `mean` over the rows to the noise at the offset itself, and the error of its logarithm."""
    f = bands.frequency
    if np.isfinite(bands.model[rows]).all():
        known = np.isfinite(model := bands.model * f**2)
        bend = np.log(model[rows].mean()) - np.interp(offset, f[known], np.log(model[known]))
    else:  # a bend then shows as a middle third that differs from the whole band
        middle = np.sort(rows[np.argsort(np.abs(np.log(f[rows] / offset)))[: rows.size // 3 + 1]])
        inner = bands.mean(middle, (f[middle] / offset) ** 2)
        bend = 0.0 if inner.low <= mean.value <= inner.high else np.log(mean.value / inner.value)
    slopes = [np.log(np.mean((f[rows] / offset) ** power)) for power in (-_STEEPEST, _STEEPEST)]
    # The model follows some of the scatter, so a bend is believed as far as it exceeds the mean's own error.
    deviation = np.log(mean.high / mean.value) / 2
    belief = bend**2 / (bend**2 + deviation**2) if bend else 0.0
    return np.exp(belief * bend), np.abs([bend, *slopes]).max()
