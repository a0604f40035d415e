"""A SCPI instrument: long and short keywords, compound messages, settings, and the error queue."""

import math
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar

from pymeasure_sdsh.simulators.server import Device
from pymeasure_sdsh.simulators.table import OpticalTable

Reply = str | Iterator[bytes] | None
UNDEFINED, ILLEGAL = (-113, "Undefined header"), (-224, "Illegal parameter value")
OUT_OF_RANGE, CONFLICT = (-222, "Data out of range"), (-221, "Settings conflict")


class Refusal(Exception):
    """A code and a text for the error queue."""


@cache
def spelling(pattern: str, partly: bool = False) -> re.Pattern[str]:
    """`[SOURce:]CHANnel#` as a regular expression: capitals are the short form, `#` a number, brackets optional.

    With `partly`, a keyword may also end anywhere between its two forms.
    """

    def optional(tail: re.Match[str]) -> str:
        parts = list(tail[0]) if partly else [tail[0]]
        return "".join(f"[{part}" for part in parts) + "]" * len(parts)

    text = re.sub(r"[a-z][a-z_]*", optional, re.sub(r"([*?])", r"\\\1", pattern))
    return re.compile(text.replace("[", "(?:").replace("]", ")?").replace("#", "([1-4])"), re.IGNORECASE)


def real(text: str) -> float:
    value = float(re.sub(r"(?i)\s*(Hz|dBm|V|S)$", "", text))
    if not math.isfinite(value):
        raise ValueError(text)
    return value


@dataclass(frozen=True)
class Setting:
    """A value that `pattern` sets and `pattern?` returns. `grant` makes the stored value of an argument."""

    pattern: str
    default: Any
    grant: Callable[[str], Any]


def flag(pattern: str, default: bool = False) -> Setting:
    return Setting(pattern, int(default), lambda text: {"0": 0, "OFF": 0, "1": 1, "ON": 1}[text.upper()])


def bounded(pattern: str, default: float, low: float, high: float) -> Setting:
    """A number that is brought within its limits."""
    return Setting(pattern, default, lambda text: type(default)(min(max(real(text), low), high)))


def choice(pattern: str, *options: str) -> Setting:
    """One of some keywords, kept in the short form. The first is the default."""
    short = {option: re.sub("[a-z]", "", option) for option in options}

    def grant(text: str) -> str:
        for option in options:
            if spelling(option).fullmatch(text.replace(" ", "")):
                return short[option]
        raise Refusal(*ILLEGAL)

    return Setting(pattern, short[options[0]], grant)


def command(*patterns: str) -> Callable[[Callable[..., Reply]], Callable[..., Reply]]:
    """Mark a method as a command. It gets each `#` of the pattern, then the arguments as text."""

    def mark(method: Callable[..., Reply]) -> Callable[..., Reply]:
        method.patterns = patterns  # type: ignore[attr-defined]
        return method

    return mark


class ScpiDevice(Device):
    """`self["scale", 1]` is the setting `scale` of channel 1."""

    identity = ""
    settings: Mapping[str, Setting] = {}
    aliases: Mapping[str, str] = {}
    """Patterns for a pair of methods: `set_NAME` takes the command, and `NAME` the query."""
    line_end: ClassVar[bytes] = b"\n"
    takes_part_words: ClassVar[bool] = False
    lacks: tuple[str, ...] = ()

    def __init__(self, table: OpticalTable) -> None:
        self.table = table
        self.errors: list[tuple[int, str]] = []
        self.heard: set[str] = set()
        """The headers that were understood, as they were sent. `refused` has the other commands."""
        self.refused: set[str] = set()
        self._status = 0
        self._values: dict[tuple[Any, ...], Any] = {}
        self._lock = threading.Lock()
        marked = [(name, member) for kind in type(self).__mro__ for name, member in vars(kind).items()]
        self._commands = [(p, getattr(self, name)) for name, member in marked for p in getattr(member, "patterns", ())]
        for pattern, name in self.aliases.items():
            self._commands += [(pattern, getattr(self, f"set_{name}")), (f"{pattern}?", getattr(self, name))]
        for name, setting in self.settings.items():
            self._commands += [
                (setting.pattern, partial(self._set, name)),
                (f"{setting.pattern}?", partial(self._get, name)),
            ]
        lacking = [name.lstrip(":") for name in self.lacks]
        self._commands = [
            entry for entry in self._commands if not any(map(spelling(entry[0], True).fullmatch, lacking))
        ]

    def __getitem__(self, key: Any) -> Any:
        key = key if isinstance(key, tuple) else (key,)
        return self._values.get(key, self.settings[key[0]].default)

    def __setitem__(self, key: Any, value: Any) -> None:
        self._values[key if isinstance(key, tuple) else (key,)] = value

    def respond(self, message: str) -> Iterator[bytes]:
        replies, path = [], ""
        with self._lock:
            for part in re.findall(r"(?:[^;']|'[^']*')+", message):
                header, _, arguments = part.strip().partition(" ")
                try:
                    reply, path = self._execute(header, arguments.strip(), path)
                except Refusal as refusal:
                    self.refused.add(header.upper().lstrip(":"))
                    self.errors = [*self.errors[:29], refusal.args]
                    self._status |= 32 if refusal.args == UNDEFINED else 16
                    continue
                if reply is not None:
                    replies.append(reply)
        text = b""
        for index, reply in enumerate(replies):
            if index:
                text += b";"
            if isinstance(reply, str):
                text += reply.encode("latin-1")
            else:
                yield text + next(reply)
                yield from reply
                text = b""
        if replies:
            yield text + (self.line_end if isinstance(replies[-1], str) else self.block_end())

    def block_end(self) -> bytes:
        """What follows a block that ends a reply."""
        return self.line_end

    def _execute(self, header: str, arguments: str, path: str) -> tuple[Reply, str]:
        for name in [header[1:]] if header.startswith(":") else [path + header, header]:
            for pattern, method in self._commands:
                if match := spelling(pattern, self.takes_part_words).fullmatch(name):
                    self.heard.add(name.upper())
                    numbers = [int(group or 1) for group in match.groups()]
                    try:
                        reply = method(*numbers, arguments) if arguments else method(*numbers)
                    except (ValueError, LookupError, TypeError):
                        raise Refusal(*ILLEGAL) from None
                    return reply, path if name.startswith("*") else name[: name.rfind(":") + 1]
        raise Refusal(*UNDEFINED)

    def _set(self, name: str, *arguments: Any) -> None:
        self[name, *arguments[:-1]] = self.settings[name].grant(str(arguments[-1]))

    def _get(self, name: str, *numbers: int) -> str:
        value = self[name, *numbers]
        return f"{value:.9E}" if isinstance(value, float) else str(value)

    def next_error(self) -> tuple[int, str]:
        return self.errors.pop(0) if self.errors else (0, "No error")

    @command("*IDN?")
    def identify(self) -> str:
        return self.identity

    @command("*CLS")
    def clear(self) -> None:
        self.errors, self._status = [], 0

    @command("*RST")
    def reset(self) -> None:
        self._values.clear()

    @command("*ESR?")
    def event_status(self) -> str:
        status, self._status = self._status, 0
        return str(status)

    @command("*STB?")
    def status_byte(self) -> str:
        return str((4 if self.errors else 0) | (32 if self._status else 0))

    @command("*OPC")
    def note_completion(self) -> None:
        self._status |= 1

    @command("*OPC?")
    def complete(self) -> str:
        return "1"

    @command("*OPT?")
    def options(self) -> str:
        return "0"

    @command("*ESE", "*SRE", "*WAI")
    def ignore(self, mask: str = "") -> None:
        pass

    @command("SYSTem:ERRor[:NEXT]?")
    def error(self, form: str = "") -> str:
        return '{},"{}"'.format(*self.next_error())
