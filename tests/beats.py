"""Small beat records of a laser with white frequency noise, for the tests of results, Procedures and commands."""

from functools import cache

from pymeasure_sdsh.simulators.lasers import Laser
from pymeasure_sdsh.simulators.optics import Exposure, Optics, digitize

LEVEL = 300.0  # Hz**2/Hz
RATE = "20 MS/s"
LASER = Laser(white=f"{LEVEL} Hz**2/Hz", spurs=[{"frequency": "120 kHz", "phase": "30 mrad"}])


@cache
def codes(delay=2.5e-6, seed=1):
    optics = Optics(noise="1e-12 V**2/Hz")
    exposure = Exposure(LASER, optics, rf_frequency=5.1e6, rf_power=3, delay=delay, sample_rate=20e6, seed=seed)
    return digitize(exposure.volts(0, 0, 400_000), span=1.0, bits=12)


def level(result):
    """The mean frequency noise across the first poles."""
    f = result.spectrum.frequency.m_as("Hz")
    return result.spectrum.frequency_noise.m_as("Hz**2/Hz")[(f > 2e5) & (f < 2e6)].mean()
