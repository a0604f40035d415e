"""A spectrum with fewer rows a decade, each the mean of several."""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis.bins import ROWS_PER_DECADE
from pymeasure_sdsh.analysis.merit.bands import DENSITY, Bands
from pymeasure_sdsh.analysis.result import NoiseTerm, Result, Spectrum
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.units import Quantity, quantity


def check_rows_per_decade(count: int) -> int:
    if not 1 <= count <= ROWS_PER_DECADE:
        raise InputError(f"`rows_per_decade`: expected a number from 1 to {ROWS_PER_DECADE}, not {count}.")
    return count


def smoothed(result: Result, rows_per_decade: int) -> Result:
    """`result` with its spectrum and its budget averaged into `rows_per_decade` rows. All else stays as it is.

    The means are of the frequency noise, so that a spur keeps its power and is spread over the wider row.
    """
    if check_rows_per_decade(rows_per_decade) == ROWS_PER_DECADE:
        return result
    old, bands = result.spectrum, Bands(result.spectrum)
    f = bands.frequency
    groups = bands.split(np.arange(f.size), rows_per_decade)
    if len(groups) < 2:  # one row would be no spectrum
        groups = np.array_split(groups[0], 2)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.array([values[rows].mean() for rows in groups])

    centres = np.exp(mean(np.log(f)))

    def density(values: Quantity) -> Quantity:
        return quantity(mean(values.m_as(DENSITY) * f**2) / centres**2, DENSITY)

    means = [bands.mean(rows, (f[rows] / centre) ** 2) for rows, centre in zip(groups, centres, strict=True)]
    spectrum = Spectrum(
        frequency=quantity(centres, "Hz"),
        phase_noise=density(old.phase_noise),
        low=quantity(np.array([each.low for each in means]), DENSITY),
        high=quantity(np.array([each.high for each in means]), DENSITY),
        model=density(old.model),
        inverse=density(old.inverse),
        inverse_minus_floor=density(old.inverse_minus_floor),
        floor=quantity(mean(old.floor.m_as(DENSITY)), DENSITY),
        bridged=(mean(old.bridged) > 0.5) | (mean(bands.unbridged) > 0),  # one of INV's spikes spoils the whole row
        system_floor=density(old.system_floor),
        upper_bound=np.array([bands.is_bound(rows) for rows in groups]),
        averages=np.array([each.averages for each in means]),
        correlation=np.array([each.correlation for each in means]),
    )
    return replace(
        result,
        settings=replace(result.settings, rows_per_decade=min(rows_per_decade, result.settings.rows_per_decade)),
        spectrum=spectrum,
        budget=tuple(NoiseTerm(term.name, density(term.psd)) for term in result.budget),
    )
