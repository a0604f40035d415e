"""`krr-pse-paper` against a direct transcription of the paper, and against known spectra."""

import numpy as np
import pytest
from analyser import planar, record, trace
from scipy import signal
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from synthetic import Beat, peak

from pymeasure_sdsh import InputError, analyze
from pymeasure_sdsh.analysis import equalize
from pymeasure_sdsh.units import quantity

PAPER = {"method": "krr-pse-paper"}
DENSITY = "rad**2/Hz"
SIGMAS, LAMBDAS = np.geomspace(1e5, 1e7, 5), np.logspace(-6, 0, 4)
SEGMENT, SAMPLES, FOLDS, GROUP, THRESHOLD = 4096, 200, 5, 10, 10**0.3


def bump(f):
    return 300 + 200 * peak(f, 1e6, 1.5)


def transcription(f, measured, delay, floor, subtract_floor):
    """The last training offset and S_PSE, from one Welch estimate."""
    window = signal.get_window("hann", SEGMENT)
    lag = round(delay * SEGMENT * (f[1] - f[0]))
    contrast = np.where(f < 0.5 / delay, 1, window[lag:] @ window[:-lag] / (window @ window))  # it fills the nulls
    gain = 2 - 2 * contrast * np.cos(2 * np.pi * f * delay)
    inverse = measured / gain
    usable = np.flatnonzero((measured > THRESHOLD * floor) & (f > 0.5 / delay))
    train = usable[np.sort(np.random.default_rng(0).choice(usable.size, SAMPLES, replace=False))]
    target = np.log10((inverse - floor / gain if subtract_floor else inverse)[train])
    folds = (np.random.default_rng(0).permutation(SAMPLES // GROUP) % FOLDS).repeat(GROUP)
    search = GridSearchCV(
        KernelRidge(kernel="rbf"),
        {"alpha": LAMBDAS, "gamma": 0.5 / SIGMAS**2},
        cv=PredefinedSplit(folds),
        scoring="neg_mean_squared_error",
    ).fit(f[train, None], target - target.mean())
    joint = np.where(f < 0.5 / delay, inverse, 10 ** (search.predict(f[:, None]) + target.mean()))
    return f[train[-1]], inverse / (1 + floor / (gain * joint))


@pytest.mark.parametrize("subtract_floor", [True, False])
def test_it_equals_a_direct_transcription(subtract_floor):
    beat = Beat(bump)
    phase = beat.phase() + np.sqrt(2) * beat.detector()
    f, measured = (values[3:1000] for values in signal.welch(phase, beat.rate, nperseg=SEGMENT))
    grid = {"length_scales": [f"{sigma} Hz" for sigma in SIGMAS], "regularizations": list(LAMBDAS)}
    grid |= {"training_samples": SAMPLES, "folds": FOLDS, "group_size": GROUP, "subtract_floor": subtract_floor}
    ours = equalize(quantity(f, "Hz"), quantity(measured, DENSITY), floor="flat", **PAPER, **grid)
    delay, floor = ours.fringes.delay.m_as("s"), ours.fringes.noise_floor.m_as(DENSITY)
    last, pse = transcription(f, measured, delay, floor, subtract_floor)

    rows = ours.spectrum.frequency.m_as("Hz")
    labels = np.floor(200 * np.log10(f))
    expected = [np.mean((pse * f**2)[labels == np.floor(200 * np.log10(row))]) / row**2 for row in rows]
    assert ours.spectrum.phase_noise.m_as(DENSITY) == pytest.approx(expected, rel=2e-3, abs=0)
    assert rows[0] == pytest.approx(f[0], rel=1e-12) and rows[-1] == pytest.approx(last, rel=0.012)


def test_the_poles_are_bridged_and_the_intervals_cover():
    beat = Beat(bump)
    result = beat.analyze(**PAPER)
    assert np.abs(beat.pole_errors_db(result.spectrum, 5)).max() < 0.6
    assert 0.9 < beat.coverage(result.spectrum) < 0.99 and not result.warnings


def test_the_seed_chooses_the_subset():
    beat = Beat(samples=1 << 18)
    first, again, other = (beat.analyze(training_samples=50, seed=seed, **PAPER) for seed in (0, 0, 1))
    assert np.array_equal(first.spectrum.model.m, again.spectrum.model.m)
    assert not np.array_equal(first.cross_validation.error, other.cross_validation.error)


def test_no_sample_is_drawn_from_a_spur():
    beat = Beat(spurs=((6.1e5, 0.02),))
    result = beat.analyze(**PAPER)
    assert abs(beat.error_db(result.spectrum, 5.9e5, 6.3e5, "model")) < 0.3 and len(result.spurs) == 1


def test_inv_near_the_floor_reads_high_and_is_marked_as_a_bound():
    beat = Beat(lambda f: 0.2 + 300 * (f / 3e5) ** 4 / (1 + (f / 3e5) ** 4))  # a lock's residual, half of the floor
    spectrum = beat.analyze(**PAPER).spectrum
    f, share = spectrum.frequency.m_as("Hz"), 0.2 * (2 * np.pi * beat.delay) ** 2 / beat.floor
    locked = (f > 2e3) & (f < 2e4)
    assert spectrum.model.m[locked] == pytest.approx(spectrum.inverse.m[locked], rel=1e-9, abs=0)
    assert beat.error_db(spectrum, 2e3, 2e4) == pytest.approx(10 * np.log10(1 + 1 / share / (share + 2)), abs=1)
    assert spectrum.upper_bound[locked].all() and beat.coverage(spectrum) > 0.9


def test_several_delays_train_one_model():
    beats = [Beat(bump), Beat(bump, delay=1.7e-6, seed=2)]
    result = analyze([beat.volts() for beat in beats], sample_rate="40 MS/s", **PAPER)
    assert max(np.abs(beat.pole_errors_db(result.spectrum, 3)).max() for beat in beats) < 0.5
    assert beats[0].coverage(result.spectrum) > 0.9 and any("all the delays" in note for note in result.notes)


def test_two_detectors_are_not_taken_for_the_laser():
    beat = Beat(bump)
    pair = np.stack([np.cos(beat.angle()) + beat.detector(number) for number in (0, 1)])
    spectrum = beat.analyze(pair, channels=["CH1", "CH2"], **PAPER).spectrum
    assert np.abs(beat.pole_errors_db(spectrum, 5)).max() < 0.6 and beat.coverage(spectrum) > 0.9


def test_with_nothing_to_train_on_it_ends_before_the_first_pole():
    beat = Beat(lambda f: 300 / (1 + (f / 4e4) ** 6) + 1e-3)
    result = beat.analyze(delay="2.5 us", **PAPER)
    assert result.cross_validation is None and any("INV is the model" in note for note in result.notes)
    assert result.spectrum.frequency[-1].m_as("Hz") < 2e5 and abs(beat.error_db(result.spectrum, 1e4, 5e4)) < 0.5


def test_with_no_interferometer_nothing_is_trained():
    beat = Beat(samples=1 << 18)
    walk = np.cumsum(np.random.default_rng(1).normal(0, np.pi * np.sqrt(2 * 300 / beat.rate), beat.samples))
    result = beat.analyze(np.cos(2 * np.pi * beat.carrier * beat.time + walk) + beat.detector(), delay="none", **PAPER)
    assert result.cross_validation is None and any("no pole to bridge" in note for note in result.notes)
    assert abs(beat.error_db(result.spectrum, 2e4, 5e5)) < 0.3


def test_a_trace_is_refused():
    given = record(*trace(planar, 2.5e-6, 4e6, 1e4, points=401, count=100), rbw_hz=1e4, averaging="power")
    with pytest.raises(InputError, match="trace holds only"):
        analyze(given, **PAPER)


def test_inv_may_not_reach_a_pole():
    with pytest.raises(InputError, match="below the first pole, at 400 kHz"):
        Beat(samples=1 << 18).analyze(krr_min_frequency="1 MHz", **PAPER)


def test_a_regularization_that_rounding_would_swamp_is_raised():
    result = Beat(samples=1 << 18).analyze(regularizations=[1e-14, 1e-3], **PAPER)
    assert list(result.cross_validation.regularizations) == [1e-11, 1e-3]
    assert any("raised to 1e-11" in note for note in result.notes)
