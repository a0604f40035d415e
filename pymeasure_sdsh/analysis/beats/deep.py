"""Deep records: all of one in a narrow band, and a sample of it in the whole band."""

import math
from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis.beats.demodulation import Demodulator
from pymeasure_sdsh.analysis.beats.narrowband import WIDEST, NarrowDemodulator
from pymeasure_sdsh.analysis.beats.streaming import Accumulated, accumulate
from pymeasure_sdsh.analysis.beats.survey import Survey
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import Channel

_PIECES, _PIECE = 8, 1 << 21  # the sample, which gives each of the highest rows 6000 averages
_DEEP = 3  # times the sample: in a shorter record, it costs what the narrow band saves
_WIDE_RATE = 0.1  # of the sample rate: a band that needs less is cheap as it is
_FRINGE_MEAN = 0.48  # of its peak: the laser's part averages a half, and the rest is margin
_SAMPLED_ABOVE = 1 / 5  # of the band: the last octave of rows may come from the sample, if it lies above this
_NARROWEST, _LEAST_WIDTHS = 1 / 12, 16  # of the band, below which nothing is saved; and of the beat's own width
_WORTHWHILE = 0.7  # of the band: a second demodulator that is wider than this is no faster


def accumulate_above_threshold(
    channel: Channel, beat: Survey, demodulator: Demodulator, threshold: float, progress: Progress
) -> Accumulated:
    """Demodulate all of a deep record only as far as the laser stands above the SNR threshold.

    The offsets beyond serve the floor, the spurs, the diagnostics and the last rows, for which a sample is plenty.
    """
    if channel.samples < _DEEP * _PIECES * _PIECE or demodulator.rate < _WIDE_RATE * beat.rate or beat.iq:
        return accumulate([channel], demodulator, progress)

    def read(piece: int, start: int, stop: int) -> np.ndarray:
        segment, place = divmod((piece + 0.5) * channel.segments / _PIECES, 1)
        first = int(place * (channel.samples - _PIECE))
        return channel.read(int(segment), first + start, first + stop)

    pieces = replace(channel, samples=_PIECE, segments=_PIECES, read=read)
    try:
        sample = accumulate(
            [pieces], Demodulator([beat], _PIECE, demodulator.band), lambda stage, _: progress(stage, 0.0)
        )
    except AnalysisError:  # the whole record names the place rightly
        return accumulate([channel], demodulator, progress)
    wide, band = sample.levels[0], math.inf
    if wide.count > wide.offered / 2 and sample.quadratures:
        level = sample.quadratures.floor() * (1 + _FRINGE_MEAN * (threshold - 1))
        cells = np.convolve(wide.density()[0], np.ones(128) / 128, "same")
        last = wide.frequency[cells > level].max(initial=0)
        band = max(min(last, demodulator.band * _SAMPLED_ABOVE), last / 2)
        band = max(band, _NARROWEST * demodulator.band, _LEAST_WIDTHS * beat.width)
    narrow = NarrowDemodulator(beat, channel.samples, band) if band < WIDEST * beat.max_offset else None
    if narrow is None or narrow.band > min(WIDEST * beat.max_offset, _WORTHWHILE * demodulator.band):
        return accumulate([channel], demodulator, progress)
    whole = accumulate([channel], narrow, progress, amplitude=False)
    wide.lowest = whole.levels[0].frequency[-1] - whole.wander
    return replace(whole, quadratures=sample.quadratures, curvatures=sample.curvatures, wide=(wide,))
