"""`sdsh campaign PLAN --out DIR` in a process that is signalled at a chosen point: doomed.py PLAN DIR SIGNAL POINT.

The point is a file's name, for the moment before it would appear, or `RUN:STATUS` for half-way through a journal line.
"""

import json
import os
import signal
import sys
from pathlib import Path

from pymeasure_sdsh.campaigns import folder, publisher
from pymeasure_sdsh.cli import main

plan, out, name, point = sys.argv[1:]
replace, append = Path.replace, folder.Folder.append


def strike():
    if name == "KILL":
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))  # on Windows this ends it at once too
    signal.raise_signal(getattr(signal, f"SIG{name}"))


def doomed_replace(self, target):
    if target.name == point:
        strike()
    return replace(self, target)


def doomed_append(self, entry):
    if f"{entry['run']}:{entry['status']}" == point:
        with (self.path / folder.JOURNAL).open("a", encoding="utf-8") as file:
            file.write(json.dumps(entry)[:50])
        strike()
    append(self, entry)


signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
Path.replace, folder.Folder.append = doomed_replace, doomed_append
publisher.report.write = lambda *arguments: None
sys.argv = ["sdsh", "campaign", plan, "--out", out]
main()
