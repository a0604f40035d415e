"""Keeping the index and the report fresh, in a small share of the campaign's time."""

import errno
import gc
import time
from collections.abc import Callable

from pymeasure_sdsh.campaigns import index, report
from pymeasure_sdsh.campaigns.folder import INDEX, REPORT, Folder
from pymeasure_sdsh.campaigns.outline import Outline, Overview
from pymeasure_sdsh.spelling import WARNING_MARK

_REST = 10
"""A file rests for this many times as long as it took to write."""
_QUICK = 0.05
"""A file that took fewer seconds than this is written after every run."""


class Publisher:
    """Both files are made from the journal, so one that cannot be written now loses nothing, and is written later."""

    def __init__(self, outline: Outline, folder: Folder, log: Callable[[str], None]) -> None:
        self._outline, self._folder, self._log = outline, folder, log
        self._written = dict.fromkeys((INDEX, REPORT), (0.0, 0.0))
        self._failure = ""

    def refresh(self, state: str, idle: float) -> None:
        """Between runs, with `idle` seconds to spare before the next."""
        if self._folder.statuses:
            for name, (when, cost) in self._written.items():
                if cost < max(idle, _QUICK) or time.monotonic() - when > _REST * cost:
                    self._write(name, state, running=True)

    def publish(self, state: str) -> str:
        """At the end. Returns what went wrong, if anything did."""
        return " ".join(filter(None, [self._write(name, state, running=False) for name in (INDEX, REPORT)]))

    def _write(self, name: str, state: str, running: bool) -> str:
        start, failure, folder = time.monotonic(), "", self._folder
        runs, warnings = sorted(folder.statuses), list(folder.warnings.values())
        overview = Overview(folder.path, self._outline, folder.created, runs, folder.entries, warnings)
        try:
            if name == INDEX:
                index.write(overview)
            else:
                report.write(overview, state, running)
                gc.collect()  # figures are cycles, which would otherwise pile up for a long time
        except OSError as error:  # on Windows, a spreadsheet locks the file that it shows
            cure = "Make room on the disk." if error.errno == errno.ENOSPC else "Close the program that has it open."
            failure = f"{name} cannot be written ({error.strerror}). {cure}"
            if failure != self._failure:
                self._log(f"{WARNING_MARK}{failure}")
            self._failure = failure
        self._written[name] = time.monotonic(), time.monotonic() - start
        return failure
