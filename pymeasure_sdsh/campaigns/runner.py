"""Running a campaign: a run at a time, on schedule, into a folder from which it can be resumed."""

import time
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import pandas as pd

from pymeasure_sdsh.campaigns.codes import Code
from pymeasure_sdsh.campaigns.folder import FAILED, FINISHED, INDEX, Folder
from pymeasure_sdsh.campaigns.outline import Entry
from pymeasure_sdsh.campaigns.plan import Plan, PlanLike
from pymeasure_sdsh.campaigns.preview import bench_of, check
from pymeasure_sdsh.campaigns.publisher import Publisher
from pymeasure_sdsh.campaigns.restoring import Restorer
from pymeasure_sdsh.campaigns.roster import Roster
from pymeasure_sdsh.campaigns.run import Run, Workplace, cause_of
from pymeasure_sdsh.campaigns.schedule import Schedule, span
from pymeasure_sdsh.errors import InputError, InstrumentError, SdshError
from pymeasure_sdsh.instruments import exit_on_signals
from pymeasure_sdsh.instruments.link import pause
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.spelling import WARNING_MARK
from pymeasure_sdsh.units import si

_RESUME = "The same command resumes the campaign."


def run_campaign(
    plan: PlanLike,
    out: str | PathLike[str],
    *,
    progress: Progress = silent,
    log: Callable[[str], None] = lambda line: None,
    ask: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """Run a plan into the folder `out`, or resume it there, and return its index.

    Look at the columns `status`, `warnings` and `limit_verdict`. A campaign that cannot go on raises an `SdshError`,
    after it has left the instruments as the plan says.

    :param plan: a TOML file, or a dict of the same keys.
    :param progress: called often with the share of the whole campaign that is done. It may raise `Aborted`.
    :param log: gets a line for each run and each retry.
    :param ask: how a hand-patched switch asks the operator, as for `Bench`.
    """
    read, folder = Plan(plan), Folder(Path(out))
    with exit_on_signals(), bench_of(read) as (bench_file, simulation):
        costs = check(read, bench_file)
        if ask is None and any(read.procedure(point, bench_file).needs_operator() for point in read.points):
            raise InputError(
                "This bench needs an operator, to patch a delay or switch the RF. Give `ask`.", code=Code.NEEDS_OPERATOR
            )
        with folder.locked():
            roster = Roster(read, folder)
            folder.adopt(read.outline(), roster.renumbered)
            folder.pass_over(roster.withdrawn)
            workplace = Workplace(
                plan=read,
                folder=folder,
                roster=roster,
                schedule=Schedule(read, folder, roster, sum(cost.seconds for cost in costs) / len(costs)),
                restorer=Restorer(folder, bench_file, read.settings, log),
                bench_file=bench_file,
                truth=simulation and simulation.phase_noise,
                log=log,
                ask=ask and _asking_once(ask),
            )
            _Campaign(workplace, progress).run()
            return pd.read_csv(folder.path / INDEX, low_memory=False)


class _Campaign:
    def __init__(self, workplace: Workplace, progress: Progress) -> None:
        self.workplace, self.progress = workplace, progress
        self.folder, self.schedule, self.log = workplace.folder, workplace.schedule, workplace.log
        self.publisher = Publisher(workplace.plan.outline(), self.folder, self.log)
        self.number, self.began = 0, 0.0
        """The run in hand, and when it began or will begin on the monotonic clock."""

    def run(self) -> None:
        try:
            try:
                self.schedule.redo(self._tidy())
                self._all_runs()
            except BaseException as error:
                if failure := self.workplace.restorer.restore():
                    error.add_note(failure)
                raise
            if failure := self.workplace.restorer.restore():
                raise InstrumentError(failure, code=Code.NOT_RESTORED)
            self._tidy()  # the program that held a file may have let go of it
        except BaseException as error:
            for warning in self.folder.warnings.values():
                error.add_note(warning)
            if self.folder.statuses:
                error.add_note(_RESUME)
                self.publisher.publish(f"Not complete: {cause_of(error)}")
            raise
        for warning in self.folder.warnings.values():
            self.log(f"{WARNING_MARK}{warning}")
        if failure := self.publisher.publish("Complete"):
            raise SdshError(
                f"All runs are stored, but {failure} Then run the same command again.", code=Code.INDEX_NOT_WRITTEN
            )

    def _all_runs(self) -> None:
        if withdrawn := self.workplace.roster.withdrawn:
            self.log(f"Unfinished runs that the plan no longer has are left out: {', '.join(map(str, withdrawn))}.")
        runs, seconds = self.schedule.left()
        head = f"Resuming after {self.folder.count(FINISHED)} finished" if self.folder.statuses else "Starting"
        self.log(f"{head}: {runs} to go, in roughly {span(seconds)}.")
        failures_in_a_row, first = 0, True
        while upcoming := self.schedule.next():
            self.number, delay = upcoming
            self.began = time.monotonic() + delay
            if (delay or first) and (failure := self.workplace.restorer.restore_rf()):
                self.log(f"{WARNING_MARK}{failure}")
            if delay or not first:  # a resumed campaign gets to work first
                self.publisher.refresh(self._left(), idle=delay)
            pause(self.began - time.monotonic(), lambda: self._report("Waiting", 0.0))
            before, first = self.folder.statuses.get(self.number), False
            entry = Run(self.workplace, self.number, self._report).perform()
            if entry["status"] == FINISHED:
                failures_in_a_row = 0
                if entry["attempts"] == 1 and before is None:  # an outage says nothing of the runs to come
                    self.schedule.took(time.monotonic() - self.began)
            elif before != FAILED:  # or a campaign could never be resumed past runs that fail again
                failures_in_a_row += 1
            self.log(self._line(entry))
            if failures_in_a_row >= self.workplace.plan.file.max_failures:
                raise SdshError(
                    f"The campaign stopped after {failures_in_a_row} failed runs in a row. The last: {entry['error']}",
                    code=Code.TOO_MANY_FAILURES,
                )

    def _tidy(self) -> list[int]:
        """Delete what is left to delete. Returns the finished runs whose result is gone, and whose records are not."""
        self.folder.clear_partials()
        without_result = []
        for number, status in list(self.folder.statuses.items()):
            stem = self.folder.stem(number)
            if status != FINISHED:
                continue
            if all(Path(f"{stem}{suffix}").exists() for suffix in (".csv", ".json")):
                Run(self.workplace, number).settle_records()
            elif all(path.exists() for path in Run(self.workplace, number).records):
                without_result.append(number)
        return without_result

    def _remaining(self) -> tuple[int, float, float]:
        """The number of the last run, the share that is done, and the seconds left."""
        spent = min(max(time.monotonic() - self.began, 0), self.schedule.run_time)
        runs, seconds = self.schedule.left(self.schedule.run_time - spent)
        total = max(self.schedule.last_run(), self.number)
        return total, max(total - runs - 1 + spent / self.schedule.run_time, 0) / total, seconds

    def _left(self) -> str:
        total, _, seconds = self._remaining()
        return f"Run {self.number} of {total}, {span(seconds)} left"

    def _report(self, stage: str, done: float) -> None:
        self.progress(f"{self._left()}: {stage}", self._remaining()[1])

    def _line(self, entry: Entry) -> str:
        label = self.workplace.plan.label(self.workplace.roster.point(self.number))
        head = f"Run {self.number} of {self._remaining()[0]}{f' ({label})' if label else ''} {entry['status']}"
        left = f"{span(self.schedule.left()[1])} left"
        if entry["status"] != FINISHED:
            return f"{head}, {left}: {entry['error']}"
        figures = entry["figures"]
        if (width := figures["intrinsic_hz"]) is not None:
            bound = "at most " if figures["intrinsic_is_upper_bound"] else ""
            head += f": intrinsic linewidth {bound}{si(width, 'Hz', 3)}"
        lines = [f"{head}, {left}", *(f"{WARNING_MARK}{warning}" for warning in entry["warnings"])]
        if verdict := figures["limit_verdict"]:
            lines.append(f"Limit line: {verdict}. {figures['limit_reason']}")
        return "\n".join(lines)


def _asking_once(ask: Callable[[str], None]) -> Callable[[str], None]:
    """Each run opens the bench anew, and would ask again for the patch that is in place."""
    asked = ""

    def ask_if_new(text: str) -> None:
        nonlocal asked
        if text != asked:
            ask(text)
        asked = text

    return ask_if_new
