"""A stated response, a copy of the drive and a background record."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, signal
from synthetic import Beat

from pymeasure_sdsh import Record, SdshError, analyze
from pymeasure_sdsh.records import Response

LOUD = Beat(lambda f: 3e3 + 0 * f, floor=2e-11, samples=1 << 19)
QUIET = Beat(lambda f: 5 + 0 * f, floor=1e-12, samples=1 << 20)


def chain(f):
    """A band-pass 3 MHz wide, with loss and 200 ns of cable."""
    zpk = signal.butter(2, [9.5, 12.5], "bandpass", analog=True, output="zpk")
    return 0.3 * signal.freqs_zpk(*zpk, f / 1e6)[1] * np.exp(-2j * np.pi * f * 2e-7)


def through(gain, values):
    return fft.irfft(fft.rfft(values) * gain(fft.rfftfreq(values.size, 1 / LOUD.rate) + 1e-3))


def record(*rows, **fields):
    return replace(Record.from_array(np.stack(rows), "40 MS/s"), **fields)


def table(low, high):
    f = np.linspace(low, high, 801)
    return Response(f, chain(f), True)


@pytest.mark.parametrize("noise_after", [True, False])
def test_a_response_is_divided_out(noise_after, tmp_path):
    volts = (
        through(chain, np.cos(LOUD.angle())) + 0.3 * LOUD.detector() if noise_after else through(chain, LOUD.volts())
    )
    f = np.linspace(1e5, 20e6, 1001)
    rows = np.column_stack([f / 1e6, 20 * np.log10(np.abs(chain(f))), np.angle(chain(f), deg=True)])
    np.savetxt(tmp_path / "gain.csv", rows, delimiter=",", header="Frequency (MHz),Gain (dB),Phase (deg)", comments="")
    result = LOUD.analyze(volts, method="gp-pse", response=tmp_path / "gain.csv")
    assert result.warnings == () and LOUD.coverage(result.spectrum) > 0.88
    assert np.abs(LOUD.pole_errors_db(result.spectrum, 9)).max() < 0.6


def test_a_response_above_nyquist_is_mirrored_with_the_beat():
    def folded(f):
        return chain(40e6 - f - 18e6).conj()

    f = np.linspace(20e6, 38e6, 801)
    volts = through(folded, np.cos(LOUD.angle())) + 0.3 * LOUD.detector()
    result = analyze(record(volts, response=Response(f, chain(f - 18e6), True)), carrier="29 MHz")
    assert result.warnings == () and abs(LOUD.error_db(result.spectrum, 1.5e6, 2.5e6)) < 0.2


def test_a_short_table_ends_the_spectrum_and_one_that_misses_the_beat_is_refused():
    volts = through(chain, LOUD.volts())
    result = analyze(record(volts, response=table(9e6, 14e6)))
    assert "response-too-narrow" in result.warning_codes and 1.7e6 < result.spectrum.frequency[-1].m < 2.01e6
    with pytest.raises(SdshError) as refusal:
        analyze(record(volts, response=table(9e3, 14e3)))
    assert refusal.value.code == "response-misses-beat"


def generator(seed=0, lag=0):
    """Its phase: 1e-10 rad²/Hz, up to a corner at 500 kHz, `lag` samples late."""
    f = fft.rfftfreq(QUIET.samples, 1 / QUIET.rate)
    white = fft.rfft(np.random.default_rng(seed).standard_normal(QUIET.samples))
    turn = np.exp(-2j * np.pi * f * lag / QUIET.rate)
    return fft.irfft(white * turn * np.sqrt(1e-10 * QUIET.rate / 2 / (1 + (f / 5e5) ** 2)))


def noisy(lag=0, passes=1):
    return np.cos(QUIET.angle() + passes * generator(lag=lag)) + QUIET.detector()


def bypassed(scale=1.0):
    return np.cos(2 * np.pi * QUIET.carrier * QUIET.time + scale * generator(seed=1)) + QUIET.detector(2)


def is_right(result, top):
    intrinsic = result.linewidth.intrinsic.m_as("Hz")
    error = QUIET.error_db(result.spectrum, 2e4, top)
    return abs(error) < 0.25 and QUIET.coverage(result.spectrum) > 0.88 and abs(intrinsic / (5 * np.pi) - 1) < 0.1


def test_generator_noise_draws_one_warning_that_names_it():
    result = QUIET.analyze(noisy(), method="gp-pse")
    assert result.warning_codes == ("bench-phase-noise",) and result.spectrum.upper_bound.any()


@pytest.mark.parametrize(
    ("drive", "passes", "lag"), [(11.0003e6, 1, 0), (11.0003e6, 1, 41.4), (5.50015e6, 2, 0), (25.50015e6, 2, 30)]
)
def test_the_drives_phase_is_subtracted(drive, passes, lag):
    copy = np.cos(2 * np.pi * drive * QUIET.time + generator() + 1) + 0.5 * QUIET.detector(1)
    result = analyze(record(noisy(lag, passes), copy, drive_channel="CH2"), method="gp-pse")
    assert result.warnings == () and is_right(result, 2e6)
    assert result.carrier.m_as("Hz") == pytest.approx(QUIET.carrier, abs=5)
    assert result.noise_floor.m == pytest.approx(QUIET.floor * (1 + passes**2 / 4), rel=0.1)


@pytest.mark.parametrize("copy", [np.cos(2 * np.pi * 7e6 * QUIET.time) + QUIET.detector(1), QUIET.detector(1)])
def test_a_channel_that_is_not_the_drive_is_refused(copy):
    with pytest.raises(SdshError) as refusal:
        analyze(record(QUIET.volts(), copy), drive_channel="CH2")
    assert refusal.value.code == "not-the-drive"


def test_a_background_is_subtracted_whether_named_or_stored(tmp_path):
    np.savez(tmp_path / "bypassed.npz", fs=40e6, beat=bypassed())
    named = QUIET.analyze(noisy(), method="gp-pse", background=tmp_path / "bypassed.npz")
    stored = analyze(record(noisy(), background=record(bypassed()).channels), method="gp-pse")
    assert named.warnings == () and is_right(named, 1e6) and not named.spectrum.upper_bound.any()
    assert np.all(named.spectrum.inverse.m > 0) and abs(QUIET.error_db(named.spectrum, 2e4, 2e5, "inverse")) < 0.3
    assert stored.spectrum.phase_noise.m == pytest.approx(named.spectrum.phase_noise.m, rel=1e-3)
    term = next(term.psd.m for term in named.budget if term.name == "background")
    assert np.interp(2e5, named.spectrum.frequency.m, term) == pytest.approx(1e-10 / 1.16 / 4, rel=0.05)


def test_repeats_share_a_stored_background_only_if_it_is_the_same():
    reads = []

    def stored(samples, seed):
        channel = record(samples).channels[0]
        watched = replace(channel, read=lambda *place: reads.append(seed) or channel.read(*place))
        return record(noisy() + 0.01 * QUIET.detector(seed), background=(watched,))

    with pytest.raises(SdshError) as refusal:
        analyze([stored(bypassed(), 3), stored(bypassed(), 4), stored(QUIET.detector(), 5)])
    assert refusal.value.code == "bad-background" and "record 3" in str(refusal.value)
    assert reads.count(4) == 1 < reads.count(3)


def test_a_spur_that_the_background_has_too_is_not_the_lasers():
    tone = 3e-3 * np.sin(2 * np.pi * 1.5e5 * QUIET.time)
    empty = np.cos(2 * np.pi * QUIET.carrier * QUIET.time + tone) + QUIET.detector(2)
    result = analyze(record(np.cos(QUIET.angle() + tone) + QUIET.detector(), background=record(empty).channels))
    assert [spur.origin for spur in result.spurs] == ["detection"] and is_right(result, 1e5)


@pytest.mark.parametrize("make", [lambda: QUIET.but(seed=2).volts(), lambda: bypassed(scale=2), QUIET.detector])
def test_a_background_with_fringes_too_much_noise_or_no_beat_is_refused(make):
    with pytest.raises(SdshError) as refusal:
        analyze(record(noisy(), background=record(make()).channels))
    assert refusal.value.code == "bad-background"
