"""The AOFS's drive: never beyond the bench file's limits, and put back as it was found."""

import math
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from pymeasure_sdsh.errors import Aborted, InstrumentError
from pymeasure_sdsh.instruments.codes import Code
from pymeasure_sdsh.instruments.config import GeneratorConfig
from pymeasure_sdsh.instruments.drivers import GENERATORS, find_class
from pymeasure_sdsh.instruments.link import Link, Tick
from pymeasure_sdsh.instruments.readback import inspection_of, read_generator, switch_off
from pymeasure_sdsh.instruments.safeguards import LEVEL_HAZARDS, Hazard, Inspection
from pymeasure_sdsh.instruments.scpi import TransientError
from pymeasure_sdsh.instruments.signals import on_console_close, uninterrupted
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.units import si

T = TypeVar("T")
FREQUENCY_ROUNDING = 1e-5
"""The share by which a frequency may be rounded. Some of PyMeasure's drivers send six digits."""
_LEVEL_TOLERANCE = 0.5
"""In dB, between the level asked for and the one reported. Generators round to 0.1 dB at worst."""
_LAST_WAIT = 2.0
"""In s, for an exchange under way when the console closes. Windows allows about five in all."""
_BY_HAND = "THE RF MAY STILL BE ON. Switch it off by hand."


@dataclass(frozen=True)
class RfState:
    """In Hz and dBm."""

    frequency: float
    power: float
    on: bool


class RfDrive:
    """A remote generator. No signal interrupts an exchange with it, so its state is always known.

    The output comes on only after the mode, the unit, the offset, the level and the frequency were read back as safe.
    """

    def __init__(self, config: GeneratorConfig) -> None:
        self._config = config
        driver = GENERATORS.get(config.driver) or find_class(config.driver, ("frequency", "power", "output_enabled"))
        self.link = Link("generator", config, driver)
        self.found: RfState | None = None
        """None if the generator cannot be read."""
        self.state: RfState | None = None
        """What was last set, as read back."""
        self.unverified: list[str] = []
        """The settings that this model cannot report."""
        self.warnings: list[Notice] = []
        self.changed = False
        self._inspected: tuple[Any, Inspection] | None = None
        self._lock = threading.RLock()
        self._ending = False
        self._watching = ExitStack()

    def open(self, tick: Tick) -> None:
        """Note the state. An output that is on beyond the limits, or whose state is in doubt, is switched off."""
        self.state, self.warnings = None, []
        self._watching.enter_context(on_console_close(self._close_for_good))
        try:
            self.link.call(self._take_over, tick)
        except InstrumentError as error:
            raise self._in_doubt(error) from error
        self.changed |= self.found is None or self._config.leave == "off"

    def put_back_to(self, state: RfState) -> None:
        """Take up what an earlier, killed process had found. One that was switched off for safety stays off."""
        self.found, self.changed = replace(state, on=state.on and not self.warnings), True

    def set(self, frequency: float, power: float, on: bool = True) -> None:
        """Set and check the mode, the level in dBm and the frequency in Hz. Only then does the output come on."""
        with uninterrupted(), self._lock:
            if self._ending:
                raise Aborted("The console was closed.")
            self.changed = True
            try:
                self.state = self._twice(lambda generator: self._apply(generator, RfState(frequency, power, on)))
            except InstrumentError:
                self.state = None
                with suppress(InstrumentError):  # `close` tries again, and reports
                    self.link.blind(switch_off)
                raise

    def close(self) -> None:
        """Put the generator back, over a new connection if need be. A state beyond the limits is never put back."""
        with uninterrupted(), self._lock, self._watching:
            try:
                if self.changed:
                    self._twice(self._restore)
            except InstrumentError as failure:
                try:
                    self.link.blind(switch_off)
                except InstrumentError as error:
                    raise InstrumentError(f"{error}\n{_BY_HAND}", code=Code.RF_MAY_BE_ON) from error
                raise InstrumentError(
                    f"{self.link.label}: it could not be put back as found, so its RF is off.",
                    code=Code.RF_NOT_RESTORED,
                ) from failure
            finally:
                self.changed, self._inspected = False, None
                self.link.close()

    def _close_for_good(self) -> None:
        """From another thread, while the measurement still runs."""
        self._ending = True
        if not self._lock.acquire(timeout=_LAST_WAIT):
            self.link.blind(switch_off)
            return
        try:
            self.close()
        finally:
            self._lock.release()

    def _in_doubt(self, error: InstrumentError) -> InstrumentError:
        """Send "off" whatever else has failed, and return the error that says so."""
        try:
            with uninterrupted():
                confirmed = self.link.blind(switch_off)
        except InstrumentError:
            confirmed = False
        if confirmed:
            outcome = "Its state was in doubt, so its RF was switched off."
        else:
            outcome = f'Its state is unknown, and a blind "off" was not confirmed. {_BY_HAND}'
        return type(error)(f"{error}\n{outcome}", code=error.code)

    def _take_over(self, generator: Any) -> None:
        self.found, inspection = None, self._inspection(generator)
        got = read_generator(generator)
        # The level comes first, since a query that the model lacks takes seconds.
        frequency = self._config.frequency if got.frequency is None else got.frequency
        if got.on and (problem := self._config.problem(frequency, got.power, FREQUENCY_ROUNDING)):
            self._switch_off_found(generator, problem)
        elif got.unread:
            switch_off(generator)
        unsafe = inspection.unsafe()
        _refuse({hazard: reply for hazard, reply in unsafe.items() if hazard in LEVEL_HAZARDS})
        unsafe.pop(Hazard.MODULATION, None)  # some makes have its master switch on by default, with nothing behind it
        if got.on and unsafe and not self.warnings:
            self._switch_off_found(generator, _describe(unsafe))
        self.unverified = [*map(str, inspection.unverified), *got.unread]
        if got.power is not None and not got.unread:
            self.found = RfState(frequency, got.power, bool(got.on) and not self.warnings)

    def _switch_off_found(self, generator: Any, problem: str) -> None:
        self.changed = True
        switch_off(generator)
        text = (
            f"The generator was found on, and {problem}. It was switched off, and is left off afterwards. "
            "Find out who set it, and check the AOFS."
        )
        self.warnings.append(Notice(text, Code.RF_FOUND_UNSAFE))

    def _inspection(self, generator: Any) -> Inspection:
        if self._inspected is None or self._inspected[0] is not generator:
            inspection = inspection_of(generator)
            inspection.correct(LEVEL_HAZARDS)
            self._inspected = generator, inspection
        return self._inspected[1]

    def _twice(self, action: Callable[[Any], T]) -> T:
        """A connection that lay idle through a long transfer may have been dropped."""
        with suppress(TransientError):
            return self.link.call(action)
        return self.link.call(action)

    def _restore(self, generator: Any) -> None:
        found = self.found
        if found is None or self._config.problem(found.frequency, found.power, FREQUENCY_ROUNDING):
            switch_off(generator)
        else:
            self._apply(generator, replace(found, on=found.on and self._config.leave != "off"))

    def _apply(self, generator: Any, wanted: RfState) -> RfState:
        if problem := self._config.problem(wanted.frequency, wanted.power, FREQUENCY_ROUNDING):
            raise InstrumentError(f"{problem}.", code=Code.RF_FORBIDDEN)
        # Drivers send hundredths of a dB, and a ceiling such as 5 mW lies between two of them.
        level = min(wanted.power, math.floor(100 * (self._config.max_power or 0.0) + 1e-7) / 100)
        inspection = self._inspection(generator)
        unsafe, before = inspection.unsafe(), read_generator(generator)
        new_level = before.power is None or abs(before.power - level) > 1e-6
        if unsafe or new_level or not wanted.on:
            switch_off(generator)  # a level that is taken wrongly must not reach the AOFS
        if wanted.on and (unsafe or self.state is None):
            inspection.correct(Hazard)
            if hasattr(generator, "make_continuous"):
                generator.make_continuous()
        if new_level or unsafe:
            generator.power = level
        generator.frequency = wanted.frequency
        if wanted.on:
            _refuse(inspection.unsafe())
        got = self._read_back(generator, wanted)
        if wanted.on:
            generator.output_enabled = True
            if not (got := self._read_back(generator, wanted)).on:
                raise InstrumentError(
                    "its output did not come on. Check its interlock and its reverse-power trip.",
                    code=Code.RF_NOT_TAKEN,
                )
        return got

    def _read_back(self, generator: Any, wanted: RfState) -> RfState:
        """The state, with `wanted` standing in for what cannot be read. One that is not `wanted` is refused."""
        read = read_generator(generator)
        got = replace(wanted, **{name: value for name, value in read._asdict().items() if value is not None})
        problem = self._config.problem(got.frequency, got.power, FREQUENCY_ROUNDING)
        if (
            problem
            or abs(got.power - wanted.power) > _LEVEL_TOLERANCE
            or abs(got.frequency / wanted.frequency - 1) > FREQUENCY_ROUNDING
        ):
            raise InstrumentError(
                f"it was asked for {si(wanted.frequency, 'Hz', 9)} at {wanted.power:g} dBm, and reports "
                f"{si(got.frequency, 'Hz', 9)} at {got.power:g} dBm{f': {problem}' if problem else ''}. "
                "Choose values that it can give.",
                code=Code.RF_NOT_TAKEN,
            )
        return got


def _describe(unsafe: dict[Hazard, str]) -> str:
    return " and ".join(f"its {hazard} reads {reply!r}" for hazard, reply in unsafe.items())


_CURES = {
    Hazard.UNIT: "Set its unit to dBm, or to Vpp on a function generator.",
    Hazard.OFFSET: "Set the offset to 0 dB, and state power and max_power as they are at its connector.",
    Hazard.LOAD: "Set its load to 50 Ω.",
    Hazard.SWEEP: "End the sweep.",
    Hazard.MODULATION: "End the modulation.",
    Hazard.WAVEFORM: "Choose a sine with no DC offset.",
}


def _refuse(unsafe: dict[Hazard, str]) -> None:
    if unsafe:
        cures = " ".join(_CURES[hazard] for hazard in unsafe)
        raise InstrumentError(f"{_describe(unsafe)}, so max_power could not hold. {cures}", code=Code.RF_UNSAFE_SETTING)
