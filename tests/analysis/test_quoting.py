"""Spot noise, smoothing and the limit line, on spectra whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats
from synthetic import Beat, peak

from pymeasure_sdsh import InputError
from pymeasure_sdsh.analysis.merit.levels import Levels
from pymeasure_sdsh.analysis.merit.limits import check_limit
from pymeasure_sdsh.analysis.merit.quoting import quoted
from pymeasure_sdsh.analysis.merit.smoothing import smoothed
from pymeasure_sdsh.analysis.merit.spot_noise import spot_noise
from pymeasure_sdsh.analysis.result import NoiseTerm, Spectrum, Spur
from pymeasure_sdsh.results import summarize
from pymeasure_sdsh.units import quantity

OFFSETS = 10 ** np.arange(2, 6.001, 1 / 200)


def rows(density, f=OFFSETS, averages=100.0, correlation=0.0, shared=0.0, **more):
    """A spectrum with the frequency noise `density`, whose intervals hold its scatter and a `shared` relative error."""
    noise, ones = density / f**2, np.ones(f.size)
    above, below = (np.log(averages / stats.gamma.ppf(p, averages)) for p in (0.025, 0.975))
    low, high = noise * np.exp(-np.hypot(below, 1.96 * shared)), noise * np.exp(np.hypot(above, 1.96 * shared))
    densities = [quantity(values, "rad**2/Hz") for values in (noise, low, high, np.nan * f, noise, noise, 0 * f)]
    spectrum = Spectrum(quantity(f, "Hz"), *densities, ones < 0, None, None, averages * ones, correlation * ones)
    return replace(spectrum, **more)


def at(offset, spectrum, spurs=()):
    return next(spot for spot in spot_noise(spectrum, spurs, [offset]) if spot.offset.m_as("Hz") == offset)


def covers(spot, density):
    return spot.low.magnitude <= density / spot.offset.magnitude**2 <= spot.high.magnitude


def tone(offset, origin="laser"):
    return Spur(quantity(offset, "Hz"), quantity(0.1, "rad"), origin)


def with_peak(offset, height):
    return np.where(np.abs(np.log(OFFSETS / offset)) < 0.006, height, 200.0)


def line(density, start=1e3, end=1e5):
    return Levels("limit.csv", np.array([start, end]), density / np.array([start, end]) ** 2)


@pytest.fixture(scope="module")
def result():
    return Beat(samples=1 << 19, spurs=((104e3, 0.05),)).analyze(method="gp-pse")


def test_spots_stand_at_the_decades_and_where_asked():
    spots = spot_noise(rows(200.0), offsets=[3e4, 0.1 * 1e6, 5.0])
    assert [spot.offset.m_as("Hz") for spot in spots] == [5, 1e2, 1e3, 1e4, 3e4, 1e5, 1e6]
    assert spots[0].phase_noise is spots[0].ssb_phase_noise is None
    assert spots[3].ssb_phase_noise == pytest.approx(-60)
    assert spots[3].frequency_noise.m_as("Hz**2/Hz") == pytest.approx(200)
    assert spots[3].band.m_as("Hz") == pytest.approx([1e4 / 2 ** (1 / 6), 1e4 * 2 ** (1 / 6)], rel=0.012)


@pytest.mark.parametrize("shared", [0.0, 0.3])
def test_the_interval_covers_correlated_rows_that_share_an_error(shared):
    """The rows are the bins of one Hann periodogram, whose powers correlate by 4/9 with their neighbours'."""
    rng, covered = np.random.default_rng(1), []
    for _ in range(300):
        f, psd = signal.periodogram(rng.standard_normal(256), 25600, "hann")
        density = 12800 * psd[10:100] * np.exp(shared * rng.standard_normal())
        covered.append(covers(at(4e3, rows(density, f[10:100], 1.0, 0.47, shared)), 1.0))
    assert 0.92 <= np.mean(covered) <= 0.99


def test_the_interval_covers_over_many_records():
    beat = Beat(noise=lambda f: 300 + 3e6 / f, samples=1 << 17)
    hits = [
        covers(spot, beat.noise(spot.offset.magnitude))
        for seed in range(20)
        for spot in beat.but(seed=seed)
        .analyze(method="gp-pse", spot_offsets=["30 kHz", "400 kHz", "800 kHz"])
        .spot_noise
    ]
    assert len(hits) >= 100
    assert np.mean(hits) >= 0.9


@pytest.mark.parametrize("power", [-2, 2])
@pytest.mark.parametrize("offset", [1e2, 1e4, 1e6])
def test_a_slope_stays_inside_the_interval_even_at_the_ends(power, offset):
    assert covers(at(offset, rows(OFFSETS**power, averages=1e4)), offset**power)


@pytest.mark.parametrize("modelled", [True, False])
def test_the_flank_of_a_servo_bump_stays_inside_the_interval(modelled):
    density = 100 + 300 * peak(OFFSETS, 9e3, 4)
    spectrum = rows(density, averages=1e3)
    spot = at(1e4, replace(spectrum, model=spectrum.phase_noise) if modelled else spectrum)
    assert density[390:411].mean() > 1.07 * density[400]
    assert spot.frequency_noise.magnitude == pytest.approx(density[400], rel=0.03)
    assert covers(spot, density[400])


def test_an_interval_that_is_not_explained_by_scatter_does_not_shrink():
    spectrum = rows(200.0, averages=4.0)
    spot = at(1e4, replace(spectrum, averages=None, correlation=None))
    assert spot.high / spot.phase_noise == pytest.approx(spectrum.high[0] / spectrum.phase_noise[0], rel=0.01)


def test_a_spur_is_left_out_and_counted(result):
    spot = at(1e5, result.spectrum, result.spurs)
    assert spot.spurs_left_out == 1
    assert spot.frequency_noise.magnitude == pytest.approx(300, rel=0.2)
    assert at(1e5, result.spectrum).frequency_noise.magnitude > 600
    assert "without 1 spur" in summarize(replace(result, spot_noise=(spot,)))


def test_a_band_of_spurs_or_of_bounds_gives_a_bound(result):
    f = np.arange(100.0, 2000, 25)
    assert at(100, rows(200.0, f), [tone(100)]).upper_bound
    spots = spot_noise(rows(200.0, upper_bound=OFFSETS < 3e3))
    assert [spot.upper_bound for spot in spots] == [True, True, False, False, False]
    assert "Noise at 1 kHz at most -39.8 dBc/Hz" in " ".join(summarize(replace(result, spot_noise=spots)).split())


def test_invs_spikes_are_no_part_of_a_spot_or_a_verdict():
    density = with_peak(1e4, 1e6)
    spectrum = rows(density, bridged=density > 200)
    assert at(1e4, spectrum).frequency_noise.magnitude == pytest.approx(200)
    assert check_limit(spectrum, (), line(400)).passed


def test_smoothing_keeps_the_level_the_power_and_the_budget(result):
    floor = quantity(5 / OFFSETS**2, "rad**2/Hz")
    spectrum = rows(with_peak(1.2e4, 2e4), system_floor=floor, upper_bound=OFFSETS < 999)
    smooth = smoothed(replace(result, spectrum=spectrum, budget=(NoiseTerm("fibre", floor),)), 10)
    f, density = smooth.spectrum.frequency.magnitude, smooth.spectrum.frequency_noise.magnitude
    assert (f < 1e6).sum() in (40, 41)
    assert np.sort(density)[:-1] == pytest.approx(200)
    assert density.max() == pytest.approx(200 + 19800 / 20, rel=0.06)
    assert smooth.spectrum.averages[3] == pytest.approx(2000, rel=0.06)
    assert smooth.budget[0].psd.magnitude == pytest.approx(5 / f**2)
    assert np.array_equal(smooth.spectrum.upper_bound, f < 1e3)
    assert smooth.settings.rows_per_decade == 10
    with pytest.raises(InputError, match="rows_per_decade"):
        smoothed(result, 0)


def test_smoothing_changes_neither_the_spots_nor_the_verdict(result):
    asked = replace(result.settings, spot_offsets=["30 kHz", "1 Hz"])
    full, smooth = (
        quoted(replace(result, settings=replace(asked, rows_per_decade=count)), line(600, 2e5, 2e6))
        for count in (200, 5)
    )
    assert [spot.ssb_phase_noise for spot in full.spot_noise] == [spot.ssb_phase_noise for spot in smooth.spot_noise]
    assert full.limit.passed and full.limit.margin == smooth.limit.margin
    assert smooth.spectrum.frequency.size < 30
    assert smooth.warning_codes[-1] == "spot-outside-spectrum"


@pytest.mark.parametrize(
    ("spectrum", "limit", "verdict", "margin"),
    [
        (rows(200.0), line(400), "pass", 3.01),
        (rows(200.0), line(100), "fail", -3.01),
        (rows(200.0, shared=0.3), line(180), "undecided", -0.46),
        (rows(200.0, upper_bound=OFFSETS > 0), line(100), "undecided", -3.01),
        (rows(200.0, upper_bound=OFFSETS > 0), line(400), "pass", 3.01),
        (rows(200.0), line(400, 10, 1e5), "undecided", 3.01),
        (rows(200.0), line(400, 1e3, 1.5e6), "undecided", 3.01),
        (rows(200.0), line(400, 1e2, 1e6), "pass", 3.01),
        (rows(200.0), line(100, 10, 1e7), "fail", -3.01),
        (rows(200.0), line(400, 1e7, 1e8), "undecided", None),
        (rows(200.0, OFFSETS[(OFFSETS < 3e3) | (OFFSETS > 3e4)]), line(400), "undecided", 3.01),
        (rows(with_peak(1e4, 2000.0)), line(400), "fail", -6.99),
    ],
)
def test_verdicts(spectrum, limit, verdict, margin):
    check = check_limit(spectrum, (), limit)
    assert check.verdict == verdict
    assert check.margin is None if margin is None else check.margin.magnitude == pytest.approx(margin, abs=0.01)


def test_only_the_lasers_own_spurs_fail():
    spectrum = rows(with_peak(1e4, 2e4))
    assert check_limit(spectrum, [tone(1e4)], line(400)).worst_offset.magnitude == pytest.approx(1e4)
    assert check_limit(spectrum, [tone(1e4, "detection")], line(400)).passed


def test_scatter_alone_does_not_fail_a_good_laser():
    rng = np.random.default_rng(2)
    for _ in range(20):
        assert check_limit(rows(200 * rng.gamma(2, 1 / 2, OFFSETS.size), averages=2.0), (), line(400)).passed
