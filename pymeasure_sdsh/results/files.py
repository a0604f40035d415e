"""Saving and loading a result's files together. The JSON comes last, so a result without it is not whole."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.results import document, table
from pymeasure_sdsh.results.codes import Code
from pymeasure_sdsh.results.header import Header
from pymeasure_sdsh.storage import atomic_group, check_length, partials_of

Truth: TypeAlias = Callable[[Any], Any]
"""A known S_φ in rad²/Hz, as a function of offsets that are given as a quantity."""

CSV, JSON, FIGURE, DIAGNOSTICS = ".csv", ".json", ".png", ".diagnostics.png"
_LAST_RECORD = ".1000.h5"
"""The longest ending of a record that is measured beside a result."""
_HEAD = 1024
"""The bytes within which each of our files says what it is."""
_LONGEST_NAME = 200
"""In bytes, which file systems count. It leaves room for a suffix and a temporary ending."""
_BAD_NAME = re.compile(r'[<>:"/\\|?*\x00-\x1f]|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)|[. ]$|^$', re.IGNORECASE)


def save_result(
    result: Result,
    stem: str | PathLike[str],
    *,
    overwrite: bool = False,
    plot: bool = True,
    diagnostics: bool = False,
    truth: Truth | None = None,
) -> tuple[Path, ...]:
    """Write `STEM.csv`, `STEM.json`, the figure `STEM.png` and, if asked, `STEM.diagnostics.png`; return their paths.

    An existing result is replaced only under `overwrite`, and only once all of the new one is on the disk. A record
    is never replaced. `truth` is drawn in the figure.
    """
    files = ResultFiles(Path(stem), plot=plot, diagnostics=diagnostics)
    files.check([*map(Path, result.records), *result.settings.files().values()], overwrite)
    return files.write(result, Header.of(result), table.columns(result.spectrum), truth=truth)


def load_result(path: str | PathLike[str]) -> Result:
    """Read a stored result, given its `.csv` or its `.json`."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    if path.suffix.lower() not in (CSV, JSON):
        raise InputError(
            f"{path} is not a result. Give a result's .csv or .json; a record is analysed instead.",
            code=Code.NOT_A_RESULT,
        )
    rows, summary = beside(path, CSV), beside(path, JSON)
    for needed in (rows, summary):
        if not needed.is_file():
            raise InputError(
                f"{path} has no {needed.name} beside it. Its run did not finish, it was copied alone, "
                "or it is a record and not a result.",
                code=Code.RESULT_INCOMPLETE,
            )
    try:
        return document.read(summary, rows)
    except InputError:
        # A process that was killed while it replaced a result has left the new CSV, and the new JSON without its name.
        for partial in partials_of(summary):
            with suppress(InputError):
                return document.read(partial, rows)
        raise


def beside(path: Path, suffix: str) -> Path:
    """A result's file with this `suffix`, given one of them, whose own suffix may be in any case."""
    return path if path.suffix.lower() == suffix else path.with_suffix(suffix)


def check_name(name: str, what: str) -> str:
    """Refuse a name that is not one file's name on every system."""
    if _BAD_NAME.search(name) or len(name.encode(errors="replace")) > _LONGEST_NAME:
        raise InputError(
            f"{what}: {name!r} cannot name a file. Use letters, digits, spaces, '-' and '_', at most {_LONGEST_NAME} "
            "bytes of them, and no folder.",
            code=Code.BAD_NAME,
        )
    return name


class ResultFiles:
    """The files of one result. Without `csv`, PyMeasure's Worker writes that one."""

    def __init__(self, stem: Path, *, plot: bool, diagnostics: bool, csv: bool = True) -> None:
        self.stem = stem
        wanted = {CSV: csv, FIGURE: plot, DIAGNOSTICS: diagnostics, JSON: True}
        self._suffixes = [suffix for suffix, wish in wanted.items() if wish]

    def path(self, suffix: str) -> Path:
        return Path(f"{self.stem}{suffix}")  # `with_suffix` would cut a stem such as 1550.12nm

    def check(self, inputs: Iterable[Path], overwrite: bool) -> None:
        """Refuse, before any work is done, what `write` must not replace."""
        for suffix in (*self._suffixes, _LAST_RECORD):
            check_length(self.path(suffix))
        existing = [path for path in map(self.path, self._suffixes) if path.exists()]
        inputs = [path for path in inputs if path.exists()]
        for path in existing:
            if any(path.samefile(other) for other in inputs):
                raise _taken(f"{path} is an input, and an input is never replaced.")
            # A scope's own export or screenshot often shares the record's stem.
            if path.is_dir() or (not is_ours(path) and path.stat().st_size > _HEAD):
                raise _taken(f"{path} exists and is not a result, so it stays.")
        if existing and not overwrite:
            raise InputError(
                f"{existing[0]} exists. Replace it with `overwrite=True`, or choose another folder (`out`).",
                code=Code.RESULT_EXISTS,
            )
        if file := next((folder for folder in self.stem.parents if folder.is_file()), None):
            raise _taken(f"{file} is a file, so results cannot go into it.")

    def write(
        self,
        result: Result,
        header: Header,
        rows: dict[str, list[float]],
        *,
        truth: Truth | None,
        before_renaming: Callable[[], None] = lambda: None,
        tick: Callable[[], None] = lambda: None,
    ) -> tuple[Path, ...]:
        """Write all files under temporary names, then rename them: the CSV first and the JSON last.

        `tick` is called while a figure is drawn. Either callback may raise. After any failure the files are as before.
        """
        self.stem.parent.mkdir(parents=True, exist_ok=True)
        paths = tuple(map(self.path, self._suffixes))
        unwanted = [self.path(suffix) for suffix in (FIGURE, DIAGNOSTICS) if suffix not in self._suffixes]
        stale = [path for path in unwanted if path.is_file() and is_ours(path)]  # they show the result that is replaced
        with atomic_group(paths, obsolete=stale) as partials:
            for suffix in reversed(self._suffixes):
                partial = partials[self.path(suffix)]
                if suffix == JSON:
                    document.write(partial, result, header)
                elif suffix == CSV:
                    table.write(partial, header, rows)
                else:
                    from pymeasure_sdsh.results import figures

                    figures.save(partial, result, self.stem.name, truth, diagnostics=suffix == DIAGNOSTICS, tick=tick)
            before_renaming()
        return paths


def _taken(fault: str) -> InputError:
    return InputError(f"{fault} Choose another folder (`out`).", code=Code.NAME_TAKEN)


def is_ours(path: Path) -> bool:
    """Whether a file is a result's CSV, JSON or figure, and may therefore be replaced."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    return head.startswith(b"#Procedure: <") or document.FORMAT.encode() in head
