import numpy as np
import pytest
from synthetic import Beat, peak, warned

from pymeasure_sdsh import AnalysisError, InputError

BOTH = {"channels": ["CH1", "CH2"]}


def test_records_of_one_delay_are_averaged():
    beats = [Beat(samples=1 << 18, seed=seed) for seed in range(4)]
    one, four = beats[0].analyze(), beats[0].analyze([beat.volts() for beat in beats])
    width = [np.median(np.log(r.spectrum.high.m / r.spectrum.low.m)[200:300]) for r in (one, four)]
    assert width[0] / width[1] == pytest.approx(2, rel=0.1)
    assert len(four.fringes) == 1 and len(four.fringes[0].records) == 4 and four.warnings == ()
    assert 0.9 < beats[0].coverage(four.spectrum) < 0.99


def test_records_of_different_lengths_count_as_one_delay():
    result = Beat().analyze([Beat().volts(), Beat(samples=300_000, seed=2).volts()])
    assert len(result.fringes) == 1 and result.warnings == ()
    assert abs(Beat().error_db(result.spectrum, 2e4, 2e6)) < 0.1


def test_a_record_that_differs_from_the_others_is_named():
    louder = Beat(lambda f: 600 + 0 * f, seed=2)
    assert warned(louder.analyze([Beat().volts(), louder.volts()], method="inv"), "record to record")


@pytest.mark.parametrize("method", ["krr-pse", "gp-pse"])
def test_a_second_delay_reveals_a_resonance_on_a_pole(method):
    first = Beat(lambda f: 300 + 30 * peak(f, 8e5, 30))
    result = first.analyze([first.volts(), first.but(delay=1.9e-6, seed=2).volts()], method=method)
    assert [fringes.delay.m_as("us") for fringes in result.fringes] == pytest.approx([2.5, 1.9], rel=2e-3)
    assert max(abs(first.error_db(result.spectrum, f, f + 1e4)) for f in np.arange(7.55e5, 8.4e5, 1e4)) < 1
    assert not result.spectrum.bridged[np.abs(result.spectrum.frequency.m - 8e5) < 5e4].any()
    assert not warned(result, "disagree")


@pytest.mark.parametrize("method", ["krr-pse", "krr-pse-paper", "gp-pse"])
def test_rounding_does_not_change_the_spectrum_of_two_delays(method):
    first = Beat(lambda f: 300 + 30 * peak(f, 8e5, 30))
    records = [first.volts(), first.but(delay=1.9e-6, seed=2).volts()]
    one, *others = (first.analyze([gain * volts for volts in records], method=method) for gain in (1, 1.1, 1.3, 1.7))
    for other in others:
        assert other.spectrum.phase_noise.m == pytest.approx(one.spectrum.phase_noise.m, rel=1e-3, abs=0)
        assert other.spectrum.model.m == pytest.approx(one.spectrum.model.m, rel=1e-3, abs=0, nan_ok=True)


def test_fibre_noise_shows_as_a_disagreement():
    long = Beat(lambda f: 300 + 1e7 / f, delay=11e-6, seed=2)
    assert warned(long.analyze([Beat().volts(), long.volts()], method="inv"), "disagree", "Fibre noise")


def test_the_recommended_delay_shows_ten_fringes():
    last = np.sqrt(4 * 300 / Beat().floor)
    assert Beat().analyze(method="inv").recommended_delay.m_as("s") == pytest.approx(10 / last, rel=0.1)


@pytest.mark.parametrize("skew", [0, 2])
def test_two_detectors_lower_the_floor_by_ten_decibels(skew):
    beat = Beat()
    second = 0.8 * np.cos(np.roll(beat.phase(), skew) + 2 * np.pi * beat.carrier * beat.time + 1) + beat.detector(1)
    single, cross = beat.analyze(), beat.analyze(np.stack([beat.volts(), second]), **BOTH)
    assert cross.noise_floor < single.noise_floor / 10
    assert abs(beat.error_db(cross.spectrum, 4e6, 7e6)) < 0.3 and single.spectrum.frequency[-1].m < 4e6
    assert beat.coverage(cross.spectrum) > 0.9 and cross.warnings == ()


def test_noise_that_both_detectors_see_stays_in_the_floor():
    beat = Beat()
    volts = [beat.volts() + beat.detector(number) for number in (1, 2)]
    assert beat.analyze(np.stack(volts), **BOTH).noise_floor.m == pytest.approx(beat.floor, rel=0.1)


@pytest.mark.parametrize(
    ("other", "message"),
    [(Beat(), "same samples"), (Beat(seed=2), "share no phase noise"), (Beat(carrier=9e6), "different beats")],
)
def test_channels_that_are_not_two_detectors_are_refused(other, message):
    with pytest.raises(AnalysisError, match=message):
        other.analyze(np.stack([Beat().volts(), other.volts()]), **BOTH)


def test_one_record_given_twice_is_refused():
    with pytest.raises(InputError, match="same samples"):
        Beat().analyze([Beat().volts()] * 2)
