"""One run of a campaign: taking up what an earlier process left of it, measuring with retries, and its journal."""

import errno
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.campaigns import retention
from pymeasure_sdsh.campaigns.codes import Code
from pymeasure_sdsh.campaigns.digest import digest, set_warnings
from pymeasure_sdsh.campaigns.folder import ABORTED, FAILED, FINISHED, Folder, now
from pymeasure_sdsh.campaigns.outline import Entry
from pymeasure_sdsh.campaigns.plan import Plan
from pymeasure_sdsh.campaigns.restoring import Restorer
from pymeasure_sdsh.campaigns.roster import Roster
from pymeasure_sdsh.campaigns.schedule import Schedule
from pymeasure_sdsh.campaigns.setpoints import LimitError
from pymeasure_sdsh.errors import Aborted, AnalysisError, InputError, InstrumentError
from pymeasure_sdsh.failures import code_of, describe
from pymeasure_sdsh.instruments.link import pause
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.procedures import run
from pymeasure_sdsh.procedures.codes import Code as ProcedureCode
from pymeasure_sdsh.procedures.disk import DiskFull
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.results import load_result
from pymeasure_sdsh.results.files import Truth

_LONGEST_WAIT = 600.0
"""In seconds: the wait between attempts doubles up to this, so that the end of an outage is noticed."""
_CAUSES_KEPT = 10
"""Of a run's failed attempts, so that its journal line stays short."""


@dataclass(frozen=True, kw_only=True)
class Workplace:
    """What all runs of a campaign share."""

    plan: Plan
    folder: Folder
    roster: Roster
    schedule: Schedule
    restorer: Restorer
    bench_file: Path
    truth: Truth | None
    log: Callable[[str], None]
    ask: Callable[[str], None] | None


class Run:
    def __init__(self, workplace: Workplace, number: int, progress: Progress = silent) -> None:
        self._at, self._number, self._progress = workplace, number, progress
        self._point, self._stem = workplace.roster.point(number), workplace.folder.stem(number)
        self._entry: Entry = workplace.folder.entry(number) or {}

    @cached_property
    def records(self) -> list[Path]:
        return self._at.plan.procedure(self._point, self._at.bench_file).record_paths(self._stem)

    def perform(self) -> Entry:
        """Bring the run to its end, and return its entry. Only a failure that must stop the campaign is raised."""
        previous = self._entry
        entry: Entry = {"run": self._number, "repeat": self._at.roster.place(self._number).repeat}
        entry |= {"settings": self._at.plan.cells(self._point), "warnings": []}
        entry |= {"due_s": self._at.schedule.due, "attempts": 0, "retried": []}
        entry |= {
            key: previous[key] for key in ("started", "elapsed_s", "due_s", "attempts", "retried") if key in previous
        }
        self._entry = entry
        try:
            result = self._stored_result(previous.get("status") == FAILED) or self._measure()
        except BaseException as error:
            stops = _stops_the_campaign(error)
            if "started" in entry or not stops:
                self._note_unfinished(ABORTED if stops else FAILED, cause_of(error), code_of(error))
            if stops:
                raise
            return entry
        for key in ("error", "error_code"):
            entry.pop(key, None)
        entry |= digest(result) | {"status": FINISHED, "result": f"{self._stem.name}.csv"}
        set_warnings(entry, [*result.warnings, *entry["warnings"]])
        # The journal says that the records are to go before they do, so that a later start can finish the deleting.
        kept = previous.get("status") == FINISHED and not retention.is_pending(previous)
        entry["records"] = self._stored() if kept or retention.keeps(self._at.plan.file.keep_records, entry) else []
        self._append()
        self.settle_records()
        return entry

    def settle_records(self) -> None:
        """Delete a finished run's records, if they were meant to go. One that stays is a warning of the run."""
        entry = self._entry
        if not retention.is_pending(entry) or not (entry["records"] or Path(f"{self._stem}.h5").exists()):
            return
        if retention.settle(self._at.plan.file.keep_records, entry, self.records):
            self._append()

    def _stored_result(self, failed_before: bool) -> Result | None:
        """What an earlier process left of this run: its result, or records that need only their analysis."""
        try:
            return load_result(f"{self._stem}.json")
        except InputError:
            if not self._is_recorded():
                return None
        try:
            return self._run_procedure()
        except AnalysisError:
            if not failed_before:
                raise
        except InputError as error:
            self._at.log(f"Run {self._number} is taken again: {cause_of(error)}")
        self._at.folder.set_aside(self.records)  # the laser may have been off, and be on now
        return None

    def _measure(self) -> Result:
        entry, file = self._entry, self._at.plan.file
        for attempt in itertools.count():
            try:
                if not self._is_recorded():
                    entry["attempts"] += 1
                    self._at.restorer.apply(self._at.plan.targets(self._point), self._wait)
                    if not self._stored():
                        self._stamp()
                    self._note_unfinished(ABORTED, "The process ended during this run.", Code.INTERRUPTED)
                return self._run_procedure()
            except Exception as error:
                if attempt == file.retries or not self._is_worth_retrying(error):
                    raise
                cause = cause_of(error)
                entry["retried"] = [*entry["retried"], cause][-_CAUSES_KEPT:]
                if self._is_recorded():
                    warning = Notice(f"The bench was not released as it should be: {cause}", Code.BENCH_NOT_RELEASED)
                    set_warnings(entry, [*entry["warnings"], warning])
                self._at.log(f"Run {self._number}: {cause} Trying again, {attempt + 1} of {file.retries}.")
            self._wait("Waiting to retry", min(file.retry_wait * 2**attempt, max(file.retry_wait, _LONGEST_WAIT)))
        raise AssertionError

    def _is_worth_retrying(self, error: Exception) -> bool:
        """Bad input and a record without a spectrum stay so. Once all is recorded, only the bench can do better."""
        if _stops_the_campaign(error) or isinstance(error, InputError | AnalysisError):
            return False
        return isinstance(error, InstrumentError) or not self._is_recorded()

    def _run_procedure(self) -> Result:
        at = self._at
        procedure = at.plan.procedure(self._point, at.bench_file)
        procedure.context = replace(
            procedure.context,
            truth=at.truth,
            ask=at.ask,
            resume=True,
            reserve=at.plan.file.min_free_space,
            on_open=at.restorer.opened,
            on_release=at.restorer.released,
        )
        return run(procedure, self._stem, overwrite=True, progress=self._progress)

    def _stored(self) -> list[str]:
        return [path.name for path in self.records if path.exists()]

    def _is_recorded(self) -> bool:
        return all(path.exists() for path in self.records)

    def _stamp(self) -> None:
        started = now()
        elapsed = datetime.fromisoformat(started) - datetime.fromisoformat(self._at.folder.created)
        self._entry |= {"started": started, "elapsed_s": elapsed.total_seconds()}

    def _note_unfinished(self, status: str, error: str, code: str) -> None:
        self._entry |= {"status": status, "error": error, "error_code": code, "records": self._stored()}
        self._append()

    def _append(self) -> None:
        if "started" not in self._entry:
            self._stamp()
        self._entry |= {"clock_s": self._at.schedule.clock(), "written": now()}
        self._at.folder.append(self._entry)

    def _wait(self, stage: str, seconds: float) -> None:
        pause(seconds, lambda: self._progress(stage, 0.0))


def cause_of(error: BaseException) -> str:
    """A failure in words, less the note on where the records are, for which the index has a column."""
    return describe(error, without=[ProcedureCode.RECORD_KEPT])


def _stops_the_campaign(error: BaseException) -> bool:
    if error.__cause__ is not None and _stops_the_campaign(error.__cause__):
        return True  # such as Ctrl-C, after which the bench could not be released
    full = isinstance(error, DiskFull) or getattr(error, "errno", None) == errno.ENOSPC
    return full or isinstance(error, Aborted | LimitError) or not isinstance(error, Exception)
