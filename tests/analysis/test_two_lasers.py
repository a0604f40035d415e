"""The beat of two lasers, which has no interferometer and may wander by megahertz."""

import numpy as np
import pytest
from scipy import fft
from synthetic import Beat

from pymeasure_sdsh import AnalysisError, analyze

PAIR = Beat(lambda f: 600 + 6e7 / f, floor=1e-12, rate=100e6, carrier=24.3e6, samples=1 << 21)
SHORT = PAIR.but(samples=1 << 18)


def volts(beat, wander=0.0):
    """`wander` is added to the beat's frequency, in Hz at each sample."""
    f = fft.rfftfreq(2 * beat.samples, 1 / beat.rate)[1:]
    bins = fft.rfft(np.random.default_rng(beat.seed).standard_normal(2 * beat.samples))
    phase = fft.irfft(bins * np.r_[0, np.sqrt(beat.truth(f) * beat.rate / 2) * (f < 20e6)])[: beat.samples]
    turns = np.cumsum(wander + np.full(beat.samples, beat.carrier)) / beat.rate
    return np.cos(2 * np.pi * turns + phase) + beat.detector()


def test_equal_lasers_have_half_of_the_beats_noise_each():
    both, each = (SHORT.analyze(volts(SHORT), delay="none", equal_lasers=equal) for equal in (False, True))
    assert both.warnings == () and both.delay is None and abs(SHORT.error_db(both.spectrum, 1e5, 1e7)) < 0.15
    assert each.linewidth.intrinsic.m_as("Hz") == pytest.approx(300 * np.pi, rel=0.05)
    assert np.allclose(each.spectrum.phase_noise.m[:100], both.spectrum.phase_noise.m[:100] / 2, rtol=0.01, atol=0)


def test_blind_it_is_refused_with_the_option_that_fits():
    with pytest.raises(AnalysisError, match=r'seems to be the beat of two lasers.*`delay="none"`') as caught:
        SHORT.analyze(volts(SHORT))
    assert caught.value.code == "no-fringe"


@pytest.mark.parametrize(
    "wander", [lambda x: 8e6 * (x - 0.5), lambda x: 3e6 * np.sin(9 * x), lambda x: 5e6 * np.exp(-5 * x)]
)
def test_a_beat_that_wanders_within_the_record(wander):
    result = PAIR.analyze(volts(PAIR, wander(np.linspace(0, 1, PAIR.samples))), delay="none")
    assert result.warnings == () and not result.spurs
    top = result.spectrum.frequency[-1].m_as("Hz")
    assert all(abs(PAIR.error_db(result.spectrum, *band)) < 0.3 for band in ((3e4, 1e6), (1e6, 1e7), (0.8 * top, top)))
    assert result.noise_floor.m_as("rad**2/Hz") == pytest.approx(PAIR.floor, rel=0.1)
    assert PAIR.coverage(result.spectrum) > 0.88


def test_the_offsets_into_which_a_wander_leaks_are_left_out():
    result = SHORT.analyze(volts(SHORT, 2e6 * np.sin(np.linspace(0, 8, SHORT.samples))), delay="none")
    first = result.spectrum.frequency[0].m_as("Hz")
    assert "slow wander" in result.notes[0] and abs(SHORT.error_db(result.spectrum, first, 3 * first)) < 3


def test_a_beat_that_wanders_between_records():
    beats = [SHORT.but(carrier=carrier, seed=seed) for seed, carrier in enumerate((21e6, 24.3e6, 24.31e6, 29e6))]
    result = analyze([volts(beat) for beat in beats], sample_rate="100 MS/s", delay="none")
    assert result.warnings == () and abs(SHORT.error_db(result.spectrum, 1e5, 1e7)) < 0.1
    assert 0.88 < SHORT.coverage(result.spectrum) < 0.995
