"""A campaign's folder: its lock, the plan that it belongs to, and the journal of its runs.

The journal is the one record of what has happened, and the index and the report are made from it. A line is appended
before a run touches the bench and another when it ends, and a run's last line counts.
"""

import itertools
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeAlias

from filelock import FileLock, Timeout

from pymeasure_sdsh.errors import InputError, check_format_version
from pymeasure_sdsh.storage import PARTIAL, atomic, check_writable
from pymeasure_sdsh.version import __version__

FORMAT = "pymeasure-sdsh campaign"
FORMAT_VERSION = 1
MANIFEST, JOURNAL, INDEX, REPORT, LOCK = "campaign.json", "journal.jsonl", "index.csv", "report.html", "campaign.lock"
FOUND = "as-found.json"
FINISHED, FAILED, ABORTED = "finished", "failed", "aborted"

Entry: TypeAlias = dict[str, Any]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class Folder:
    """Only the journal's offsets stay in memory. Open it with `locked` to write to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.statuses: dict[int, str] = {}
        self.last: Entry | None = None
        self.created = now()
        self._offsets: dict[int, int] = {}
        self._end = 0

    def stem(self, run: int) -> Path:
        return self.path / f"run-{run:04d}"

    def count(self, status: str) -> int:
        return sum(each == status for each in self.statuses.values())

    def unfinished(self) -> list[int]:
        return [run for run in range(1, max(self.statuses, default=0) + 1) if self.statuses.get(run) != FINISHED]

    def read(self, plan: Mapping[str, Any]) -> None:
        """Refuse a folder that belongs to something else, and read its journal. This writes nothing."""
        if file := next((path for path in (self.path, *self.path.parents) if path.is_file()), None):
            raise InputError(f"{file} is a file, so a campaign cannot go into it. Choose another folder (--out).")
        if not (self.path / MANIFEST).exists():
            ours = [*self.path.glob("run-[0-9]*"), *(self.path / name for name in (JOURNAL, INDEX, REPORT))]
            if taken := next((path for path in ours if path.exists()), None):
                raise InputError(f"{taken} exists, with no {MANIFEST} beside it. Choose another folder (--out).")
            return
        manifest = self._manifest()
        if not (self.path / JOURNAL).exists() and not any(self.path.glob("run-[0-9]*")) and not self.found():
            return  # no run has begun, so the plan may still be corrected
        if changes := list(_changes(manifest.get("plan"), plan)):
            raise InputError(
                f"{self.path} holds a campaign with another plan: {'; '.join(changes[:5])}. "
                "Put the plan back to resume it, or choose another folder (--out)."
            )
        self.created = manifest["created"]
        self._read_journal()

    @contextmanager
    def locked(self, plan: Mapping[str, Any]) -> Iterator[None]:
        """The system drops the lock when the process dies, so none is ever stale."""
        if not (self.path / MANIFEST).exists():
            self.read(plan)
        check_writable(self.path)  # on Windows it would look like a lock that is taken
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / LOCK)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.path} is in use by another process. Stop that campaign, or choose another folder (--out)."
            ) from None
        try:
            self.read(plan)
            for pattern in ("run-[0-9]", MANIFEST, FOUND, INDEX, REPORT):
                for partial in self.path.glob(f"{pattern}*{PARTIAL}"):
                    partial.unlink()
            if not self.statuses:
                head = {"format": FORMAT, "format_version": FORMAT_VERSION, "software_version": __version__}
                self._write(MANIFEST, head | {"created": self.created, "plan": plan})
            yield
        finally:
            lock.release()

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

    def found(self) -> dict[str, Any]:
        """What instruments were set to before the campaign changed them, for as long as they are not put back."""
        path = self.path / FOUND
        return json.loads(path.read_bytes()) if path.exists() else {}

    def keep_found(self, part: str, value: Any) -> None:
        """None forgets that part."""
        before = self.found()
        found = {name: each for name, each in (before | {part: value}).items() if each}
        if not found:
            (self.path / FOUND).unlink(missing_ok=True)
        elif found != before:
            self._write(FOUND, found)

    def set_aside(self, records: list[Path]) -> None:
        """Keep records that gave no result, out of the way of new ones."""
        folder = self.path / "failed"
        folder.mkdir(exist_ok=True)
        for path in records:
            names = (folder / f"{path.stem}-{number}{path.suffix}" for number in itertools.count(1))
            path.rename(next(name for name in names if not name.exists()))

    def _write(self, name: str, document: Mapping[str, Any]) -> None:
        with atomic(self.path / name) as partial:
            partial.write_text(json.dumps(document, indent=2) + "\n", "utf-8")

    def _note(self, entry: Entry, length: int) -> None:
        self.statuses[entry["run"]], self._offsets[entry["run"]] = entry["status"], self._end
        self._end += length
        self.last = entry

    def _manifest(self) -> dict[str, Any]:
        path = self.path / MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
        except (ValueError, RecursionError):
            manifest = None
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT or "created" not in manifest:
            raise InputError(f"{path} is damaged, or is not a campaign's. Choose another folder (--out).")
        check_format_version(manifest.get("format_version"), FORMAT_VERSION, str(path))
        return manifest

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
                            f"{path} is damaged in line {number}. Delete that line: the run's files are then taken up."
                        ) from None


def _changes(old: Any, new: Any, key: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _changes(old.get(name), new.get(name), f"{key}.{name}" if key else name)
        if key == "sweep" and old == new and list(old) != list(new):
            yield "the sweeps are in another order"
    elif old != new:
        was, now = ("absent" if value is None else f"{value!r:.80}" for value in (old, new))
        yield f"{key or 'the plan'} was {was} and is now {now}"
