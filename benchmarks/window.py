"""How responsive the window is while it measures and analyses 100 M samples; exit 1 where a bar is missed.

Needs 400 MB in the temporary folder. The simulated instruments run in the window's own process, as in `sdsh gui`.
A stall is the time between two turns of the event loop. A run can stop only when it reports progress, so its longest
silence, with the time that it takes to unwind, is the longest that Abort can take.
"""

import sys
import tempfile
import time
from itertools import pairwise

from qtpy import QtCore, QtWidgets

from pymeasure_sdsh.gui import SdshWindow

SAMPLES = sys.argv[1] if len(sys.argv) > 1 else "100 M"
MOST_STALL, MOST_ABORT, LEAST_UPDATES = 0.5, 1.0, 2.0


def run(window, abort_at=None):
    """Return the stalls, the reports of progress and the time from Abort to the run's end, all in seconds."""
    procedure, reports, stalls, aborted = window.make_procedure(), [], [], None
    window.queue(procedure)
    report = procedure.on_progress
    procedure.on_progress = lambda stage, done: (reports.append((time.monotonic(), stage)), report(stage, done))
    loop, clock, last = QtCore.QEventLoop(), QtCore.QTimer(interval=10), time.monotonic()

    def tick():
        nonlocal last, aborted
        stalls.append(time.monotonic() - last)
        last = time.monotonic()
        if not window.manager.is_running():
            loop.quit()
        elif not aborted and abort_at and window.manager.stage.startswith(abort_at):
            aborted = time.monotonic()
            window.abort()

    clock.timeout.connect(tick)
    clock.start()
    loop.exec()
    clock.stop()
    if procedure.status != (procedure.ABORTED if abort_at else procedure.FINISHED):
        sys.exit(f"The run ended as {procedure.STATUS_STRINGS[procedure.status]}: {procedure.error}")
    return stalls, reports, aborted and last - aborted


def updates_a_second(window, count=20):
    """Of the Align tab, once the bench is open and ranged."""
    tab, times = window.align_tab, {}
    window.tabs.setCurrentWidget(tab)
    tab.button.click()
    while window.task.is_running() and tab.updates <= count:
        QtWidgets.QApplication.processEvents(QtCore.QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        times.setdefault(tab.updates, time.monotonic())
    window.task.stop_and_wait()
    first, last = sorted(times)[1], max(times)
    return (last - first) / (times[last] - times[first])


def main():
    application = QtWidgets.QApplication([])
    with tempfile.TemporaryDirectory() as folder:
        window = SdshWindow(directory=folder)
        window.show()
        application.processEvents()
        window.inputs.samples.setText(SAMPLES)
        stalls, reports, _ = run(window)
        print(f"{SAMPLES} samples in {sum(stalls):.1f} s. Longest stall {max(stalls):.2f} s, ", end="")
        print(f"99th percentile {sorted(stalls)[int(0.99 * len(stalls))]:.3f} s")
        silences = {}
        for (start, stage), (end, _) in pairwise(reports):
            silences[stage] = max(silences.get(stage, 0), end - start)
        for stage, seconds in silences.items():
            print(f"  longest silence in {stage}: {seconds:.2f} s")
        unwinding = run(window, "Transferring")[2]
        print(f"Abort during the transfer: {unwinding:.2f} s")
        updates = updates_a_second(window)
        print(f"Align: {updates:.1f} updates a second")
        window.close()
    return max(stalls) > MOST_STALL or max(unwinding, *silences.values()) > MOST_ABORT or updates < LEAST_UPDATES


if __name__ == "__main__":
    sys.exit(int(main()))
