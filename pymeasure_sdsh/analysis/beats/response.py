"""The detection chain's stated gain, turned into the filter that undoes it."""

import math
from dataclasses import dataclass

import numpy as np

from pymeasure_sdsh.analysis.beats.survey import Survey, without_lines
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.measured import Quadratures
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records import Response
from pymeasure_sdsh.units import si

_MAX_BOOST = 1e3  # of the noise's power: 30 dB down a filter's skirt, its measured gain is mostly leakage
_LEAST_SNR = 100.0  # with the boosted noise: well clear of phase slips
_LEAST_SPAN = 1e-3  # of the recorded band: a table that ends nearer to the beat does not hold it
_POINTS = 4096


@dataclass(frozen=True)
class Equalizer:
    """The inverse of a `response` about a beat. Offsets are in Hz, signed as they lie in the samples."""

    response: Response
    beat: Survey
    carrier: float
    """The beat's true frequency, which may lie above Nyquist."""

    def __post_init__(self) -> None:
        if self.span < _LEAST_SPAN * self.beat.max_offset:
            first, last = self.response.frequency[[0, -1]]
            raise InputError(
                f"The response runs from {si(first, 'Hz')} to {si(last, 'Hz')}, and does not hold the beat at "
                f"{si(self.carrier, 'Hz')}. Check its unit of frequency, or give `carrier` for a beat above Nyquist.",
                code=Code.RESPONSE_MISSES_BEAT,
            )

    @property
    def span(self) -> float:
        """The offset up to which the table holds both sidebands."""
        return float(min(self.carrier - self.response.frequency[0], self.response.frequency[-1] - self.carrier))

    @property
    def band(self) -> float:
        """The offset up to which the gain is known, and can be divided out without making the phase slip."""
        offset = np.linspace(0, min(self.span, self.beat.max_offset), _POINTS)
        boost = self.noise_boost(offset)
        snr = self.beat.snr(offset[1]) / np.cumsum(boost)
        spoilt = (boost > _MAX_BOOST) | ((snr < _LEAST_SNR) & (np.cumsum(boost) > 2 * np.arange(1, _POINTS + 1)))
        if not spoilt.any():
            return self.span
        return 2 ** (math.floor(4 * math.log2(offset[np.argmax(spoilt)])) / 4)  # in steps, so that repeats share a grid

    def gain(self, offset: np.ndarray) -> np.ndarray:
        """The chain's complex gain at true offsets, against the carrier's and without the cables' delay."""
        table, gain = self.response.frequency - self.carrier, self.response.gain
        level, turn = np.log(np.abs(gain)), np.unwrap(np.angle(gain))
        near = np.array([-1, 1]) * _LEAST_SPAN * self.beat.max_offset
        turn -= table * np.ptp(near) ** -1 * np.diff(np.interp(near, table, turn))
        exponent = level + 1j * turn
        return np.exp(np.interp(offset, table, exponent) - np.interp(0, table, exponent))

    def inverse(self, offset: np.ndarray) -> np.ndarray:
        """What the transform is multiplied by. In every second Nyquist zone, sampling mirrors the spectrum."""
        mirrored = not self.beat.iq and math.remainder(self.carrier, self.beat.rate) < 0
        return 1 / (self.gain(-offset).conj() if mirrored else self.gain(offset))

    def noise_boost(self, offset: np.ndarray) -> np.ndarray:
        """The factor by which the floor rises, for noise that was added after the chain."""
        return (np.abs(self.gain(offset)) ** -2 + np.abs(self.gain(-offset)) ** -2) / 2

    def floor_shape(self, quadratures: Quadratures) -> tuple[np.ndarray, np.ndarray]:
        """Offsets, and S_ε there up to a factor.

        Noise from ahead of the chain comes out flat, and noise from after it is boosted. The beat's amplitude shows
        how much there is of each.
        """
        boost = self.noise_boost(quadratures.frequency)
        cells = np.array_split(np.stack([boost, quadratures.amplitude]), min(32, boost.size), axis=1)
        cell_boost, level = np.array([cell[:, without_lines(cell[1])].mean(axis=1) for cell in cells]).T
        shares = np.linspace(0, 1, 1001)[:, None] ** 3
        misfit = np.log(level / (1 - shares + shares * cell_boost))
        # Medians, since the laser's own intensity noise raises some cells.
        share = shares[np.argmin(np.abs(misfit - np.median(misfit, axis=1, keepdims=True)).sum(axis=1)), 0]
        return quadratures.frequency, 1 - share + share * boost
