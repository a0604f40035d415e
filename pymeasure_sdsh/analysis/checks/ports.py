"""Warnings about homodyne ports, which the beat's own checks cannot see or would misread."""

from collections.abc import Iterable, Iterator

from pymeasure_sdsh.analysis.beats.homodyne import Ports
from pymeasure_sdsh.analysis.checks.samples import MAX_CLIPPED
from pymeasure_sdsh.analysis.codes import Code
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum
from pymeasure_sdsh.analysis.wording import percent
from pymeasure_sdsh.notices import Notice

_NEAR_FLOOR = 20.0  # further above it, not even a floor that changes fivefold moves the spectrum by 1 dB


def of_ports(ports: Ports, measured: MeasuredSpectrum, of_samples: Iterable[Notice]) -> Iterator[Notice]:
    """The ports' own warnings, and those `of_samples` that hold for them."""
    yield from ports.warnings
    if ports.clipped > MAX_CLIPPED:
        yield Notice(
            f"A port is clipped: {percent(ports.clipped)} of its samples lie at the ADC's limits, which flattens the "
            "ellipse and distorts the phase. Widen the scope's range, or lower the optical power.",
            Code.CLIPPED,
        )
    for warning in of_samples:
        if warning.code != Code.CLIPPED and not _is_the_floors(warning, measured):
            yield warning


def _is_the_floors(warning: Notice, measured: MeasuredSpectrum) -> bool:
    """Unless the ports are at right angles, the floor changes as the phase drifts round the ellipse."""
    if warning.code != Code.NOT_STATIONARY or not warning.band or not measured.quadratures:
        return False
    octave = measured.bins.between(warning.band[0], 2 * warning.band[0])
    return not len(octave) or bool(octave.psd.mean() < _NEAR_FLOOR * measured.quadratures.floor())
