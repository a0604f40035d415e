"""Low-pass filtering and downsampling by a whole factor."""

from functools import lru_cache

import numpy as np

TAPS = 12
"""For each output sample. Output j covers the inputs from j · factor to (j + TAPS) · factor."""
FLAT = 0.25
"""Up to this share of the output rate, the gain is within 1e-4 of one and aliases are 90 dB down."""


def decimate(values: np.ndarray, factor: int) -> np.ndarray:
    """The outputs that `values` cover whole, along the last axis."""
    count = values.shape[-1] // factor
    frames = values[..., : count * factor].reshape(*values.shape[:-1], count, factor)
    # One matrix product does the work of every polyphase branch.
    branches = _branches(factor).astype(values.real.dtype) @ np.swapaxes(frames, -1, -2)
    shifted = np.lib.stride_tricks.sliding_window_view(branches, max(count - TAPS + 1, 0), axis=-1)
    return np.trace(shifted, axis1=-3, axis2=-2)  # each branch is one output later than the last


def cell_means(values: np.ndarray, size: int) -> np.ndarray:
    """The mean of each `size` values, without any that are left over. A product is faster than NumPy's `mean`."""
    return values[: values.size // size * size].reshape(-1, size) @ np.full(size, 1 / size, values.dtype)


@lru_cache(maxsize=8)
def _branches(factor: int) -> np.ndarray:
    size = TAPS * factor
    taps = np.sinc((np.arange(size) - (size - 1) / 2) / factor) * np.kaiser(size, 9.3)
    return (taps / taps.sum()).reshape(TAPS, factor)
