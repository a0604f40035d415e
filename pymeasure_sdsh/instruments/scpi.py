"""What our SCPI drivers share: staying in step, errors that are raised, and commands that a model may lack."""

import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

from pymeasure.instruments import Instrument, SCPIMixin
from pyvisa import VisaIOError, constants

from pymeasure_sdsh.errors import InstrumentError
from pymeasure_sdsh.instruments.transport.codes import Code
from pymeasure_sdsh.instruments.transport.visa import connect_options, with_deadlines

_IDENTITY = re.compile(r"[A-Za-z][\w &.()/-]+,[ -+\--~]+(?:,[ -+\--~]*){2,}$", re.ASCII)
_STATUS = re.compile(r"^(\*ESR )?\+?\d+$")
_NUMBER = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([kKMG]?)(?:[hH][zZ]|dBm|DBM|V|S|s|Sa/s|pts)?\s*"
)
_PREFIXES = {"": 1, "K": 1e3, "M": 1e6, "G": 1e9}
_WITHOUT_STATUS = re.compile(r"RIGOL[^,]*,DSG|SIGLENT[^,]*,SDS\w* ?HD", re.IGNORECASE)  # their guides list no *ESR?
_SETTING = re.compile(r"(\S+) ([\w.+-]+)")
_ERROR_BITS = 0x3C  # of the event register: query, device, execution and command error
_PROBE_MS = 2000  # the wait for a reply that a model may never give
_SILENCE_MS = 50  # replies that an earlier connection left come without a pause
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


def agrees(sent: str, reply: str) -> bool:
    """Whether a reply states the value that was sent: the same number, the same flag, or a form of the same keyword."""
    sent, reply = ({"ON": "1", "OFF": "0"}.get(word, word) for word in (sent.upper(), reply.strip().upper()))
    with suppress(ValueError):
        return math.isclose(number(sent), number(reply), rel_tol=1e-3)
    return bool(reply) and (reply.startswith(sent) or sent.startswith(reply))


class ScpiInstrument(SCPIMixin, Instrument):
    """An instrument with lines that end in LF, and `*IDN?`. It may lack `*ESR?` and the error queue."""

    error_query: ClassVar[str] = "SYST:ERR?"

    def __init__(self, adapter: Any, name: str | None = None, **kwargs: Any) -> None:
        defaults: dict[str, Any] = {"read_termination": "\n", "write_termination": "\n", "encoding": "latin-1"}
        defaults |= connect_options(Instrument, adapter, kwargs.get("timeout") or 10_000)
        super().__init__(adapter, name or type(self).__name__, **defaults | kwargs)
        self.adapter: Any = with_deadlines(self.adapter)
        self.identity = ""
        self.unanswered: set[str] = set()
        """The queries that this model turned out to lack."""

    def read(self, **kwargs: Any) -> str:
        """The next line that is not empty: some blocks are followed by a spare LF."""
        for _ in range(3):
            if line := super().read(**kwargs).strip():
                break
        return line

    def identify(self) -> str:
        """Ask for the identity, and drop whatever an earlier connection left unread."""
        identity = self._ask_for("*IDN?", _IDENTITY)
        if _WITHOUT_STATUS.match(identity):
            self.unanswered.add("*ESR?")
        # The identity may itself have been an old one. A different reply, or else silence, shows that none is left.
        if "*ESR?" in self.unanswered:
            self._drain()
        elif not self._reports_status():
            self.unanswered.add("*ESR?")
            self._ask_for("*IDN?", _IDENTITY)  # this skips a reply that was only late
            self._drain()
        self.identity = identity
        return identity

    def ask_if_known(self, query: str) -> str | None:
        """The reply to a query that this model may lack, or None. One that goes unanswered is not asked again."""
        if query in self.unanswered:
            return None
        try:
            with self._waiting_at_most(_PROBE_MS):
                return self.ask(query)
        except (VisaIOError, TimeoutError):
            self.identify()  # this fails if it is the link that is down
            self.unanswered.add(query)
            self.write("*CLS")
            return None

    def has_error(self) -> bool:
        """Read and clear the event register of IEEE 488.2. False for a model that has none."""
        return "*ESR?" not in self.unanswered and bool(int(number(self.ask("*ESR?"))) & _ERROR_BITS)

    def check_errors(self) -> list[str]:
        """Empty the error queue, and return what it held."""
        if "*ESR?" in self.unanswered:
            return self._queued_errors()
        return self.describe_errors() if self.has_error() else []

    def describe_errors(self) -> list[str]:
        """The instrument's own words, once its event register has shown an error."""
        return self._queued_errors() or ["its status register shows an error"]

    def require(self, *commands: str) -> None:
        """Send commands, and raise at the first that the instrument refuses.

        A model that reports no errors at all has each setting read back instead.
        """
        self.write("*CLS")
        if "*ESR?" in self.unanswered:
            self._queued_errors()  # it may lack *CLS too
        for command in commands:
            self.write(command)
            reports_errors = not {"*ESR?", self.error_query} <= self.unanswered
            if errors := self.check_errors() if reports_errors else self._read_back(command):
                raise InstrumentError(
                    f"it refused {command!r}: {'; '.join(errors)}. Check that the driver fits it.",
                    code=Code.COMMAND_REFUSED,
                )

    def attempt(self, *commands: str) -> None:
        """Send commands that a model may lack, or whose effect is read back."""
        for command in commands:
            self.write(command)
        self.write("*CLS")

    def _queued_errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < 30 and (reply := self.ask_if_known(self.error_query)) and not re.match(r"\+?0\b", reply):
            errors.append(reply)
        return errors

    def _read_back(self, command: str) -> list[str]:
        """Why a command of one value did not take effect, if it did not."""
        if not (setting := _SETTING.fullmatch(command)):
            return []
        if (reply := self.ask_if_known(f"{setting[1]}?")) is None:
            return ["it does not report that setting"]
        return [] if agrees(setting[2], reply) else [f"it reports {reply[:40]!r}"]

    def _reports_status(self) -> bool:
        try:
            with self._waiting_at_most(_PROBE_MS):
                self._ask_for("*ESR?", _STATUS)
        except Exception as error:
            if is_timeout(error) or getattr(error, "code", None) == Code.UNEXPECTED_REPLY:
                return False
            raise
        return True

    def _drain(self) -> None:
        """Read until it falls silent. Where the transport marks a reply's end, a new command discards the old reply."""
        if getattr(self.adapter, "marks_end", True):
            return
        end = time.monotonic() + _DRAINING
        with self._waiting_at_most(_SILENCE_MS), suppress(VisaIOError, TimeoutError):
            while time.monotonic() < end:
                self.read()

    def _ask_for(self, query: str, reply: re.Pattern[str]) -> str:
        """Skip other lines, and quote the last if the reply never comes. Something else may be at this address."""
        self.write(query)
        end, line = time.monotonic() + _DRAINING, ""
        while time.monotonic() < end:
            try:
                line = self.read()[-200:]
            except (VisaIOError, TimeoutError) as error:
                if line and is_timeout(error):
                    break
                raise
            if found := reply.search(line):
                return found[0]
        raise TransientError(
            f"it answers {query} with {line[:80]!r}. Check the address and the driver.", code=Code.UNEXPECTED_REPLY
        )

    @contextmanager
    def _waiting_at_most(self, milliseconds: float) -> Iterator[None]:
        if not isinstance(timeout := getattr(self.adapter.connection, "timeout", None), int | float):
            yield  # an adapter with no time-out of this kind
            return
        with self._connection(timeout=min(timeout, milliseconds)):
            yield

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
