"""Checking a plan against its bench, and listing its runs, before an instrument is touched."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pymeasure_sdsh.campaigns.folder import FINISHED, Folder
from pymeasure_sdsh.campaigns.plan import Plan, PlanLike
from pymeasure_sdsh.campaigns.schedule import Schedule, span
from pymeasure_sdsh.campaigns.setpoints import Setpoints
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments import load_bench
from pymeasure_sdsh.procedures.disk import free_space
from pymeasure_sdsh.units import si

LISTED = 1000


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
            raise InputError(f"{plan.name}{where}: {error}") from None
        seconds, targets = estimate.seconds, plan.targets(point)
        for key, target in targets.items():
            if change := abs(target - previous[key]):
                setting = plan.settings[key]
                seconds += setting.settle + math.floor(change / (setting.max_step or math.inf)) * setting.step_time
        previous = targets
        results = 3e5 + 5e5 * (procedure.plot + procedure.diagnostics)
        costs.append(Cost(seconds, results + estimate.record_bytes * (plan.file.keep_records is True)))
    return costs


def dry_run(plan: PlanLike, out: str | PathLike[str] | None = None) -> str:
    """Check all of a plan, and list its runs with their time and disk space. It touches no instrument and no file.

    With `out`, the folder is checked too, and its finished runs are left out.
    """
    return _listing(Plan(plan), out)


def _listing(plan: Plan, out: str | PathLike[str] | None) -> str:
    folder = Folder(Path(out or ""))
    if out is not None:
        folder.read(plan.identity)
    with bench_of(plan) as (bench_file, _):
        costs = check(plan, bench_file)
    unfinished = folder.unfinished()
    count, seconds = Schedule(plan, folder, sum(cost.seconds for cost in costs) / len(costs), unfinished).left()
    first = max(folder.statuses, default=0) + 1
    runs = [*unfinished, *range(first, first + min(count - len(unfinished), LISTED))][:LISTED]
    lines = [f"{'run':>6}  {'repeat':>6}  {'time':>11}  {'disk':>8}  settings"]
    for run in runs:
        cost = costs[(run - 1) % len(costs)]
        cells = f"{run:>6}  {plan.repeat(run):>6}  {span(cost.seconds):>11}  {si(cost.kept_bytes, 'B', 2):>8}"
        lines.append(f"{cells}  {plan.label(plan.point(run))}".rstrip())
    if count > len(runs):
        lines.append(f"and {count - len(runs)} more")
    if finished := folder.count(FINISHED):
        lines.append(f"{finished} finished in {out} already.")
    needed, free = count * sum(cost.kept_bytes for cost in costs) / len(costs), free_space(folder.path)
    about = "About " if plan.file.duration and not plan.file.interval else ""
    lines.append(
        f"{about}{count} run{'s' * (count != 1)}: roughly {span(seconds)}, "
        f"and up to {si(needed, 'B', 2)} of the {si(free, 'B', 3)} that is free."
    )
    if needed + plan.file.min_free_space > free:
        lines.append("WARNING: The disk may fill, which stops the campaign. Make room, or set keep_records = false.")
    if 0 < plan.file.interval < (sweep := sum(cost.seconds for cost in costs)):
        lines.append(f"WARNING: A repeat takes about {span(sweep)}, longer than the interval, so they follow at once.")
    return "\n".join(lines)
