"""The open bench: a generator, a switch and a scope that act as one instrument."""

import atexit
import math
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pymeasure_sdsh.errors import InputError, InstrumentError
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.instruments import calibration, ranging, slow
from pymeasure_sdsh.instruments.acquisition import PROBE_SAMPLES, Digitizer, shortfalls
from pymeasure_sdsh.instruments.config import BenchConfig, load_bench
from pymeasure_sdsh.instruments.drivers import find_class
from pymeasure_sdsh.instruments.link import Link, pause
from pymeasure_sdsh.instruments.rf import FREQUENCY_ROUNDING, RfDrive, RfState
from pymeasure_sdsh.instruments.signals import exit_on_signals, uninterrupted
from pymeasure_sdsh.instruments.switching import DelaySwitch
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.records import Channel
from pymeasure_sdsh.records.hdf5 import RecordWriter, write_record
from pymeasure_sdsh.toml import suggest
from pymeasure_sdsh.units import QuantityLike, positive


class _Take(NamedTuple):
    """What one record is to be. `rate` is in S/s."""

    samples: int
    rate: float
    dark: bool = False
    kind: Literal["main", "slow", "background"] = "main"
    warnings: tuple[str, ...] = ()


class Bench:
    """Use it in a `with` block. However that ends, the RF is put back and every connection is closed.

    `ask(text)` shows the operator what to patch by hand. It returns when that is done, or raises `Aborted`.
    `progress` is called while it connects.
    """

    def __init__(
        self,
        config: BenchConfig | str | PathLike[str],
        ask: Callable[[str], None] | None = None,
        progress: Progress = silent,
    ) -> None:
        self.config = config = config if isinstance(config, BenchConfig) else load_bench(config)
        self._ask, self._progress = ask, progress
        self._scope = Digitizer(config.scope.model_copy(update={"channels": config.inputs}))
        self._rf = RfDrive(config.generator) if config.generator.remote else None
        self._switch = DelaySwitch(config, ask)
        links = {"oscilloscope": self._scope.link, "generator": self._rf.link if self._rf else None}
        self._links = {role: link for role, link in (links | {"switch": self._switch.link}).items() if link}
        self._others: dict[str, Link] = {}
        self._settled = 0.0
        self._drive = config.check_rf()
        self._fixed_off = self._ranged = False
        self._stack: ExitStack | None = None

    def __enter__(self) -> Self:
        if self._stack:
            raise InputError("The bench is open already.")
        self._stack = stack = ExitStack()
        self._switch.delay, self._switch.bypassed, self._ranged = None, False, False
        connecting = partial(self._progress, "Connecting", 0.0)
        try:
            stack.enter_context(exit_on_signals())
            atexit.register(self.close)  # a daemon thread never leaves its block
            stack.callback(atexit.unregister, self.close)
            stack.callback(self._disconnect)
            if self._rf:
                stack.callback(self._rf.close)
                self._rf.open(connecting)
            for link in self._links.values():
                link.call(lambda instrument: None, connecting)
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None and self._stack:  # there may be no record to hold them
            for warning in self.warnings:
                error.add_note(warning)
        try:
            self.close()
        except InstrumentError as failure:
            if error is None:
                raise
            raise InstrumentError(f"{describe(error)}\n{failure}", code=failure.code) from error

    def close(self) -> None:
        """Put the RF back and disconnect. A second call does nothing."""
        stack, self._stack = self._stack, None
        if stack:
            stack.close()

    @property
    def delay(self) -> str | None:
        """The name of the selected delay."""
        return self._switch.delay

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each channel's screen height and centre in V, once a record has been taken."""
        return {f"CH{number}": window for number, window in self._scope.windows.items()}

    @property
    def identities(self) -> dict[str, str]:
        """What each instrument calls itself, by its role."""
        return {role: link.identity for role, link in (self._links | self._others).items()}

    @property
    def warnings(self) -> list[str]:
        """What was wrong when the instruments were set up."""
        return [*(self._rf.warnings if self._rf else []), *self._scope.warnings]

    @property
    def rf_unverified(self) -> list[str]:
        """The settings that the generator cannot report, such as `"level offset"`. Check them at its panel."""
        return list(self._rf.unverified) if self._rf else []

    @property
    def simulated(self) -> bool:
        """Whether the oscilloscope is one of this package's simulators, which all have that serial number."""
        return "SIMULATED" in self._scope.link.identity

    @property
    def rf_found(self) -> RfState | None:
        """The state that the generator is put back to. None if it cannot be read."""
        return self._rf.found if self._rf else None

    def put_rf_back_to(self, state: RfState) -> None:
        """In place of `rf_found`: the state that an earlier, killed process had found."""
        if self._rf:
            self._rf.put_back_to(state)

    def instrument(self, name: str) -> Any:
        """The PyMeasure instrument of the bench file's `[instruments.NAME]`. It is closed with the bench."""
        self._check_open()
        if name not in self._others:
            if not (config := self.config.instruments.get(name)):
                hint = suggest(name, self.config.instruments) if self.config.instruments else "It names none."
                raise InputError(f"The bench file has no table [instruments.{name}]. {hint}")
            self._others[name] = Link(name, config, find_class(config.driver))
        return self._others[name].call(lambda instrument: instrument)

    def set_rf(self, frequency: QuantityLike | None = None, power: QuantityLike | None = None) -> None:
        """Drive the AOFS, with the bench file's values for None."""
        self._check_open()
        self._drive = self.config.check_rf(frequency, power)
        self._switch_rf(True)

    def select_delay(self, name: str | None = None, progress: Progress = silent) -> None:
        """Switch to a delay of the bench file, the first for None, and check that the switch got there."""
        self._check_open()
        self._settle(self._switch.select(name, partial(progress, "Switching", 0.0)))

    def autorange(self, progress: Progress = silent) -> None:
        """Fit each channel's range and offset to the beat."""
        tick = partial(progress, "Ranging", 0.0)
        self._get_ready(progress)
        self._scope.retrying(lambda: ranging.autorange(self._scope, tick), tick)
        self._ranged = True

    def peek(
        self, samples: int = PROBE_SAMPLES, sample_rate: QuantityLike | None = None, progress: Progress = silent
    ) -> tuple[Channel, ...]:
        """A short record of each detector, held in memory and stored nowhere."""
        rate, tick = self.config.check_sample_rate(sample_rate), partial(progress, "Acquiring", 0.0)
        self._get_ready(progress)
        channels = self._scope.retrying(lambda: self._scope.peek(rate, samples, tick), tick)
        return channels[: len(self.config.scope.channels)]

    def acquire(
        self,
        path: str | PathLike[str],
        samples: int | str | None = None,
        sample_rate: QuantityLike | None = None,
        dark: bool = False,
        progress: Progress = silent,
        metadata: Mapping[str, Any] | None = None,
    ) -> Path:
        """Take a record and stream it to `path`, which appears once it is whole. `dark` adds one with the RF off.

        The record also holds what the bench file has of a response, a drive's copy, a background and a wavelength.
        """
        count, rate = self.config.check_samples(samples), self.config.check_sample_rate(sample_rate)
        return self._record(Path(path), _Take(count, rate, dark), progress, metadata)

    def acquire_slow(
        self,
        path: str | PathLike[str],
        duration: QuantityLike,
        samples: int | str | None = None,
        dark: bool = False,
        progress: Progress = silent,
        metadata: Mapping[str, Any] | None = None,
    ) -> Path:
        """As `acquire`, for `duration` and at a rate that needs about `samples` or fewer.

        The drive moves by up to 1 % meanwhile, within `frequency_range`, if that folds the beat to a better place.
        """
        seconds, count = positive(duration, "s", "duration"), self.config.check_samples(samples)
        tick, before = partial(progress, "Choosing a slow rate", 0.0), self._drive
        probe = self.peek(progress=progress)[0]
        carrier, least = slow.find_carrier(probe, before[0]), slow.least_rate(probe)
        granted = partial(self._scope.granted_rate, tick=tick)
        plan = self._scope.retrying(
            lambda: slow.plan_slow_record(seconds, count, carrier, self.config, granted, least), tick
        )
        take = _Take(plan.samples, plan.sample_rate, dark, "slow", slow.cut_short(plan, seconds, least))
        self._drive = plan.drive, before[1]
        try:
            self._switch_rf(True)
            self._record(Path(path), take, progress, metadata)
        finally:
            self._drive = before
        self._switch_rf(True)
        return Path(path)

    def acquire_background(
        self, path: str | PathLike[str], samples: int | str | None = None, progress: Progress = silent
    ) -> Path:
        """Take a record with the delay bypassed, for `calibration.background`. Without a bypass port, `ask` is used."""
        take = _Take(self.config.check_samples(samples), self.config.scope.sample_rate, kind="background")
        self._get_ready(progress)
        self._bypass(progress)
        self._scope.retrying(partial(ranging.autorange, self._scope, tick := partial(progress, "Ranging", 0.0)), tick)
        self._record(Path(path), take, progress, None)
        self.select_delay(self.delay, progress)
        return Path(path)

    def _record(self, path: Path, take: "_Take", progress: Progress, metadata: Mapping[str, Any] | None) -> Path:
        if take.dark and not self._rf and self._ask is None:
            raise InputError("A dark record needs the RF off, and this bench's AOFS driver has no remote control.")
        if take.kind != "background":
            calibration.check_calibration(self.config)
        path.parent.mkdir(parents=True, exist_ok=True)

        def attempt() -> None:
            if take.kind != "background":
                self._get_ready(progress)
            with write_record(path) as writer:
                self._write(writer, take, progress, metadata or {})

        self._scope.retrying(attempt, partial(progress, "Trying again", 0.0))
        return path

    def _write(self, writer: RecordWriter, take: "_Take", progress: Progress, metadata: Mapping[str, Any]) -> None:
        config, when = self.config, datetime.now().astimezone().isoformat(timespec="seconds")
        granted = self._transfer(writer.add, take, "", progress)
        asked = {"samples": take.samples, "sample_rate_hz": take.rate}
        snapshot = self._snapshot() | {"asked": asked, "time": when, "kind": take.kind}
        drive = self._rf.state.frequency if self._rf and self._rf.state else config.generator.frequency
        warnings = [*self.warnings, *take.warnings, *shortfalls(take.samples, take.rate, granted)]
        if take.dark:
            self._switch_rf(False)
            self._wait(progress)
            self._transfer(partial(writer.add, dark=True), take, " the dark record", progress)
            self._switch_rf(True)
        if config.bypass_port is not None and take.kind != "background":
            self._add_background(writer, take, progress)
        elif take.kind == "main":
            warnings += calibration.copy_background(config, writer, granted.sample_rate_hz or take.rate, drive)
        copy, bypassed = config.calibration.drive_channel, take.kind == "background"
        writer.describe(
            delay_s=None if self.delay is None or bypassed else config.delays[self.delay].delay,
            rf_frequency_hz=drive,
            response=calibration.response_of(config),
            drive_channel=None if copy is None else f"CH{copy}",
            wavelength_m=config.calibration.wavelength,
            metadata={**metadata, "bench": snapshot, "simulated": self.simulated, "warnings": warnings},
        )

    def _add_background(self, writer: RecordWriter, take: "_Take", progress: Progress) -> None:
        windows = dict(self._scope.windows)
        try:
            self._bypass(progress)
            if self._ranged:  # the bypass has less loss than the fibre
                ranging.autorange(self._scope, partial(progress, "Ranging", 0.0))
            self._transfer(partial(writer.add, background=True), take, " the background", progress)
        finally:
            self._scope.restore(windows)
        self.select_delay(self.delay, progress)

    def _bypass(self, progress: Progress) -> None:
        self._settle(self._switch.bypass(partial(progress, "Switching", 0.0)))
        self._wait(progress)

    def _transfer(self, store: Callable[[Channel], None], take: "_Take", what: str, progress: Progress) -> Channel:
        """Capture, and `store` each channel. Returns the last, which tells what the scope granted."""
        numbers = self.config.inputs
        self._scope.capture(take.rate, take.samples, partial(progress, f"Acquiring{what}", 0.0))
        for index, number in enumerate(numbers):

            def report(done: float, index: int = index) -> None:
                progress(f"Transferring{what}", (index + done) / len(numbers))

            store(channel := self._scope.channel(number, take.samples, report))
        return channel

    def _get_ready(self, progress: Progress) -> None:
        self._check_open()
        state = self._rf.state if self._rf else None
        if not (state and state.on and math.isclose(state.frequency, self._drive[0], rel_tol=FREQUENCY_ROUNDING)):
            self._switch_rf(True)
        if self.delay is None or self._switch.bypassed:
            self.select_delay(self.delay, progress)
        self._wait(progress)

    def _switch_rf(self, on: bool) -> None:
        hertz, dbm = self._drive
        if self._rf and dbm is not None:
            self._rf.set(hertz, dbm, on)
        elif self._ask and on == self._fixed_off:
            self._fixed_off = True  # until the operator has said otherwise
            self._ask(f"Switch the AOFS's driver {'on' if on else 'off'}.")
            self._fixed_off = not on
        else:
            return
        self._settle(self.config.generator.settling_time)

    def _settle(self, seconds: float) -> None:
        self._settled = max(self._settled, time.monotonic() + seconds)

    def _wait(self, progress: Progress) -> None:
        pause(self._settled - time.monotonic(), partial(progress, "Settling", 0.0))

    def _snapshot(self) -> dict[str, Any]:
        rf = None
        if self._rf and (state := self._rf.state):
            rf = {"frequency_hz": state.frequency, "power_dbm": state.power, "unverified": self.rf_unverified}
        return {
            "config": self.config.model_dump(mode="json", exclude_none=True),
            "identities": self.identities,
            "delay": self.delay,
            "rf": rf,
            "ranges": {name: {"span_v": span, "centre_v": centre} for name, (span, centre) in self.ranges.items()},
        }

    def _check_open(self) -> None:
        if self._stack is None:
            raise InputError("The bench is not open. Use it in a `with` block.")

    def _disconnect(self) -> None:
        with uninterrupted():
            for link in (*self._links.values(), *self._others.values()):
                link.close()
