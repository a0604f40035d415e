"""The Procedure that measures at one delay."""

import re
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from pymeasure_sdsh.analysis.settings import Settings
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments import Bench, BenchConfig, load_bench
from pymeasure_sdsh.instruments.calibration import check_calibration
from pymeasure_sdsh.instruments.slow import slow_durations
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.procedures.base import SpectrumProcedure, split_channels
from pymeasure_sdsh.procedures.codes import Code
from pymeasure_sdsh.procedures.context import InContext
from pymeasure_sdsh.procedures.disk import check_space
from pymeasure_sdsh.procedures.parameters import (
    CountParameter,
    FlagParameter,
    FrequencyParameter,
    QuantityParameter,
    TextParameter,
    WholeParameter,
)
from pymeasure_sdsh.records import open_record
from pymeasure_sdsh.results.header import LABELS
from pymeasure_sdsh.units import positive

_FROM_BENCH = "Empty for the bench file's"
_FILES = ("response", "background")
_RECORDED = 60.0
"""The percentage of a run at which its records are stored."""
_BYTES_A_SECOND = 10e6
"""Of records transferred and analysed."""
_FIT_SECONDS, _FILTER_SECONDS, _FIGURE_SECONDS = 0.5, 0.5, 1.2
"""For each delay's fringes, for its smooth model, which `inv` does without, and for each figure."""


class Estimate(NamedTuple):
    seconds: float
    record_bytes: int


class MeasureProcedure(SpectrumProcedure):
    """Set the generator and the delay, range the scope, acquire and store; then release the bench, and analyse.

    A subclass adds parameters as any Procedure does, and sets an instrument of its own in `prepare`.
    """

    bench_file: Any = TextParameter("Bench file")
    label = TextParameter("Label", description="Any text, kept with the record and the result")
    rf_frequency = FrequencyParameter("RF frequency", "MHz", description=_FROM_BENCH)
    rf_power = QuantityParameter("RF power", "dBm", description=f"{_FROM_BENCH}, whose ceiling always holds")
    delay_line: Any = TextParameter("Delay line", description="A delay's name in the bench file")
    samples = CountParameter("Samples", description=f"Such as 10 M. {_FROM_BENCH}")
    sample_rate = FrequencyParameter(LABELS["sample_rate"], "MS/s", description=_FROM_BENCH)
    lowest_offset = FrequencyParameter(
        "Lowest offset", "Hz", description="Adds slower records, to reach this offset. Empty for none"
    )
    repeats = WholeParameter("Repeats", default=1, minimum=1, maximum=1000, description="Records to average")
    autorange = FlagParameter("Auto-range", default=True)
    dark = FlagParameter("Dark record", default=False, description="Also record the detector with the RF off")

    ask = InContext[Callable[[str], None] | None]()
    resume = InContext[bool]()
    reserve = InContext[float]()
    on_open = InContext[Callable[[Bench], None]]()
    on_release = InContext[Callable[[], None]]()

    def prepare(self, bench: Bench) -> None:
        """A hook: the bench is open and the RF is on, and nothing has been ranged or recorded yet."""

    def bench_config(self) -> BenchConfig:
        if not self.bench_file:
            raise InputError("`bench_file`: name the file that describes the bench.")
        config, calibration = load_bench(self.bench_file), self._calibration()
        return config.with_calibration(**calibration) if calibration else config

    def delay_names(self) -> list[str]:
        """The delays to measure at, by name. An empty name is the bench file's choice."""
        return [self.delay_line]

    def record_paths(self, stem: str | PathLike[str]) -> list[Path]:
        """`STEM.h5`, `STEM.2.h5` and so on, in the order of acquisition. A file appears only once it is whole."""
        self.parameter_values()
        count = len(self._planned())
        return [Path(f"{stem}.{number}.h5" if number > 1 else f"{stem}.h5") for number in range(1, count + 1)]

    def settings(self) -> Settings:
        """The record states the rate that the scope granted."""
        return split_channels(replace(super().settings(), sample_rate=None))

    def validate(self) -> None:
        super().validate()
        config = self.bench_config()
        config.check_rf(self.rf_frequency or None, self.rf_power or None)
        config.check_samples(self.samples or None)
        config.check_sample_rate(self.sample_rate or None)
        check_calibration(config)
        for name, _ in self._planned():
            config.delay_name(name or None)
        known = config.channel_names
        for name in self.settings().channels:
            if name.upper() not in known:
                raise InputError(f"`channels`: the bench file records {' and '.join(known)}, and not {name!r}.")

    def needs_operator(self) -> bool:
        """Whether the run calls `ask`."""
        config = self.bench_config()
        return bool(config.switch and not config.switch.remote) or (self.dark and not config.generator.remote)

    def estimate(self) -> Estimate:
        """Roughly what the run takes, on a laptop with a scope on gigabit Ethernet. This touches no instrument."""
        self.parameter_values()
        config, delays = self.bench_config(), len(self.delay_names())
        planned = self._planned()
        size = len(planned) * config.record_bytes(self.samples or None, self.dark)
        takes = 1 + int(self.dark) + int(config.bypass_port is not None)
        waiting = takes * sum(duration or 0.0 for _, duration in planned)
        settling = config.generator.settling_time + delays * (config.switch.settling_time if config.switch else 0)
        fitting = delays * (_FIT_SECONDS if self.method == "inv" else _FIT_SECONDS + _FILTER_SECONDS)
        drawing = _FIGURE_SECONDS * (int(self.plot) + int(self.diagnostics))
        return Estimate(settling + waiting + fitting + drawing + size / _BYTES_A_SECOND, size)

    def execute(self) -> None:
        assert self.context.stem is not None
        paths = self.record_paths(self.context.stem)
        try:
            if not all(path.exists() for path in paths):
                self._record(paths)
            else:
                self._recall(paths[-1])
            self.context.files = tuple(paths)
            self.analyze(paths, open_record, _RECORDED)
        except BaseException as error:
            self.context.files = tuple(path for path in paths if path.exists())
            if kept := self.context.files:
                more = f" and {len(kept) - 1} more beside it" if len(kept) > 1 else ""
                error.add_note(Notice(f"The record is kept, for `sdsh analyze`: {kept[0]}{more}", Code.RECORD_KEPT))
            raise

    def _calibration(self) -> dict[str, Any]:
        """The settings that replace keys of the bench file's `[calibration]`, so that the record stores them."""
        settings = super().settings()
        keys: dict[str, Any] = {name: str(path) for name, path in settings.files().items() if name in _FILES}
        if settings.wavelength is not None:
            keys["wavelength"] = f"{settings.plain('wavelength')!r} m"
        if settings.drive_channel is not None:
            if not (match := re.fullmatch(r"(?i)CH(\d)", settings.drive_channel)):
                raise InputError(f"`drive_channel`: name an input such as CH2, not {settings.drive_channel!r}.")
            keys["drive_channel"] = int(match[1])
        return keys

    def _planned(self) -> list[tuple[str, float | None]]:
        """Each record in order: its delay's name and, for a slow one, its duration in s."""
        durations: list[float | None] = [None]
        if self.lowest_offset:
            config = self.bench_config()
            own = config.check_samples(self.samples or None) / config.check_sample_rate(self.sample_rate or None)
            durations += slow_durations(own, positive(self.lowest_offset, "Hz", "`lowest_offset`"))
        return [(name, duration) for name in self.delay_names() for duration in durations for _ in range(self.repeats)]

    def _check_files(self) -> None:
        assert self.context.stem is not None
        taken = [path for path in self.record_paths(self.context.stem) if path.exists()]
        if taken and not self.context.resume:
            raise InputError(f"{taken[0]} exists, and a record is never replaced. Choose another name.")
        super()._check_files()

    def _recall(self, path: Path) -> None:
        """`prepare` does not run for stored records, so the Metadata that it set come from them."""
        with open_record(path) as record:
            stored = record.metadata.get("parameters", {})
        for name in self.metadata_objects().keys() & stored.keys():
            setattr(self, name, stored[name])

    def _record(self, paths: list[Path]) -> None:
        if self.context.ask is None and self.needs_operator():
            raise InputError("This bench needs an operator, to patch a delay or switch the RF. Set `ask`.")
        config = self.bench_config()
        size = config.record_bytes(self.samples or None, self.dark)
        check_space(paths[0].parent, size, self.context.reserve)
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        with Bench(config, ask=self.context.ask, progress=self.progress(0, 0)) as bench:
            self.context.on_open(bench)
            try:
                bench.set_rf(self.rf_frequency or None, self.rf_power or None)
                self.prepare(bench)
                self._take(bench, paths, size)
            except BaseException as error:
                bench.__exit__(type(error), error, None)
                self.context.on_release()
                raise
        self.context.on_release()

    def _take(self, bench: Bench, paths: list[Path], size: int) -> None:
        header, share = self.header(), _RECORDED / len(paths)
        selected = None
        for index, (path, (name, duration)) in enumerate(zip(paths, self._planned(), strict=True)):
            if path.exists():
                continue
            start = index * share
            if name != selected:
                bench.select_delay(name or None, self.progress(start, start))
                selected = name
                if self.autorange:  # each delay has a loss of its own
                    bench.autorange(progress=self.progress(start, start + share / 10))
            check_space(path.parent, size, self.context.reserve)
            how: dict[str, Any] = {
                "samples": self.samples or None,
                "dark": self.dark,
                "progress": self.progress(start + share / 10, start + share),
                "metadata": {"procedure": header.procedure, "parameters": header.values},
            }
            if duration is None:
                bench.acquire(path, sample_rate=self.sample_rate or None, **how)
            else:
                bench.acquire_slow(path, f"{duration!r} s", **how)
