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
_LEAST_VISIBILITY = 0.1  # shallower nulls do not show the floor
_SHARES = (0.03, 0.3, 0.55, 0.75, 0.9, 0.98)  # of the fitted trace's lowest level: the floors that are tried
_ALLOWED = 3.0  # a floor whose log evidence is within this of the best one's is not ruled out
_HOPELESS = 15.0  # once the log evidence has fallen so far, no higher floor is tried


def with_other_floors(fit: Fit, points: list[Points]) -> tuple[Fit, list[Fit]]:
    """The fit with the likeliest floor of the widest span, and those with other floors that the points allow."""
    index = int(np.argmax([each.span.reach for each in points]))
    column, shape = fit.model.own_columns(index)[Own.FLOOR], fit.shapes[index]
    if fit.error(column) < _SURE and shape.visibility > _LEAST_VISIBILITY:
        return fit, []
    trials, trial = [], fit
    for share in _SHARES:
        trial = descend(trial.with_prior(column, np.log(share * shape.total.min()), HELD), points, 10)
        trial = descend(loosened(trial), points, 10)
        trials.append(trial)
        if trial.evidence < max(each.evidence for each in trials) - _HOPELESS:
            break
    best = max(trials, key=lambda each: each.evidence)
    freed = descend(replace(best, mean=fit.mean, prior_error=fit.prior_error), points)
    allowed = [each for each in trials if each.evidence > best.evidence - _ALLOWED]
    return max(fit, freed, key=lambda each: each.evidence), allowed
