"""The whole analysis: records in, a Result out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pymeasure_sdsh.analysis.beats import sources
from pymeasure_sdsh.analysis.beats.sources import Findings, Group
from pymeasure_sdsh.analysis.checks import doubts
from pymeasure_sdsh.analysis.filters.equalisation import equalise, reach
from pymeasure_sdsh.analysis.fitting.fringes import View, fuse, interpret
from pymeasure_sdsh.analysis.merit import report
from pymeasure_sdsh.analysis.result import Beat, Fringes, Result
from pymeasure_sdsh.analysis.settings import Settings, with_changes
from pymeasure_sdsh.errors import AnalysisError
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.units import quantity, si

_MAX_WARNINGS = 30


def analyze(records: Any, settings: Settings | None = None, *, progress: Progress = silent, **changes: Any) -> Result:
    """The phase noise of the laser behind a beat record.

    `records` is a path, a Record or an array, or a list of them. Records of one delay are averaged, and different
    delays are fused. Any field of `Settings` can be given by name, as in `analyze(codes, sample_rate="250 MS/s")`.
    """
    settings, findings = with_changes(settings, changes), Findings()
    with threadpool_limits(1, "blas"):  # the matrices are small, and the cores are busy
        groups = sources.gather(sources.as_list(records), settings, findings, _part(progress, 0.0, 0.8))
        views = []
        for index, group in enumerate(groups):
            share = _part(progress, 0.8 + 0.1 * index / len(groups), 0.8 + 0.1 * (index + 1) / len(groups))
            try:
                views.append(interpret(group.measurement, group.stated, settings.floor, share))
            except AnalysisError as error:
                raise AnalysisError(f"{group.records[0]}: {error}" if len(groups) > 1 else str(error)) from None
        progress("Equalising", 0.9)
        fit = fuse(views)
        spectrum, regression = equalise(views, fit, settings, _part(progress, 0.9, 0.98))
        progress("Equalising", 0.98)
        low, high = (float(offset) for offset in spectrum.frequency.m_as("Hz")[[0, -1]])
        spurs, deepest = report.spurs(views), reach(views, fit)[1]
        linewidth, stability, notes = report.data_sheet(views, fit, spurs, (low, high), deepest, settings)
        findings.warnings += doubts.of_analysis(views, fit, regression, settings, high)
    findings.notes += notes
    if (sampled := min(view.measurement.sampled_from for view in views)) < high:
        findings.notes.append(
            f"Above {si(sampled, 'Hz', 2)} the rows come from stretches spread over the record. gp-pse uses all of it."
        )
    if settings.method == "inv":
        findings.notes.append("INV has spikes at the poles that are not the laser's: those rows are marked as bridged.")
    if settings.method == "krr-pse" and not regression:
        findings.notes.append(
            "Too little lies above the SNR threshold to train on, so the likelihood fit is the model."
        )
    if linewidth.observation_time.m_as("s") > (1 + 1e-9) / low:
        findings.warnings.append(
            f"The observation time is longer than the {si(1 / low, 's', 3)} that this spectrum supports, so the "
            "beta linewidth and the FWHM are left out. Record for four times the observation time."
        )
    if stability.integrated_phase is None:
        findings.warnings.append(
            f"The integration band reaches beyond the spectrum ({si(low, 'Hz')} to {si(high, 'Hz')}), so the "
            "integrated phase noise is left out. Choose a band inside it."
        )
    progress("Equalising", 1.0)
    return Result(
        settings,
        spectrum,
        tuple(_fringes(groups, views, high)),
        _beat(groups),
        spurs,
        linewidth,
        stability,
        regression.search if regression else None,
        report.recommended_delay(fit, (low, deepest)),
        _few(findings.warnings),
        tuple(dict.fromkeys(findings.notes)),
    )


def _part(progress: Progress, start: float, end: float) -> Progress:
    return lambda stage, done: progress(stage, start + (end - start) * done)


def _few(warnings: list[str]) -> tuple[str, ...]:
    """A thousand repeats may each be clipped. The last warnings are about the result as a whole."""
    unique, half = list(dict.fromkeys(warnings)), _MAX_WARNINGS // 2
    if len(unique) > _MAX_WARNINGS:
        unique[half:-half] = [f"{len(unique) - 2 * half} more warnings are left out. Analyse the records one by one."]
    return tuple(unique)


def _fringes(groups: list[Group], views: list[View], top: float) -> Iterator[Fringes]:
    """Records of one delay that were fused, because their grids differ, are still listed as one."""
    left = list(zip(groups, views, strict=True))
    while left:
        same = [pair for pair in left if pair[1].shares_delay(left[0][1])]
        left = [pair for pair in left if not pair[1].shares_delay(same[0][1])]
        group, view = max(same, key=lambda pair: pair[0].measurement.samples)
        yield report.fringes(view, tuple(name for each, _ in same for name in each.records), group.carrier, top)


def _beat(groups: list[Group]) -> Beat:
    first, channel = groups[0].measurement, groups[0].channels[0]
    beat, samples = first.beat, [group.measurement.samples for group in groups]
    assert beat
    starts = np.arange(0, beat.psd.size, -(-beat.psd.size // 4096))
    frequency, psd = (np.add.reduceat(v, starts) / np.diff(starts, append=v.size) for v in (beat.frequency, beat.psd))
    return Beat(
        tuple(channel.name for channel in groups[0].channels),
        quantity(beat.rate, "Hz"),
        sum(samples),
        float(np.average([group.measurement.used for group in groups], weights=samples)),
        quantity(float(np.sqrt(beat.power * (1 if beat.iq else 2)) * abs(channel.gain)), "V"),
        quantity(float(10 * np.log10(first.snr)), "dB"),
        float(np.average([group.measurement.clipped for group in groups], weights=samples)),
        quantity(frequency, "Hz"),
        quantity(psd * channel.gain**2, "V**2/Hz"),
    )
