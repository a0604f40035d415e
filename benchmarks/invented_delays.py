"""How often a delay is invented where there is no interferometer, and how often a true one is missed.

python benchmarks/invented_delays.py [--spectra 600] [--records 100] [--first-seed 2000]

Each seed draws a laser with up to four bumps and three notches, a floor and a record length. Spectra are drawn
directly, with the bins and the scatter of Welch's method; one in four lacks the amplitude's noise, as a log does.
Records are whole beats that go through `analyze`.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from pymeasure_sdsh import AnalysisError, analyze
from pymeasure_sdsh.analysis.bins import Bins
from pymeasure_sdsh.analysis.fitting.delay import find_delay
from pymeasure_sdsh.analysis.fitting.fringes import fit_fringes
from pymeasure_sdsh.analysis.measured import MeasuredSpectrum, Quadratures
from pymeasure_sdsh.progress import silent

RATE, CARRIER, TOP = 20e6, 5.0003e6, 4.5e6
RIGHT = 0.02
"""A delay is right within this share."""
CLASSES = ((10, "10 or more"), (4, "4 to 9"), (2, "2 or 3"), (0, "0 or 1"))


@dataclass(frozen=True)
class Bench:
    laser: Callable[[np.ndarray], np.ndarray]
    """S_φ in rad²/Hz."""
    delay: float | None
    floor: float
    samples: int

    def gain(self, f: np.ndarray) -> np.ndarray:
        return 4 * np.sin(np.pi * f * self.delay) ** 2 if self.delay else np.ones(f.size)

    def clear_nulls(self) -> int:
        """The nulls with a crest on either side that lies in the band, and 3 dB or more above the floor."""
        crests = np.arange(0.5, TOP * self.delay) / self.delay
        clear = 4 * self.laser(crests) > self.floor
        return int(np.count_nonzero(clear[1:] & clear[:-1]))


def draw_bench(seed: int, interferometer: bool) -> Bench:
    rng = np.random.default_rng([seed, interferometer])

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    # Features crowd within a decade or two, where they are likeliest to pass for fringes.
    lowest = between(2e4, 1e6)
    highest = min(lowest * between(3, 100), TOP)
    bumps = [(between(lowest, highest), between(1, 15), between(0.5, 100)) for _ in range(rng.integers(5))]
    notches = [(between(lowest, highest), between(0.5, 10), between(1e-3, 0.5)) for _ in range(rng.integers(4))]
    slope = 2 if interferometer else rng.choice([0, 1, 2])
    corner, gaussian = between(1e3, 3e5), rng.random() < 0.3
    latency = between(1e-7, 2e-6) if rng.random() < 0.25 else 0.0
    unity_gain = rng.uniform(0.05, 0.2) / latency if latency else 0.0
    floor = between(1e-11, 1e-9)
    level = floor * between(1, 1e3)

    def peak(f: np.ndarray, centre: float, q: float) -> np.ndarray:
        if gaussian:
            return np.exp(-2 * (q * (f / centre - 1)) ** 2)
        return 1 / (1 + (q * (f / centre - centre / f)) ** 2)

    def laser(f: np.ndarray) -> np.ndarray:
        shape = (1 + corner / f) * (1 + sum(height * peak(f, centre, q) for centre, q, height in bumps))
        for centre, q, depth in notches:
            shape = shape * (1 - (1 - depth) * peak(f, centre, q))
        servo = np.abs(1 + unity_gain / (1j * f) * np.exp(-2j * np.pi * f * latency)) ** -2
        return level * (f / 5e5) ** -float(slope) * shape * servo

    return Bench(laser, between(3e-7, 5e-5) if interferometer else None, floor, int(between(5e4, 1e6)))


def draw_spectrum(bench: Bench, seed: int) -> MeasuredSpectrum:
    """Three resolutions, as a record of this length gets. Under a Hann window, neighbours scatter together."""
    rng, parts, top = np.random.default_rng(seed), [], TOP
    for segments, first, averages in ((16, 64, 32), (4, 16, 7), (1, 4, 1)):
        resolution = segments * RATE / bench.samples
        f = np.arange(first, np.ceil(top / resolution - 0.1)) * resolution
        bins = Bins.on_grid(f, f, averages / 2, resolution)
        mean = bench.laser(f) * (bins.gain(bench.delay) if bench.delay else 1) + bench.floor
        scatter = np.repeat(rng.gamma(averages, 1 / averages, f.size), 2)[: f.size]
        parts.append(Bins.on_grid(f, mean * scatter, averages / 2, resolution))
        top = f[0]
    wide = parts[0]
    amplitude = bench.floor * rng.gamma(16, 1 / 16, len(wide))
    quadratures = Quadratures(wide.frequency, wide.resolution[0], 16, wide.psd, amplitude, 0 * amplitude)
    return MeasuredSpectrum(Bins.joined(parts[::-1]), quadratures=quadratures if seed % 4 else None)


def draw_record(bench: Bench, seed: int) -> np.ndarray:
    rng, size = np.random.default_rng(seed), fft.next_fast_len(bench.samples * 5 // 4, real=True)
    f = fft.rfftfreq(size, 1 / RATE)[1:]
    response = np.sqrt(bench.laser(f) * bench.gain(f) * RATE / 2) * (f < CARRIER)
    phase = fft.irfft(fft.rfft(rng.standard_normal(size)) * np.r_[0, response], size)[: bench.samples]
    noise = np.sqrt(bench.floor * RATE / 4) * rng.standard_normal(bench.samples)
    return np.cos(2 * np.pi * CARRIER / RATE * np.arange(bench.samples) + phase) + noise


def delay_of_spectrum(bench: Bench, seed: int) -> float | None:
    measured = draw_spectrum(bench, seed)
    try:
        with threadpool_limits(1, "blas"):
            return fit_fringes(measured, find_delay(measured), "auto", silent).delay
    except AnalysisError:
        return None


def delay_of_record(bench: Bench, seed: int) -> float | None:
    try:
        return analyze(draw_record(bench, seed), sample_rate=f"{RATE} Hz", method="gp-pse").delay.m_as("s")
    except AnalysisError:
        return None


def report(name: str, find: Callable[[Bench, int], float | None], seeds: range) -> None:
    invented = [seed for seed in seeds if find(draw_bench(seed, False), seed)]
    print(f"{name} without an interferometer: {len(invented)} of {len(seeds)} gave a delay", *invented, flush=True)
    counts: Counter[tuple[str, str]] = Counter()
    for seed in seeds[: len(seeds) // 2]:
        bench = draw_bench(seed, True)
        delay = find(bench, seed)
        outcome = "missed" if not delay else "right" if abs(delay / bench.delay - 1) < RIGHT else "wrong"
        counts[next(label for least, label in CLASSES if bench.clear_nulls() >= least), outcome] += 1
    for _, label in CLASSES:
        outcomes = ", ".join(f"{counts[label, outcome]} {outcome}" for outcome in ("right", "missed", "wrong"))
        print(f"{name} with {label} clear nulls: {outcomes}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spectra", type=int, default=600)
    parser.add_argument("--records", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=2000, help="the thresholds were chosen on lower seeds")
    args = parser.parse_args()
    report("Spectra", delay_of_spectrum, range(args.first_seed, args.first_seed + args.spectra))
    report("Records", delay_of_record, range(args.first_seed, args.first_seed + args.records))
