"""Every warning of the analysis: its threshold, its code and its sentence, which names the fault and its cure."""

from pymeasure_sdsh.analysis.checks.ports import of_ports
from pymeasure_sdsh.analysis.checks.result import of_figures, of_spectra, shown
from pymeasure_sdsh.analysis.checks.samples import of_samples
from pymeasure_sdsh.analysis.checks.stationarity import change_between, change_within

__all__ = ["change_between", "change_within", "of_figures", "of_ports", "of_samples", "of_spectra", "shown"]
