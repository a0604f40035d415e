"""Settings under which a generator gives more than the level that it reports, and how each is read back."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from pymeasure.instruments import SCPIMixin

from pymeasure_sdsh.instruments.scpi import is_timeout

OFF = r"\+?0|OFF"
ZERO = r"[-+]?(0+\.?0*|\.0+)(E[-+]?\d+)?\s*(DB|V)?"
FIXED = "CW|FIX|FIXED"
FIFTY = r"\+?(50(\.0*)?(E\+?0+)?|5(\.0*)?E\+?0*1)"
_PROBE_MS = 2000
"""How long a query that the model may lack is waited for."""


class Hazard(StrEnum):
    """What a safeguard reads."""

    UNIT = "level unit"
    OFFSET = "level offset"
    LOAD = "load"
    SWEEP = "sweep"
    MODULATION = "modulation"
    WAVEFORM = "waveform"


LEVEL_HAZARDS = (Hazard.UNIT, Hazard.OFFSET, Hazard.LOAD)
"""These change what a level means. The others change the signal."""
_ON_ANY_MODEL = (Hazard.UNIT, Hazard.OFFSET, Hazard.SWEEP, Hazard.MODULATION)


@dataclass(frozen=True)
class Safeguard:
    """One setting that is read back before the output comes on. With no `query`, the model has no such setting."""

    hazard: Hazard
    query: str | Callable[[Any], object] = ""
    """What is asked, or a function of the instrument that reads the setting."""
    safe: str = OFF
    """A regular expression for the replies that are safe, in any case. Every other reply is unsafe."""
    command: str = ""
    """What makes the setting safe."""


def switched(hazard: Hazard, *headers: str, to: str = "OFF", safe: str = OFF) -> tuple[Safeguard, ...]:
    """Safeguards for SCPI settings that `HEADER?` reads and `HEADER to` makes safe."""
    return tuple(Safeguard(hazard, f"{header}?", safe, f"{header} {to}") for header in headers)


# An offset is never cleared: it may stand for an amplifier, and the bench file's levels may have been meant with it.
POWER_OFFSET = Safeguard(Hazard.OFFSET, "POW:OFFS?", ZERO)
DBM = switched(Hazard.UNIT, "UNIT:POW", to="DBM", safe="DBM")
SWEEP_MODES = (
    *switched(Hazard.SWEEP, "FREQ:MODE", to="CW", safe=FIXED),
    *switched(Hazard.SWEEP, "POW:MODE", to="FIX", safe=FIXED),
)
_SWEEP_STATE = switched(Hazard.SWEEP, "SWE:STAT")
_EITHER_MODULATION = switched(Hazard.MODULATION, "OUTP:MOD", "MOD:STAT")
KEYSIGHT = (
    *DBM,
    POWER_OFFSET,
    Safeguard(Hazard.OFFSET, "POW:REF:STAT?"),
    *SWEEP_MODES,
    *switched(Hazard.MODULATION, "OUTP:MOD"),
)
_BY_MAKER = {
    "ROHDE": (*DBM, POWER_OFFSET, *SWEEP_MODES, *switched(Hazard.MODULATION, "MOD:STAT")),
    "KEYSIGHT": KEYSIGHT,
    "AGILENT": KEYSIGHT,
    "RIGOL": (
        *DBM,
        Safeguard(Hazard.OFFSET, "LEV:OFFS?", ZERO),
        *_SWEEP_STATE,
        *switched(Hazard.MODULATION, "MOD:STAT"),
    ),
    "SIGLENT": (*DBM, POWER_OFFSET, *_SWEEP_STATE, *_EITHER_MODULATION),
}


def scpi_safeguards(identity: str) -> tuple[Safeguard, ...]:
    """Those of the maker in a reply to `*IDN?`. An unknown maker's generator is asked in every dialect."""
    for maker, safeguards in _BY_MAKER.items():
        if maker in identity.upper():
            return safeguards
    return (*DBM, POWER_OFFSET, *SWEEP_MODES, *_SWEEP_STATE, *_EITHER_MODULATION)


class Inspection:
    """The safeguards of one connected instrument. A query that goes unanswered is not asked again."""

    def __init__(self, instrument: Any, safeguards: Iterable[Safeguard]) -> None:
        self._instrument, self._safeguards = instrument, tuple(safeguards)
        self._unanswered: set[Safeguard] = set()

    @property
    def unverified(self) -> list[Hazard]:
        """What the model has not reported, once `unsafe` has asked for all."""
        known = {guard.hazard for guard in self._safeguards if guard not in self._unanswered}
        possible = {*_ON_ANY_MODEL, *(guard.hazard for guard in self._safeguards)}
        return [hazard for hazard in Hazard if hazard in possible - known]

    def correct(self, hazards: Iterable[Hazard]) -> None:
        """Send the commands that make these settings safe. A model may lack some."""
        wanted = set(hazards)
        if commands := [guard.command for guard in self._safeguards if guard.hazard in wanted and guard.command]:
            for command in commands:
                self._instrument.write(command)
            _clear_errors(self._instrument)

    def unsafe(self) -> dict[Hazard, str]:
        """The reply of each setting that is not safe."""
        found = {}
        for guard in self._safeguards:
            reply = self._read(guard) if guard.query and guard not in self._unanswered else None
            if reply is not None and not re.fullmatch(rf"(\S+ )?({guard.safe})", reply, re.IGNORECASE):
                found[guard.hazard] = reply[:60]
        return found

    def _read(self, guard: Safeguard) -> str | None:
        reply = (
            ask_if_known(self._instrument, guard.query)
            if isinstance(guard.query, str)
            else guard.query(self._instrument)
        )
        if reply is None:
            self._unanswered.add(guard)
            return None
        return str(reply).strip().strip('"')


def ask_if_known(instrument: Any, query: str) -> str | None:
    """Any PyMeasure instrument's reply to a query that it may lack, or None."""
    if hasattr(instrument, "ask_if_known"):
        return instrument.ask_if_known(query)
    connection = instrument.adapter.connection
    timeout = connection.timeout
    connection.timeout = min(timeout, _PROBE_MS)
    try:
        return instrument.ask(query)
    except Exception as error:
        # A reply that is only late puts all later ones out of step, and the frequency then fails its read-back.
        if not is_timeout(error):
            raise
        _clear_errors(instrument)
        return None
    finally:
        with suppress(Exception):  # the connection may be dead, and its own error says more
            connection.timeout = timeout


def _clear_errors(instrument: Any) -> None:
    if isinstance(instrument, SCPIMixin):
        instrument.write("*CLS")
