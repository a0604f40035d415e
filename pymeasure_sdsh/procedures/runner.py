"""Running a Procedure in the calling thread, so that its result is returned and its failure raised."""

import secrets
from datetime import datetime
from os import PathLike
from pathlib import Path

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.errors import Aborted, InputError
from pymeasure_sdsh.procedures.base import SpectrumProcedure
from pymeasure_sdsh.progress import Progress, silent


def unique_stem(folder: str | PathLike[str] = "sdsh-results") -> Path:
    """A new stem that sorts by time. Its random end keeps two benches that share a folder apart."""
    return Path(folder, f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}")


def run(
    procedure: SpectrumProcedure, stem: str | PathLike[str], *, overwrite: bool = False, progress: Progress = silent
) -> Result:
    """Run a Procedure, write its files as `STEM.csv` and so on, and return the Result.

    A failure is raised, and leaves no result. `progress` may stop the run by raising `Aborted`.
    """
    # These are the steps of PyMeasure's Worker, which would create the CSV at once and swallow errors and Ctrl-C.
    procedure.check_parameters()
    context = procedure.context
    context.stem, context.overwrite, context.on_progress = Path(stem), overwrite, progress
    procedure.should_stop = lambda: False
    procedure.emit = lambda topic, record: None
    procedure.is_last = lambda: True
    procedure.status = procedure.RUNNING
    try:
        try:
            procedure.startup()
            procedure.evaluate_metadata()
            procedure.execute()
        finally:
            procedure.shutdown()
        if context.error is not None:
            raise context.error
    except BaseException as error:
        context.error = error
        stopped = isinstance(error, Aborted) or not isinstance(error, Exception)
        procedure.status = procedure.ABORTED if stopped else procedure.FAILED
        raise
    procedure.status = procedure.FINISHED
    if context.result is None:
        raise InputError(f"{type(procedure).__name__}.execute gave no result. It must call super().execute().")
    return context.result
