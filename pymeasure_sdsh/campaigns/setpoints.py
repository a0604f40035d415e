"""Settings of other PyMeasure instruments, such as a laser's current. Nothing outside the plan's limits is written."""

import math
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any, Self

import pydantic

from pymeasure_sdsh import toml
from pymeasure_sdsh.campaigns.codes import Code
from pymeasure_sdsh.campaigns.sweeps import difference, number
from pymeasure_sdsh.errors import InputError, InstrumentError, SdshError
from pymeasure_sdsh.instruments import BenchConfig
from pymeasure_sdsh.instruments.drivers import find_class
from pymeasure_sdsh.instruments.link import Link

RESTORE, KEEP = "restore", "keep"
Wait = Callable[[str, float], None]
"""Takes the name of a stage, and waits so many seconds."""
_MAX_RAMP_STEPS = 100_000
"""A max_step that needs more steps across the limits has a slipped prefix."""


class LimitError(InputError):
    """The plan does not fit the instrument as it is, so no later run would do better."""

    code = Code.SET_POINT_UNUSABLE


class Setting(toml.Model):
    """A `[limits.NAME.PROPERTY]` table. Its numbers are plain, in the `unit` that the driver counts in."""

    unit: str
    minimum: Any
    maximum: Any
    max_step: Any = None
    step_time: toml.Pause = 0.1
    settle: toml.Pause = 0.0
    tolerance: Any = None
    afterwards: Any = RESTORE

    @pydantic.model_validator(mode="after")
    def _read_quantities(self) -> Self:
        def keep(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        if self.unit:
            number(f"1 {self.unit}", self.unit, "unit")
        for name in ("minimum", "maximum"):
            keep(name, number(getattr(self, name), self.unit, name))
        if self.minimum > self.maximum:
            raise InputError("the minimum lies above the maximum.")
        for name in ("max_step", "tolerance"):
            if (value := getattr(self, name)) is not None:
                keep(name, difference(value, self.unit, name))
        if self.max_step and (self.maximum - self.minimum) / self.max_step > _MAX_RAMP_STEPS:
            raise InputError(f"max_step: it would take more than {_MAX_RAMP_STEPS} steps to cross the limits.")
        if self.tolerance is None:
            keep("tolerance", (self.maximum - self.minimum) / 100 or abs(self.maximum) / 100)
        if self.afterwards not in (RESTORE, KEEP):
            keep("afterwards", self.allowed(self.afterwards, f"afterwards ({RESTORE!r}, {KEEP!r} or a value)"))
        return self

    def allowed(self, value: Any, name: str) -> float:
        """The plain number for a value of the plan, if the limits allow it."""
        plain = number(value, self.unit, name)
        if not self.holds(plain):
            raise InputError(f"{name}: {value} lies outside its limits, {self.limits()}.")
        return self.clip(plain)

    def holds(self, value: float) -> bool:
        rounding = 1e-12 * max(abs(self.minimum), abs(self.maximum))  # 120 mA is not exactly 0.12 A
        return self.minimum - rounding <= value <= self.maximum + rounding

    def clip(self, value: float) -> float:
        return min(max(value, self.minimum), self.maximum)

    def text(self, value: float) -> str:
        return f"{value:.9g} {self.unit}".strip()

    def limits(self) -> str:
        return f"{self.text(self.minimum)} to {self.text(self.maximum)}"


class Setpoints:
    """Settings by their keys, such as `laser.current`. An instrument is connected only while it is being set."""

    def __init__(self, settings: Mapping[str, Setting], bench: BenchConfig) -> None:
        """Refuse a key that the bench's drivers do not have. This touches no instrument."""
        self._settings = settings
        self._links: dict[str, Link] = {}
        self._settled: dict[str, float] = {}
        for key in settings:
            device, *channels, name = key.split(".")
            if not (connection := bench.instruments.get(device)):
                hint = toml.suggest(device, bench.instruments) if bench.instruments else "Add its driver and address."
                raise LimitError(f"{key}: the bench file has no table [instruments.{device}]. {hint}")
            driver = find_class(connection.driver)
            self._links[device] = Link(device, connection, driver)
            if not channels:  # a channel exists only once its instrument is open
                _check_property(driver, name, key)

    def survey(self) -> dict[str, float | None]:
        """Each setting's value; None where it can only be set."""
        with closing(self):
            return {key: self._present(key) for key in self._settings}

    def apply(self, targets: Mapping[str, float], wait: Wait) -> None:
        """Ramp each setting to its target, let it settle, and read it back."""
        with closing(self):
            for key, target in targets.items():
                setting, present = self._settings[key], self._present(key)
                there = present is not None and abs(present - target) <= setting.tolerance
                if there and self._settled.get(key) == target:
                    continue
                self._settled.pop(key, None)
                self._ramp(key, present, target, wait)
                wait(f"Settling {key}", setting.settle)
                self._confirm(key, target)
                self._settled[key] = target

    def release(self, found: Mapping[str, float | None], wait: Wait) -> None:
        """Leave each setting as the plan says, with a second try. One failure does not stop the others."""
        failures = []
        with closing(self):
            for key, value in reversed(list(found.items())):
                setting = self._settings[key]
                if (target := value if setting.afterwards == RESTORE else setting.afterwards) in (KEEP, None):
                    continue
                for last in (False, True):
                    try:
                        self._ramp(key, self._present(key), target, wait)
                        self._confirm(key, target)
                        break
                    except SdshError as error:
                        if last:
                            failures.append(f"{key} could not be put to {setting.text(target)}. {error}")
        if failures:
            raise InstrumentError("\n".join([*failures, "Check the instrument by hand."]), code=Code.NOT_RESTORED)

    def close(self) -> None:
        for link in self._links.values():
            link.close()

    def _ramp(self, key: str, start: float | None, target: float, wait: Wait) -> None:
        setting = self._settings[key]
        if setting.max_step and start is not None:
            steps = math.ceil(abs(target - start) / setting.max_step - 1e-9)
            for step in range(1, steps):
                self._write(key, start + (target - start) * step / steps)
                wait(f"Ramping {key}", setting.step_time)
        self._write(key, target)

    def _confirm(self, key: str, target: float) -> None:
        setting, value = self._settings[key], self._read(key)
        if value is not None and not abs(value - target) <= setting.tolerance:
            raise InstrumentError(
                f"{key} was set to {setting.text(target)} and reads {setting.text(value)}. "
                "Check the instrument's own limit, and the plan's tolerance.",
                code=Code.SET_POINT_NOT_REACHED,
            )

    def _present(self, key: str) -> float | None:
        """A value beyond the limits often means that the driver counts in another unit, so nothing is written."""
        setting, value = self._settings[key], self._read(key)
        if value is None and setting.max_step:
            raise LimitError(f"{key} cannot be read, so no ramp can start from its value. Remove its max_step.")
        # A reading at a limit may stray past it by the instrument's resolution.
        if value is not None and not abs(value - setting.clip(value)) <= setting.tolerance:
            raise LimitError(
                f"{key} reads {setting.text(value)}, outside the plan's limits of {setting.limits()}. Check that the "
                "plan's unit is the driver's; then set the instrument within the limits, or widen them.",
                code=Code.SET_POINT_OUT_OF_LIMITS,
            )
        return None if value is None else setting.clip(value)

    def _read(self, key: str) -> float | None:
        def read(owner: Any, name: str) -> float | None:
            try:
                value = getattr(owner, name)
            except LookupError as error:
                if type(error) is not LookupError:
                    raise
                return None  # how PyMeasure says that a property can only be set
            return float(value.m_as(self._settings[key].unit) if hasattr(value, "m_as") else value)

        return self._call(key, read)

    def _write(self, key: str, value: float) -> None:
        value = self._settings[key].clip(float(f"{value:.14g}"))
        self._call(key, lambda owner, name: setattr(owner, name, value))

    def _call(self, key: str, action: Callable[[Any, str], Any]) -> Any:
        device, *channels, name = key.split(".")

        def call(owner: Any) -> Any:
            for channel in channels:
                if not hasattr(owner, channel):
                    raise LimitError(f"{key}: {type(owner).__name__} has no channel {channel!r}.")
                owner = getattr(owner, channel)
            _check_property(type(owner), name, key)
            return action(owner, name)

        return self._links[device].call(call)


def _check_property(kind: type, name: str, key: str) -> None:
    """Python would take a misspelt name without a word, and the instrument would not change."""
    known = [each for each in dir(kind) if getattr(getattr(kind, each, None), "fset", None) and each[0] != "_"]
    if name not in known:
        raise LimitError(f"{key}: {kind.__name__} has no property {name!r} to set. {toml.suggest(name, known)}")
