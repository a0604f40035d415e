"""A long campaign on a faulty simulated bench: is every run accounted for, and do the resources stay flat?

python benchmarks/soak.py [RUNS [FOLDER]]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from pymeasure_sdsh.campaigns import run_campaign
from pymeasure_sdsh.simulators import load_scenario, simulate

WHITE = 3000.0  # Hz**2/Hz at 100 mA
CURRENTS = [60, 80, 100, 120, 140]  # mA
FAULTS = [
    {"kind": "disconnect", "after": 20, "every": 61},
    {"kind": "stall", "after": 40, "every": 173},
    {"kind": "short-page", "after": 30, "every": 97},
    {"kind": "no-trigger", "after": 50, "every": 211},
    {"kind": "stuck-switch", "after": 25, "every": 83},
    {"kind": "lost-generator", "after": 100, "every": 397},
    {"kind": "disconnect", "after": 600, "times": 12},  # an outage that outlasts all of a run's retries
]


def soak(runs, folder):
    scenario = load_scenario(
        laser={"white": f"{WHITE} Hz**2/Hz"}, scope={"samples": "200 k"}, timeout="1 s", faults=FAULTS
    )
    process, usage, retries = psutil.Process(), [], []

    def log(line):
        if "Trying again" in line:
            retries.append(line)
        elif line.startswith("Run"):
            files = process.num_handles() if psutil.WINDOWS else process.num_fds()
            usage.append((process.memory_info().rss / 1e6, sys.getallocatedblocks(), process.num_threads(), files))
        if " finished" not in line or len(usage) % 50 == 0:
            print(line, flush=True)

    with simulate(scenario) as simulation:
        plan = {
            "title": "Soak",
            "bench": simulation.bench_file,
            "repeats": runs // (2 * len(CURRENTS)),
            "retry_wait": "0.1 s",
            "keep_records": False,
            "parameters": {"plot": False},
            "sweep": {"laser.LDCCurrent": [f"{mA} mA" for mA in CURRENTS], "delay_line": ["short", "medium"]},
            "limits": {"laser.LDCCurrent": {"unit": "A", "minimum": "50 mA", "maximum": "150 mA"}},
        }
        start = time.monotonic()
        first = run_campaign(plan, folder, log=log)
        print(f"\n{len(first)} runs in {time.monotonic() - start:.0f} s: {first['status'].value_counts().to_dict()}")
        print(f"{len(retries)} attempts were retried by the campaign, besides the bench's own retries.")
        index = run_campaign(plan, folder)
        print(f"After the same command again: {index['status'].value_counts().to_dict()}")
        print(f"RF left on: {simulation.rf.on}. Highest level: {max(rf.power for rf in simulation.rf_history)} dBm")

    error = 100 * (index["intrinsic_hz"] / (np.pi * WHITE * 0.08 / (index["laser_LDCCurrent_a"] - 0.02)) - 1)
    print(f"Intrinsic linewidth against the truth: mean {error.mean():+.1f} %, worst {error.abs().max():.1f} %")
    print(f"Runs with a warning: {index['warnings'].notna().sum()}")
    print(f"The report: {(folder / 'report.html').stat().st_size / 1e3:.0f} kB. Medians over each fifth of the runs:")
    table = pd.DataFrame(usage, columns=["memory (MB)", "Python's allocations", "threads", "open files"])
    print(table.groupby(table.index * 5 // len(table) + 1).median().round().to_string())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        soak(int(sys.argv[1]) if len(sys.argv) > 1 else 500, Path(sys.argv[2] if len(sys.argv) > 2 else scratch))
