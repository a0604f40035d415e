"""The splines, and what is made of a fit, on spectra that are given directly."""

import numpy as np
import pytest

from pymeasure_sdsh import AnalysisError, Settings
from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.filters.pse import equalize_spectra
from pymeasure_sdsh.analysis.fitting.fringes import fit_fringes
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.progress import silent

OFFSETS = np.arange(30, 100) * 1e3


def fitted_white_noise(weight):
    measured = MeasuredSpectrum(Bins.on_grid(OFFSETS, 100 / OFFSETS**2, weight, 1e3), direct_gain=1.0)
    return fit_fringes(measured, None, "auto", silent)


def test_too_few_averages_are_not_blamed_on_the_floor():
    fitted = fitted_white_noise(weight=0.2)
    with pytest.raises(AnalysisError, match="only 28 independent averages") as refusal:
        equalize_spectra([fitted], fitted.fit, Settings(), silent)
    assert refusal.value.code == "too-short"
