"""Each flaw of the simulated optics, against its closed form and SciPy's filters."""

import numpy as np
import pytest
from scipy import signal

from pymeasure_sdsh.simulators.lasers import Laser
from pymeasure_sdsh.simulators.optics import Exposure, Optics

RATE, CARRIER, DELAY, SAMPLES = 20e6, 6.1e6, 2.4131e-6, 1 << 18
QUIET, WHITE = Laser(white="0 Hz**2/Hz"), Laser(white="100 Hz**2/Hz")
RF_NOISE = {"level": "1e-9 rad**2/Hz", "bandwidth": "1 MHz", "flicker_corner": "10 kHz"}


def expose(laser=QUIET, *, drive=CARRIER, delay=DELAY, rate=RATE, **optics):
    optics = Optics(**{"noise": "0 V**2/Hz", **optics})
    settings = {"rf_power": 3, "seed": 1, "full_rate": RATE, "drive_input": 2}
    return Exposure(laser, optics, rf_frequency=drive, delay=delay, sample_rate=rate, **settings)


def envelope(exposure, detector=0, carrier=CARRIER, rate=RATE):
    analytic = signal.hilbert(exposure.volts(detector, 0, SAMPLES).astype(float))
    return (analytic * np.exp(-2j * np.pi * carrier * np.arange(SAMPLES) / rate))[SAMPLES // 16 : -SAMPLES // 16]


def phase(*arguments, **options):
    return np.unwrap(np.angle(envelope(*arguments, **options)))


def level(x, truth, band=(1e5, 3e6), rate=RATE):
    """The PSD of `x` in a band, over that of `truth`."""
    f, psd = signal.welch(x, rate, "hann", 4096, detrend="linear")
    inside = (f > band[0]) & (f < band[1])
    return (psd * f**2)[inside].sum() / (truth(f[inside]) * f[inside] ** 2).sum()


def fringes(f, delay=DELAY):
    return 4 * np.sin(np.pi * f * delay) ** 2 * WHITE.phase_noise(f)


def rf_noise(f):
    return 1e-9 * (1 + 1e4 / f) / (1 + (f / 1e6) ** 2)


@pytest.mark.parametrize("drive", [CARRIER, RATE - CARRIER, RATE + CARRIER])
@pytest.mark.parametrize(
    ("part", "design"),
    [
        ({"low_pass": {"corner": "5 MHz"}}, (1, 5e6, "lowpass")),
        ({"low_pass": {"corner": "15 MHz", "order": 4}}, (4, 15e6, "lowpass")),
        ({"band_pass": {"low": "5 MHz", "high": "20 MHz", "order": 3}}, (3, (5e6, 20e6), "bandpass")),
    ],
)
def test_a_filter_weighs_the_carrier_and_each_sideband_as_scipys_does(part, design, drive):
    laser = Laser(white="0 Hz**2/Hz", spurs=[{"frequency": "1 MHz", "phase": "0.1 rad"}])
    volts, f = expose(laser, drive=drive, **part).volts(0, 0, 200_000), drive + np.array([-1e6, 0, 1e6])
    lines = np.exp(-2j * np.pi * np.outer(f, np.arange(volts.size) / RATE))
    expected = signal.freqs(*signal.butter(*design, analog=True), f)[1]
    assert (lines @ volts) / (lines @ expose(laser, drive=drive).volts(0, 0, volts.size)) == pytest.approx(
        expected, 2e-3
    )


def test_filtered_samples_are_the_same_however_they_are_read():
    whole, again = (expose(WHITE, low_pass={"corner": "5 MHz"}) for _ in range(2))
    volts = whole.volts(0, 0, 200_000)
    for start, stop in ((150_001, 200_000), (0, 7), (98_000, 99_000)):
        assert np.array_equal(again.volts(0, start, stop), volts[start:stop])


def test_pick_up_moves_the_circle_off_its_centre():
    assert abs(envelope(expose(WHITE, pickup=0.2)) - envelope(expose(WHITE))) == pytest.approx(0.2 * 0.4, rel=0.01)


def test_a_second_path_shares_the_undelayed_arm_with_the_first():
    """The two beats then differ by φ(t − τ₁) − φ(t − τ₂), whose fringes are those of τ₂ − τ₁."""
    first, both = (envelope(expose(WHITE, second_path={"delay": "7 us", "strength": share})) for share in (0, 0.1))
    assert abs(both - first).mean() == pytest.approx(0.04, rel=0.01)
    assert level(np.unwrap(np.angle(both - first)), lambda f: fringes(f, 7e-6)) == pytest.approx(1, abs=0.04)
    between = np.unwrap(np.angle((both - first) / first))
    assert level(between, lambda f: fringes(f, 7e-6 - DELAY)) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("passes", [1, 2])
@pytest.mark.parametrize("source", ["generator_noise", "clock_noise"])
def test_the_drives_noise_is_in_the_beat_once_a_pass_and_in_its_copy(source, passes):
    exposure = expose(WHITE, drive=CARRIER / passes, delay=0.0, passes=passes, **{source: RF_NOISE})
    beat, copy, band = phase(exposure), phase(exposure, 2, CARRIER / passes), (1e5, 2e6)
    assert level(beat, rf_noise, band) == pytest.approx(passes**2, rel=0.04)  # with no delay, the laser cancels
    assert level(beat - passes * copy, rf_noise, band) < 1e-3


def test_the_acoustic_delay_holds_back_the_generators_noise():
    exposure = expose(generator_noise=RF_NOISE, acoustic_delay="1 us")
    assert level(phase(exposure)[20:] - phase(exposure, 2)[:-20], rf_noise) < 1e-3


@pytest.mark.parametrize(
    ("every", "part"), [(10, {}), (50, {}), (20, {"band_pass": {"low": "5 MHz", "high": "7.7 MHz"}})]
)
def test_a_slow_timebase_is_every_nth_sample_of_the_fast_one(every, part):
    rate = RATE / every
    drive = round(CARRIER / rate) * rate + 0.22 * rate
    optics = {"drive": drive, "noise": "1e-12 V**2/Hz", **part}
    slow = expose(WHITE, rate=rate, **optics).volts(0, 0, 40_000)
    kept = expose(WHITE, **optics).volts(0, 0, 40_000 * every)[::every]
    ours, theirs = (signal.welch(volts, rate, "blackmanharris", 256)[1] for volts in (slow, kept))
    assert (ours / theirs).reshape(3, -1).mean(axis=1) == pytest.approx(1, abs=0.06)
