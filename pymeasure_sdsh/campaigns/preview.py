"""Checking a plan against its bench, and listing its runs, before an instrument is touched."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pymeasure_sdsh.campaigns.codes import Code
from pymeasure_sdsh.campaigns.folder import FINISHED, Folder
from pymeasure_sdsh.campaigns.plan import Plan, PlanLike
from pymeasure_sdsh.campaigns.roster import Roster
from pymeasure_sdsh.campaigns.schedule import Schedule, span
from pymeasure_sdsh.campaigns.setpoints import Setpoints
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments import load_bench
from pymeasure_sdsh.procedures.disk import free_space
from pymeasure_sdsh.spelling import WARNING_MARK
from pymeasure_sdsh.units import si

LISTED = 1000
"""The most runs that a dry run lists."""
_RESULT_BYTES, _FIGURE_BYTES = 3e5, 5e5
"""Generous sizes of a CSV with its JSON, and of one figure."""


@dataclass(frozen=True)
class Cost:
    """What a run takes, roughly."""

    seconds: float
    kept_bytes: float


@contextmanager
def bench_of(plan: Plan) -> Iterator[tuple[Path, Any]]:
    """The plan's bench file, and the simulation behind it if there is one."""
    if plan.file.bench is not None:
        yield plan.file.bench, None
    else:
        from pymeasure_sdsh import simulators

        with simulators.simulate(plan.file.scenario, plan.file.scope) as simulation:
            yield simulation.bench_file, simulation


def check(plan: Plan, bench_file: Path) -> list[Cost]:
    """Refuse a plan of which any point cannot work on this bench, and return each point's cost."""
    Setpoints(plan.settings, load_bench(bench_file))
    costs, previous = [], plan.targets(plan.points[-1])
    for number, point in enumerate(plan.points, 1):
        try:
            procedure = plan.procedure(point, bench_file)
            procedure.validate()
            estimate = procedure.estimate()
        except InputError as error:
            where = f", run {number} ({plan.label(point)})" if plan.swept else ""
            code = Code.BAD_PLAN if error.code == InputError.code else error.code
            raise InputError(f"{plan.name}{where}: {error}", code=code) from None
        seconds, targets = estimate.seconds, plan.targets(point)
        for key, target in targets.items():
            if change := abs(target - previous[key]):
                setting = plan.settings[key]
                seconds += setting.settle + math.floor(change / (setting.max_step or math.inf)) * setting.step_time
        previous = targets
        results = _RESULT_BYTES + _FIGURE_BYTES * (procedure.plot + procedure.diagnostics)
        costs.append(Cost(seconds, results + (estimate.record_bytes if plan.file.keep_records is True else 0)))
    return costs


def dry_run(plan: PlanLike, out: str | PathLike[str] | None = None) -> str:
    """Check all of a plan, and list its runs with their time and disk space. It touches no instrument and no file.

    With `out`, the folder is checked too, and its finished runs are left out.
    """
    return _listing(Plan(plan), out)


def _listing(plan: Plan, out: str | PathLike[str] | None) -> str:
    folder = Folder(Path(out or ""))
    if out is not None:
        folder.check_length()
        folder.read()
    with bench_of(plan) as (bench_file, _):
        costs = check(plan, bench_file)
    roster = Roster(plan, folder)
    folder.pass_over(roster.withdrawn)
    schedule = Schedule(plan, folder, roster, sum(cost.seconds for cost in costs) / len(costs))
    count, seconds = schedule.left()
    runs = [run for run, _ in itertools.islice(iter(schedule.next, None), min(count, LISTED))]
    lines = [f"{'run':>6}  {'repeat':>6}  {'time':>11}  {'disk':>8}  settings"]
    for run in runs:
        repeat, point = roster.place(run)
        cells = f"{run:>6}  {repeat:>6}  {span(costs[point].seconds):>11}  {si(costs[point].kept_bytes, 'B', 2):>8}"
        lines.append(f"{cells}  {plan.label(plan.points[point])}".rstrip())
    if count > len(runs):
        lines.append(f"and {count - len(runs)} more")
    if finished := folder.count(FINISHED):
        lines.append(f"{finished} finished in {out} already.")
    needed, free = count * sum(cost.kept_bytes for cost in costs) / len(costs), free_space(folder.path)
    about = "About " if plan.file.duration and not plan.file.interval else ""
    lines.append(
        f"{about}{count} {'run' if count == 1 else 'runs'}: roughly {span(seconds)}, "
        f"and up to {si(needed, 'B', 2)} of the {si(free, 'B', 3)} that is free."
    )
    if needed + plan.file.min_free_space > free:
        lines.append(
            f"{WARNING_MARK}The disk may fill, which stops the campaign. Make room, or set keep_records = false."
        )
    if 0 < plan.file.interval < (sweep := sum(cost.seconds for cost in costs)):
        lines.append(
            f"{WARNING_MARK}A repeat takes about {span(sweep)}, longer than the interval, so they follow at once."
        )
    return "\n".join(lines)
