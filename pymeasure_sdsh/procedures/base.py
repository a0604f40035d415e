"""What our Procedures share: the analysis settings as parameters, progress, abort, the kept error, and the files."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

from pymeasure.experiment import Metadata, Procedure, Results, Worker

from pymeasure_sdsh import analysis
from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.analysis.settings import FLOORS, METHODS, Settings
from pymeasure_sdsh.errors import Aborted, InputError
from pymeasure_sdsh.procedures.parameters import (
    ChoiceParameter,
    DelayParameter,
    FlagParameter,
    FrequencyParameter,
    ItemsParameter,
    QuantityParameter,
    WholeParameter,
)
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.records import Record
from pymeasure_sdsh.results import table
from pymeasure_sdsh.results.files import CSV, ResultFiles, Truth
from pymeasure_sdsh.results.header import LABELS, Header
from pymeasure_sdsh.storage import check_writable

SETTINGS = tuple(field.name for field in fields(Settings))
_KRR: dict[str, Any] = {"group_by": "method", "group_condition": "krr-pse"}


def _whole(name: str, minimum: int, maximum: int) -> WholeParameter:
    return WholeParameter(LABELS[name], default=getattr(Settings, name), minimum=minimum, maximum=maximum, **_KRR)


def _with_detectors(settings: Settings, records: Sequence[Record]) -> Settings:
    """A bench stores two channels only if it has two detectors, and those give a cross-spectrum."""
    names = {tuple(channel.name for channel in record.channels) * ("bench" in record.metadata) for record in records}
    if settings.channels or len(names) > 1 or len(pair := names.pop()) != 2:
        return settings
    return replace(settings, channels=pair)


class SpectrumProcedure(Procedure):
    """A Procedure that ends in a spectrum. It has a parameter for each field of `Settings`, under the same name."""

    DATA_COLUMNS: ClassVar[list[str]] = list(table.COLUMNS)

    method = ChoiceParameter(LABELS["method"], METHODS, default=Settings.method)
    sample_rate = FrequencyParameter(LABELS["sample_rate"], "MS/s", description="For a record that states none")
    carrier = FrequencyParameter(LABELS["carrier"], "MHz", description="Roughly where the beat is; empty to find it")
    delay = DelayParameter(LABELS["delay"], "us", description="A time or a fibre length; empty to trust the fringes")
    channels = ItemsParameter(LABELS["channels"], description="One channel, or two for a cross-spectrum: C1; C2")
    floor = ChoiceParameter(LABELS["floor"], FLOORS, default=Settings.floor, description="The noise floor's shape")
    max_frequency = FrequencyParameter(LABELS["max_frequency"], "MHz", description="Demodulate no further than this")
    observation_time = QuantityParameter(LABELS["observation_time"], "ms", description="For the linewidths")
    integration_band = ItemsParameter(LABELS["integration_band"], description="Two offsets: 1 kHz; 1 MHz")
    snr_threshold = QuantityParameter(LABELS["snr_threshold"], "dB", default=Settings.snr_threshold, **_KRR)
    subtract_floor = FlagParameter(LABELS["subtract_floor"], default=Settings.subtract_floor, **_KRR)
    training_samples = _whole("training_samples", 20, 4000)
    folds = _whole("folds", 2, 100)
    group_size = _whole("group_size", 1, 1000)
    krr_min_frequency = FrequencyParameter(LABELS["krr_min_frequency"], "kHz", **_KRR)
    length_scales = ItemsParameter(LABELS["length_scales"], description="The grid of σ: 50 kHz; 500 kHz", **_KRR)
    regularizations = ItemsParameter(LABELS["regularizations"], description="The grid of λ: 1e-3; 0.1", **_KRR)
    seed = _whole("seed", 0, 2**31 - 1)  # Qt's boxes hold no more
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

    def settings(self) -> Settings:
        """The analysis settings that the parameters stand for."""
        values = {name: value for name, value in self.parameter_values().items() if name in SETTINGS and value != ""}
        for name in values:
            if isinstance(self._parameters[name], ItemsParameter):
                values[name] = ItemsParameter.split(values[name])
        try:
            values["regularizations"] = [float(item) for item in values.get("regularizations", ())]
        except ValueError:
            raise InputError("regularizations: expected numbers, as in '1e-3; 0.1'.") from None
        return Settings(**values)

    def validate(self) -> None:
        """Refuse parameters that cannot work, without touching an instrument or writing a file."""
        self.settings()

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
        values = {name: item.value for name, item in (parameters | metadata).items() if name not in SETTINGS}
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
        files.check(self.inputs(), self.overwrite)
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
