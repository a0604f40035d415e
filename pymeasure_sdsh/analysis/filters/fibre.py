"""The thermal phase noise of standard single-mode fibre at room temperature, which no measurement can subtract."""

import numpy as np

from pymeasure_sdsh.units import GROUP_INDEX, SPEED_OF_LIGHT

DEFAULT_WAVELENGTH = 1550e-9
_BOLTZMANN, _TEMPERATURE = 1.380649e-23, 295.0
_CONDUCTIVITY, _DIFFUSIVITY = 1.37, 0.82e-6  # of silica, in W/(m K) and m²/s
_PATH_PER_KELVIN = 1.0e-5 + 1.46 * 5.5e-7  # dn/dT + n α
_MODE_RADIUS = 3.4  # in wavelengths, for a fibre that is made for that wavelength
_CLADDING_RADIUS, _COATING_RADIUS = 62.5e-6, 125e-6
_YOUNGS_MODULUS, _LOSS_ANGLE = 19e9, 0.01  # of glass and acrylate coating together


def thermal_noise(frequency: np.ndarray, delay: float, wavelength: float) -> np.ndarray:
    """The one-sided PSD in rad²/Hz that the fibre of a `delay` in s adds to the phase of light of a `wavelength` in m.

    It is the sum of Wanser's fluctuations of temperature, and Duan's 1 / f fluctuations of length.
    """
    length, wavenumber = delay * SPEED_OF_LIGHT / GROUP_INDEX, 2 * np.pi / wavelength
    heat = (2 * np.pi * frequency / _DIFFUSIVITY) ** 2
    modes = np.log(((2 / (_MODE_RADIUS * wavelength)) ** 4 + heat) / ((2.405 / _CLADDING_RADIUS) ** 4 + heat))
    temperature = _BOLTZMANN * _TEMPERATURE**2 * modes / (2 * np.pi * _CONDUCTIVITY)
    area = np.pi * _COATING_RADIUS**2
    strain = 2 * _BOLTZMANN * _TEMPERATURE * _LOSS_ANGLE / (3 * np.pi * _YOUNGS_MODULUS * area * frequency)
    return length * wavenumber**2 * (_PATH_PER_KELVIN**2 * temperature + GROUP_INDEX**2 * strain)
