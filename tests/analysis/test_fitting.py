"""The splines, and what is made of a fit, on spectra that are given directly."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline

from pymeasure_sdsh import AnalysisError, Settings
from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.filters.pse import equalize_spectra
from pymeasure_sdsh.analysis.fitting.fringes import fit_fringes
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.splines import Basis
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


def test_draws_do_not_depend_on_rounding():
    fit = fitted_white_noise(weight=5).fit
    covariance = 0.01 * np.eye(fit.basis.size)  # any vectors are its eigenvectors
    first, second = (replace(fit, covariance=covariance + rounding).draws(OFFSETS, 5) for rounding in (0, 1e-15))
    assert first == pytest.approx(second, rel=1e-9, abs=0)


def test_the_design_is_the_matrix_of_scipys_b_splines():
    rng = np.random.default_rng(0)
    basis, offsets = Basis.spanning(1, 100, 5).refined(2, np.array([17])), rng.uniform(1, 100, 1500)

    def level(n):
        knots = np.arange(-3, (10 << n) + 4) * 0.2 / 2**n
        return BSpline.design_matrix(np.log10(offsets), knots, 3).toarray()

    dense = np.hstack([level(0), *(level(n)[:, list(chosen)] for n, chosen in enumerate(basis.detail))])
    design, square = basis.design(offsets), rng.normal(size=(basis.size, basis.size))
    scale, others = rng.normal(size=offsets.size), rng.normal(size=(2, offsets.size))
    jacobian = np.hstack([dense * scale[:, None], others.T])
    np.testing.assert_allclose(design.toarray(), dense, atol=1e-12)
    np.testing.assert_allclose(design @ square, dense @ square, atol=1e-12)
    np.testing.assert_allclose(design.variance(square @ square.T), ((dense @ square) ** 2).sum(axis=1))
    np.testing.assert_allclose(design.gram(scale, others), jacobian.T @ jacobian, atol=1e-9)
