import numpy as np
import pytest
from scipy import signal
from synthetic import Beat

from pymeasure_sdsh import Record
from pymeasure_sdsh.analysis import demodulate
from pymeasure_sdsh.analysis.beats import decimation
from pymeasure_sdsh.analysis.beats.narrowband import NarrowDemodulator
from pymeasure_sdsh.analysis.beats.phase import angle, rational_angle, unwrap
from pymeasure_sdsh.analysis.beats.streaming import stretches
from pymeasure_sdsh.analysis.beats.survey import survey
from pymeasure_sdsh.analysis.beats.welch import Cascade, Welch


def test_equals_hilbert_demodulation_inside_the_band():
    beat = Beat(samples=1 << 18)
    volts = beat.volts()
    ours = demodulate(volts, sample_rate="40 MS/s")
    hilbert = np.unwrap(np.angle(signal.hilbert(volts))) - 2 * np.pi * ours.carrier.m_as("Hz") * beat.time

    def bins(values, times, first, duration):
        """Fourier coefficients of one stretch of time, whatever the rate."""
        window = np.sin(np.pi * np.clip((times - first) / duration, 0, 1)) ** 4
        weighted = (values - np.average(values, weights=window)) * window / window.sum()
        return np.array([weighted @ np.exp(-2j * np.pi * f * times) for f in offsets])

    offsets = np.geomspace(5e3, 0.98 * ours.band.m_as("Hz"), 25)
    mine, theirs = bins(ours.values.m, ours.time.m, 1e-3, 4e-3), bins(hilbert, beat.time, 1e-3, 4e-3)
    assert np.median(np.abs(mine / theirs - 1)) < 0.005
    assert np.abs(mine / theirs - 1).max() < 0.1


@pytest.mark.parametrize(("rate", "carrier"), [(40e6, 11.0003e6), (1e9, 3.0001e6)])
def test_follows_the_phase_through_dc_drift_and_ripple(rate, carrier):
    beat = Beat(lambda f: 3e3 / (1 + (f / 3e5) ** 6), rate=rate, carrier=carrier, samples=5_000_000)
    chirp = 2 * np.pi * 1e4 * beat.time**2
    volts = (1 + 0.1 * np.sin(2 * np.pi * 3e4 * beat.time)) * np.cos(beat.angle() + chirp) + 0.5
    phase = demodulate(volts, sample_rate=f"{rate} Hz")
    t = phase.time.m_as("s")
    expected = np.interp(t, beat.time, beat.phase() + chirp) + 2 * np.pi * (carrier - phase.carrier.m_as("Hz")) * t
    difference = phase.values.m_as("rad") - expected
    assert np.abs(difference - 2 * np.pi * np.rint(difference[0] / (2 * np.pi))).max() < 2e-3


@pytest.mark.parametrize(("carrier", "band"), [(11.0003e6, 3e6), (11.0003e6, 0.8e6), (4.2e6, 1.9e6), (16e6, 1.9e6)])
def test_the_narrow_demodulator_is_flat_and_leaves_no_image(carrier, band):
    t = np.arange(5_000_000) / 40e6
    offsets = np.array([0.1, 0.5, 0.99]) * band
    volts = np.cos(2 * np.pi * carrier * t + 0.01 * np.sin(2 * np.pi * np.outer(t, offsets)).sum(axis=1)) + 0.3
    channel = Record.from_array(volts, "40 MS/s").channels[0]
    narrow = NarrowDemodulator(survey(channel, 40e6), t.size, band)
    phase = np.concatenate([(part.origin + part.phase)[0] for part in stretches([channel], narrow, screened=False)])
    f, power = signal.periodogram(phase, narrow.rate, "flattop", detrend="linear", scaling="spectrum")
    near = np.abs(f - offsets[:, None]) < 2e3
    assert [np.sqrt(2 * power[row].max()) for row in near] == pytest.approx([0.01] * 3, rel=3e-3)
    assert np.sqrt(2 * power[~near.any(axis=0) & (f > 1e3) & (f < band)].max()) < 1e-5


@pytest.mark.parametrize("function", [angle, rational_angle])
def test_angle_and_unwrap_match_numpy(function):
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.normal(0, 0.4, 20_000))
    values = (rng.uniform(0.01, 9, walk.size) * np.exp(1j * walk)).astype(np.complex64)
    out = function(values, np.abs(values))
    assert np.abs(np.angle(np.exp(1j * (out - walk)))).max() < 1e-6
    assert np.ptp(unwrap(out) - walk) < 3e-5


@pytest.mark.parametrize("function", [angle, rational_angle])
def test_angle_has_numpys_range_on_the_axes_and_between_them(function):
    values = np.array([1, 1 + 1j, 1j, -1 + 1j, -1, complex(-1, -0.0), -1 - 1j, -1j, 1 - 1j], np.complex64)
    assert function(values, np.abs(values)) == pytest.approx(np.angle(values), abs=1e-6)


@pytest.mark.parametrize("factor", [4, 16, 101])
def test_decimation_is_flat_and_rejects_aliases(factor):
    n = np.arange(400 * factor)
    for cycles, gain in ((0.05, 1), (decimation.FLAT, 1), (1 - decimation.FLAT, 0), (1.1, 0)):
        tone = np.exp(2j * np.pi * cycles / factor * n)
        assert np.abs(decimation.decimate(tone, factor)) == pytest.approx(gain, abs=1e-4)


def test_welch_matches_scipy_however_it_is_fed():
    values = np.random.default_rng(0).standard_normal((1, 50_000))
    welch = Welch(1e3, 1024, 512, values.size, 1, 500, 0)
    for part in np.split(values, [100, 130, 7000, 31_111], axis=1):
        welch.add(part)
    welch.end()
    assert welch.density()[0, 8:-1] == pytest.approx(signal.welch(values[0], 1e3, nperseg=1024)[1][8:-1], rel=1e-3)


@pytest.mark.parametrize("hop", [256, 512])
def test_welch_knows_its_own_scatter(hop):
    rng, means = np.random.default_rng(1), []
    for _ in range(150):
        welch = Welch(2.0, 1024, hop, 8192, 1, 1, 0)
        welch.add(rng.standard_normal((1, 8192)))
        welch.end()
        means.append(welch.density()[0, 10:510].reshape(-1, 50).mean(axis=1))
    assert np.var(means) * 50 * welch.weight == pytest.approx(1, abs=0.12)


def test_every_level_of_the_cascade_reads_white_noise_alike():
    total, rng = 40 * 2**18, np.random.default_rng(2)
    cascade = Cascade(2.0, total, 1, 0.9)
    for index in range(40):  # each part counts from an origin of its own
        cascade.add(rng.standard_normal((1, 2**18), np.float32) - 5 * index, np.array([[5.0 * index]]))
    cascade.end()
    assert len(cascade.levels) == 5
    for level in cascade.levels:
        density = level.density()[0, 4:]
        assert density.mean() == pytest.approx(1, abs=4 / np.sqrt(density.size * level.weight) + 1e-3)
