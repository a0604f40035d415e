"""A scenario file: the laser, the optics, the instruments and what goes wrong with them."""

from collections.abc import Mapping
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.instruments.config import BenchConfig, Wavelength, Whole
from pymeasure_sdsh.instruments.scopes import SCOPES
from pymeasure_sdsh.simulators.lasers import Laser
from pymeasure_sdsh.simulators.optics import Optics
from pymeasure_sdsh.toml import (
    Count,
    Dbm,
    Delay,
    Document,
    Hertz,
    Model,
    Pause,
    Seconds,
    Volts,
    read_toml,
    reads,
    suggest,
    validate,
    writes,
)

Amperes = Annotated[float, reads("A"), writes("A")]
HOST = "127.0.0.1"
Transport = Literal["socket", "vxi-11", "hislip"]
_ADDRESSES = {
    "socket": "TCPIP::{}::{}::SOCKET",
    "vxi-11": "TCPIP::{},{}::inst0::INSTR",
    "hislip": "TCPIP::{}::hislip0,{}::INSTR",
}
SWEEP_TOP = 13.0  # dBm
MODULATION_PEAK = 6.0  # dB
_RESPONSE_ROWS = 4000


class Scope(Model):
    """The keys down to `channels` go into the bench file. The others shape the simulated scope."""

    sample_rate: Hertz
    samples: Count
    impedance: Annotated[float, reads("ohm"), writes("ohm")] = 50.0
    channels: tuple[Whole, ...] = (1,)
    family: Literal["tektronix", "lecroy", "rohde-schwarz", "keysight", "rigol", "siglent"]
    model: Annotated[str, Field(pattern=r"^[\w +-]{1,30}$")] | None = None
    """As `*IDN?` gives it. Some, such as `MXO44` and `MDO3104`, differ from their family's default."""
    range: Volts = 0.1
    """The screen's height as it is found."""
    max_samples: Count | None = None
    header: Literal["definite", "hexadecimal", "parenthesised", "indefinite"] = "definite"
    lacks: tuple[str, ...] = ()
    """Commands that this firmware does not know, such as `":TRIG:FORC"`."""


class Found(Model):
    """A generator's state before anything connects."""

    frequency: Hertz = 100e6
    power: Dbm = -30.0
    """As it is displayed."""
    on: bool = False
    sweep: bool = False
    """A level sweep, which reaches `SWEEP_TOP` whatever the level."""
    modulation: bool = False
    """Full amplitude modulation, whose peaks lie `MODULATION_PEAK` above the level."""
    level_offset: Annotated[float, reads("dB", positive=False), writes("dB")] = 0.0
    """The display reads this much above the output."""
    unit: Literal["dBm", "V"] = "dBm"

    @property
    def output(self) -> float:
        """The highest level at the connector, in dBm."""
        return (SWEEP_TOP if self.sweep else self.power - self.level_offset) + (
            MODULATION_PEAK if self.modulation else 0
        )


class Generator(Model):
    """The keys down to `leave` go into the bench file."""

    frequency: Hertz
    power: Dbm
    max_power: Dbm
    frequency_range: tuple[Hertz, Hertz]
    leave: Literal["as-found", "off"] = "as-found"
    family: Literal["scpi", "keysight-mxg", "rigol-dsg", "siglent-ssg", "srs-sg380", "windfreak", "fixed"] = "scpi"
    found: Found = Found()
    stuck: tuple[Literal["power", "on", "sweep", "modulation", "unit"], ...] = ()
    """Keys of `found` that no command changes."""
    lacks: tuple[str, ...] = ()
    """Commands that this firmware does not know, such as `"POW:OFFS?"`."""
    headers: bool = False
    """Whether the level's reply repeats the command, as in `:SOUR:POW -3.00`."""

    @model_validator(mode="after")
    def _has_the_settings(self) -> Self:
        scpi_only = self.found.level_offset or self.found.unit != "dBm" or self.lacks or self.headers
        if scpi_only and self.driver != "scpi":
            raise ValueError(f"a {self.family} has no level_offset, unit, lacks or headers.")
        return self

    @property
    def driver(self) -> str:
        """As the bench file names it."""
        return self.family if self.family in ("srs-sg380", "windfreak", "fixed") else "scpi"


class Switch(Model):
    family: Literal["scpi", "keysight", "thorlabs-osw", "dicon"] = "scpi"
    travel_time: Pause = 0.01


class Calibration(Model):
    """What the simulated lab has done about its flaws. Each goes into the bench file."""

    response: bool = False
    """It has measured the filters of `[optics]`."""
    drive_channel: Annotated[Whole, Field(ge=1, le=4)] | None = None
    """The oscilloscope's input that has a copy of the drive."""
    bypass: bool = False
    """The switch's port after the last delay bypasses the fibre."""
    wavelength: Wavelength | None = None


class Controller(Model):
    """The laser's current source. `[laser]` holds at `current`, and the noise goes as 1 / (I − `threshold`)."""

    current: Amperes = 0.1
    threshold: Amperes = 0.02
    limit: Amperes = 0.5

    @model_validator(mode="after")
    def _lasing(self) -> Self:
        if not self.threshold < self.current <= self.limit:
            raise ValueError("the current must lie above the threshold, and within the limit.")
        return self


class Fault(Model):
    """It spares the first `after` occasions, then occurs at every `every`th, `times` times or for ever."""

    kind: Literal[
        "stall",
        "disconnect",
        "short-page",
        "empty-page",
        "short-block",
        "no-line-end",
        "zero-interval",
        "late-rate",
        "wrong-interface",
        "no-trigger",
        "stale-record",
        "stuck-switch",
        "lost-generator",
    ]
    after: Annotated[Whole, Field(ge=0)] = 0
    every: Annotated[Whole, Field(ge=1)] = 1
    times: Annotated[Whole, Field(ge=1)] | None = None

    def occurs(self, occasion: int) -> bool:
        """Occasions count from 0."""
        turn, rest = divmod(occasion - self.after, self.every)
        return turn >= 0 and not rest and (self.times is None or turn < self.times)


class Scenario(Document):
    """A simulated bench. Make one with `load_scenario`."""

    seed: Annotated[Whole, Field(ge=0)] = 0
    timeout: Seconds = 10.0
    """Of each instrument in the bench file."""
    laser: Laser
    optics: Optics = Optics()
    scope: Scope
    generator: Generator
    switch: Switch = Switch()
    controller: Controller = Controller()
    calibration: Calibration = Calibration()
    delays: dict[str, Annotated[Delay, Field(le=2e-3)]] = Field(min_length=1, max_length=16)
    """By name, at the switch's ports 1, 2 and so on."""
    faults: tuple[Fault, ...] = ()
    transport: Transport = "socket"
    """How the SCPI instruments are reached. With `socket`, a LeCroy speaks VICP."""
    serial: bool = False
    """Whether the instruments that have a serial port are served on pseudo-terminals."""

    @model_validator(mode="after")
    def _makes_a_bench(self) -> Self:
        if self.switch.family == "thorlabs-osw" and len(self.port_delays) > 2:
            raise ValueError("delays: a thorlabs-osw has two ports, so list at most two, or one beside a bypass.")
        if max(self.scope.channels, default=1) > 4:
            raise ValueError("scope.channels: the simulated scopes have four.")
        self.bench_config()
        return self

    @property
    def port_delays(self) -> list[float]:
        """The delay in s at each of the switch's ports, from port 1."""
        return [*self.delays.values(), *([0.0] if self.calibration.bypass else [])]

    def calibration_table(self, folder: Path | None = None) -> dict[str, Any]:
        """The bench file's `[calibration]`. The response is written into `folder`, and without one it is left out."""
        table = self.calibration.model_dump(mode="json", include={"drive_channel", "wavelength"}, exclude_none=True)
        if self.calibration.response and folder:
            top = self.optics.passes * max(self.generator.frequency_range) + self.scope.sample_rate / 2
            f = np.linspace(0, top, _RESPONSE_ROWS + 1)[1:]
            gain = self.optics.response(f)
            rows = np.column_stack([f, 20 * np.log10(np.abs(gain)), np.angle(gain, deg=True)])
            table["response"] = str(path := folder / "response.csv")
            np.savetxt(path, rows, "%.10g", ",", header="Frequency (Hz),Gain (dB),Phase (deg)", comments="")
        return table

    def bench_config(self) -> BenchConfig:
        """The bench that `simulate` will describe, but for its ports. Nothing has to listen."""
        return validate(self.bench_tables({}), BenchConfig, "its bench")

    def transport_of(self, role: str) -> str:
        """`serial`, or the `transport` by which `scope`, `generator`, `switch` or `laser` is reached."""
        family = {"generator": self.generator.family, "switch": self.switch.family}.get(role)
        serial_only = role == "laser" or family in ("windfreak", "thorlabs-osw", "dicon")
        if self.serial and (serial_only or (role, family) in (("generator", "srs-sg380"), ("switch", "scpi"))):
            return "serial"
        return "socket" if serial_only else self.transport

    def bench_tables(self, ports: Mapping[str, int | str], folder: Path | None = None) -> dict[str, dict[str, Any]]:
        """The bench file, for instruments that listen on `ports`: TCP ports, or the paths of serial ones.

        The files that it names are written into `folder`.
        """

        def link(role: str, driver: str) -> dict[str, Any]:
            port, transport = ports.get(role, 1), self.transport_of(role)
            if transport == "serial":
                address = f"ASRL{port}::INSTR"
            elif (role, self.scope.family, transport) == ("scope", "lecroy", "socket"):
                address = f"VICP::{HOST},{port}::INSTR"
            else:
                address = _ADDRESSES[transport].format(HOST, port)
            return {"driver": driver, "address": address, "timeout": f"{self.timeout!r} s", "visa_library": "@py"}

        family, quick = self.generator.family, {"settling_time": "0 s"}
        generator = self.generator.model_dump(
            mode="json", include={"frequency", "power", "max_power", "frequency_range", "leave"}
        )
        bypass = {"bypass_port": len(self.port_delays)} if self.calibration.bypass else {}
        scope = self.scope.model_dump(mode="json", include={"sample_rate", "samples", "impedance", "channels"})
        return {
            "scope": link("scope", "auto") | scope,
            "generator": {"driver": family, "frequency": generator["frequency"]}
            if family == "fixed"
            else link("generator", self.generator.driver) | generator | quick,
            "switch": link("switch", self.switch.family) | quick | bypass,
            **({"calibration": table} if (table := self.calibration_table(folder)) else {}),
            "delays": {
                name: {"delay": f"{delay!r} s", "port": port}
                for port, (name, delay) in enumerate(self.delays.items(), 1)
            },
            "instruments": {"laser": link("laser", "thorlabs.ThorlabsPro8000")},
        }


def load_scenario(path: str | PathLike[str] | None = None, **tables: Any) -> Scenario:
    """The default scenario, changed by a file and then by keywords, as in `load_scenario(scope={"samples": "1 M"})`.

    `laser` and `delays` are replaced whole, and the other tables key by key.
    """
    with resources.as_file(resources.files(__package__) / "default.toml") as default:
        merged = read_toml(default)
    for changes in ({} if path is None else read_toml(path), tables):
        for key, value in changes.items():
            both = isinstance(value, dict) and isinstance(merged.get(key), dict) and key not in ("laser", "delays")
            merged[key] = merged[key] | value if both else value
    return validate(merged, Scenario, str(path or "The scenario"), Path(path or "").parent)


def with_scope(scenario: Scenario, family: str) -> Scenario:
    """The same scenario with another oscilloscope."""
    if family not in SCOPES:
        raise InputError(f"{family!r} is not a family of oscilloscopes. {suggest(family, SCOPES)}")
    if family == scenario.scope.family:
        return scenario
    return scenario.model_copy(update={"scope": scenario.scope.model_copy(update={"family": family, "model": None})})
