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

_PIECES, _PIECE = 8, 1 << 21


def accumulate_above_threshold(
    channel: Channel, beat: Survey, demodulator: Demodulator, threshold: float, progress: Progress
) -> Accumulated:
    """Demodulate all of a deep record only as far as the laser stands above the SNR threshold.

    The offsets beyond serve the floor, the spurs and the diagnostics, for which a sample is plenty. So it is for the
    last octave of rows, where that lies above a fifth of the band: the sample gives each row 6000 averages there.
    """
    if channel.samples < 3 * _PIECES * _PIECE or demodulator.rate < 0.1 * beat.rate or beat.iq:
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
        # Over a fringe the laser's part averages half of its peak.
        level = sample.quadratures.floor() * (1 + 0.48 * (threshold - 1))
        cells = np.convolve(wide.density()[0], np.ones(128) / 128, "same")
        last = wide.frequency[cells > level].max(initial=0)
        band = max(min(last, demodulator.band / 5), last / 2, demodulator.band / 12, 16 * beat.width)
    narrow = NarrowDemodulator(beat, channel.samples, band) if band < WIDEST * beat.max_offset else None
    if narrow is None or narrow.band > min(WIDEST * beat.max_offset, 0.7 * demodulator.band):
        return accumulate([channel], demodulator, progress)
    whole = accumulate([channel], narrow, progress, amplitude=False)
    wide.lowest = whole.levels[0].frequency[-1] - whole.wander
    return replace(whole, quadratures=sample.quadratures, curvatures=sample.curvatures, wide=(wide,))
