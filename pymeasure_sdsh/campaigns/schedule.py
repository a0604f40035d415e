"""When each run is due, and how long the rest will take.

Times are on the campaign's own clock, which stands still while no process runs it. A stop therefore costs no runs.
"""

import math
import time
from datetime import UTC, datetime

from pymeasure_sdsh.campaigns.folder import Folder
from pymeasure_sdsh.campaigns.plan import Plan


class Schedule:
    """Hands out the runs that an earlier process left unfinished, and then the new ones."""

    def __init__(self, plan: Plan, folder: Folder, run_time: float, unfinished: list[int]) -> None:
        self.run_time = run_time
        """In seconds: the estimate at first, and then the mean of the latest runs."""
        self._plan, self._folder, self._size = plan, folder, len(plan.points)
        self._unfinished = sorted(unfinished, reverse=True)
        self._newest = max(folder.statuses, default=0)
        self._timed = 0
        newest, last = folder.entry(self._newest), folder.last
        self.due: float = newest["due_s"] if newest else 0.0
        """When the newest repeat was due."""
        clock = last["clock_s"] if last else 0.0
        if last and self._newest % self._size == 0:  # the time that it was stopped counts towards the interval
            stopped = (datetime.now(UTC) - datetime.fromisoformat(last["written"])).total_seconds()
            clock += max(min(stopped, self.due + plan.file.interval - clock), 0)
        self._origin = time.monotonic() - clock

    def clock(self) -> float:
        return time.monotonic() - self._origin

    def next(self) -> tuple[int, float] | None:
        """The next run's number, and the seconds to wait for it."""
        if self._unfinished:
            return self._unfinished.pop(), 0.0
        if self._newest and self._newest % self._size == 0:
            assert self._folder.last is not None
            # A late repeat shifts the later ones, so that they do not crowd in to catch up.
            due = max(self.due + self._plan.file.interval, self._folder.last["clock_s"])
            if not self._repeats_from(due, 1.0):
                return None
            self.due = due
        self._newest += 1
        return self._newest, max(self.due - self.clock(), 0.0)

    def took(self, seconds: float) -> None:
        self._timed += 1
        self.run_time += (seconds - self.run_time) / min(self._timed, max(self._size, 20))

    def left(self, in_hand: float = 0.0) -> tuple[int, float]:
        """The runs not yet handed out, and the seconds until the end if the run in hand needs `in_hand` more."""
        runs = len(self._unfinished) + (-self._newest % self._size if self._newest else self._size)
        clock = self.clock()
        end = max(clock, self.due) + in_hand + runs * self.run_time
        sweep = self._size * self.run_time
        due, period = max(self.due + self._plan.file.interval, end), max(self._plan.file.interval, sweep)
        if repeats := self._repeats_from(due, period):
            end = due + (repeats - 1) * period + sweep
        return runs + repeats * self._size, end - clock

    def total(self) -> int:
        """How many runs the campaign will have had, at the present pace."""
        return self._newest + self.left()[0] - len(self._unfinished)

    def _repeats_from(self, due: float, period: float) -> int:
        """How many more repeats start, if the next is due then."""
        file, counts = self._plan.file, []
        if file.duration is not None:
            counts.append(math.ceil((file.duration - due - 1e-6) / period))
        if file.repeats is not None or not counts:
            counts.append((file.repeats or 1) - max(math.ceil(self._newest / self._size), 1))
        return max(min(counts), 0)


def span(seconds: float) -> str:
    """A time to two units: `3 h 05 min`."""
    whole = round(seconds)
    for size, unit, part, subunit in ((86400, "d", 3600, "h"), (3600, "h", 60, "min"), (60, "min", 1, "s")):
        if whole >= size:
            return f"{whole // size} {unit} {whole % size // part:02d} {subunit}"
    return f"{whole} s"
