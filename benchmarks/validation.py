"""Print the tables of docs/validation.md: each method, blind, on simulated lasers with known spectra."""

import argparse

import numpy as np

from pymeasure_sdsh import analyze
from pymeasure_sdsh.simulators.lasers import Laser
from pymeasure_sdsh.simulators.optics import Exposure, Optics, digitize

RATE, CARRIER, SAMPLES = 250e6, 80.0002e6, 10_000_000
SHARP = {"frequency": "750 kHz", "q": 30, "level": "3 Hz**2/Hz"}
# A laser, its white level h₀, the delays, and the detector's noise in V²/Hz.
BENCHES = {
    "stabilised DFB": (Laser(preset="stabilised-dfb"), 84, [2.6667e-6], 1e-12),
    "fibre laser": (Laser(preset="fibre-laser"), 4, [2.6667e-6], 1.5e-13),
    "free-running diode": (Laser(preset="free-running-diode"), 8000, [1.0173e-6], 1e-11),
    "5 km of fibre": (Laser(white="30 Hz**2/Hz", flicker="5e5 Hz**2"), 30, [24.61e-6], 1.5e-12),
    "Q = 30 between poles": (Laser(white="30 Hz**2/Hz", resonances=[SHARP]), 30, [2e-6], 1e-12),
    "Q = 30 on a pole": (Laser(white="30 Hz**2/Hz", resonances=[SHARP]), 30, [2.6667e-6], 1e-12),
    "the same, two delays": (Laser(white="30 Hz**2/Hz", resonances=[SHARP]), 30, [2.6667e-6, 2e-6], 1e-12),
}
METHODS = {
    "`inv`": {"method": "inv"},
    "`krr-pse-paper --keep-floor`": {"method": "krr-pse-paper", "subtract_floor": False},
    "`krr-pse-paper`": {"method": "krr-pse-paper"},
    "`krr-pse --keep-floor`": {"subtract_floor": False},
    "`krr-pse`": {},
    "`gp-pse`": {"method": "gp-pse"},
}


def codes(laser, delay, noise, seed, detector=0):
    optics = Optics(noise=f"{noise} V**2/Hz")
    exposure = Exposure(laser, optics, rf_frequency=CARRIER, rf_power=3, delay=delay, sample_rate=RATE, seed=seed)
    return digitize(exposure.volts(detector, 0, SAMPLES), span=1.2, bits=14)


def judge(spectrum, laser, delay):
    """The error in dB about each pole up to 20 MHz, the last offset, and the coverage."""
    f, truth = spectrum.frequency.m, laser.phase_noise(spectrum.frequency.m)
    half = max(0.05 / delay, 600 * RATE / SAMPLES)
    poles = np.arange(1, int(min(f[-1] - half, 20e6) * delay) + 1) / delay
    bands = poles[:, None] + np.linspace(-half, half, 200)
    errors = 10 * np.log10(np.interp(bands, f, spectrum.phase_noise.m / truth).mean(axis=1))
    return errors, f[-1], np.mean((spectrum.low.m <= truth) & (truth <= spectrum.high.m))


def row(name, method, results, laser, delay):
    errors, tops, covered = zip(*(judge(result.spectrum, laser, delay) for result in results), strict=True)
    errors = np.concatenate(errors)
    print(
        f"| {name} | {method} | {np.sqrt(np.mean(errors**2)):.2f} | {np.abs(errors).max():.2f} | "
        f"{np.median(tops) / 1e6:.1f} | {100 * np.mean(covered):.0f} | {sum(bool(r.warnings) for r in results)} |",
        flush=True,
    )


def main(seeds):
    print("| Bench | Method | Poles, rms dB | Worst dB | Reach, MHz | Coverage, % | Runs warned |\n" + "|---" * 7 + "|")
    fitted = []
    for name, (laser, white, delays, noise) in BENCHES.items():
        records = [[codes(laser, delay, noise, [seed, n]) for n, delay in enumerate(delays)] for seed in range(seeds)]
        for index, (method, settings) in enumerate(METHODS.items()):
            results = [analyze(record, sample_rate=f"{RATE} Hz", **settings) for record in records]
            row("" if index else name, method, results, laser, delays[0])
        delay = max(abs(result.delay.m / delays[0] - 1) for result in results)
        floor = max(abs(10 * np.log10(result.noise_floor.m * 0.4**2 / (2 * noise))) for result in results)
        widths = [100 * (result.linewidth.intrinsic.m / (np.pi * white) - 1) for result in results]
        fitted.append(f"| {name} | {delay:.0e} | {floor:.2f} | {min(widths):+.1f} to {max(widths):+.1f} |")
    laser, _, (delay,), noise = BENCHES["5 km of fibre"]
    pairs = [np.stack([codes(laser, delay, noise, [seed, 0], number) for number in (0, 1)]) for seed in range(seeds)]
    for name, method in (("5 km, two detectors", "krr-pse-paper"), ("", "krr-pse")):
        results = [analyze(pair, sample_rate=f"{RATE} Hz", channels=["CH1", "CH2"], method=method) for pair in pairs]
        row(name, f"`{method}`", results, laser, delay)
    print(
        "\n| Bench | Delay, worst | Floor, worst dB | Intrinsic linewidth, % |\n" + "|---" * 4 + "|", *fitted, sep="\n"
    )
    lowered = [10 * np.log10(2 * noise / 0.4**2 / result.noise_floor.m) for result in results]
    print(f"\nTwo detectors lower the floor by {min(lowered):.1f} to {max(lowered):.1f} dB.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    main(parser.parse_args().seeds)
