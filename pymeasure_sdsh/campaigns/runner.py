"""Running a campaign: a run at a time, with retries, into a folder from which it can be resumed."""

import errno
import itertools
import time
from collections.abc import Callable
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.campaigns import index
from pymeasure_sdsh.campaigns.folder import ABORTED, FAILED, FINISHED, INDEX, Entry, Folder, now
from pymeasure_sdsh.campaigns.plan import Plan, PlanLike
from pymeasure_sdsh.campaigns.preview import bench_of, check
from pymeasure_sdsh.campaigns.publisher import Publisher
from pymeasure_sdsh.campaigns.restoring import Restorer
from pymeasure_sdsh.campaigns.schedule import Schedule, span
from pymeasure_sdsh.campaigns.setpoints import LimitError
from pymeasure_sdsh.errors import Aborted, AnalysisError, InputError, InstrumentError, SdshError
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.instruments import exit_on_signals
from pymeasure_sdsh.instruments.link import pause
from pymeasure_sdsh.procedures import MeasureProcedure, run
from pymeasure_sdsh.procedures.disk import DiskFull
from pymeasure_sdsh.procedures.measure import KEPT
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.results import load_result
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
    """Run a plan into the folder `out`, or resume it there, and return its index. Look at the `status` column.

    A campaign that cannot go on raises an `SdshError`, after it has left the instruments as the plan says.

    :param plan: a TOML file, or a dict of the same keys.
    :param progress: called often with the share of the whole campaign that is done. It may raise `Aborted`.
    :param log: gets a line for each run and each retry.
    :param ask: how a hand-patched switch asks the operator, as for `Bench`.
    """
    read, folder = Plan(plan), Folder(Path(out))
    with exit_on_signals(), bench_of(read) as (bench_file, simulation):
        costs = check(read, bench_file)
        if ask is None and any(read.procedure(point, bench_file).needs_operator() for point in read.points):
            raise InputError("This bench needs an operator, to patch a delay or switch the RF. Give `ask`.")
        with folder.locked(read.identity):
            run_time = sum(cost.seconds for cost in costs) / len(costs)
            _Campaign(read, folder, bench_file, simulation, run_time, progress, log, ask).run()
            return pd.read_csv(folder.path / INDEX, low_memory=False)


class _Campaign:
    def __init__(
        self,
        plan: Plan,
        folder: Folder,
        bench_file: Path,
        simulation: Any,
        run_time: float,
        progress: Progress,
        log: Callable[[str], None],
        ask: Callable[[str], None] | None,
    ) -> None:
        self.plan, self.folder, self.bench_file, self.simulation = plan, folder, bench_file, simulation
        self.progress, self.log, self.ask = progress, log, ask
        self.schedule = Schedule(plan, folder, run_time, [*folder.unfinished(), *self._tidy()])
        self.restorer = Restorer(folder, bench_file, plan.settings, log)
        self.publisher = Publisher(plan, folder, log)
        self.number, self.began, self.asked = 0, 0.0, ""

    def run(self) -> None:
        try:
            try:
                self._all_runs()
            except BaseException as error:
                if failure := self.restorer.restore():
                    error.add_note(failure)
                raise
            if failure := self.restorer.restore():
                raise InstrumentError(failure)
        except BaseException as error:
            if self.folder.statuses:
                error.add_note(_RESUME)
                self.publisher.publish(f"Not complete: {_cause(error)}")
            raise
        if failure := self.publisher.publish("Complete"):
            raise SdshError(f"All runs are stored, but {failure} Then run the same command again.")

    def _all_runs(self) -> None:
        runs, seconds = self.schedule.left()
        head = f"Resuming after {self.folder.count(FINISHED)} finished" if self.folder.statuses else "Starting"
        self.log(f"{head}: {runs} to go, in roughly {span(seconds)}.")
        streak, entry = 0, None
        while upcoming := self.schedule.next():
            self.number, delay = upcoming
            self.began = time.monotonic() + delay
            if (delay or not entry) and (failure := self.restorer.restore_rf()):
                self.log(f"WARNING: {failure}")
            if entry or delay:  # a resumed campaign gets to work first
                self.publisher.refresh(self._left(), idle=delay)
            self._wait("Waiting", self.began - time.monotonic())
            failed_before = self.folder.statuses.get(self.number) == FAILED
            entry = self._one_run()
            self.log(self._line(entry))
            # Runs that fail again do not count, or a campaign could never be resumed past them.
            streak = 0 if entry["status"] == FINISHED else streak + (not failed_before)
            if streak >= self.plan.file.max_failures:
                raise SdshError(f"The campaign stopped after {streak} failed runs in a row. The last: {entry['error']}")

    def _one_run(self) -> Entry:
        point, stem = self.plan.point(self.number), self.folder.stem(self.number)
        previous = self.folder.entry(self.number) or {}
        entry = {"run": self.number, "repeat": self.plan.repeat(self.number), "settings": self.plan.cells(point)}
        entry |= {"due_s": self.schedule.due, "attempts": 0, "retried": [], "warnings": []}
        entry |= {key: previous[key] for key in ("started", "elapsed_s", *entry) if key in previous}
        entry["warnings"] = []
        procedure = self.plan.procedure(point, self.bench_file)
        records = procedure.record_paths(stem)
        try:
            result = self._stored_result(procedure, records, previous.get("status") == FAILED)
            if result is None:
                result = self._measure(entry, records)
            if entry["attempts"] == 1 and not previous:  # an outage says nothing of the runs to come
                self.schedule.took(time.monotonic() - self.began)
        except BaseException as error:
            stops = _stops_the_campaign(error)
            if "started" in entry or not stops:
                self._record(entry, ABORTED if stops else FAILED, records, error=_cause(error))
            if stops:
                raise
            return entry
        digest = index.digest(result)
        digest["warnings"] += entry["warnings"]
        keep = bool(digest["warnings"]) if self.plan.file.keep_records == "warned" else self.plan.file.keep_records
        self._record(entry, FINISHED, records if keep else [], result=f"{stem.name}.csv", **digest)
        if not keep:
            for path in records:
                path.unlink(missing_ok=True)
        return entry

    def _stored_result(self, procedure: MeasureProcedure, records: list[Path], failed_before: bool) -> Result | None:
        """What an earlier process left of this run: its result, or records that need only their analysis."""
        try:
            return load_result(f"{self.folder.stem(self.number)}.json")
        except InputError:
            if not all(path.exists() for path in records):
                return None
        try:
            return self._drive(procedure)
        except AnalysisError:
            if not failed_before:
                raise
        except InputError as error:
            self.log(f"Run {self.number} is taken again: {str(error).splitlines()[0]}")
        self.folder.set_aside(records)  # the laser may have been off, and be on now
        return None

    def _measure(self, entry: Entry, records: list[Path]) -> Result:
        point, file = self.plan.point(self.number), self.plan.file
        for attempt in itertools.count():
            procedure = self.plan.procedure(point, self.bench_file)
            procedure.truth = self.simulation and self.simulation.phase_noise
            try:
                if not all(path.exists() for path in records):
                    entry["attempts"] += 1
                    self.restorer.apply(self.plan.targets(point), self._wait)
                    if not any(path.exists() for path in records):
                        entry |= self._stamp()
                    self._record(entry, ABORTED, records, error="The process ended during this run.")
                return self._drive(procedure)
            except Exception as error:
                stored = all(path.exists() for path in records)
                if _stops_the_campaign(error) or isinstance(error, InputError | AnalysisError):
                    raise
                if attempt == file.retries or (stored and not isinstance(error, InstrumentError)):
                    raise
                cause = _cause(error)
                entry["retried"] = [*entry["retried"][-9:], cause]
                if stored:
                    entry["warnings"].append(f"The bench was not released as it should be: {cause}")
                self.log(f"Run {self.number}: {cause} Trying again, {attempt + 1} of {file.retries}.")
            self._wait("Waiting to retry", min(file.retry_wait * 2**attempt, max(file.retry_wait, 600)))
        raise AssertionError

    def _drive(self, procedure: MeasureProcedure) -> Result:
        procedure.resume, procedure.reserve, procedure.ask = True, self.plan.file.min_free_space, self.ask and self._ask
        procedure.on_open, procedure.on_release = self.restorer.opened, self.restorer.released
        return run(procedure, self.folder.stem(self.number), overwrite=True, progress=self._report)

    def _stamp(self) -> Entry:
        started = now()
        elapsed = datetime.fromisoformat(started) - datetime.fromisoformat(self.folder.created)
        return {"started": started, "elapsed_s": elapsed.total_seconds()}

    def _record(self, entry: Entry, status: str, records: list[Path], **more: Any) -> None:
        entry.pop("error", None)
        entry |= {} if "started" in entry else self._stamp()
        entry |= {"status": status, "clock_s": self.schedule.clock(), "written": now(), **more}
        entry["records"] = [path.name for path in records if path.exists()]
        self.folder.append(entry)

    def _tidy(self) -> list[int]:
        """Finish deleting records that are not to be kept, and find kept ones whose result has been removed."""
        bare = []
        for entry in self.folder.entries():
            stem = self.folder.stem(entry["run"])
            if entry["status"] != FINISHED:
                continue
            whole = all(Path(f"{stem}{suffix}").exists() for suffix in (".csv", ".json"))
            if Path(f"{stem}.h5").exists() and not (whole and entry["records"]):
                records = self.plan.procedure(self.plan.point(entry["run"]), self.bench_file).record_paths(stem)
                if whole:
                    for path in reversed(records):
                        path.unlink(missing_ok=True)
                elif all(path.exists() for path in records):
                    bare.append(entry["run"])
        return bare

    def _ask(self, text: str) -> None:
        """Each run opens the bench anew, and would ask again for the patch that is in place."""
        assert self.ask
        if text != self.asked:
            self.ask(text)
        self.asked = text

    def _wait(self, stage: str, seconds: float) -> None:
        pause(seconds, lambda: self._report(stage, 0.0))

    def _remaining(self) -> tuple[int, float, float]:
        """The number of runs in all, the share that is done, and the seconds left."""
        spent = min(max(time.monotonic() - self.began, 0), self.schedule.run_time)
        runs, seconds = self.schedule.left(self.schedule.run_time - spent)
        total = max(self.schedule.total(), self.number)
        return total, max(total - runs - 1 + spent / self.schedule.run_time, 0) / total, seconds

    def _left(self) -> str:
        total, _, seconds = self._remaining()
        return f"Run {self.number} of {total}, {span(seconds)} left"

    def _report(self, stage: str, done: float) -> None:
        self.progress(f"{self._left()}: {stage}", self._remaining()[1])

    def _line(self, entry: Entry) -> str:
        label = self.plan.label(self.plan.point(self.number))
        head = f"Run {self.number} of {self.schedule.total()}{f' ({label})' if label else ''} {entry['status']}"
        left = f"{span(self.schedule.left()[1])} left"
        if entry["status"] != FINISHED:
            return f"{head}, {left}: {entry['error']}"
        figures = entry["figures"]
        if (width := figures["intrinsic_hz"]) is not None:
            head += f": intrinsic linewidth {'at most ' * figures['intrinsic_is_upper_bound']}{si(width, 'Hz', 3)}"
        return "\n".join([f"{head}, {left}", *(f"WARNING: {warning}" for warning in entry["warnings"])])


def _cause(error: BaseException) -> str:
    """The index names a run's records in a column of its own."""
    return "\n".join(line for line in describe(error).split("\n") if not line.startswith(KEPT))


def _stops_the_campaign(error: BaseException) -> bool:
    if error.__cause__ is not None and _stops_the_campaign(error.__cause__):
        return True  # such as Ctrl-C, after which the bench could not be released
    full = isinstance(error, DiskFull) or getattr(error, "errno", None) == errno.ENOSPC
    return full or isinstance(error, Aborted | LimitError) or not isinstance(error, Exception)
