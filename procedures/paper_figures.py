"""Redraw the three simulation figures of the paper that introduced KRR-PSE, for a laser of the same kind.

python paper_figures.py [FOLDER]

Riebesehl, Nak and Zibar, "Interference Fringe Mitigation in Short-Delay Self-Heterodyne Laser Phase Noise
Measurements" (2025).
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from pymeasure_sdsh import analyze
from pymeasure_sdsh.results.diagnostics import draw_cross_validation
from pymeasure_sdsh.results.figures import BLUE, GREEN, GREY, ORANGE, RED
from pymeasure_sdsh.simulators.lasers import Laser
from pymeasure_sdsh.simulators.optics import Exposure, Optics

PSD = "rad**2/Hz"

# A DFB laser with white and flicker noise, and the bump of its servo.
laser = Laser(
    white="40 Hz**2/Hz",
    flicker="4e7 Hz**2",
    bumps=[{"frequency": "1 MHz", "width": "300 kHz", "level": "1e4 Hz**2/Hz"}],
)
optics = Optics(noise="6e-12 V**2/Hz")
exposure = Exposure(laser, optics, rf_frequency=5e6, rf_power=3, delay=2.5e-6, sample_rate=20e6, seed=1)
volts = exposure.volts(0, 0, 4_000_000)
result = analyze(volts, sample_rate="20 MS/s", method="krr-pse-paper", snr_threshold="5 dB")
spectrum, fringes = result.spectrum, result.fringes[0]
f = spectrum.frequency.m_as("MHz")


def spectrum_axes(title):
    axes = Figure((7, 4.5), layout="constrained").subplots()
    axes.semilogy(f, laser.phase_noise(1e6 * f), "k--", lw=1, zorder=5, label="True spectrum")
    axes.plot(f, spectrum.inverse.m_as(PSD), color=GREY, lw=0.8, label="INV")
    axes.set(title=title, xlabel="Offset frequency (MHz)", ylabel="PSD (rad²/Hz)", xlim=(0, f[-1]), ylim=(1e-11, 1e-5))
    return axes


conventional = spectrum_axes("Dividing by the fringes leaves a pole at each null")
conventional.plot(
    fringes.frequency.m_as("MHz"), fringes.measured.m_as(PSD), color=BLUE, lw=0.8, label="Measured phase difference"
)
conventional.plot(f, spectrum.inverse_minus_floor.m_as(PSD), color=GREEN, lw=0.8, label="INV minus the floor's term")
conventional.axhline(result.noise_floor.m_as(PSD), color=RED, ls=":", label="Floor")
conventional.figure.legend(loc="outside lower center", ncols=3, frameon=False)

equalised = spectrum_axes("The KRR model bridges the poles")
equalised.plot(f, spectrum.model.m_as(PSD), color=ORANGE, lw=2.5, label="KRR model")
equalised.plot(f, spectrum.phase_noise.m_as(PSD), color=BLUE, lw=0.8, label="KRR-PSE")
for index, band in enumerate(result.cross_validation.excluded.m_as("MHz")):
    equalised.axvspan(*band, color="0.9", zorder=0, label=None if index else "Less than 5 dB above the floor")
equalised.figure.legend(loc="outside lower center", ncols=3, frameon=False)

search = Figure((6, 4), layout="constrained").subplots()
draw_cross_validation(search, result.cross_validation)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "sdsh-results")
folder.mkdir(parents=True, exist_ok=True)
for name, axes in {"conventional": conventional, "krr-pse": equalised, "cross-validation": search}.items():
    axes.figure.savefig(folder / f"paper-{name}.png", dpi=200)
    print("Wrote", folder / f"paper-{name}.png")
