"""The whole analysis: records in, a Result out."""

from typing import Any

from threadpoolctl import threadpool_limits

from pymeasure_sdsh.analysis import checks
from pymeasure_sdsh.analysis.filters.pse import equalize_spectra
from pymeasure_sdsh.analysis.fitting.fringes import fuse
from pymeasure_sdsh.analysis.fitting.several import fit_each
from pymeasure_sdsh.analysis.inputs import measure_all
from pymeasure_sdsh.analysis.measured import pooled_beat
from pymeasure_sdsh.analysis.merit import report
from pymeasure_sdsh.analysis.merit.limits import read_limit
from pymeasure_sdsh.analysis.merit.quoting import quoted
from pymeasure_sdsh.analysis.origin import with_origins
from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.analysis.settings import Settings, with_changes
from pymeasure_sdsh.progress import Progress, part, silent


def analyze(records: Any, settings: Settings | None = None, *, progress: Progress = silent, **changes: Any) -> Result:
    """The phase noise of the laser behind a beat record.

    `records` is a path, a Record or an array, or a list of them. Records of one delay are averaged, and different
    delays are fused. Any field of `Settings` can be given by name, as in `analyze(codes, sample_rate="250 MS/s")`.
    """
    settings = with_changes(settings, changes)
    limit_line = read_limit(settings.limit) if settings.limit else None  # a bad file fails before the long work
    with threadpool_limits(1, "blas"):  # the matrices are small, and the cores are busy
        inputs = measure_all(records, settings, part(progress, 0.0, 0.8))
        spectra = fit_each(
            [(group.measured, group.found) for group in inputs.groups], settings.floor, part(progress, 0.8, 0.9)
        )
        progress("Equalising", 0.9)
        fit = fuse(spectra)
        filtered = equalize_spectra(spectra, fit, settings, part(progress, 0.9, 0.98))
        progress("Equalising", 0.98)
        spurs = report.spurs(spectra)
        linewidth, stability, notes = report.data_sheet(spectra, fit, spurs, filtered, settings)
        warnings = [*checks.of_spectra(spectra, fit, filtered, settings)]
        warnings += checks.of_figures(linewidth, stability, filtered.band)
    progress("Equalising", 1.0)
    measured = [fitted.measured for fitted in spectra]
    result = Result(
        settings=settings,
        spectrum=filtered.spectrum,
        fringes=report.fringes_by_delay(spectra, filtered.band[1]),
        beat=pooled_beat(measured),
        budget=filtered.budget,
        second_paths=report.second_paths(spectra),
        traces=inputs.traces,
        spurs=spurs,
        linewidth=linewidth,
        stability=stability,
        cross_validation=filtered.regression.search if filtered.regression else None,
        recommended_delay=report.recommended_delay(fit, (filtered.band[0], filtered.fit_top)),
        warnings=checks.shown(warnings, filtered.band),
        notes=tuple(dict.fromkeys([*(note for each in measured for note in each.notes), *notes, *filtered.notes])),
    )
    return quoted(with_origins(result, inputs.origins), limit_line)
