"""The files behind the window's runs: a name for a new one, opening a stored one, and finding its records."""

import json
import logging
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import takewhile
from pathlib import Path, PureWindowsPath

from pymeasure.experiment import FloatParameter, Results
from pymeasure.experiment.results import replace_placeholders

from pymeasure_sdsh.campaigns.folder import INDEX, MANIFEST
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.procedures import AnalyzeProcedure, MeasureProcedure, MultiDelayProcedure
from pymeasure_sdsh.procedures.analyze import stem_of
from pymeasure_sdsh.procedures.base import SpectrumProcedure
from pymeasure_sdsh.results import load_result
from pymeasure_sdsh.results.files import CSV, DIAGNOSTICS, FIGURE, JSON, beside, check_name, is_ours
from pymeasure_sdsh.storage import delete


def new_results(procedure: SpectrumProcedure, directory: str, pattern: str, listed: Iterable[str]) -> Results:
    """`NAME_1.csv` and so on. PyMeasure looks only for the CSV, and would take the name of a failed run's record."""
    if not directory.strip():
        raise InputError("Directory: choose the folder for the files.")
    try:
        name = replace_placeholders(pattern, procedure, time_format="%H%M%S")
    except (KeyError, ValueError, IndexError, TypeError) as error:
        raise InputError(f"Filename: {error.args[0]}") from error
    name = name.strip() or next(map(stem_of, procedure.inputs()), "DATA")
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "-", name)
    folder = Path(directory.strip()).expanduser().absolute()
    folder.mkdir(parents=True, exist_ok=True)
    numbered = re.compile(rf"{re.escape(name)}_(\d+)\.", re.IGNORECASE)
    paths = (*folder.iterdir(), *(path for path in map(Path, listed) if path.parent == folder))
    taken = {int(match[1]) for path in paths if (match := numbered.match(path.name))}
    number = max(taken, default=0) + 1
    return Results(procedure, str(folder / f"{check_name(f'{name}_{number}', 'Filename')}{CSV}"))


def expand(path: Path) -> list[Path]:
    """A folder, or a campaign's index, stands for the results in it."""
    if path.name in (INDEX, MANIFEST) and path.with_name(MANIFEST).is_file():
        path = path.parent
    if not path.is_dir():
        return [path]
    found = sorted(each for each in path.glob(f"*{JSON}") if each.with_suffix(CSV).is_file())
    if not found:
        raise InputError(f"{path} holds no result. To analyse records, open the files themselves.")
    return found


def open_results(path: Path, classes: Iterable[type[SpectrumProcedure]]) -> Results:
    """A stored result with the Procedure that made it, or ours that is nearest. Nothing that it names is imported."""
    result = load_result(path)
    rows, summary = beside(path, CSV), beside(path, JSON)
    with rows.open(encoding="utf-8-sig", errors="replace") as file:
        header = "".join(takewhile(lambda line: line.startswith("#"), file)).removesuffix("\n")
    try:
        document = json.loads(summary.read_bytes())
        values, name = document["parameters"], document["procedure"].rpartition(".")[2]
        marks = {"delay_lines": MultiDelayProcedure, "bench_file": MeasureProcedure}
        nearest = next((kind for key, kind in marks.items() if key in values), AnalyzeProcedure)
        procedure = _parse_header(header, next((kind for kind in classes if kind.__name__ == name), nearest))
        floats = [key for key, item in procedure.parameter_objects().items() if isinstance(item, FloatParameter)]
        procedure.set_parameters({key: values[key] for key in floats if key in values})  # the header keeps six digits
        results = Results(procedure, str(rows))
    except Exception as error:  # PyMeasure raises bare ones
        raise InputError(f"{rows}: its parameters cannot be read ({error}). Analyse its record again.") from error
    known = procedure.parameter_objects()
    procedure.conditions = {key: str(value) for key, value in values.items() if key not in known}  # a campaign's, say
    procedure.result = result
    return results


def _parse_header(header: str, procedure_class: type[SpectrumProcedure]) -> SpectrumProcedure:
    """An older file lacks the newer parameters. Their defaults are right for it, so PyMeasure need not log each."""
    log = logging.getLogger(Results.__module__)
    disabled, log.disabled = log.disabled, True
    try:
        return Results.parse_header(header, procedure_class)
    finally:
        log.disabled = disabled


def records_of(results: Results) -> list[Path]:
    """The records that a run read or stored, even if its folder has moved, or came from another system."""
    procedure, rows = results.procedure, Path(results.data_filename)
    if procedure.result is None:
        stated = [str(path) for path in procedure.inputs() or procedure.files]
    else:
        stated = list(procedure.result.records)
    if not stated:
        raise InputError(f"{rows.stem} has no stored record to analyse.")
    found = []
    for path in stated:
        places = [Path(path), rows.with_name(PureWindowsPath(path).name or "?")]
        if isinstance(procedure, MeasureProcedure):
            places.reverse()  # its record lies beside it, and the old place may hold a newer one of that name
        if not (place := next((place for place in places if place.is_file()), None)):
            raise InputError(f"The record {path} is gone, and is not beside {rows.name}. Open it where it is now.")
        found.append(place.absolute())
    return list(dict.fromkeys(found))


def discard_if_empty(results: Results) -> None:
    """PyMeasure writes the CSV's header on queueing. Left without rows, it would later load as a finished run."""
    path = Path(results.data_filename)
    if results.procedure.result is None:
        with suppress(OSError):  # it is gone or locked. Without a JSON, `load_result` refuses it anyway
            if sum(not line.startswith(b"#") for line in path.read_bytes().splitlines()) <= 1:
                delete(path)


def delete_result(results: Results) -> None:
    """All of a result's files, the JSON first. Its records stay."""
    if results.procedure.result is not None:
        stem = Path(results.data_filename).with_suffix("")
        for suffix in (JSON, CSV, FIGURE, DIAGNOSTICS):
            if (path := Path(f"{stem}{suffix}")).is_file() and is_ours(path):
                delete(path)
