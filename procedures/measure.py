"""Measure a laser once. Copy this file and edit it.

python measure.py [BENCH_FILE]      Without a bench file, the instruments are simulated.
"""

import sys

from pymeasure_sdsh import simulators
from pymeasure_sdsh.procedures import MeasureProcedure, run, unique_stem
from pymeasure_sdsh.results import summarize


def measure(bench_file):
    procedure = MeasureProcedure(bench_file=bench_file, label="my laser", samples="2 M", observation_time="1 ms")
    result = run(procedure, unique_stem("sdsh-results"))
    print(summarize(result))
    print("Wrote", *procedure.files, sep="\n  ")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    else:
        with simulators.simulate() as simulation:
            measure(simulation.bench_file)
