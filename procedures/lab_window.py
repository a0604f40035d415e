"""A lab's own window, whose measurement also sets the laser's current. Copy this file and edit it.

python lab_window.py [BENCH_FILE]      Without a bench file, the instruments are simulated.

The bench file names the current source under [instruments.laser].
"""

import sys

from pymeasure.experiment import FloatParameter

from pymeasure_sdsh.gui import SdshWindow, launch
from pymeasure_sdsh.procedures import MeasureProcedure


class CurrentProcedure(MeasureProcedure):
    current = FloatParameter("Laser current", units="mA", default=80, minimum=30, maximum=130)

    def prepare(self, bench):
        bench.instrument("laser").LDCCurrent = self.current / 1000


class LabWindow(SdshWindow):
    procedures = (("Against current", CurrentProcedure), *SdshWindow.procedures)
    displays = ("label", "current")


if __name__ == "__main__":
    sys.exit(launch(LabWindow, *sys.argv[1:2]))
