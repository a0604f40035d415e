"""A campaign's folder: its lock, the plan that it belongs to, and the journal of its runs.

The journal is the one record of what has happened, and the index and the report are made from it. A line is appended
before a run touches the bench and another when it ends, and a run's last line counts.
"""

import itertools
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pymeasure_sdsh.campaigns.codes import Code
from pymeasure_sdsh.campaigns.outline import Entry, Outline
from pymeasure_sdsh.errors import InputError, check_format_version
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.records import open_record
from pymeasure_sdsh.storage import PARTIAL, atomic, check_length, check_writable, delete, partials_of, rename
from pymeasure_sdsh.version import __version__

FORMAT = "pymeasure-sdsh campaign"
FORMAT_VERSION = 2
"""Version 1 says that a run's number tells its point. A folder has it until its plan's points change."""
MANIFEST, JOURNAL, INDEX, REPORT, LOCK = "campaign.json", "journal.jsonl", "index.csv", "report.html", "campaign.lock"
FOUND, SET_ASIDE = "as-found.json", "failed"
FINISHED, FAILED, ABORTED = "finished", "failed", "aborted"

_RUN_FILE = re.compile(r"run-(\d+)\.")
_LONGEST_NAME = f"{SET_ASIDE}/run-1000000.1000-10.h5"


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class Folder:
    """Only the journal's offsets stay in memory. Open it with `locked` to write to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest: dict[str, Any] = {}
        self.statuses: dict[int, str] = {}
        self.runs_with_files: set[int] = set()
        """Those that had a record or a result when the folder was read."""
        self.last: Entry | None = None
        self.created = now()
        self.found: dict[str, Any] = {}
        """What instruments were set to before the campaign changed them, for as long as they are not put back."""
        self.warnings: dict[str, Notice] = {}
        """For each file that should be gone and is not."""
        self._offsets: dict[int, int] = {}
        self._end = 0

    @property
    def plan(self) -> dict[str, Any] | None:
        """The keys of the plan that the folder last ran."""
        return self.manifest.get("plan")

    @property
    def renumbered(self) -> bool:
        return self.manifest.get("format_version", 1) > 1

    def stem(self, run: int) -> Path:
        return self.path / f"run-{run:04d}"

    def count(self, status: str) -> int:
        return sum(each == status for each in self.statuses.values())

    def unfinished(self) -> list[int]:
        return [run for run, status in self.statuses.items() if status != FINISHED]

    def has_begun(self) -> bool:
        return bool(self.statuses or self.found or self.runs_with_files)

    def read(self) -> None:
        """Refuse a folder that belongs to something else, and read its journal. This writes nothing."""
        if file := next((path for path in (self.path, *self.path.parents) if path.is_file()), None):
            raise _refusal(f"{file} is a file, so a campaign cannot go into it.", Code.FOLDER_TAKEN)
        if not (self.path / MANIFEST).exists():
            ours = [*self.path.glob("run-[0-9]*"), *(self.path / name for name in (JOURNAL, INDEX, REPORT))]
            if taken := next((path for path in ours if path.exists()), None):
                raise _refusal(f"{taken} exists, with no {MANIFEST} beside it.", Code.FOLDER_TAKEN)
            return
        self.manifest, self.found = self._read_manifest(), self._read_found()
        self._read_journal()
        names = (path.name for path in self.path.glob("run-*") if path.suffix != PARTIAL)
        self.runs_with_files = {int(match[1]) for name in names if (match := _RUN_FILE.match(name))}
        if self.has_begun():
            self.created = self.manifest["created"]

    def check_length(self) -> None:
        """Refuse a folder whose path leaves no room for the names of its files."""
        check_length(self.path / _LONGEST_NAME)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Lock the folder and read it. The system drops the lock when the process dies, so none is ever stale."""
        from filelock import FileLock, Timeout  # `sdsh analyze` reads folders, and must start quickly

        if not (self.path / MANIFEST).exists():
            self.read()
        self.check_length()
        check_writable(self.path)  # on Windows it would look like a lock that is taken
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / LOCK)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.path} is in use by another process. Stop that campaign, or choose another folder (--out).",
                code=Code.FOLDER_IN_USE,
            ) from None
        try:
            self.read()
            yield
        finally:
            lock.release()

    def adopt(self, outline: Outline, renumbered: bool) -> None:
        """Make a plan the folder's own, and keep the one under which earlier runs were taken."""
        version, earlier = FORMAT_VERSION if renumbered else 1, self.manifest.get("earlier_plans", [])
        if self.has_begun():
            if self.plan == outline.plan and self.manifest["format_version"] == version:
                return
            earlier = [*earlier, {"until": now(), "plan": self.plan}]
        self.manifest = {
            "format": FORMAT,
            "format_version": version,
            "software_version": __version__,
            "created": self.created,
            "plan": outline.plan,
            "earlier_plans": earlier,
            "columns": [asdict(column) for column in outline.columns],
        }
        self._write(MANIFEST, self.manifest)

    def clear_partials(self) -> None:
        """Delete the temporary files that writers have left. A record among them that is whole is set aside."""
        partials = list(self.path.glob(f"run-*{PARTIAL}"))
        partials += [each for name in (MANIFEST, FOUND, INDEX, REPORT) for each in partials_of(self.path / name)]
        for partial in partials:
            self.warnings.pop(partial.name, None)
            name, is_record, _ = partial.name.partition(".h5.")
            try:
                if is_record and _is_whole_record(partial):
                    self._set_aside(partial, name)
                else:
                    delete(partial)
            except OSError as error:
                text = f"The temporary file {partial.name} could not be removed ({error.strerror})."
                self.warnings[partial.name] = Notice(f"{text} The same command tries again.", Code.FILE_LEFT_BEHIND)

    def append(self, entry: Entry) -> None:
        line = json.dumps(entry, allow_nan=False, separators=(",", ":")).encode() + b"\n"
        with (self.path / JOURNAL).open("ab") as file:
            file.truncate(self._end)  # a power cut or a full disk may have left half a line
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        self._note(entry, len(line))

    def entry(self, run: int) -> Entry | None:
        if run not in self._offsets:
            return None
        with (self.path / JOURNAL).open("rb") as file:
            file.seek(self._offsets[run])
            return json.loads(file.readline())

    def entries(self) -> Iterator[Entry]:
        """Each run's last line, in the order of the runs."""
        if self._offsets:
            with (self.path / JOURNAL).open("rb") as file:
                for run in sorted(self._offsets):
                    file.seek(self._offsets[run])
                    yield json.loads(file.readline())

    def pass_over(self, runs: Iterable[int]) -> None:
        """Leave these runs out from now on. Their lines stay in the journal, and their files in the folder."""
        for run in runs:
            del self.statuses[run], self._offsets[run]

    def keep_found(self, part: str, value: Mapping[str, Any]) -> None:
        """Store one part of `found`, before the instruments that it concerns are changed."""
        if (found := self.found | {part: value}) != self._read_found():
            self._write(FOUND, found)
        self.found = found
        self.warnings.pop(FOUND, None)

    def forget_found(self, part: str) -> None:
        """That part has been put back. A file that cannot be changed to say so is a warning, and ends nothing."""
        self.found = {name: value for name, value in self.found.items() if name != part}
        self.warnings.pop(FOUND, None)
        try:
            if not self.found:
                delete(self.path / FOUND)
            elif self.found != self._read_found():
                self._write(FOUND, self.found)
        except OSError as error:
            self.warnings[FOUND] = Notice(
                f"{FOUND} could not be removed ({error.strerror}). Delete it once the campaign has ended, or the next "
                "start in this folder sets the instruments to the old values in it.",
                Code.FILE_LEFT_BEHIND,
            )

    def set_aside(self, records: Iterable[Path]) -> None:
        """Keep records that gave no result, out of the way of new ones."""
        for path in records:
            self._set_aside(path, path.stem)

    def _set_aside(self, record: Path, stem: str) -> None:
        folder = self.path / SET_ASIDE
        folder.mkdir(exist_ok=True)
        names = (folder / f"{stem}-{number}.h5" for number in itertools.count(1))
        rename(record, next(name for name in names if not name.exists()))

    def _write(self, name: str, document: Mapping[str, Any]) -> None:
        with atomic(self.path / name) as partial:
            partial.write_text(json.dumps(document, indent=2) + "\n", "utf-8")

    def _note(self, entry: Entry, length: int) -> None:
        self.statuses[entry["run"]], self._offsets[entry["run"]] = entry["status"], self._end
        self._end += length
        self.last = entry

    def _read_manifest(self) -> dict[str, Any]:
        path = self.path / MANIFEST
        manifest = _read_json(path) or {}
        if manifest.get("format") != FORMAT or "created" not in manifest or not isinstance(manifest.get("plan"), dict):
            raise _refusal(f"{path} is damaged, or is not a campaign's.", Code.FOLDER_DAMAGED)
        check_format_version(manifest.get("format_version"), FORMAT_VERSION, str(path))
        return manifest

    def _read_found(self) -> dict[str, Any]:
        if not (path := self.path / FOUND).exists():
            return {}
        if (found := _read_json(path)) is None:
            raise InputError(
                f"{path} is damaged. Set the instruments as they are to be left, and delete it.",
                code=Code.FOLDER_DAMAGED,
            )
        return found

    def _read_journal(self) -> None:
        self.statuses, self._offsets, self._end, self.last = {}, {}, 0, None
        if not (path := self.path / JOURNAL).exists():
            return
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not line.endswith(b"\n"):
                    break
                try:
                    self._note(json.loads(line), len(line))
                except (ValueError, KeyError, TypeError):
                    if file.read(1):  # only the last line can have been cut off
                        raise InputError(
                            f"{path} is damaged in line {number}. Delete that line, and start again.",
                            code=Code.FOLDER_DAMAGED,
                        ) from None


def _read_json(path: Path) -> dict[str, Any] | None:
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) else None


def _is_whole_record(path: Path) -> bool:
    """The bench's description is the last thing that is written into a record."""
    try:
        with open_record(path) as record:
            return "bench" in record.metadata
    except InputError:
        return False


def _refusal(cause: str, code: Code) -> InputError:
    return InputError(f"{cause} Choose another folder (--out).", code=code)
