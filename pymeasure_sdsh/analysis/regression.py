"""Least squares on the real and imaginary parts of a complex variable, for many trial variables at once."""

import numpy as np


def complex_slope(
    cross: np.ndarray, variance: np.ndarray, pseudo_variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The c that best fits y = 2 Re(c* z) + const, and the variance of y that it explains.

    The arguments are the means of y·z, |z|² and z², with y and z taken about their own means.
    """
    determinant = np.maximum(variance**2 - np.abs(pseudo_variance) ** 2, 1e-300)
    slope = (cross * variance - cross.conj() * pseudo_variance) / determinant
    return slope, 2 * (slope.conj() * cross).real
