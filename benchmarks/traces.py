"""Print the figures of docs/traces.md: the errors on simulated traces, and how often a delay is invented."""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

from pymeasure_sdsh import AnalysisError, analyze

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from analyser import bump, diode, judged, locked, planar, record, trace

# The laser, the delay in s, whether it is stated, the span and the RBW in Hz, and other options of the trace.
CASES = {
    "Coherent, 500 m": (planar, 2.5e-6, False, 10e6, 10e3, {}),
    "The same, 10 sweeps averaged as decibels": (planar, 2.5e-6, False, 10e6, 30e3, {"log": True, "count": 10}),
    "The same, one sweep": (planar, 2.5e-6, False, 10e6, 10e3, {"count": 1}),
    "The same, Hann FFT with no RBW stated": (planar, 2.5e-6, False, 10e6, 0, {"window": "hann"}),
    "The same, 10 001 points, 40 sweeps": (planar, 2.5e-6, False, 10e6, 1e3, {"points": 10001, "count": 40}),
    "Servo bump with Q = 8, 2 km": (locked, 10e-6, False, 4e6, 5e3, {}),
    "Half coherent, 500 m": (diode, 2.5e-6, False, 10e6, 10e3, {}),
    "Incoherent, 25 km, stated": (diode, 122e-6, True, 10e6, 10e3, {}),
    "Two lasers": (diode, None, True, 10e6, 10e3, {}),
}


def errors(seeds):
    print("| Trace | Offsets (kHz) | Worst octave (dB) | Rows covered | Delay error | CPU (s) |")
    print("|---|---|---|---|---|---|")
    for name, (laser, delay, stated, span, rbw, options) in CASES.items():
        rows = []
        for seed in range(seeds):
            header = {"rbw_hz": rbw or None, "averaging": "log" if options.get("log") else "power"}
            given = record(*trace(laser, delay, span, rbw, seed=seed, **options), **header)
            start = time.process_time()
            result = analyze(given, delay=(f"{delay} s" if delay else "none") if stated else None)
            error = 0 if stated else result.delay.m_as("s") / delay - 1
            band = result.spectrum.frequency.m_as("kHz")[[0, -1]]
            rows.append([*band, *judged(result, laser), error, time.process_time() - start])
        low, high, worst, covered, error, seconds = np.abs(rows).T
        print(
            f"| {name} | {low.max():.0f} to {high.min():.0f} | {worst.max():.2f} | {100 * covered.mean():.0f} % | "
            f"{f'{100 * error.max():.2f} %' if error.any() else ''} | {seconds.max():.1f} |",
            flush=True,
        )


def without_interferometer(seed):
    """Two lasers' beat with up to four bumps or notches. In a third of them these are evenly spaced, as fringes are."""
    rng = np.random.default_rng(seed)
    span, count = 10 ** rng.uniform(6, 7.3), rng.integers(1, 5)
    white, centres = 10 ** rng.uniform(-5, -2.7) * span, span / 2 * 10 ** rng.uniform(-1.3, 0, count)
    if seed % 3 == 0:
        centres = centres.min() * np.arange(1, count + 1) * rng.uniform(0.97, 1.03, count)
    qualities, heights = 10 ** rng.uniform(0.2, 1.1, count), 10 ** rng.uniform(0.3, 1.7, count)
    signs, lock = np.where(rng.random(count) < 0.3, -1, 1), span * 10 ** rng.uniform(-2.5, -1) * (seed % 2)

    def noise(f):
        features = zip(centres, qualities, heights, signs, strict=True)
        shape = np.prod([(1 + height * bump(f, at, q)) ** sign for at, q, height, sign in features], axis=0)
        return white * (1 + span / 300 / f) * f**2 / (f**2 + lock**2) * shape

    rbw, sweeps = span / 1000 * rng.choice([1, 3]), int(rng.choice([10, 50, 200]))
    floor = white / span**2 * 10 ** rng.uniform(-2, 1.5)
    return record(*trace(noise, None, span, rbw, count=sweeps, floor=floor, seed=seed), averaging="power")


def invented(seeds):
    outcomes = Counter()
    for seed in seeds:
        try:
            print(f"Seed {seed} gave a delay of {analyze(without_interferometer(seed)).delay}.", flush=True)
            outcomes["invented"] += 1
        except AnalysisError as error:
            outcomes[str(error.code)] += 1
    print(dict(outcomes))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="for each row of the table")
    parser.add_argument("--blind", type=int, default=200, help="traces without an interferometer")
    arguments = parser.parse_args()
    if arguments.seeds:
        errors(arguments.seeds)
    invented(range(100, 100 + arguments.blind))
