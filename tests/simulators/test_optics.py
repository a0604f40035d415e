import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal, stats

from pymeasure_sdsh.simulators.lasers import Laser
from pymeasure_sdsh.simulators.optics import Exposure, Optics, digitize
from pymeasure_sdsh.simulators.synthesis import RATIO, Noise, interferometer, white

RATE, CARRIER, DELAY = 20e6, 6.1e6, 2.4131e-6  # 48.26 samples
QUIET = Laser(white="0 Hz**2/Hz")


def expose(laser=QUIET, *, carrier=CARRIER, power=3.0, seed=1, **optics):
    optics = Optics(**{"noise": "0 V**2/Hz", **optics})
    return Exposure(laser, optics, rf_frequency=carrier, rf_power=power, delay=DELAY, sample_rate=RATE, seed=seed)


def differential_phase(psd, delay, rate, seed):
    return Noise(psd, rate, seed, interferometer(delay), delay / 2)


def demodulate(exposure, samples=1 << 18):
    """Time, amplitude and phase by SciPy's Hilbert transform, without its spoilt ends."""
    t = np.arange(samples) / RATE
    analytic = signal.hilbert(exposure.volts(0, 0, samples).astype(float)) * np.exp(-2j * np.pi * CARRIER * t)
    inner = slice(samples // 16, -samples // 16)
    return t[inner], np.abs(analytic[inner]), np.unwrap(np.angle(analytic[inner]))


def welch(x, rate=RATE, size=1 << 14):
    f, psd = signal.welch(x, rate, "hann", size, detrend="linear")
    return f[1:], psd[1:]


def fringe(f, delay=DELAY):
    return 4 * np.sin(np.pi * f * delay) ** 2


def tone(t, x, frequency):
    return 2 * abs(np.average(x * np.exp(-2j * np.pi * frequency * t), weights=np.hanning(t.size)))


@pytest.mark.parametrize("preset", ["stabilised-dfb", "fibre-laser"])
def test_the_demodulated_phase_has_the_true_spectrum_and_floor(preset):
    laser = Laser(preset=preset)
    f, psd = welch(demodulate(expose(laser, noise="1e-14 V**2/Hz"), 1 << 21)[2])
    ratio = psd / (laser.phase_noise(f) * fringe(f) + 2 * 1e-14 / 0.4**2)
    edges = np.geomspace(2e4, 0.97 * (RATE / 2 - CARRIER), 12)
    bands = [ratio[(f > low) & (f < high)].mean() for low, high in pairwise(edges)]
    assert bands == pytest.approx(np.ones(11), abs=0.08)
    assert ratio[(f > 3.5e6) & (f < 3.78e6)].mean() == pytest.approx(1, abs=0.02)  # no sideband has folded


def test_the_nulls_lie_at_the_fractional_delay():
    f, psd = welch(demodulate(expose(Laser(white="100 Hz**2/Hz")), 1 << 20)[2], size=1 << 16)
    near = abs(f - 8 / DELAY) < 0.3 / DELAY
    assert f[near][psd[near].argmin()] == pytest.approx(8 / DELAY, rel=2e-4)
    assert psd[near].min() < 1e-4 * psd[near].max()


@pytest.mark.parametrize("delay", [1e-6, 3e-2])
def test_every_level_joins_the_next_without_a_seam(delay):
    phase = differential_phase(lambda f: 1 + 1e3 / f, delay, 1e6, [1]).read(0, 1 << 22)
    f, psd = welch(phase, 1e6, 1 << 19)
    expected = (1 + 1e3 / f) / f**2 * fringe(f, delay)
    for low in 1e6 * 0.35 / RATIO ** np.arange(1, 4):  # the crossovers, and what lies between them
        for band in ((f > low / 2) & (f < low), (f > low) & (f < 8 * low)):
            assert (psd * f**2)[band].sum() / (expected * f**2)[band].sum() == pytest.approx(
                1, abs=2 / band.sum() ** 0.5
            )


def test_the_spectrum_holds_down_to_one_over_a_billion_samples():
    """Flicker noise has the structure function 2 (2πτ)² h (ln lag + constant), so each decade of lag adds the same."""
    phase = differential_phase(lambda f: 1 / f, 1e-3, 1e3, [2])
    starts = np.arange(40) * 10**9
    near, far = (np.array([phase.read(start + lag, start + lag + 2000) for start in starts]) for lag in (0, 10**9))
    gained = np.mean((near - far) ** 2) - np.mean((near[:, :1000] - near[:, 1000:]) ** 2)
    assert gained == pytest.approx(2 * (2e-3 * np.pi) ** 2 * np.log(1e6), rel=0.4)


def test_a_narrow_resonance_keeps_its_height():
    laser = Laser(resonances=[{"frequency": "300 kHz", "q": 100, "level": "1 Hz**2/Hz"}])
    f, psd = welch(differential_phase(laser.frequency_noise, DELAY, RATE, [3]).read(0, 1 << 23), size=1 << 16)
    peak = abs(f - 3e5) < 1500
    assert np.mean((psd / laser.phase_noise(f) / fringe(f))[peak]) == pytest.approx(1, abs=0.1)


def test_samples_are_the_same_however_they_are_read_and_never_repeat():
    def make(seed=1):
        return expose(Laser(), noise="1e-13 V**2/Hz", seed=seed)

    start = 10**9
    whole, again = make().volts(0, start, start + 300_000), make()
    assert whole.dtype == np.float32
    for a, b in ((250_001, 300_000), (0, 7), (7, 7), (98_000, 200_000)):
        assert np.array_equal(again.volts(0, start + a, start + b), whole[a:b])
    assert not np.array_equal(make(2).volts(0, start, start + 100), whole[:100])

    steps = np.diff(differential_phase(np.ones_like, DELAY, RATE, [1]).read(0, 1 << 20))
    correlation = signal.correlate(steps, steps)[steps.size - 1 :]
    assert abs(correlation[200:]).max() < 0.02 * correlation[0]


def test_white_noise_is_gaussian_and_white():
    noise = white([5], 1000, 201_000)
    assert stats.kstest(noise, "norm").pvalue > 0.01
    assert abs(signal.correlate(noise, noise)[noise.size :]).max() < 5.5 * noise.size**0.5


def test_memory_does_not_grow_with_the_record():
    exposure = expose(Laser())
    tracemalloc.start()
    try:
        for start in range(0, 10**9, 10**8):
            exposure.volts(0, start, start + 100_000)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_the_carrier_stays_pure_after_a_billion_samples():
    volts = expose().volts(0, 10**9, 10**9 + (1 << 16)).astype(float)
    f, power = signal.periodogram(volts, RATE, ("kaiser", 20), detrend=False, scaling="spectrum")
    assert power[abs(f - CARRIER) > 5e3].max() < 1e-12 * power.max()


def test_with_the_rf_off_each_detector_has_its_own_noise_and_the_lines():
    dark = expose(carrier=None, noise="1e-13 V**2/Hz", dc="0.1 V", lines=[{"frequency": "1 MHz", "amplitude": "1 mV"}])
    one, two = (dark.volts(detector, 0, 1 << 18).astype(float) for detector in (0, 1))
    t = np.arange(one.size) / RATE
    assert one.mean() == pytest.approx(0.1, abs=1e-4)
    assert tone(t, one, 1e6) == pytest.approx(1e-3, rel=0.02)
    assert np.var(one - two) == pytest.approx(2 * 1e-13 * RATE / 2, rel=0.01)


@pytest.mark.parametrize(("power", "amplitude"), [(3, 0.4), (3 - 20 * np.log10(3), 0.2), (-57, 0.4e-3 * np.pi / 2)])
def test_the_beat_follows_the_rf_power(power, amplitude):
    assert demodulate(expose(power=power))[1].mean() == pytest.approx(amplitude, rel=1e-3)


def test_spur_ripple_and_drift():
    laser = Laser(white="0 Hz**2/Hz", spurs=[{"frequency": "100 kHz", "phase": "20 mrad"}])
    t, amplitude, phase = demodulate(expose(laser, drift="5 kHz/s", ripple={"depth": 0.1, "frequency": "30 kHz"}))
    assert np.polyfit(t, phase, 2)[0] / np.pi == pytest.approx(5e3, rel=0.01)
    assert tone(t, phase, 1e5) == pytest.approx(0.02 * np.sqrt(fringe(1e5)), rel=0.01)
    assert tone(t, amplitude, 3e4) == pytest.approx(0.04, rel=0.01)


def test_the_harmonic_folds():
    volts = expose(harmonic=0.01).volts(0, 0, 1 << 16)
    assert tone(np.arange(volts.size) / RATE, volts, RATE - 2 * CARRIER) == pytest.approx(0.004, rel=0.01)


def test_fading_and_a_dropout():
    faults = {"fading": {"depth": 0.9, "frequency": "100 Hz"}, "dropouts": [{"at": "2 ms", "duration": "100 us"}]}
    t, amplitude, _ = demodulate(expose(**faults))
    assert np.interp([2.05e-3, 5e-3, 10e-3], t, amplitude) == pytest.approx([0, 0.04, 0.4], abs=1e-3)


def test_an_unlocked_laser_is_noisier():
    t, _, phase = demodulate(expose(Laser(white="10 Hz**2/Hz", unlock={"at": "6 ms"})))
    assert phase[t > 6e-3].var() / phase[t < 6e-3].var() == pytest.approx(100, rel=0.1)


def test_the_adc_rounds_and_clips():
    volts = np.array([-9, 0.5, 0.5 + 1.6 / 128, 9], np.float32)
    assert digitize(volts, span=2, bits=8, centre=0.5).tolist() == [-128, 0, 2, 127]
    assert digitize(volts, span=2, bits=12).tolist() == [-2048, 1024, 1050, 2047]
