"""Print the figures of docs/bench.md: the rate of `sdsh align`, and the cost and the error of `--lowest-offset 1Hz`.

Needs a system with `os.wait4`.
"""

import os
import subprocess
import tempfile
import time
from contextlib import closing
from itertools import islice, pairwise
from pathlib import Path

SEEDS, READINGS = 8, 30


def measure(folder, seed):
    """Wall time and CPU time in s, and peak memory in MB, of the whole command with its simulator."""
    scenario = Path(folder, f"{seed}.toml")
    scenario.write_text(f"seed = {seed}\n", encoding="utf-8")
    command = [
        "sdsh",
        "measure",
        "--simulate",
        scenario,
        "--lowest-offset",
        "1Hz",
        "--out",
        folder,
        "--name",
        str(seed),
    ]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def low_offsets():
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu, memory = zip(*(measure(folder, seed) for seed in range(SEEDS)), strict=True)

        import numpy as np  # only now, since a child starts with its parent's peak memory

        from pymeasure_sdsh import load_result
        from pymeasure_sdsh.simulators import load_scenario

        results = [load_result(Path(folder, f"{seed}.csv")) for seed in range(SEEDS)]
    print(f"--lowest-offset 1Hz: {min(wall):.1f} s ({min(cpu):.1f} s of CPU), at most {max(memory):.0f} MB")
    print("Warnings:", sorted({code for result in results for code in result.warning_codes}))
    f, value, low, high = (
        np.concatenate([getattr(result.spectrum, name).magnitude for result in results])
        for name in ("frequency", "phase_noise", "low", "high")
    )
    truth = load_scenario().laser.phase_noise(f)
    for start, stop in pairwise(10.0 ** np.arange(8)):
        rows = (f >= start) & (f < stop)
        error, covered = (
            10 * np.log10(np.mean((value / truth)[rows])),
            np.mean(((low <= truth) & (truth <= high))[rows]),
        )
        print(f"| {start:g} to {stop:g} Hz | {error:+.2f} dB | {covered:.0%} |")


def alignment():
    from pymeasure_sdsh.instruments import load_bench
    from pymeasure_sdsh.procedures.align import align
    from pymeasure_sdsh.simulators import simulate

    with simulate() as simulation, closing(align(load_bench(simulation.bench_file))) as live:
        next(live)
        wall, cpu = time.perf_counter(), time.process_time()
        list(islice(live, READINGS))
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"align: {READINGS / wall:.1f} readings a second ({cpu / READINGS:.2f} s of CPU each)")


if __name__ == "__main__":
    low_offsets()
    alignment()
