"""The angle of a complex envelope, and its unwrapping, in float32."""

import numpy as np
from numpy.lib.introspect import opt_func_info

# 2 atan(t) / t = c + a₁ / (t² + b₁) + a₂ / (t² + b₂): the minimax fit for |t| ≤ 1, within 0.5 µrad and exact at t = 1.
_C, _A1, _B1, _A2, _B2 = np.array([0.47292947, 0.78915435, 1.30716586, 4.16577780, 4.51158623], np.float32)
_VECTORISED = any(
    target["current"].startswith(("AVX512", "X86_V4"))
    for target in opt_func_info("^arctan2$", "float32").get("arctan2", {}).values()
)
_MOST_TURNS = 40  # float32 rounds these by 4 µrad rms: below the floor of any beat that strays so far
_SIGN = np.uint32(1 << 31)


def angle(values: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """`np.angle` in rad, of complex64 `values` whose `magnitude` is known."""
    if not _VECTORISED:
        return rational_angle(values, magnitude)
    return np.arctan2(values.imag.copy(), values.real.copy())  # the copies cost less than strided reading does


def rational_angle(values: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """NumPy vectorises `arctan2` only on processors with AVX-512. On the others, this is faster."""
    imaginary = values.imag.copy()
    tangent = np.abs(imaginary)
    tangent += magnitude
    tangent += np.float32(1e-30)
    np.divide(values.real, tangent, out=tangent)  # of half the angle from the nearer end of the imaginary axis
    square = tangent * tangent
    out = _A1 / (square + _B1)
    square += _B2
    out += np.divide(_A2, square, out=square)
    out += _C
    out *= tangent
    np.subtract(np.float32(np.pi / 2), out, out=out)
    bits = out.view(np.uint32)
    bits ^= imaginary.view(np.uint32) & _SIGN  # quicker than `np.copysign`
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
