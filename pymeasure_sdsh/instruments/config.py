"""The bench file: which instruments there are, and the limits that protect the AOFS."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from pymeasure_sdsh import units
from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments.codes import Code
from pymeasure_sdsh.instruments.connection import Connection
from pymeasure_sdsh.instruments.drivers import GENERATORS, SWITCHES
from pymeasure_sdsh.instruments.scopes import SCOPES
from pymeasure_sdsh.toml import (
    Count,
    Dbm,
    Delay,
    Document,
    File,
    Hertz,
    Model,
    Pause,
    Volts,
    count,
    load_toml,
    reads,
    suggest,
    validate,
    writes,
)
from pymeasure_sdsh.units import QuantityLike, si

MIN_SAMPLES, MAX_SAMPLES = 1000, 16_000_000_000
_LEAST_RATE = 1e4
_MOST_POWER = 53.0  # dBm, 200 W
Whole = Annotated[int, Field(strict=True)]
Input = Annotated[Whole, Field(ge=1, le=8)]
"""One of the oscilloscope's channels."""


def _optical(wavelength: float) -> float:
    if not 1e-7 <= wavelength <= 2e-5:
        raise ValueError(f"{si(wavelength, 'm')} is not an optical wavelength. Check the unit, as in '1550 nm'.")
    return wavelength


Wavelength = Annotated[float, reads("m"), writes("m"), AfterValidator(_optical)]


def _fast_enough(rate: float) -> float:
    """After a slip of the prefix, one record would keep the RF on for hours."""
    if rate < _LEAST_RATE:
        raise InputError(f"A sample rate of {si(rate, 'S/s')} is too slow. Check the unit, as in '250 MS/s'.")
    return rate


class ScopeConfig(Connection):
    driver: str = "auto"
    channels: tuple[Input, ...] = (1,)
    sample_rate: Annotated[Hertz, AfterValidator(_fast_enough)]
    samples: Annotated[Count, Field(ge=MIN_SAMPLES, le=MAX_SAMPLES)] = 10_000_000
    range: Volts | None = None
    """The screen's height at the start. Without it, the scope's own stays."""
    impedance: Annotated[float, reads("ohm"), writes("ohm")] = 50.0
    retries: Annotated[Whole, Field(ge=0, le=20)] = 2

    @field_validator("channels")
    @classmethod
    def _one_or_two(cls, channels: tuple[int, ...]) -> tuple[int, ...]:
        if len(channels) not in (1, 2) or len(set(channels)) < len(channels):
            raise ValueError("list one channel, or two different ones, as in [1, 3].")
        return channels

    @field_validator("impedance")
    @classmethod
    def _input(cls, impedance: float) -> float:
        if impedance not in (50, 1e6):
            raise ValueError("expected '50 ohm' or '1 Mohm'.")
        return impedance

    @classmethod
    def _drivers(cls) -> Iterable[str]:
        return ["auto", *SCOPES]


class GeneratorConfig(Connection):
    driver: str = "scpi"
    frequency: Hertz
    power: Dbm | None = None
    max_power: Dbm | None = None
    """The AOFS's ceiling, at the generator's output."""
    frequency_range: tuple[Hertz, Hertz] | None = None
    """Without it, `frequency` is the only one allowed."""
    leave: Literal["as-found", "off"] = "as-found"
    settling_time: Annotated[Pause, Field(le=3600)] = 0.1

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if not self.remote:
            if extra := {"power", "max_power", "frequency_range", "leave"} & self.model_fields_set:
                raise ValueError(f"a fixed driver has no remote control, so {min(extra)} cannot hold. Remove it.")
        elif self.max_power is None:
            raise ValueError("the key max_power is required: the highest level that the AOFS and its amplifier take.")
        elif self.max_power > _MOST_POWER:
            raise ValueError(f"max_power: no AOFS takes {self.max_power:g} dBm. Check the unit: mW is not MW.")
        elif self.power is None:
            raise ValueError("the key power is required.")
        elif self.frequency_range and self.frequency_range[0] > self.frequency_range[1]:
            raise ValueError("frequency_range: give the lower frequency first.")
        elif problem := self.problem(self.frequency, self.power):
            raise ValueError(f"{problem}.")
        return self

    @classmethod
    def _drivers(cls) -> Iterable[str]:
        return [*GENERATORS, "fixed"]

    def problem(self, frequency: float, power: float | None, rounding: float = 1e-12) -> str | None:
        """Why the AOFS may not be driven so. A generator may have rounded the frequency by the share `rounding`."""
        if power is not None and self.max_power is not None and not power <= self.max_power + 1e-9:
            return f"the power {power:g} dBm is above max_power, {self.max_power:g} dBm"
        low, high = self.frequency_range or (self.frequency, self.frequency)
        if low * (1 - rounding) <= frequency <= high * (1 + rounding):
            return None
        subject = f"the frequency {si(frequency, 'Hz', 9)}"
        if self.frequency_range:
            return f"{subject} is outside frequency_range, {si(low, 'Hz')} to {si(high, 'Hz')}"
        return f"{subject} is not {si(low, 'Hz', 9)}, and no frequency_range allows another"


class SwitchConfig(Connection):
    driver: str = "scpi"
    settling_time: Annotated[Pause, Field(le=3600)] = 0.1
    bypass_port: Annotated[Whole, Field(ge=1)] | None = None
    """The port that leaves the delay fibre out. Each record then gets a background of its own."""

    @classmethod
    def _drivers(cls) -> Iterable[str]:
        return [*SWITCHES, "manual"]


class DelayLine(Model):
    """One arm of the switch. `"530 m"` is short for `{ delay = "530 m" }`."""

    delay: Delay | None = None
    port: Annotated[Whole, Field(ge=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, table: Any) -> Any:
        return table if isinstance(table, Mapping | DelayLine) else {"delay": table}


class CalibrationConfig(Model):
    """What is known of the bench's own flaws. Each record stores it."""

    response: File | None = None
    """A table or a Touchstone file of the detection chain's gain."""
    drive_channel: Input | None = None
    """The oscilloscope's input that has a copy of the AOFS's drive."""
    background: File | None = None
    """A record of this bench with the delay bypassed."""
    wavelength: Wavelength | None = None


class BenchConfig(Document):
    """A bench file. Numbers are plain SI and dBm. Nothing here touches an instrument."""

    scope: ScopeConfig
    generator: GeneratorConfig
    switch: SwitchConfig | None = None
    delays: dict[str, DelayLine] = Field(default_factory=dict)
    """By name. The first is the default."""
    instruments: dict[str, Connection] = Field(default_factory=dict)
    """Other PyMeasure instruments, by name."""
    calibration: CalibrationConfig = CalibrationConfig()

    @model_validator(mode="after")
    def _calibration_fits(self) -> Self:
        if self.calibration.drive_channel in self.scope.channels:
            raise ValueError("calibration.drive_channel: scope.channels has that input, and lists only detectors.")
        if self.switch is None or self.switch.bypass_port is None:
            return self
        if not self.switch.remote:
            raise ValueError(
                "switch.bypass_port: a manual switch has no ports. Name a record in calibration.background."
            )
        if self.switch.bypass_port in (line.port for line in self.delays.values()):
            raise ValueError("switch.bypass_port: a delay has that port. Leave the bypass out of [delays].")
        if self.calibration.background:
            raise ValueError("calibration.background: switch.bypass_port gives the background too. Keep one of them.")
        return self

    @model_validator(mode="after")
    def _delays_fit_the_switch(self) -> Self:
        if self.switch is None and len(self.delays) > 1:
            raise ValueError('delays: several need a [switch] table. For patching by hand, its driver is "manual".')
        if self.switch is not None and not self.delays:
            raise ValueError("delays: a switch needs a [delays] table.")
        ports = [line.port for line in self.delays.values()]
        for name, line in self.delays.items():
            if not re.fullmatch(r"[^\s;]([^;]*[^\s;])?", name) or not name.isprintable():
                raise ValueError(f"delays: the name {name!r} is empty, or has a semicolon or a space at an end.")
            if self.switch is None and line.port is not None:
                raise ValueError(f"delays.{name}.port: a port needs a [switch] table.")
            if self.switch and self.switch.remote and (line.port is None or ports.count(line.port) > 1):
                raise ValueError(f"delays.{name}.port: each delay needs a port of its own.")
        return self

    @property
    def channel_names(self) -> list[str]:
        """The detectors' channels, as a record names them."""
        return [f"CH{number}" for number in self.scope.channels]

    @property
    def inputs(self) -> tuple[int, ...]:
        """The channels that are recorded: the detectors', then the drive's copy."""
        drive = self.calibration.drive_channel
        return self.scope.channels if drive is None else (*self.scope.channels, drive)

    @property
    def bypass_port(self) -> int | None:
        return self.switch.bypass_port if self.switch else None

    def with_calibration(self, **keys: Any) -> Self:
        """The same bench with these keys of `[calibration]` replaced. A `background` takes the bypass port's place."""
        tables = self.model_dump(mode="json", exclude_unset=True)
        tables["calibration"] = tables.get("calibration", {}) | keys
        if "background" in keys and self.switch:
            tables["switch"]["bypass_port"] = None
        return validate(tables, type(self), "The bench")

    def delay_name(self, name: str | None = None) -> str | None:
        """`name` if the bench has that delay; for None, the default, if any."""
        if name is not None and name not in self.delays:
            hint = suggest(name, self.delays) if self.delays else "It names none."
            raise InputError(f"The bench file has no delay {name!r}. {hint}")
        return next(iter(self.delays), None) if name is None else name

    def check_rf(
        self, frequency: QuantityLike | None = None, power: QuantityLike | None = None
    ) -> tuple[float, float | None]:
        """The drive in Hz and dBm, with the file's values for None. One beyond the limits is refused."""
        generator = self.generator
        if power is not None and not generator.remote:
            raise InputError("RF power: this bench's AOFS driver is fixed, so its power cannot be set.")
        hertz = generator.frequency if frequency is None else units.positive(frequency, "Hz", "RF frequency")
        dbm = generator.power if power is None else float(units.magnitude(power, "dBm", "RF power"))
        if problem := generator.problem(hertz, dbm):
            raise InputError(f"The bench file forbids this RF drive: {problem}.", code=Code.RF_FORBIDDEN)
        return hertz, dbm

    def check_samples(self, samples: int | str | None = None) -> int:
        """A record's length, with the file's for None."""
        number = self.scope.samples if samples is None else count(samples, "samples")
        if not MIN_SAMPLES <= number <= MAX_SAMPLES:
            raise InputError(f"samples: expected {MIN_SAMPLES} to {MAX_SAMPLES:_}, not {number:_}.")
        return number

    def check_sample_rate(self, rate: QuantityLike | None = None) -> float:
        """In Hz, with the file's for None."""
        if rate is None:
            return self.scope.sample_rate
        return _fast_enough(units.positive(rate, "Hz", "sample_rate"))

    def record_bytes(self, samples: int | str | None = None, dark: bool = False) -> int:
        """A record's size on the disk, at two bytes a sample."""
        number = self.check_samples(samples)
        takes = 1 + int(dark) + int(self.bypass_port is not None)
        files = (self.calibration.background, self.calibration.response)
        copied = sum(path.stat().st_size for path in files if path and path.is_file())
        return 2 * len(self.inputs) * number * takes + copied + (1 << 16)


def load_bench(path: str | PathLike[str]) -> BenchConfig:
    """Read a bench file. A mistake is refused with the key's name."""
    if not Path(path).exists():
        raise InputError(
            f"There is no bench file {path}. Check the path, or write a first one with `sdsh init`.",
            code=Code.NO_BENCH_FILE,
        )
    return load_toml(path, BenchConfig)
