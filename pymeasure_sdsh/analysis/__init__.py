"""Records in, spectra out. `analyze` does it all; each step can also be called alone."""

from pymeasure_sdsh.analysis.pipeline import analyze
from pymeasure_sdsh.analysis.result import Result, Spectrum
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.analysis.steps import demodulate, equalize, estimate_delay

__all__ = ["Result", "Settings", "Spectrum", "analyze", "demodulate", "equalize", "estimate_delay"]
