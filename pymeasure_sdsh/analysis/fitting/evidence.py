"""Whether fringes that a search has suggested are an interferometer's."""

from dataclasses import replace

from pymeasure_sdsh.analysis.fitting import floor as floors
from pymeasure_sdsh.analysis.fitting import likelihood
from pymeasure_sdsh.analysis.fitting.delay import Candidate
from pymeasure_sdsh.analysis.fitting.model import Fit
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum

# A bump or a notch of the laser's own can pass for a few fringes, or for fringes that explain only a part.
_MANY_FRINGES, _MOSTLY_EXPLAINED = 4, 0.8
_FRINGE_EVIDENCE = 10.0  # by which such fringes must beat a curve without any, in log marginal likelihood


def fringes_are_real(fit: Fit, found: Candidate, measured: MeasuredSpectrum) -> bool:
    """`fit` is the full fit from the delay that was `found`."""
    if fit.visible_fringes() >= _MANY_FRINGES and found.explained >= _MOSTLY_EXPLAINED:
        return True
    needed = likelihood.fit([replace(fit.datasets[0].given, delay=None)]).evidence + _FRINGE_EVIDENCE
    return fit.evidence >= needed or floors.tilted(fit).evidence >= needed
