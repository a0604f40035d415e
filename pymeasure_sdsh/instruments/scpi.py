"""What our SCPI drivers share: staying in step, errors that are raised, and commands that a model may lack."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from pymeasure.instruments import Instrument, SCPIMixin
from pyvisa import VisaIOError, constants

from pymeasure_sdsh.errors import InstrumentError

_IDENTITY = re.compile(r"[A-Za-z][\w &.()/-]+,[ -+\--~]+(?:,[ -+\--~]*){2,}$", re.ASCII)
_STATUS = re.compile(r"^(\*ESR )?\+?\d+$")
_NUMBER = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([kKMG]?)(?:[hH][zZ]|dBm|DBM|V|S|s|Sa/s|pts)?\s*"
)
_PREFIXES = {"": 1, "K": 1e3, "M": 1e6, "G": 1e9}
_PROBE_MS = 2000
_DRAINING = 30.0  # seconds, enough for a page that was left unread


class TransientError(InstrumentError):
    """A failure that a new connection and a new attempt may cure."""


def is_timeout(error: BaseException | None) -> bool:
    return isinstance(error, TimeoutError) or getattr(error, "error_code", None) == constants.StatusCode.error_timeout


def number(reply: str) -> float:
    """A reply such as `2.0E+08`, `10M` or `80.000MHz`."""
    if not (match := _NUMBER.fullmatch(reply)):
        raise ValueError(f"expected a number, not {reply[:60]!r}")
    return float(match[1]) * _PREFIXES[match[2].upper()]


def flag(reply: str) -> bool:
    """A reply such as `1` or `OFF`."""
    word = reply.strip().upper()
    return word == "ON" or (word != "OFF" and bool(number(word)))


def numeric(query: str, command: str | None, docs: str, **options: Any) -> Any:
    """As `Instrument.control`, which would pass on a reply that is no number as text."""
    return Instrument.control(query, command, docs, cast=str, maxsplit=0, get_process=number, **options)


def boolean(query: str, command: str, docs: str, words: tuple[str, str] = ("0", "1"), **options: Any) -> Any:
    """A control that is true or false. `words` are what is sent for false and for true."""
    return Instrument.control(
        query, command, docs, cast=str, maxsplit=0, get_process=flag, set_process=lambda on: words[bool(on)], **options
    )


class ScpiInstrument(SCPIMixin, Instrument):
    """An instrument with lines that end in LF, and `*IDN?`."""

    error_query: ClassVar[str] = "SYST:ERR?"

    def __init__(self, adapter: Any, name: str | None = None, **kwargs: Any) -> None:
        defaults = {"read_termination": "\n", "write_termination": "\n", "encoding": "latin-1"}
        super().__init__(adapter, name or type(self).__name__, **defaults | kwargs)
        self.identity = ""
        self._unanswered: set[str] = set()

    def read(self, **kwargs: Any) -> str:
        """The next line that is not empty: some blocks are followed by a spare LF."""
        for _ in range(3):
            if line := super().read(**kwargs).strip():
                break
        return line

    def identify(self) -> str:
        """Ask for the identity, and drop whatever an earlier connection left unread."""
        identity = self._ask_for("*IDN?", _IDENTITY)
        self._ask_for("*ESR?", _STATUS)  # the identity may itself have been an old one
        self.identity = identity
        return identity

    def ask_if_known(self, query: str) -> str | None:
        """The reply to a query that this model may lack, or None. One that goes unanswered is not asked again."""
        if query in self._unanswered:
            return None
        try:
            with self._connection(timeout=min(self.adapter.connection.timeout, _PROBE_MS)):
                return self.ask(query)
        except (VisaIOError, TimeoutError):
            self.identify()  # this fails if it is the link that is down
            self._unanswered.add(query)
            self.write("*CLS")
            return None

    def has_error(self) -> bool:
        """Read and clear the event register of IEEE 488.2, which even a model with no error queue has."""
        return bool(int(number(self.ask("*ESR?"))) & 0x3C)

    def check_errors(self) -> list[str]:
        """Empty the error queue, and return what it held."""
        errors: list[str] = []
        if not self.has_error():
            return errors
        while len(errors) < 30 and (reply := self.ask_if_known(self.error_query)) and not re.match(r"\+?0\b", reply):
            errors.append(reply)
        return errors or ["its status register shows an error"]

    def require(self, *commands: str) -> None:
        """Send commands, and raise at the first that the instrument refuses."""
        self.write("*CLS")
        for command in commands:
            self.write(command)
            if errors := self.check_errors():
                raise InstrumentError(f"it refused {command!r}: {'; '.join(errors)}. Check that the driver fits it.")

    def attempt(self, *commands: str) -> None:
        """Send commands that a model may lack, or whose effect is read back."""
        for command in commands:
            self.write(command)
        self.write("*CLS")

    def _ask_for(self, query: str, reply: re.Pattern[str]) -> str:
        """Skip other lines. Something else at this address may send them for ever."""
        self.write(query)
        start = time.monotonic()
        while not (found := reply.search(line := self.read()[-200:])):
            if time.monotonic() - start > _DRAINING:
                raise InstrumentError(f"it answers {query} with {line[:40]!r}. Check the address and the driver.")
        return found[0]

    @contextmanager
    def _connection(self, **settings: Any) -> Iterator[None]:
        connection = self.adapter.connection
        before = {name: getattr(connection, name) for name in settings}
        try:
            for name, value in settings.items():
                setattr(connection, name, value)
            yield
        finally:
            for name, value in before.items():
                setattr(connection, name, value)
