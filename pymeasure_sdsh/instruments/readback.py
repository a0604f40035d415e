"""Reading any generator's driver: ours, PyMeasure's or a lab's own, which may not report everything."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from pymeasure.instruments import SCPIMixin

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.codes import Code
from pymeasure_sdsh.instruments.generators import dbm
from pymeasure_sdsh.instruments.pymeasure_generators import AdaptedGenerator
from pymeasure_sdsh.instruments.safeguards import LEVEL_HAZARDS, Inspection, ask_if_known, scpi_safeguards
from pymeasure_sdsh.instruments.scpi import flag

T = TypeVar("T")


class Reading(NamedTuple):
    """In Hz and dBm. A setting that is write-only is None."""

    frequency: float | None
    power: float | None
    on: bool | None

    @property
    def unread(self) -> list[str]:
        return [name for name, value in zip(("frequency", "level", "output"), self, strict=True) if value is None]


def read_generator(generator: Any) -> Reading:
    return Reading(_read(generator, "frequency", float), _read(generator, "power", dbm), _is_on(generator))


def switch_off(generator: Any) -> bool:
    """Send "off" before anything is asked. Returns whether that could be read back, and raises if it stayed on."""
    generator.output_enabled = False
    if on := _is_on(generator):
        raise InstrumentError("its output did not go off.", code=Code.RF_MAY_BE_ON)
    return on is not None


def inspection_of(generator: Any) -> Inspection:
    """By the driver's `safeguards`. A SCPI driver that has none gets its maker's, and any other has none."""
    if isinstance(generator, AdaptedGenerator):
        return Inspection(generator.instrument, generator.safeguards)
    if hasattr(generator, "safeguards"):
        return Inspection(generator, generator.safeguards)
    if not isinstance(generator, SCPIMixin):
        return Inspection(generator, ())
    # A lab's driver may convert from the unit that it expects, so the unit is read but never changed.
    identity = ask_if_known(generator, "*IDN?") or ""
    guards = [
        replace(guard, command="") if guard.hazard in LEVEL_HAZARDS else guard for guard in scpi_safeguards(identity)
    ]
    return Inspection(generator, guards)


def _is_on(generator: Any) -> bool | None:
    # A lab's driver may pass on the reply, and to Python "OFF" is true.
    return _read(generator, "output_enabled", lambda on: flag(on) if isinstance(on, str) else bool(on))


def _read(generator: Any, name: str, parse: Callable[[Any], T]) -> T | None:
    try:
        return parse(getattr(generator, name))
    except LookupError as error:
        if type(error) is not LookupError:  # PyMeasure's sign of a write-only setting; a KeyError is a bad reply
            raise
        return None
