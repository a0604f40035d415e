"""Spot noise: the number that a data sheet quotes at an offset."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pymeasure_sdsh.analysis.merit.bands import BOUND_SHARE, DENSITY, Bands, measured_rows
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
    spots = {offset: _spot(spectrum, bands, tones, offset) for offset in sorted({*decades, *asked})}
    return tuple(spot for offset, spot in spots.items() if offset in asked or spot.phase_noise is not None)


def _spot(spectrum: Spectrum, bands: Bands, tones: np.ndarray, offset: float) -> SpotNoise:
    """`tones` marks the rows of each spur."""
    f = bands.frequency
    distance = np.abs(np.log2(f / offset))
    clean = measured_rows(spectrum) & ~tones.any(axis=0)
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

    # The mean is taken of S_ν, which is nearly flat. What a slope or a bend could cost widens the interval.
    mean = bands.mean(rows, (f[rows] / offset) ** 2)
    biases = [np.mean((f[rows] / offset) ** power) for power in (-_STEEPEST, _STEEPEST)]
    if np.isfinite(model := bands.model * f**2).all():
        biases.append(model[rows].mean() / np.interp(offset, f, model))
    over, under = np.log(max(*biases, 1)), np.log(min(*biases, 1))
    low = 0.0 if spoilt or not mean.low else mean.value * np.exp(-np.hypot(np.log(mean.value / mean.low), over))
    high = mean.value * np.exp(np.hypot(np.log(mean.high / mean.value), under))
    return SpotNoise(
        offset=quantity(offset, "Hz"),
        band=quantity(f[rows[[0, -1]]], "Hz"),
        phase_noise=quantity(mean.value, DENSITY),
        low=quantity(float(low), DENSITY),
        high=quantity(float(high), DENSITY),
        upper_bound=spoilt or bool(spectrum.upper_bound[rows].mean() >= BOUND_SHARE),
        bridged=float(spectrum.bridged[rows].mean()),
        spurs_left_out=0 if spoilt else int(tones[:, inside].any(axis=1).sum()),
    )
