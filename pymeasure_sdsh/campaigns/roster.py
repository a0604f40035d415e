"""Which point and which repeat each run's number stands for, in a campaign whose plan may have changed.

A run never changes its number or its settings. While the plan has its first points, the numbers count through them
repeat by repeat. Once the points have changed, a run is known by the settings in its journal line, and new runs take
the next free numbers.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

from pymeasure_sdsh.campaigns import sweeps
from pymeasure_sdsh.campaigns.codes import Code
from pymeasure_sdsh.campaigns.folder import FINISHED, Folder
from pymeasure_sdsh.campaigns.outline import FIGURE_SWITCHES, Entry, rounded
from pymeasure_sdsh.campaigns.plan import Plan, Point
from pymeasure_sdsh.errors import InputError

_OUR_PROCEDURES = ("MeasureProcedure", "MultiDelayProcedure")


class Place(NamedTuple):
    repeat: int
    point: int
    """An index into the plan's points."""


class Roster:
    """A folder's runs under a plan. It refuses a plan that would change the meaning of a finished run."""

    def __init__(self, plan: Plan, folder: Folder) -> None:
        self._plan, self._folder = plan, folder
        self._places: dict[int, Place] = {}
        self._highest = max([*folder.statuses, *folder.runs_with_files], default=0)
        earlier = folder.plan if folder.plan is not None and folder.has_begun() else plan.identity
        self._check_kind(earlier)
        self._check_found(earlier)
        self.renumbered = bool(self._highest) and (folder.renumbered or _points(earlier) != _points(plan.identity))
        """Whether the points have changed, so that a run's number no longer tells its point."""
        if self.renumbered:
            self._match_by_settings()
        else:
            size = len(plan.points)
            self._places = {run: Place((run - 1) // size + 1, (run - 1) % size) for run in folder.statuses}
        for run in folder.unfinished():
            if run in self._places and self._places[run].repeat > plan.last_repeat:
                del self._places[run]
        self.withdrawn = sorted(folder.statuses.keys() - self._places.keys())
        """Runs that did not finish, and that the plan no longer asks for."""

    def place(self, run: int) -> Place:
        return self._places[run]

    def point(self, run: int) -> Point:
        return self._plan.points[self._places[run].point]

    def numbers_used(self) -> int:
        return self._highest if self.renumbered else len(self._places)

    def newest_repeat(self) -> int:
        return max((place.repeat for place in self._places.values()), default=1)

    def missing(self) -> list[Place]:
        """The places without a run in the repeats that have begun.

        Where repeats follow a clock, the time of the earlier ones is past, and a new point joins from the newest.
        """
        file, taken, newest = self._plan.file, set(self._places.values()), self.newest_repeat()
        first = newest if self.renumbered and (file.interval or file.duration) else 1
        repeats = range(first, int(min(newest, self._plan.last_repeat)) + 1)
        places = (Place(repeat, point) for repeat in repeats for point in range(len(self._plan.points)))
        return [place for place in places if place not in taken]

    def add(self, place: Place) -> int:
        """Give a place its run's number."""
        run = self._highest + 1 if self.renumbered else (place.repeat - 1) * len(self._plan.points) + place.point + 1
        self._places[run], self._highest = place, max(self._highest, run)
        return run

    def _match_by_settings(self) -> None:
        points = defaultdict(list)
        for number, point in enumerate(self._plan.points):
            points[self._meaning(self._plan.cells(point))].append(number)
        taken: set[Place] = set()
        for finished in (True, False):  # where a sweep names a value twice, the finished runs choose first
            for entry in self._folder.entries():
                if (entry["status"] == FINISHED) != finished:
                    continue
                places = [Place(entry["repeat"], number) for number in points[self._meaning(entry["settings"])]]
                free = [place for place in places if place not in taken]
                if finished and not places:
                    self._refuse(self._why_unplanned(entry))
                if free or finished:
                    self._places[entry["run"]] = (free or places)[0]
                    taken.add(self._places[entry["run"]])

    def _meaning(self, cells: Mapping[str, Any]) -> frozenset[tuple[str, Any]]:
        """The settings that tell one measurement from another. Stating a default is the same as leaving it out."""
        defaults = self._plan.defaults
        return frozenset(
            (heading, rounded(cell))
            for heading, cell in cells.items()
            if heading not in FIGURE_SWITCHES and rounded(cell) != rounded(defaults.get(heading))
        )

    def _why_unplanned(self, entry: Entry) -> str:
        """Names what differs from the plan's nearest point."""
        taken = self._meaning(entry["settings"])
        nearest = min(
            (self._meaning(self._plan.cells(point)) for point in self._plan.points), key=lambda each: len(each ^ taken)
        )
        cells = self._plan.defaults | entry["settings"]
        had = [
            f"no {heading}" if cells.get(heading) is None else f"{heading} = {cells[heading]!r:.80}"
            for heading in sorted({heading for heading, _ in nearest ^ taken})
        ]
        return f"run {entry['run']} has finished with {' and '.join(had)}, and this plan has no such point"

    def _check_kind(self, earlier: Mapping[str, Any]) -> None:
        if self._folder.count(FINISHED) or self._folder.runs_with_files:
            for (key, was), (_, now) in zip(_kind(earlier), _kind(self._plan.identity), strict=True):
                if was != now:
                    self._refuse(f"its runs were taken with {key} = {was}, and this plan has {now}")

    def _check_found(self, earlier: Mapping[str, Any]) -> None:
        """A value that is yet to be put back is a bare number, which needs its limits and their unit."""
        units = _units(earlier)
        for name in self._folder.found.get("settings", {}):
            if name not in self._plan.settings or self._plan.settings[name].unit != units.get(f"{name}.unit"):
                self._refuse(f"{name} is yet to be put back as it was found, which needs its limits in the same unit")

    def _refuse(self, why: str) -> NoReturn:
        raise InputError(
            f"{self._folder.path} holds a campaign with another plan: {why}. "
            "Put that back to resume it, or choose another folder (--out).",
            code=Code.PLAN_CONFLICT,
        )


def _kind(plan: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The keys that decide what every run is, besides its settings."""
    yield "simulate", "true" if plan.get("simulate") else "false"
    yield "scenario", plan.get("scenario") or "none"
    name = str(plan.get("procedure") or "").rpartition(":")[2]  # its file may move
    yield "procedure", "the default" if name in ("", *_OUR_PROCEDURES) else name


def _points(plan: Mapping[str, Any]) -> tuple[Any, ...]:
    """All that decides a plan's points and their order, as it was typed."""
    return dict(sweeps.flatten(plan.get("parameters", {}))), list(sweeps.flatten(plan.get("sweep", {}))), _units(plan)


def _units(plan: Mapping[str, Any]) -> dict[str, str]:
    return {key: value for key, value in sweeps.flatten(plan.get("limits", {})) if key.endswith(".unit")}
