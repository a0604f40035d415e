"""Add a lab's own instrument to the measurement: here a laser's current source.

python own_instrument.py [BENCH_FILE]      Without a bench file, the instruments are simulated.

The bench file names it under [instruments.laser]. A plan runs this class with
procedure = "own_instrument.py:CurrentProcedure", and can then sweep `current`.
"""

import sys

from pymeasure.experiment import Metadata

from pymeasure_sdsh import InputError, simulators, units
from pymeasure_sdsh.procedures import MeasureProcedure, QuantityParameter, run, unique_stem
from pymeasure_sdsh.results import summarize


class CurrentProcedure(MeasureProcedure):
    current = QuantityParameter("Laser current", "mA", default="80 mA")
    current_read = Metadata("Laser current read back", units="A", default=0.0)

    def validate(self):
        """Runs before any instrument is touched, and in a dry run."""
        super().validate()
        if not 0.03 <= units.magnitude(self.current, "A", "current") <= 0.13:
            raise InputError(f"current: {self.current} is not between 30 mA and 130 mA.")

    def prepare(self, bench):
        """Runs with the bench open, before the scope is ranged. The bench closes the instrument."""
        laser = bench.instrument("laser")
        laser.LDCCurrent = units.magnitude(self.current, "A", "current")
        self.current_read = laser.LDCCurrent


def measure(bench_file):
    procedure = CurrentProcedure(bench_file=bench_file, current="60 mA", samples="1 M", plot=False)
    print(summarize(run(procedure, unique_stem("sdsh-results"))))
    print(f"The controller read {procedure.current_read} A.")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    else:
        with simulators.simulate() as simulation:
            measure(simulation.bench_file)
