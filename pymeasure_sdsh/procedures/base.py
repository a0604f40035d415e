"""What our Procedures share: the analysis settings as parameters, the analysis itself, and its files."""

import logging
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

from pymeasure.experiment import Metadata

from pymeasure_sdsh import analysis, records
from pymeasure_sdsh.analysis.merit.limits import read_limit
from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.analysis.settings import DECLARED, Group, Settings
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.procedures.context import InContext
from pymeasure_sdsh.procedures.lifecycle import GuardedProcedure
from pymeasure_sdsh.procedures.parameters import FlagParameter, ItemsParameter, QuantityParameter, with_settings
from pymeasure_sdsh.procedures.worker_file import check_new, checked_rows, worker_results, write_metadata
from pymeasure_sdsh.progress import Progress
from pymeasure_sdsh.records import Record
from pymeasure_sdsh.results import table
from pymeasure_sdsh.results.files import CSV, ResultFiles, Truth
from pymeasure_sdsh.results.header import Header
from pymeasure_sdsh.storage import check_writable

log = logging.getLogger(__name__)

FILE_SETTINGS = tuple(name for name, setting in DECLARED.items() if setting.group is Group.FILE)
_RESERVED = {
    *("method", "sample_rate", "carrier", "delay", "channels", "floor", "max_frequency", "observation_time"),
    *("integration_band", "snr_threshold", "subtract_floor", "training_samples", "folds", "group_size"),
    *("krr_min_frequency", "length_scales", "regularizations", "seed"),
}
"""The first release's settings. A lab's subclass may already use a later one's name, such as `wavelength`."""


def split_channels(settings: Settings, known: Collection[str] = ()) -> Settings:
    """Take "C2, C4" as two channels, unless it is one of the `known` names: a file's heading may hold a comma."""
    if len(settings.channels) != 1 or any(name.casefold() == settings.channels[0].casefold() for name in known):
        return settings
    return replace(settings, channels=[name.strip() for name in settings.channels[0].split(",") if name.strip()])


@with_settings([name for name in DECLARED if name not in FILE_SETTINGS])
class SpectrumProcedure(GuardedProcedure):
    """A Procedure that ends in a spectrum. It has a parameter for each field of `Settings`, under the same name."""

    DATA_COLUMNS: ClassVar[list[str]] = list(table.COLUMNS)

    plot = FlagParameter("Save figure", default=True)
    diagnostics = FlagParameter("Save diagnostic figure", default=False)

    stem = InContext[Path | None]()
    overwrite = InContext[bool]()
    truth = InContext[Truth | None]()
    conditions = InContext[dict[str, str]]()
    on_progress = InContext[Progress]()
    result = InContext[Result | None]()
    error = InContext[BaseException | None]()
    files = InContext[tuple[Path, ...]]()

    def __init__(self, **parameters: Any) -> None:
        super().__init__()
        self._set(parameters)

    def set_parameters(self, parameters: dict[str, Any], except_missing: bool = True) -> None:
        """As PyMeasure's. Its sequencer calls this with bare numbers, which count in the parameter's `units`."""
        known = self._parameters
        values = {name: value for name, value in parameters.items() if except_missing or name in known}
        for name, value in values.items():
            if isinstance(known.get(name), QuantityParameter) and isinstance(value, Real):
                values[name] = f"{float(value)!r} {known[name].units}"
        self._set(values)

    def setting_names(self) -> list[str]:
        """The parameters that are analysis settings. A subclass's own `wavelength` is not one."""
        return [
            name
            for name, parameter in self._parameters.items()
            if name in _RESERVED or (name in DECLARED and parameter.name == DECLARED[name].label)
        ]

    def settings(self) -> Settings:
        """The analysis settings that the parameters stand for."""
        given = self.parameter_values()
        values = {name: given[name] for name in self.setting_names() if given[name] != ""}
        for name in values:
            if isinstance(self._parameters[name], ItemsParameter):
                values[name] = ItemsParameter.split(values[name])
        return Settings(**values)

    def check_settings(self) -> None:
        """Refuse a bad setting, or a bad file that one names, which would otherwise fail only after a measurement."""
        files = self.settings().files()
        for name, path in files.items():
            if not path.is_file():
                raise InputError(f"`{name}`: there is no file {path}. Check the path.")
        if "limit" in files:
            read_limit(files["limit"])
        if "response" in files:
            records.read_response(files["response"])

    def validate(self) -> None:
        """Refuse parameters that cannot work, without touching an instrument or writing a file."""
        self.check_settings()

    def inputs(self) -> list[Path]:
        """The files that the run reads, and must not replace."""
        return []

    def rows(self, result: Result) -> dict[str, list[float]]:
        """The CSV's table: a dict with each name in `DATA_COLUMNS` as a key, and that column as its value.

        A column is a list of floats in the unit of its heading, with one for each row of `result.spectrum`. To add a
        column, extend `DATA_COLUMNS` and return `super().rows(result)` with one more list, array or pint array.
        """
        return table.columns(result.spectrum)

    def analyze(self, paths: Sequence[Path], open_record: Callable[..., Record], start: float) -> None:
        """Analyse records together, emit the rows and save the files. The run is at `start` percent."""
        with ExitStack() as stack:
            reading = self.progress(start, start + 5)
            opened = [stack.enter_context(open_record(path, progress=reading)) for path in paths]
            names = [channel.name for record in opened for channel in record.channels]
            settings = split_channels(self.settings(), names)
            result = analysis.analyze(opened, settings, progress=self.progress(start + 5, 95))
        saving, rows = self.progress(95, 100), checked_rows(self, self.rows(result))
        tick = partial(saving, "Saving", 0.0)
        tick()
        header, results = self.header().with_origin(result), worker_results(self)

        def emit() -> None:
            saving("Saving", 1.0)  # the last chance to abort: from here on, all of the result appears
            if results is not None:
                write_metadata(results, header)
            self.emit("batch results", rows)

        files, truth = self._result_files(), self.context.truth
        self.context.files += files.write(result, header, rows, truth=truth, before_renaming=emit, tick=tick)
        self.context.result = result
        if results is not None:  # nobody is handed the Result, as the caller of `run` is
            for warning in result.warnings:
                log.warning("%s: %s", Path(results.data_filename).name, warning)

    def header(self) -> Header:
        """This run's parameters and metadata, under the nearest class that another program can import."""
        names = (f"{kind.__module__}.{kind.__qualname__}" for kind in type(self).__mro__)
        parameters = self.parameter_objects()
        # PyMeasure fixes Metadata before `execute`, and ours may be set within it.
        metadata = {
            name: Metadata(item.name, units=item.units, default=getattr(self, name), fmt=item.fmt)
            for name, item in self.metadata_objects().items()
            if getattr(self, name) is not None
        }
        settings = self.setting_names()
        values = {name: item.value for name, item in (parameters | metadata).items() if name not in settings}
        return Header(
            next(name for name in names if "<locals>" not in name and not name.startswith("_")),
            {item.name: str(item) for item in parameters.values()},
            {item.name: str(item) for item in metadata.values()} | self.context.conditions,
            {name: value if isinstance(value, int | float) else str(value) for name, value in values.items()}
            | self.context.conditions,
        )

    def _set(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if name not in self._parameters:
                raise InputError(
                    f"{type(self).__name__} has no parameter {name!r}. It has {', '.join(self._parameters)}."
                )
            super().set_parameters({name: value})

    def _result_files(self) -> ResultFiles:
        stem, results = self.context.stem, worker_results(self)
        assert stem is not None
        taken = results is not None and Path(results.data_filename).resolve() == Path(f"{stem}{CSV}").resolve()
        return ResultFiles(Path(stem), plot=self.plot, diagnostics=self.diagnostics, csv=not taken)

    def _begin(self) -> None:
        if (results := worker_results(self)) is not None:
            check_new(results)
            self.context.stem = self.context.stem or Path(results.data_filename).with_suffix("")
        self.validate()
        self._check_files()

    def _check_files(self) -> None:
        files = self._result_files()
        files.check([*self.inputs(), *self.settings().files().values()], self.context.overwrite)
        check_writable(files.stem.parent)
