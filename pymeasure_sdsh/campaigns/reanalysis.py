"""The index and the report of a campaign whose records have been analysed again, into another folder."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path

from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.campaigns import index
from pymeasure_sdsh.campaigns.batch import Job, run_number
from pymeasure_sdsh.campaigns.codes import Code
from pymeasure_sdsh.campaigns.digest import digest, set_warnings
from pymeasure_sdsh.campaigns.folder import FAILED, FINISHED, INDEX, MANIFEST, REPORT, Folder
from pymeasure_sdsh.campaigns.outline import FIGURE_SWITCHES, Column, Entry, Outline, Overview, rounded
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.results import load_result

_ANALYSIS_SETTINGS = {field.name for field in fields(Settings)} - {"sample_rate"} | set(FIGURE_SWITCHES)
"""The plan's values of these no longer hold. Its sample rate is the scope's, and does."""
_FROM_THE_RUN = ("run", "repeat", "started", "elapsed_s", "settings", "attempts")
_MARKS = {INDEX: ",".join(index.FIRST).encode(), REPORT: b"default-src 'none'; img-src data:"}
"""What each of the two files has near its start, if we wrote it."""


class Reanalysis:
    """The campaigns in and below `folders`. Make it before the jobs run, since it refuses what it cannot write."""

    def __init__(self, folders: Iterable[Path], jobs: Iterable[Job]) -> None:
        named = set(folders)
        self._jobs: dict[tuple[Path, Path], dict[int, Job]] = defaultdict(dict)
        for job in jobs:
            source, run = job.records[0].parent, run_number(job.records[0])
            if run and named.intersection(job.records[0].parents) and (source / MANIFEST).is_file():
                self._jobs[source, job.stem.parent][run] = job
        for _, out in self._jobs:
            _check_replaceable(out)

    def write(self, errors: Mapping[Path, str]) -> list[Path]:
        """Describe the results that are now there, and return the files. `errors` has each failed job's, by stem."""
        written = []
        for (source, out), jobs in self._jobs.items():
            from pymeasure_sdsh.campaigns import report  # it needs matplotlib

            folder = Folder(source)
            folder.read()
            runs = {entry["run"]: entry for entry in folder.entries()}
            entries = [_entry(runs[run], jobs[run], errors) for run in sorted(jobs) if run in runs]
            if not entries:
                continue
            state = f"Analysed again from {source.resolve().name}"
            if without := len(runs) - len(entries):
                state += f", less the {without} of its {len(runs)} runs whose records are not there"
            outline = _outline(folder, list(runs.values()))
            overview = Overview(out, outline, folder.created, [entry["run"] for entry in entries], entries.__iter__)
            out.mkdir(parents=True, exist_ok=True)
            index.write(overview)
            report.write(overview, state, False)
            written += [out / INDEX, out / REPORT]
        return written


def _check_replaceable(out: Path) -> None:
    for name, mark in _MARKS.items():
        if (path := out / name).exists():
            with path.open("rb") as file:
                if mark not in file.read(1024):
                    raise InputError(
                        f"{path} exists and is not a campaign's, so it stays. Choose another folder (`out`).",
                        code=Code.FOLDER_TAKEN,
                    )


def _entry(run: Entry, job: Job, errors: Mapping[Path, str]) -> Entry:
    entry: Entry = {key: run[key] for key in _FROM_THE_RUN} | {"retried": [], "warnings": []}
    entry["records"] = [str(path) for path in job.records]
    entry["settings"] = run["settings"] | {"method": None}
    try:
        result = load_result(f"{job.stem}.json")
    except InputError as error:
        return entry | {"status": FAILED, "error": errors.get(job.stem, str(error))}
    entry["settings"]["method"] = result.settings.method
    set_warnings(entry, result.warnings)
    return entry | digest(result) | {"status": FINISHED, "result": f"{job.stem.name}.csv"}


def _outline(folder: Folder, entries: list[Entry]) -> Outline:
    """The campaign's own, in which the method that was really used stands for the plan's analysis settings."""
    from pymeasure_sdsh.campaigns.sweeps import flatten  # it needs pydantic

    plan = folder.plan or {}
    fixed, swept = (dict(flatten(plan.get(table, {}))) for table in ("parameters", "sweep"))
    if "columns" in folder.manifest:
        columns = [Column(**column) for column in folder.manifest["columns"]]
    else:  # an entry has the fixed settings and then the swept ones, each in the plan's order
        headings = dict(zip([*fixed, *swept], entries[0]["settings"], strict=False))
        columns = [_column_of(name, headings[name], entries if name in swept else []) for name in swept | fixed]
    kept = [column for column in columns if column.name not in _ANALYSIS_SETTINGS]
    shown = {
        table: {name: value for name, value in values.items() if name not in _ANALYSIS_SETTINGS}
        for table, values in (("parameters", fixed), ("sweep", swept))
    }
    title = plan.get("title") or folder.path.resolve().name
    return Outline(title, bool(plan.get("simulate")), plan | shown, [*kept, Column("method", "method")])


def _column_of(name: str, heading: str, entries: list[Entry]) -> Column:
    """A column that the folder does not describe. Only its heading tells its unit, so that names a swept one."""
    column = Column(name, heading)
    if name in _ANALYSIS_SETTINGS or not entries:
        return column
    cells = dict.fromkeys(rounded(column.cell(entry)) for entry in entries)
    return replace(column, name=heading, swept=[(cell, str(cell)) for cell in cells])
