"""The open bench: a generator, a switch and a scope that act as one instrument."""

import atexit
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pymeasure_sdsh.errors import InputError, InstrumentError
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.instruments import ranging
from pymeasure_sdsh.instruments.acquisition import Digitizer
from pymeasure_sdsh.instruments.config import BenchConfig, load_bench
from pymeasure_sdsh.instruments.drivers import SWITCHES, find_class
from pymeasure_sdsh.instruments.link import Link, pause
from pymeasure_sdsh.instruments.rf import RfDrive, RfState
from pymeasure_sdsh.instruments.signals import exit_on_signals, uninterrupted
from pymeasure_sdsh.progress import Progress, silent
from pymeasure_sdsh.records.hdf5 import RecordWriter, write_record
from pymeasure_sdsh.toml import suggest
from pymeasure_sdsh.units import QuantityLike, si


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
        self.delay: str | None = None
        """The name of the selected delay."""
        self._ask, self._progress = ask, progress
        self._scope = Digitizer(config.scope)
        self._rf = RfDrive(config.generator) if config.generator.remote else None
        self._links = {"oscilloscope": self._scope.link} | ({"generator": self._rf.link} if self._rf else {})
        if config.switch and config.switch.remote:
            driver = SWITCHES.get(config.switch.driver) or find_class(config.switch.driver, ("port",))
            self._links["switch"] = Link("switch", config.switch, driver)
        self._others: dict[str, Link] = {}
        self._settled = 0.0
        self._drive = config.check_rf()
        self._fixed_off = False
        self._stack: ExitStack | None = None

    def __enter__(self) -> Self:
        if self._stack:
            raise InputError("The bench is open already.")
        self._stack = stack = ExitStack()
        self.delay = None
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
            raise InstrumentError(f"{describe(error)}\n{failure}") from error

    def close(self) -> None:
        """Put the RF back and disconnect. A second call does nothing."""
        stack, self._stack = self._stack, None
        if stack:
            stack.close()

    @property
    def identities(self) -> dict[str, str]:
        """What each instrument calls itself, by its role."""
        return {role: link.identity for role, link in (self._links | self._others).items()}

    @property
    def warnings(self) -> list[str]:
        """What was wrong when the bench was opened."""
        return list(self._rf.warnings) if self._rf else []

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
        name, switch = self.config.delay_name(name), self.config.switch
        if switch and name is not None:
            before, self.delay = self.delay, None
            if switch.remote:
                self._links["switch"].call(partial(self._move, name), partial(progress, "Switching", 0.0))
            elif name != before:
                if self._ask is None:
                    raise InputError("This bench is patched by hand, and nobody can be asked. Run it from a terminal.")
                self._ask(f"Patch in the delay {name!r}.")
            self._settle(switch.settling_time)
        self.delay = name

    def autorange(self, progress: Progress = silent) -> None:
        """Fit each channel's range and offset to the beat."""
        tick = partial(progress, "Ranging", 0.0)
        self._get_ready(progress)
        self._scope.retrying(lambda: ranging.autorange(self._scope, tick), tick)

    def acquire(
        self,
        path: str | PathLike[str],
        samples: int | str | None = None,
        sample_rate: QuantityLike | None = None,
        dark: bool = False,
        progress: Progress = silent,
        metadata: Mapping[str, Any] | None = None,
    ) -> Path:
        """Take a record and stream it to `path`, which appears once it is whole. `dark` adds one with the RF off."""
        path, config = Path(path), self.config
        count = config.check_samples(samples)
        rate = config.check_sample_rate(sample_rate)
        if dark and not self._rf and self._ask is None:
            raise InputError("A dark record needs the RF off, and this bench's AOFS driver has no remote control.")
        path.parent.mkdir(parents=True, exist_ok=True)

        def take() -> None:
            self._get_ready(progress)
            with write_record(path) as writer:
                when = datetime.now().astimezone().isoformat(timespec="seconds")
                granted = self._transfer(writer, rate, count, False, progress)
                snapshot = self._snapshot() | {"asked": {"samples": count, "sample_rate_hz": rate}, "time": when}
                if dark:
                    self._switch_rf(False)
                    self._wait(progress)
                    self._transfer(writer, rate, count, True, progress)
                    self._switch_rf(True)
                writer.describe(
                    delay_s=None if self.delay is None else config.delays[self.delay].delay,
                    rf_frequency_hz=self._rf.state.frequency
                    if self._rf and self._rf.state
                    else config.generator.frequency,
                    metadata={
                        **(metadata or {}),
                        "bench": snapshot,
                        "warnings": self.warnings + _shortfalls(count, rate, *granted),
                    },
                )

        self._scope.retrying(take, partial(progress, "Trying again", 0.0))
        return path

    def _transfer(
        self, writer: RecordWriter, rate: float, count: int, dark: bool, progress: Progress
    ) -> tuple[int, float]:
        numbers = self.config.scope.channels
        what = " the dark record" * dark
        self._scope.capture(rate, count, partial(progress, f"Acquiring{what}", 0.0))
        for index, number in enumerate(numbers):

            def report(done: float, index: int = index) -> None:
                progress(f"Transferring{what}", (index + done) / len(numbers))

            writer.add(channel := self._scope.channel(number, count, report), dark=dark)
        return channel.samples, channel.sample_rate_hz or rate

    def _get_ready(self, progress: Progress) -> None:
        self._check_open()
        if not (self._rf and self._rf.state and self._rf.state.on):
            self._switch_rf(True)
        if self.delay is None:
            self.select_delay(progress=progress)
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

    def _move(self, name: str, switch: Any) -> None:
        assert self.config.switch
        switch.port = port = self.config.delays[name].port
        deadline = time.monotonic() + self.config.switch.timeout
        while (found := switch.port) != port or getattr(switch, "moving", False):
            if time.monotonic() > deadline:
                raise InstrumentError(
                    f"it is stuck at port {found:g}, and the delay {name!r} is at port {port}. "
                    "Check that it has that port, or restart it."
                )
            time.sleep(0.02)

    def _settle(self, seconds: float) -> None:
        self._settled = max(self._settled, time.monotonic() + seconds)

    def _wait(self, progress: Progress) -> None:
        pause(self._settled - time.monotonic(), partial(progress, "Settling", 0.0))

    def _snapshot(self) -> dict[str, Any]:
        state = self._rf and self._rf.state
        return {
            "config": self.config.model_dump(mode="json", exclude_none=True),
            "identities": self.identities,
            "delay": self.delay,
            "rf": {"frequency_hz": state.frequency, "power_dbm": state.power} if state else None,
            "ranges": {f"CH{n}": {"span_v": span, "centre_v": mid} for n, (span, mid) in self._scope.windows.items()},
        }

    def _check_open(self) -> None:
        if self._stack is None:
            raise InputError("The bench is not open. Use it in a `with` block.")

    def _disconnect(self) -> None:
        with uninterrupted():
            for link in (*self._links.values(), *self._others.values()):
                link.close()


def _shortfalls(samples: int, rate: float, granted_samples: int, granted_rate: float) -> list[str]:
    cure = "Ask for what it can give, or use fewer channels."
    warnings = []
    if granted_samples < 0.99 * samples:
        warnings.append(f"The oscilloscope granted {granted_samples:_} of the {samples:_} samples asked for. {cure}")
    if granted_rate < 0.99 * rate:
        warnings.append(
            f"The oscilloscope granted {si(granted_rate, 'S/s')} of the {si(rate, 'S/s')} asked for. {cure}"
        )
    return warnings
