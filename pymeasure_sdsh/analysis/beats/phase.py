"""The angle of a complex envelope, and its unwrapping, in float32."""

import numpy as np
from numpy.lib.introspect import opt_func_info

# 2 atan(t) / t as a polynomial in t², for |t| ≤ 1, to the precision of float32.
_ARCTANGENT = (
    np.polynomial.Chebyshev.interpolate(lambda u: 2 * np.arctan(u**0.5) / u**0.5, 8, domain=[0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .astype(np.float32)
)
_VECTORISED = any(
    target["current"].startswith(("AVX512", "X86_V4"))
    for target in opt_func_info("^arctan2$", "float32").get("arctan2", {}).values()
)
_MOST_TURNS = 40  # float32 rounds these by 4 µrad rms: below the floor of any beat that strays so far
_SIGN = np.uint32(1 << 31)


def angle(values: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """`np.angle`, up to whole turns."""
    if not _VECTORISED:
        return polynomial_angle(values, magnitude)
    return np.arctan2(values.imag.copy(), values.real.copy())  # the copies cost less than strided reading does


def polynomial_angle(values: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """NumPy vectorises `arctan2` only on processors with AVX-512. On the others, this is faster."""
    real = np.ascontiguousarray(values.real)
    tangent = np.abs(real)
    tangent += magnitude
    tangent += np.float32(1e-30)
    np.divide(values.imag, tangent, out=tangent)  # of half the angle from the nearer end of the real axis
    square = tangent * tangent
    out = square * _ARCTANGENT[0]
    for coefficient in _ARCTANGENT[1:-1]:
        out += coefficient
        out *= square
    out += _ARCTANGENT[-1]
    out *= tangent
    # In the left half-plane the angle is π less this one; a turn too many is left to the unwrapping.
    out -= np.float32(np.pi / 2)
    bits = out.view(np.uint32)
    bits ^= real.view(np.uint32) & _SIGN
    out += np.float32(np.pi / 2)
    return out


def unwrap(phase: np.ndarray) -> np.ndarray:
    """In place, unless the turns are too many for float32. Wraps are few, so only they are summed."""
    steps = np.diff(phase)
    wraps = np.flatnonzero(np.abs(steps, out=steps) > np.pi)
    if wraps.size:
        turns = np.concatenate([[0], np.cumsum(np.rint((phase[wraps] - phase[wraps + 1]) / (2 * np.pi)), dtype=float)])
        if np.abs(turns).max() > _MOST_TURNS:
            phase = phase.astype(float)
        phase += np.repeat((2 * np.pi * turns).astype(phase.dtype), np.diff(wraps + 1, prepend=0, append=phase.size))
    return phase
