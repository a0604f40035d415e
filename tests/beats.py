"""Small beat records of a laser with white frequency noise, for the tests of results, Procedures and commands."""

import threading
from functools import cache

from pymeasure.experiment import Results, Worker

from pymeasure_sdsh.simulators import load_scenario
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


def scenario(**tables):
    """A simulated bench for the same laser, without its spur, whose records take a moment to analyse."""
    small = {
        "laser": {"white": f"{LEVEL} Hz**2/Hz"},
        "optics": {"noise": "1e-12 V**2/Hz"},
        "scope": {"samples": "100 k", "sample_rate": "25 MS/s", "range": "1 V"},
        "generator": {"frequency": "6.1 MHz", "frequency_range": ["5 MHz", "7 MHz"]},
        "delays": {"short": "2.5 us", "long": "3.7 us"},
    }
    return load_scenario(
        **small | {key: small[key] | value if key in small else value for key, value in tables.items()}
    )


def work(procedure, path, on_progress=None):
    """Run a Procedure under PyMeasure's Worker, and return what it told its monitor."""
    worker = Worker(Results(procedure, str(path)))
    if on_progress:
        procedure.on_progress = lambda stage, done: on_progress(worker, stage)
    worker.start()
    threading.Thread.join(worker, 120)
    assert not worker.is_alive()
    return list(iter(lambda: worker.monitor_queue.get(timeout=30), None))
