"""The floors that a trace allows where no null shows its floor.

The wings then trade against the floor. The fit's own errors miss that, because they hold only near its optimum: a
floor that is fitted as nothing seems to take nothing from the wings, however wrong that is.
"""

from dataclasses import replace

import numpy as np

from pymeasure_sdsh.analysis.traces.fit import HELD, Fit, descend, loosened
from pymeasure_sdsh.analysis.traces.lineshape import Own
from pymeasure_sdsh.analysis.traces.points import Points

_SURE = 0.1  # the standard deviation of the floor's logarithm up to which the fit's own errors hold
_SHARES = (0.03, 0.3, 0.55, 0.75, 0.9, 0.98)  # of the fitted trace's lowest level: the floors that are tried
_ALLOWED = 3.0  # a floor whose log evidence is within this of the best one's is not ruled out


def with_other_floors(fit: Fit, points: list[Points]) -> tuple[Fit, list[Fit]]:
    """The fit with the likeliest floor of the widest span, and those with other floors that the points allow."""
    index = int(np.argmax([each.span.reach for each in points]))
    column = fit.columns(index)[Own.FLOOR - len(Own)]
    assert fit.covariance is not None
    if fit.covariance[column, column] < _SURE**2 and fit.shapes()[index].visibility > 0.1:
        return fit, []
    lowest, trials, trial = float(fit.shapes()[index].total.min()), [], fit
    for share in _SHARES:
        parameters, mean, doubt = trial.parameters.copy(), fit.mean.copy(), fit.doubt.copy()
        parameters[column] = mean[column] = np.log(share * lowest)
        doubt[column] = HELD
        trial = descend(replace(trial, parameters=parameters, mean=mean, doubt=doubt), points, 10)
        trial = descend(loosened(trial), points, 10)
        trials.append(trial)
        if trial.evidence < max(each.evidence for each in trials) - 5 * _ALLOWED:
            break
    best = max(trials, key=lambda each: each.evidence)
    freed = descend(replace(best, mean=fit.mean, doubt=fit.doubt), points)
    allowed = [each for each in trials if each.evidence > best.evidence - _ALLOWED]
    return max(fit, freed, key=lambda each: each.evidence), allowed
