"""A campaign's plan: what it says, and the Procedure for each point of its sweeps."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

import pydantic
from pydantic import Field

from pymeasure_sdsh import toml, units
from pymeasure_sdsh.analysis.setting_types import NO_DELAY
from pymeasure_sdsh.campaigns import index, sweeps
from pymeasure_sdsh.campaigns.codes import Code
from pymeasure_sdsh.campaigns.outline import Column, Outline
from pymeasure_sdsh.campaigns.setpoints import Setting
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments.drivers import import_file
from pymeasure_sdsh.procedures import MeasureProcedure, MultiDelayProcedure, QuantityParameter
from pymeasure_sdsh.procedures.parameters import CountParameter, DelayParameter, PathParameter

MAX_RUNS = 1_000_000

PlanLike: TypeAlias = str | PathLike[str] | Mapping[str, Any]
Point: TypeAlias = dict[str, Any]


class PlanFile(toml.Document):
    title: str = ""
    bench: toml.File | None = None
    simulate: bool = False
    scenario: toml.File | None = None
    scope: str | None = None
    procedure: Any = None

    repeats: Annotated[int, Field(ge=1, le=MAX_RUNS)] | None = None
    interval: toml.Pause = 0.0
    duration: toml.Seconds | None = None

    keep_records: Literal[True, False, "warned"] = True
    min_free_space: Annotated[float, Field(ge=0), toml.reads("B", positive=False)] = 2e8
    retries: Annotated[int, Field(ge=0, le=100)] = 2
    retry_wait: toml.Pause = 2.0
    max_failures: Annotated[int, Field(ge=1)] = 3

    parameters: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)
    limits: dict[str, Any] = Field(default_factory=dict)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.simulate == (self.bench is not None):
            raise InputError('give either bench = "FILE" for real instruments, or simulate = true.')
        if not self.simulate and (self.scenario or self.scope):
            raise InputError("scenario and scope go with simulate = true.")
        if self.interval and self.repeats is None and self.duration is None:
            raise InputError("interval: say when the campaign ends, with repeats or a duration.")
        return self


class Plan:
    """A plan whose values have all been checked, except against the bench."""

    def __init__(self, source: PlanLike) -> None:
        if isinstance(source, Mapping):
            table, self.name, self.folder = source, "The plan", Path()
        else:
            table, self.name, self.folder = toml.read_toml(source), str(source), Path(source).parent
        try:
            self.file = toml.validate(table, PlanFile, self.name, self.folder)
        except InputError as error:
            raise InputError(str(error), code=Code.BAD_PLAN) from None
        self.identity = json.loads(json.dumps(dict(table), default=as_text))
        """The plan's keys as plain values, without its comments and layout."""
        self.last_repeat: float = self.file.repeats or (math.inf if self.file.duration else 1)
        """No repeat comes after this one. A duration may end the campaign sooner."""
        try:
            self._read()
        except InputError as error:
            raise InputError(f"{self.name}: {error}", code=Code.BAD_PLAN) from None

    def _read(self) -> None:
        file = self.file
        fixed = dict(sweeps.flatten(file.parameters))
        self.swept = {name: sweeps.values(name, sweep) for name, sweep in sweeps.flatten(file.sweep)}
        if both := fixed.keys() & self.swept.keys():
            raise InputError(f"{both.pop()} stands in both [parameters] and [sweep]. Keep one.")
        size = math.prod(map(len, self.swept.values()))
        repeats = file.duration / file.interval if file.duration and file.interval else math.inf
        if size > sweeps.MAX_POINTS or MAX_RUNS < size * min(file.repeats or math.inf, repeats) < math.inf:
            raise InputError(f"a plan has at most {sweeps.MAX_POINTS} points and {MAX_RUNS} runs. Split it.")
        self.points: list[Point] = [
            fixed | dict(zip(self.swept, values, strict=True)) for values in itertools.product(*self.swept.values())
        ]
        """The last sweep changes fastest."""

        names = [*self.swept, *fixed]
        self.kind = self._procedure_class("delay_lines" in names)
        self._parameters = self.kind().parameter_objects()
        limits = dict(_limits(file.limits))
        self.settings = {name: limits[name] for name in names if name in limits}
        """The limits of the other instruments' settings that the plan sets."""
        for name in names:
            self._check_name(name, "sweep" if name in self.swept else "parameters")
            for value in self.swept[name] if name in self.swept else [fixed[name]]:
                self._plain(name, value)
        if unused := limits.keys() - self.settings.keys():
            raise InputError(f"limits.{min(unused)}: neither [parameters] nor [sweep] sets it.")
        self.columns = {name: self._heading(name) for name in names}
        """Each setting's column in the index."""
        self.defaults: dict[str, Any] = {}
        """By column, the cell that a parameter of the Procedure has where a plan does not state it."""
        for name, parameter in self._parameters.items():
            with suppress(InputError):  # a lab's parameter may have no default
                self.defaults[self._heading(name)] = self._plain(name, parameter.default)

    def outline(self) -> Outline:
        columns = []
        for name, heading in self.columns.items():
            swept = [(self._plain(name, value), as_text(value)) for value in self.swept.get(name, ())]
            columns.append(Column(name, heading, self.unit(name), self.defaults.get(heading), swept))
        return Outline(self.file.title, self.file.simulate, self.identity, columns)

    def procedure(self, point: Point, bench_file: Path) -> MeasureProcedure:
        own = {name: value for name, value in point.items() if name not in self.settings}
        for name, value in own.items():
            if isinstance(self._parameters[name], PathParameter) and value:
                own[name] = (self.folder / Path(str(value)).expanduser()).absolute()
        procedure = self.kind(bench_file=bench_file, **own)
        procedure.context.conditions = {name: as_text(value) for name, value in point.items() if name in self.settings}
        return procedure

    def targets(self, point: Point) -> dict[str, float]:
        return {name: self._plain(name, value) for name, value in point.items() if name in self.settings}

    def cells(self, point: Point) -> dict[str, Any]:
        """A point's part of a row of the index."""
        return {self.columns[name]: self._plain(name, value) for name, value in point.items()}

    def label(self, point: Point) -> str:
        """A point's swept values, in the plan's own words."""
        return ", ".join(f"{name} = {as_text(point[name])}" for name in self.swept)

    def unit(self, name: str) -> str:
        """That of a setting's column."""
        if name in self.settings:
            return self.settings[name].unit
        unit = getattr(self._parameters[name], "units", None) or ""
        if isinstance(self._parameters[name], QuantityParameter):
            return {"MHz": "Hz", "kHz": "Hz", "MS/s": "Hz", "us": "s", "ms": "s"}.get(unit, unit)
        return unit

    def _procedure_class(self, several_delays: bool) -> type[MeasureProcedure]:
        kind = self.file.procedure or (MultiDelayProcedure if several_delays else MeasureProcedure)
        if isinstance(kind, str):
            ours = {each.__name__: each for each in (MeasureProcedure, MultiDelayProcedure)}
            kind = ours.get(kind) or _find_class(kind, self.folder)
        if not (isinstance(kind, type) and issubclass(kind, MeasureProcedure)):
            raise InputError(f"procedure: expected the name of a subclass of MeasureProcedure, not {kind!r}.")
        return kind

    def _check_name(self, name: str, table: str) -> None:
        known = [each for each in (*self._parameters, *self.settings) if each != "bench_file"]
        if name in known:
            return
        if name == "bench_file":
            cure = "It belongs at the top of the file, above the first [table], as bench."
        elif name in PlanFile.model_fields:
            cure = "It belongs at the top of the file, above the first [table]."
        elif "." in name:
            cure = f"State its unit, minimum and maximum under [limits.{name}]."
        else:
            cure = toml.suggest(name, known)
        raise InputError(f"{table}.{name}: unknown key. {cure}")

    def _plain(self, name: str, value: Any) -> Any:
        """A number in the column's unit, or text."""
        if name in self.settings:
            return self.settings[name].allowed(value, name)
        parameter = self._parameters[name]
        if isinstance(value, Mapping) or (isinstance(value, list) and not hasattr(parameter, "separator")):
            raise InputError(f"{name}: expected one value, not {value!r:.60}. Several go under [sweep].")
        try:
            value = parameter.convert(value)
        except (ValueError, TypeError) as error:
            subject = getattr(parameter, "subject", parameter.name)
            raise InputError(f"{name}: {str(error).removeprefix(f'{subject}: ')}") from None
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{name}: the value is not finite.")
        if value is None or value == "":
            return None
        if isinstance(parameter, DelayParameter):
            return NO_DELAY if value.strip().lower() == NO_DELAY else units.delay_seconds(value)
        if isinstance(parameter, QuantityParameter):
            return float(f"{units.magnitude(value, self.unit(name), name):.14g}")
        if isinstance(parameter, CountParameter):
            return parameter.count(value)
        return value if isinstance(value, int | float) else str(value)

    def _heading(self, name: str) -> str:
        column = re.sub(r"\W+", "_", f"{name} {self.unit(name).lower().replace('/', ' per ')}").strip("_")
        return f"stated_{column}" if column in (*index.FIRST, *index.AFTER_SETTINGS) else column


def _limits(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Setting]]:
    for name, value in table.items():
        key = prefix + name
        if isinstance(value, Mapping) and value and all(isinstance(each, Mapping) for each in value.values()):
            yield from _limits(value, f"{key}.")
        elif not isinstance(value, Mapping) or "." not in key:
            raise InputError(f"limits.{key}: expected a table for an instrument's property: [limits.laser.current].")
        else:
            yield key, toml.validate(value, Setting, f"limits.{key}")


def _find_class(text: str, folder: Path) -> Any:
    module, _, name = text.rpartition(":")
    try:
        return getattr(import_file(folder / module) if module.endswith(".py") else import_module(module), name)
    except Exception as error:
        raise InputError(
            f"procedure: {text!r} cannot be loaded: {error}. Name yours as 'file.py:Class' or 'module:Class'."
        ) from error


def as_text(value: Any) -> str:
    if isinstance(value, type):
        return value.__qualname__
    if isinstance(value, list | tuple):
        return "; ".join(map(as_text, value))
    if hasattr(value, "units"):
        return f"{as_text(value.magnitude)} {value.units:~}"
    return as_text(value.tolist()) if hasattr(value, "tolist") else str(value)
