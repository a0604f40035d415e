"""What our Procedures share: the analysis settings as parameters, progress, abort, the kept error, and the files."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

from pymeasure.experiment import Metadata, Procedure, Results, Worker

from pymeasure_sdsh import analysis
from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.analysis.settings import DECLARED, Group, Settings
from pymeasure_sdsh.errors import Aborted, InputError
from pymeasure_sdsh.procedures.parameters import FlagParameter, ItemsParameter, QuantityParameter, with_settings
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.records import Record
from pymeasure_sdsh.results import table
from pymeasure_sdsh.results.files import CSV, ResultFiles, Truth
from pymeasure_sdsh.results.header import Header
from pymeasure_sdsh.storage import check_writable

SETTINGS = tuple(DECLARED)
FILE_SETTINGS = tuple(name for name, setting in DECLARED.items() if setting.group is Group.FILE)
_RESERVED = {
    *("method", "sample_rate", "carrier", "delay", "channels", "floor", "max_frequency", "observation_time"),
    *("integration_band", "snr_threshold", "subtract_floor", "training_samples", "folds", "group_size"),
    *("krr_min_frequency", "length_scales", "regularizations", "seed"),
}
"""The first release's settings. A lab's subclass may already use a later one's name, such as `wavelength`."""


def _with_detectors(settings: Settings, records: Sequence[Record]) -> Settings:
    """A bench stores two channels only if it has two detectors, and those give a cross-spectrum."""
    names = {tuple(channel.name for channel in record.channels) * ("bench" in record.metadata) for record in records}
    if settings.channels or len(names) > 1 or len(pair := names.pop()) != 2:
        return settings
    return replace(settings, channels=pair)


@with_settings([name for name in SETTINGS if name not in FILE_SETTINGS])
class SpectrumProcedure(Procedure):
    """A Procedure that ends in a spectrum. It has a parameter for each field of `Settings`, under the same name."""

    DATA_COLUMNS: ClassVar[list[str]] = list(table.COLUMNS)

    plot = FlagParameter("Save figure", default=True)
    diagnostics = FlagParameter("Save diagnostic figure", default=False)

    def __init__(self, **parameters: Any) -> None:
        super().__init__()
        self._set(parameters)

        self.stem: Path | None = None
        """The files' path without a suffix. Under a Worker, the default is that of its results file."""
        self.overwrite = False
        self.truth: Truth | None = None
        """A known spectrum, for the figure."""
        self.conditions: dict[str, str] = {}
        """What else was set for this run, such as a laser's current. It is kept with the parameters."""
        self.on_progress: Progress = silent
        """Called on the working thread."""
        self.result: Result | None = None
        self.error: BaseException | None = None
        """Why the run failed or was aborted. PyMeasure's Worker only logs it."""
        self.files: tuple[Path, ...] = ()
        """What the run has written."""

        self._percent = 0
        # Wrapping the instance's methods also covers a subclass's own.
        self.__dict__.update(
            startup=partial(self._step, self._begin, self.startup),
            execute=partial(self._step, self.execute),
            shutdown=partial(self._end, self.shutdown),
        )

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

    def validate(self) -> None:
        """Refuse parameters that cannot work, without touching an instrument or writing a file."""
        for name, path in self.settings().files().items():
            if not path.is_file():
                raise InputError(f"`{name}`: there is no file {path}. Check the path.")

    def inputs(self) -> list[Path]:
        """The files that the run reads, and must not replace."""
        return []

    def rows(self, result: Result) -> dict[str, list[float]]:
        """A list for each of `DATA_COLUMNS`."""
        return table.columns(result.spectrum)

    def progress(self, start: float, end: float) -> Progress:
        """A callback for the work that takes the run from `start` to `end` percent. It raises `Aborted` on request."""

        def report(stage: str, done: float) -> None:
            if self.should_stop():
                raise Aborted("The run was aborted.")
            self.on_progress(stage, done)
            if (percent := int(start + (end - start) * done)) > self._percent:
                self._percent = percent
                self.emit("progress", float(percent))

        return report

    def analyze(self, paths: Sequence[Path], open_record: Callable[..., Record], start: float) -> None:
        """Analyse records together, emit the rows and save the files. The run is at `start` percent."""
        with ExitStack() as stack:
            reading = self.progress(start, start + 5)
            records = [stack.enter_context(open_record(path, progress=reading)) for path in paths]
            settings = _with_detectors(self.settings(), records)
            result = analysis.analyze(records, settings, progress=self.progress(start + 5, 95))
        saving, rows = self.progress(95, 100), self.rows(result)
        tick = partial(saving, "Saving", 0.0)
        tick()

        def emit() -> None:
            saving("Saving", 1.0)  # the last chance to abort: from here on, all of the result appears
            self.emit("batch results", rows)

        self.files += self._result_files().write(result, self.header(), rows, self.truth, emit, tick)
        self.result = result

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
            {item.name: str(item) for item in metadata.values()} | self.conditions,
            {name: value if isinstance(value, int | float) else str(value) for name, value in values.items()}
            | self.conditions,
        )

    def _set(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if name not in self._parameters:
                raise InputError(
                    f"{type(self).__name__} has no parameter {name!r}. It has {', '.join(self._parameters)}."
                )
            super().set_parameters({name: value})

    def _worker_results(self) -> Results | None:
        """PyMeasure has no public way to learn the results file's name."""
        worker = getattr(self.emit, "__self__", None)
        return worker.results if isinstance(worker, Worker) else None

    def _result_files(self) -> ResultFiles:
        assert self.stem is not None
        results = self._worker_results()
        taken = results is not None and Path(results.data_filename).resolve() == Path(f"{self.stem}{CSV}").resolve()
        return ResultFiles(Path(self.stem), plot=self.plot, diagnostics=self.diagnostics, csv=not taken)

    def _begin(self) -> None:
        self.result, self.error, self.files, self._percent = None, None, (), 0
        if results := self._worker_results():
            path, head = Path(results.data_filename), results.header() + results.labels()
            with path.open(encoding="utf-8", errors="replace") as file:
                if file.read(len(head) + 1) != head:
                    raise InputError(f"{path} holds other data, and PyMeasure would append to it. Choose a new name.")
            self.stem = self.stem or path.with_suffix("")
        self.validate()
        self._check_files()

    def _check_files(self) -> None:
        files = self._result_files()
        files.check([*self.inputs(), *self.settings().files().values()], self.overwrite)
        check_writable(files.stem.parent)

    def _step(self, *methods: Callable[[], None]) -> None:
        """Keep what goes wrong. An abort is no failure, so the Worker does not hear of it as an error."""
        try:
            for method in methods:
                if method == self._begin or self.error is None:
                    method()
        except Aborted as error:
            self.error = error
            if not self.should_stop():
                self._conclude(self.ABORTED)
        except BaseException as error:
            self.error = error
            raise

    def _end(self, shutdown: Callable[[], None]) -> None:
        """A `shutdown` that raises would leave PyMeasure's Worker running for ever."""
        try:
            shutdown()
        except Exception as error:
            if self.error is None or isinstance(self.error, Aborted):
                self.error = error
            else:
                self.error.add_note(f"The shutdown failed too: {error!r}")
            if self.status == self.RUNNING:
                self._conclude(self.FAILED)

    def _conclude(self, status: int) -> None:
        self.status = status
        self.emit("status", status)
