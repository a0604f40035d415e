"""KRR-PSE as Riebesehl, Nak and Zibar print it, with the numbers of their equations.

The measurement is S_Δφ = |H|² S_φ + S_ε (Eq. 5), and the fit of the fringes has given the delay in H and the floor S_ε.
`train` learns S_φ between the poles. `rows.fused_rows` then applies the PSE filter (Eq. 7) with that model, and
`with_inv_below` applies it with INV where the model does not reach.
"""

from dataclasses import replace

import numpy as np
from sklearn.kernel_ridge import KernelRidge

from pymeasure_sdsh.analysis.bins import Bins, by_frequency
from pymeasure_sdsh.analysis.filters import krr
from pymeasure_sdsh.analysis.fitting.fringes import FittedSpectrum
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.fitting.spurs import without_tones
from pymeasure_sdsh.analysis.result import Spectrum
from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.units import quantity, si

_AVERAGES = 200  # in a bin: with far fewer, the floor's own scatter passes the threshold
_BINS_PER_FRINGE = 16  # with fewer, the bins fill the nulls
_WHOLE = 0.6  # of the common width: a narrower bin was cut short by a tone or by the end of the band
LEAST_RIDGE = 1e-11  # ten times the rounding error of a kernel matrix of 4000 samples, the most that can be asked for
_DENSITY = "rad**2/Hz"


def train(
    spectra: list[FittedSpectrum], fit: Fit, settings: Settings, top: float, progress: Progress
) -> krr.Regression | None:
    """The model of S_φ, up to `top` in Hz at most. None with no pole, or with too few bins above the threshold."""
    if any(fitted.measured.known for fitted in spectra):
        raise InputError(
            "`method=\"krr-pse-paper\"` needs the spectrum of the beat's phase, and an analyser's trace holds only "
            'that of its power. Use `method="krr-pse"` or `method="gp-pse"`.'
        )
    pole, low = krr.first_pole(fit), krr.lowest_offset(fit, settings)
    if pole == np.inf:
        return None
    if low >= pole:
        raise InputError(
            f"`krr_min_frequency` must lie below the first pole, at {si(pole, 'Hz', 3)}: the published method uses "
            "INV below it, which has a spike at each pole. Lower it, or leave it out."
        )
    parts = []
    for bins, dataset in zip(at_one_resolution(spectra, pole, low, top), fit.datasets, strict=True):
        floor, gain = dataset.noise(bins), dataset.gain(bins)
        inverse = (bins.psd - (floor if settings.subtract_floor else bins.known_noise)) / gain  # Eq. 6, less P or not
        is_usable = (bins.psd > settings.threshold * floor) & (inverse > 0)  # Eq. 9
        parts.append(np.stack([bins.frequency, inverse, bins.width])[:, is_usable])
    frequency, inverse, width = by_frequency(parts)
    if frequency.size < krr.LEAST_SAMPLES:
        return None

    count = min(settings.training_samples, frequency.size)
    chosen = np.sort(np.random.default_rng(settings.seed).choice(frequency.size, count, replace=False))
    samples, high = frequency[chosen], float(frequency[chosen[-1]])
    # KRR falls back on zero far from its samples, so S_φ is counted in units of their geometric mean.
    unit = 10 ** np.log10(inverse[chosen]).mean()
    target = np.log10(inverse[chosen] / unit)

    settings = replace(settings, regularizations=[max(ridge, LEAST_RIDGE) for ridge in settings.regularizations])
    scales, excluded = krr.length_scales(fit, settings, high - low), krr.gaps(frequency, width, high)
    search = krr.grid_search(samples, target, scales, excluded, settings, progress)  # Eq. 12

    sigma = search.length_scale.m_as("Hz")
    model = KernelRidge(alpha=search.regularization, kernel="rbf", gamma=0.5)  # Eq. 8, for offsets in units of σ
    model.fit(samples[:, None] / sigma, target)  # Eq. 10
    grid = np.linspace(low, high, krr.TABLE_POINTS)
    learnt = krr.tabulated(grid, model.predict(grid[:, None] / sigma), target)  # Eq. 11
    return krr.Regression(low, high, lambda at: unit * 10 ** learnt(at), search)


def with_inv_below(spectrum: Spectrum, low: float) -> Spectrum:
    """The lower branch of the joint estimate (Eq. 13): below `low` in Hz, INV is the model in the PSE filter.

    That reads high where the floor matters, so each row keeps the interval that it had, widened to hold the new value.
    """
    inverse = spectrum.inverse.m_as(_DENSITY)
    floor_term = inverse - spectrum.inverse_minus_floor.m_as(_DENSITY)  # P of Eq. 6
    below = (spectrum.frequency.m_as("Hz") < low) & (inverse > 0)  # a cross-spectrum can come out negative
    pse, model = spectrum.phase_noise.m_as(_DENSITY).copy(), spectrum.model.m_as(_DENSITY).copy()
    model[below] = inverse[below]
    pse[below] = inverse[below] / (1 + floor_term[below] / model[below])  # Eq. 7
    return replace(
        spectrum,
        phase_noise=quantity(pse, _DENSITY),
        model=quantity(model, _DENSITY),
        low=quantity(np.minimum(spectrum.low.m_as(_DENSITY), pse), _DENSITY),
        high=quantity(np.maximum(spectrum.high.m_as(_DENSITY), pse), _DENSITY),
        upper_bound=spectrum.upper_bound | (below & spectrum.bridged),
    )


def at_one_resolution(spectra: list[FittedSpectrum], pole: float, low: float, top: float) -> list[Bins]:
    """Each spectrum's bins from `low` to `top` in Hz, without its tones, and all of one width.

    The paper has one Welch estimate, whose resolution it leaves open. Ours grows finer towards low offsets, so the
    finer bins are averaged, which gives the mean and the scatter that shorter segments would.
    """
    bands = [without_tones(s.bins, s.tones).between(low, top) for s in spectra]
    every = Bins.joined(bands)
    if not len(every):
        return bands
    coarsest = every.width.max()
    wanted = min(_AVERAGES * np.median(every.width / every.weight), pole / _BINS_PER_FRINGE)
    width = coarsest * max(np.floor(wanted / coarsest), 1)
    merged = [bins.merged(np.floor((bins.frequency + coarsest / 2) / width)) if len(bins) else bins for bins in bands]
    return [bins[bins.width > _WHOLE * width] for bins in merged]
