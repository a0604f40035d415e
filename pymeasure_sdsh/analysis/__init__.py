"""Records in, spectra out. `analyze` does it all; each step can also be called alone."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pymeasure_sdsh.analysis.merit.smoothing import smoothed
    from pymeasure_sdsh.analysis.pipeline import analyze
    from pymeasure_sdsh.analysis.result import Result, Spectrum
    from pymeasure_sdsh.analysis.settings import Settings
    from pymeasure_sdsh.analysis.steps import demodulate, equalize, estimate_delay

__all__ = ["Result", "Settings", "Spectrum", "analyze", "demodulate", "equalize", "estimate_delay", "smoothed"]

# Imported on first use, so that `sdsh --help` reads the settings without waiting for SciPy.
_HOMES = {
    "analyze": "pipeline",
    "Result": "result",
    "Spectrum": "result",
    "Settings": "settings",
    "smoothed": "merit.smoothing",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'steps')}"), name)
