"""The AOFS's drive: never beyond the bench file's limits, and put back as it was found."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.config import GeneratorConfig
from pymeasure_sdsh.instruments.drivers import GENERATORS, find_class
from pymeasure_sdsh.instruments.link import Link, Tick
from pymeasure_sdsh.instruments.scpi import TransientError, flag
from pymeasure_sdsh.instruments.signals import uninterrupted
from pymeasure_sdsh.units import si

T = TypeVar("T")
_ROUNDING = 1e-5  # some of PyMeasure's drivers send six digits
_LEVEL_TOLERANCE = 0.5


@dataclass(frozen=True)
class RfState:
    """In Hz and dBm."""

    frequency: float
    power: float
    on: bool


class RfDrive:
    """A remote generator. No signal interrupts an exchange with it, so its state is always known."""

    def __init__(self, config: GeneratorConfig) -> None:
        self._config = config
        driver = GENERATORS.get(config.driver) or find_class(config.driver, ("frequency", "power", "output_enabled"))
        self.link = Link("generator", config, driver)
        self.found: RfState | None = None
        """None if the generator cannot be read."""
        self.state: RfState | None = None
        """What was last set, as read back."""
        self.warnings: list[str] = []
        self.changed = False

    def open(self, tick: Tick) -> None:
        """Note the state. An output that is on beyond the limits is switched off at once."""
        self.state, self.warnings = None, []
        self.found = found = self.link.call(_read, tick)
        with uninterrupted():
            if found and found.on and (problem := self._config.problem(found.frequency, found.power, _ROUNDING)):
                self.changed = True
                self._twice(_switch_off)
                self.warnings.append(
                    f"The generator was found on, and {problem}. It was switched off, and is left off afterwards. "
                    "Find out who set it, and check the AOFS."
                )
            self.changed |= found is None or self._config.leave == "off"

    def put_back_to(self, state: RfState) -> None:
        """Take up what an earlier, killed process had found. One that was switched off for safety stays off."""
        self.found, self.changed = replace(state, on=state.on and not self.warnings), True

    def set(self, frequency: float, power: float, on: bool = True) -> None:
        """Set and check the level and the frequency; only then does the output come on."""

        def apply(generator: Any) -> RfState:
            if self.state is None and hasattr(generator, "make_continuous"):
                generator.make_continuous()
            return self._apply(generator, RfState(frequency, power, on))

        with uninterrupted():
            self.changed = True
            try:
                self.state = self._twice(apply)
            except InstrumentError:
                self.state = None
                with suppress(InstrumentError):  # `close` tries again, and reports
                    self.link.call(_switch_off)
                raise

    def close(self) -> None:
        """Put the generator back, over a new connection if need be. A state beyond the limits is never put back."""
        with uninterrupted():
            try:
                if self.changed:
                    with suppress(InstrumentError):
                        return self._twice(self._restore)
                    try:
                        self.link.call(_switch_off)
                    except InstrumentError as error:
                        raise InstrumentError(f"{error}\nTHE RF MAY STILL BE ON. Switch it off by hand.") from error
                    raise InstrumentError(f"{self.link.label}: it could not be put back as found, so its RF is off.")
            finally:
                self.changed = False
                self.link.close()

    def _twice(self, action: Callable[[Any], T]) -> T:
        """A connection that lay idle through a long transfer may have been dropped."""
        with suppress(TransientError):
            return self.link.call(action)
        return self.link.call(action)

    def _restore(self, generator: Any) -> None:
        found = self.found
        if found is None or self._config.problem(found.frequency, found.power, _ROUNDING):
            _switch_off(generator)
        else:
            self._apply(generator, RfState(found.frequency, found.power, found.on and self._config.leave != "off"))

    def _apply(self, generator: Any, wanted: RfState) -> RfState:
        if problem := self._config.problem(wanted.frequency, wanted.power, _ROUNDING):
            raise InstrumentError(f"{problem}.")
        if not wanted.on:
            _switch_off(generator)
        # Drivers send hundredths of a dB, and a ceiling such as 5 mW lies between two of them.
        generator.power = min(wanted.power, math.floor(100 * (self._config.max_power or 0.0) + 1e-7) / 100)
        generator.frequency = wanted.frequency
        got = _read(generator) or wanted
        problem = self._config.problem(got.frequency, got.power, _ROUNDING)
        if (
            problem
            or abs(got.power - wanted.power) > _LEVEL_TOLERANCE
            or abs(got.frequency / wanted.frequency - 1) > _ROUNDING
        ):
            raise InstrumentError(
                f"it was asked for {si(wanted.frequency, 'Hz', 9)} at {wanted.power:g} dBm, and reports "
                f"{si(got.frequency, 'Hz', 9)} at {got.power:g} dBm{f': {problem}' if problem else ''}. "
                "Choose values that it can give."
            )
        if wanted.on:
            generator.output_enabled = True
            if (state := _read(generator)) and not state.on:
                raise InstrumentError("its output did not come on. Check its interlock and its reverse-power trip.")
        return RfState(got.frequency, got.power, wanted.on)


def _read(generator: Any) -> RfState | None:
    try:
        # A lab's driver may pass on the reply, and to Python "OFF" is true.
        frequency, power, on = float(generator.frequency), float(generator.power), generator.output_enabled
        return RfState(frequency, power, flag(on) if isinstance(on, str) else bool(on))
    except LookupError as error:
        if type(error) is not LookupError:  # PyMeasure's sign of a write-only setting; a KeyError is a bad reply
            raise
        return None


def _switch_off(generator: Any) -> None:
    generator.output_enabled = False
    if (state := _read(generator)) and state.on:
        raise InstrumentError("its output did not go off.")
