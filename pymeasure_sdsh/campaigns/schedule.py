"""When each run is due, and how long the rest will take.

Times are on the campaign's own clock, which stands still while no process runs it. A stop therefore costs no runs.
"""

import math
import time
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime

from pymeasure_sdsh.campaigns.folder import Folder
from pymeasure_sdsh.campaigns.plan import Plan
from pymeasure_sdsh.campaigns.roster import Place, Roster

_PACE_RUNS = 20
"""The time of a run is the mean of about this many, or of a whole sweep if that has more."""


class Schedule:
    """Hands out the runs that an earlier process left unfinished, and then the new ones."""

    def __init__(self, plan: Plan, folder: Folder, roster: Roster, run_time: float) -> None:
        self.run_time = run_time
        """In seconds: the estimate at first, and then the mean of the latest runs."""
        self._plan, self._folder, self._roster, self._size = plan, folder, roster, len(plan.points)
        self._unfinished = deque(sorted(folder.unfinished()))
        self._repeat, self._missing = roster.newest_repeat(), deque(roster.missing())
        self._timed = 0
        newest, last = folder.entry(max(folder.statuses, default=0)), folder.last
        clock = last["clock_s"] if last else 0.0
        self.due: float = newest["due_s"] if newest else clock
        """When the newest repeat was due."""
        if last and not self._missing:  # the time that it was stopped counts towards the interval
            stopped = (datetime.now(UTC) - datetime.fromisoformat(last["written"])).total_seconds()
            clock += max(min(stopped, self.due + plan.file.interval - clock), 0)
        self._origin = time.monotonic() - clock

    def clock(self) -> float:
        return time.monotonic() - self._origin

    def redo(self, runs: Iterable[int]) -> None:
        """Hand these out again, although they have finished."""
        self._unfinished = deque(sorted({*self._unfinished, *runs}))

    def next(self) -> tuple[int, float] | None:
        """The next run's number, and the seconds to wait for it."""
        if self._unfinished:
            return self._unfinished.popleft(), 0.0
        if not self._missing:
            # A late repeat shifts the later ones, so that they do not crowd in to catch up.
            due = max(self.due + self._plan.file.interval, self._folder.last["clock_s"] if self._folder.last else 0.0)
            if not self._repeats_from(due, 1.0):
                return None
            self.due, self._repeat = due, self._repeat + 1
            self._missing.extend(Place(self._repeat, point) for point in range(self._size))
        return self._roster.add(self._missing.popleft()), max(self.due - self.clock(), 0.0)

    def took(self, seconds: float) -> None:
        self._timed += 1
        self.run_time += (seconds - self.run_time) / min(self._timed, max(self._size, _PACE_RUNS))

    def left(self, in_hand: float = 0.0) -> tuple[int, float]:
        """The runs not yet handed out, and the seconds until the end if the run in hand needs `in_hand` more."""
        runs = len(self._unfinished) + len(self._missing)
        clock = self.clock()
        end = max(clock, self.due) + in_hand + runs * self.run_time
        sweep = self._size * self.run_time
        due, period = max(self.due + self._plan.file.interval, end), max(self._plan.file.interval, sweep)
        if repeats := self._repeats_from(due, period):
            end = due + (repeats - 1) * period + sweep
        return runs + repeats * self._size, end - clock

    def last_run(self) -> int:
        """The number that the last run will have, at the present pace."""
        return self._roster.numbers_used() + self.left()[0] - len(self._unfinished)

    def _repeats_from(self, due: float, period: float) -> int:
        """How many more repeats start, if the next is due then."""
        repeats = self._plan.last_repeat - self._repeat
        if (duration := self._plan.file.duration) is not None:
            repeats = min(repeats, math.ceil((duration - due - 1e-6) / period))  # not one that is due at the very end
        return int(max(repeats, 0))


def span(seconds: float) -> str:
    """A time to two units: `3 h 05 min`."""
    whole = round(seconds)
    for size, unit, part, subunit in ((86400, "d", 3600, "h"), (3600, "h", 60, "min"), (60, "min", 1, "s")):
        if whole >= size:
            return f"{whole // size} {unit} {whole % size // part:02d} {subunit}"
    return f"{whole} s"
