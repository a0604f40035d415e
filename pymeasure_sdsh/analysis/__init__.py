"""Records in, spectra out. `analyze` does it all; each step can also be called alone."""

from typing import TYPE_CHECKING

from pymeasure_sdsh.lazy import lazy_names

if TYPE_CHECKING:
    from pymeasure_sdsh.analysis.merit.smoothing import smoothed
    from pymeasure_sdsh.analysis.pipeline import analyze
    from pymeasure_sdsh.analysis.result import Result, Spectrum
    from pymeasure_sdsh.analysis.settings import Settings
    from pymeasure_sdsh.analysis.steps import demodulate, equalize, estimate_delay

__all__ = ["Result", "Settings", "Spectrum", "analyze", "demodulate", "equalize", "estimate_delay", "smoothed"]

__getattr__ = lazy_names(
    __name__,
    {
        "merit.smoothing": ["smoothed"],
        "pipeline": ["analyze"],
        "result": ["Result", "Spectrum"],
        "settings": ["Settings"],
        "steps": ["demodulate", "equalize", "estimate_delay"],
    },
)
