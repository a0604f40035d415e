"""The warnings about traces and their fit."""

from collections.abc import Iterator

import numpy as np

from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.traces.codes import Code
from pymeasure_sdsh.analysis.traces.equivalent import averaging_error, may_miss_carrier, wander_loss
from pymeasure_sdsh.analysis.traces.interpretation import Interpretation, spurs_above
from pymeasure_sdsh.analysis.traces.peak import scatter
from pymeasure_sdsh.analysis.traces.points import means_by
from pymeasure_sdsh.analysis.traces.spans import FEWEST_POINTS, Source
from pymeasure_sdsh.analysis.wording import DB
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records.trace import Detector
from pymeasure_sdsh.units import si

_AVERAGING_MATTERS_DB = 0.5
_MOST_OFFSETS = 0.9  # the averaging is judged by this share of them, so that the fit's loose ends do not decide
_MISFIT_DB = 1.0  # of a block of points, or of the line's whole power
_SIGMAS = 5.0
_BLOCKS = (4, 32)  # in resolutions: the short ones show wrong fringes, and the long ones a wrong level
_MISFIT_SHARE = 0.02  # of the blocks: fewer are spurs too weak to be found
_WINGS = 10  # line widths: a span that ends sooner holds little but the core


def of_source(source: Source) -> Iterator[Notice]:
    trace = source.trace
    if source.reads_extremes:
        low = trace.detector == Detector.MINIMUM
        what = "holds the extremes of several sweeps" if trace.hold else f"was taken with a {trace.detector} detector"
        yield Notice(
            f"The trace {what} (max-hold and peak detectors favour the noise's extremes), so noise reads "
            f"{'low' if low else 'high'} against the carrier, often by 3 to 8 dB, and the spectrum with it. Take it "
            "again with the RMS or the sample detector, and average the power.",
            Code.DETECTOR,
        )
    if source.stated_rbw and source.rbw and source.rbw != source.stated_rbw:
        yield Notice(
            f"The carrier is {si(source.rbw, 'Hz', 3)} wide, which the stated RBW of {si(source.stated_rbw, 'Hz', 3)} "
            "does not allow, so the carrier's own width was used. Check `rbw`, and the unit of the frequencies.",
            Code.RBW_WRONG,
        )


def of_fit(found: Interpretation, spectra: list[MeasuredSpectrum]) -> Iterator[Notice]:
    """Of all traces together."""
    if may_miss_carrier(found):
        source = found.points[0].span.source
        yield Notice(
            f"The step of {si(source.trace.step_hz, 'Hz', 3)} is wider than the RBW of {si(source.rbw or 0, 'Hz', 3)}, "
            "so the carrier's top may lie between two points. The spectrum reads high by as much as the carrier was "
            "missed. Use more points or the RMS detector, or add a trace of a narrower span.",
            Code.CARRIER_MISSED,
        )
    frequency = np.concatenate([spectrum.bins.frequency for spectrum in spectra])
    difference = DB * np.quantile(np.abs(averaging_error(found, frequency)), _MOST_OFFSETS)
    if difference > _AVERAGING_MATTERS_DB:
        yield Notice(
            "The file does not say whether power or decibels were averaged. Power was assumed; if it was decibels, "
            f"the spectrum is up to {difference:.1f} dB higher, and the intervals allow for that. State "
            '`averaging="power"` or `averaging="log"`.',
            Code.AVERAGING_UNKNOWN,
        )
    if (loss := DB * wander_loss(found, np.sort(frequency))) > _AVERAGING_MATTERS_DB:
        unknown = found.if_logarithmic is not None
        yield Notice(
            "The line may wander, and averaging decibels loses some of such a line's power. "
            + ("If decibels were averaged, which the file does not say, the" if unknown else "The")
            + f" spectrum may read {loss:.1f} dB high, as the intervals allow, and more if the line drifted. Average "
            'the power, and state `averaging="power"`.',
            Code.WANDER,
        )


def of_residuals(found: Interpretation, index: int) -> Iterator[Notice]:
    """Whether the line shape describes span `index`."""
    points, shape, offset = found.points[index], found.fit.shapes[index], found.fit.offsets(index)
    span, kept = points.span, points.weight > 0
    cure = "Check for a filter near the beat, a second path, a drifting line, or traces of different benches."
    whole = DB * np.log(points.power[kept].sum() / shape.total[kept].sum())
    whole_error = DB * np.sqrt(points.variance) * np.linalg.norm(shape.total - shape.steady) / shape.total.sum()
    if not span.source.may_miss_top and abs(whole) > _MISFIT_DB + _SIGMAS * whole_error:
        yield Notice(
            f"The fitted line's power is {abs(whole):.1f} dB off the trace's, and the spectrum may be too. {cure}",
            Code.MISFIT,
        )
        return
    noise = kept & shape.is_noise
    if noise.sum() < FEWEST_POINTS:
        return
    ratio = points.ratio(shape.total)[noise]
    spread = scatter(ratio, round(span.independent))
    for length in _BLOCKS:
        count, mean, centre = means_by(offset[noise] // (length * span.resolution), ratio, np.abs(offset[noise]))
        level, error = np.log(mean), spread * np.sqrt(np.minimum(span.independent / count, 1))
        off = (np.abs(level) > _MISFIT_DB / DB) & (np.abs(level) > _SIGMAS * error)
        if off.sum() > max(_MISFIT_SHARE * off.size, 1):
            low, high = float(centre[off].min()), float(centre[off].max())
            yield Notice(
                f"The fitted line shape misses the trace by up to {DB * np.abs(level[off]).max():.1f} dB between "
                f"offsets of {si(low, 'Hz', 2)} and {si(high, 'Hz', 2)}, and the spectrum may be wrong there. {cure}",
                Code.MISFIT,
            )
            return


def of_spurs(found: Interpretation, index: int, spectrum: MeasuredSpectrum | None) -> Iterator[Notice]:
    """Whether the spurs that are listed in the `spectrum` of span `index` are as narrow as tones."""
    wide = [abs(spur.offset) for spur in spurs_above(found.fit, index, found.points[index])[0] if spur.is_wide]
    for tone in spectrum.known.tones if spectrum and spectrum.known else ():
        if tone.power and any(abs(offset - tone.frequency) < tone.resolution for offset in wide):
            yield Notice(
                f"The spur at {si(tone.frequency, 'Hz', 3)} is wider than a steady tone would be, so it may be the tip "
                "of a narrow bump of noise. Take a trace with a narrower RBW to tell.",
                Code.WIDE_SPUR,
            )


def undetermined(found: Interpretation) -> AnalysisError:
    """Why no span gave an offset."""
    span, delay = max((each.span for each in found.points), key=lambda span: span.reach), found.fit.delay
    if delay and span.reach * delay < 1:
        cause = f"its sidebands cannot be told from the floor. Widen the span past the null at {si(1 / delay, 'Hz', 2)}"
    elif span.reach < _WINGS * span.source.peak.width:
        cause = "the line's core fills the span. Widen the span into the wings"
    else:
        cause = "it scatters too much, or its wings lie in the floor. Average longer, or raise the beat's power"
    return AnalysisError(f"The trace determines the noise at no offset: {cause}.", code=Code.UNDETERMINED)


def unused(source: Source) -> Notice:
    return Notice(
        f"{source.record} determines no offset by itself, so it gives no rows. "
        "Its span or its RBW does not suit this line.",
        Code.UNUSED,
    )
