"""The files that people type (benches, scenarios, plans): strict models, quantities with units, plain errors."""

import difflib
import json
import locale
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from itertools import accumulate
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, TypeVar

import pydantic
from pydantic import AfterValidator, BeforeValidator, PlainSerializer, ValidationInfo
from pydantic_core import PydanticCustomError

from pymeasure_sdsh import units
from pymeasure_sdsh.errors import InputError, check_format_version

MAX_BYTES = 1 << 20
MAX_DEPTH = 32
"""Of a key's parts, and of tables and lists within each other. tomllib's time and memory grow with its square."""
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|#[^\n]*' r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?", re.S
)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that gives the nearest known name, or all of them."""
    names = {candidate.casefold(): candidate for candidate in known}
    if near := difflib.get_close_matches(name.casefold(), names, 1, 0.7):
        return f"Did you mean {names[near[0]]!r}?"
    return f"Choose from: {', '.join(names.values())}."


class Model(pydantic.BaseModel):
    """A frozen table of a TOML file. It refuses unknown keys."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in table.items() if isinstance(table, Mapping) else ():
            if key not in fields:
                why = f"unknown key. {suggest(str(key), fields)}"
            elif isinstance(value, bool) and fields[key].annotation in (int, float, int | None, float | None):
                why = "expected a number, not true or false."
            else:
                continue
            raise PydanticCustomError("key", "{why}", {"key": key, "why": why})
        return table


class Document(Model):
    """A whole file. The default of `format_version` is the newest that this release reads."""

    format_version: int = 1


M = TypeVar("M", bound=Model)
_UNNAMED = "value"  # units.py starts each message with a name, and only `validate` knows the whole key


def _reads(convert: Callable[[Any], Any]) -> BeforeValidator:
    def read(value: Any) -> Any:
        try:
            return convert(value)
        except InputError as error:
            raise ValueError(str(error).removeprefix(f"{_UNNAMED}: ")) from None

    return BeforeValidator(read)


def _as_text(value: Any) -> Any:
    """People type `250e6` with or without quotes."""
    return str(value) if isinstance(value, int | float) else value


def reads(unit: str, *, positive: bool = True) -> BeforeValidator:
    """For `Annotated[float, reads("A"), writes("A")]`: text or a quantity becomes a plain number in `unit`."""
    return _reads(lambda value: (units.positive if positive else units.magnitude)(_as_text(value), unit, _UNNAMED))


def writes(unit: str) -> PlainSerializer:
    """Dump a plain number with its unit, so that it loads again."""
    return PlainSerializer(lambda value: f"{value!r} {unit}", return_type=str)


def count(value: Any, name: str = _UNNAMED) -> int:
    """A whole number above zero, from `10_000_000`, `1e7` or `"10 M"`."""
    number = value
    if isinstance(value, str):
        match = re.fullmatch(r"(\d[\d_]*\.?\d*(?:[eE]\+?\d\d?)?)\s*([kKMG]?)(?:Sa?|pts)?", value.strip()[:40])
        scale = {"": 1, "K": 10**3, "M": 10**6, "G": 10**9}
        number = match and round(float(match[1].replace("_", "")) * scale[match[2].upper()], 3)
    try:
        if not isinstance(number, bool) and number >= 1 and number == int(number):
            return int(number)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name}: expected a whole number above zero, such as 10_000_000 or '10 M', not {value!r}.")


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return ((info.context or {}).get("folder", Path()) / path.expanduser()).absolute()


Hertz = Annotated[float, reads("Hz"), writes("Hz")]
Seconds = Annotated[float, reads("s"), writes("s")]
Pause = Annotated[float, pydantic.Field(ge=0), reads("s", positive=False), writes("s")]
"""A time that may be zero."""
Volts = Annotated[float, reads("V"), writes("V")]
Dbm = Annotated[float, reads("dBm", positive=False), writes("dBm")]
Delay = Annotated[float, _reads(lambda value: units.delay_seconds(_as_text(value), _UNNAMED)), writes("s")]
"""A time, or a length of standard fibre; seconds inside."""
Count = Annotated[int, _reads(count)]
File = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path. A relative one starts at the folder of the file that names it."""


def validate(table: Mapping[str, Any], model: type[M], source: str, folder: Path = Path()) -> M:
    """Make a model of a table. Errors name `source` and each key."""
    if issubclass(model, Document):
        check_format_version(table.get("format_version", 1), model.model_fields["format_version"].default, source)
    try:
        return model.model_validate(table, context={"folder": folder})
    except pydantic.ValidationError as error:
        problems = list(dict.fromkeys(_sentence(problem) for problem in error.errors()))
        raise InputError(f"{source}: " + "\n  ".join(problems[:10])) from None


def _sentence(problem: Mapping[str, Any]) -> str:
    context = problem.get("ctx", {})
    parts = [*problem["loc"], *([context["key"]] if problem["type"] == "key" else [])]
    # pydantic puts the names of a union's members, such as `list[str]`, among the keys.
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts if "[" not in str(part))
    match problem["type"]:
        case "missing":
            why = "this key is required."
        case "key":
            why = context["why"]
        case "value_error":
            why = str(context["error"])
        case "model_type" | "dict_type":
            why = f"expected a table, not {problem['input']!r:.60}."
        case "tuple_type" | "list_type":
            why = f"expected a list in square brackets, not {problem['input']!r:.60}."
        case _:
            why = f"{problem['msg'].replace('Input should be', 'expected')}, not {problem['input']!r:.60}."
    return f"{key.removeprefix('.')}: {why}" if key else why


def load_toml(path: str | PathLike[str], model: type[M]) -> M:
    """Read a TOML file, however an editor saved it, into a model."""
    return validate(read_toml(path), model, str(path), Path(path).parent)


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """The tables of a TOML file, however an editor saved it."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than 1 MB, so it is not a file of settings. Check the path.")
    try:
        text, code_page = data.decode(json.detect_encoding(data)), None  # UTF-8, UTF-16 or UTF-32
    except UnicodeDecodeError:
        code_page = _code_page()
        text = data.decode(code_page, "replace")
    text = re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    _check_depth(text, path)
    try:
        table = tomllib.loads(text)
    except ValueError as error:
        _check_letters(re.sub("#.*", "", text), code_page, path)
        raise InputError(f"{path} is not valid TOML: {error}.{_hint(text, str(error))}") from None
    _check_letters(repr(table), code_page, path)
    return table


def _check_letters(text: str, code_page: str | None, path: str | PathLike[str]) -> None:
    """Read as cp1252, another alphabet becomes runs of accented letters, and UTF-8 pairs that start with Ã or Â."""
    garbled = "\ufffd|[^\0-\x7f]{3}|[ÃÂ][\x80-\xbf]" if code_page == "cp1252" else "\ufffd"
    if code_page and re.search(garbled, text):
        raise InputError(f"{path} has letters in an unknown code page. Save it as UTF-8.") from None


def _check_depth(text: str, path: str | PathLike[str]) -> None:
    bare = _STRING_OR_COMMENT.sub("x", text)
    if any(key.count(".") >= MAX_DEPTH for key in re.split(r"[\n=,\[\]{}]", bare)):
        raise InputError(f"{path} has a key beyond the limit of {MAX_DEPTH} parts. Check that it is the right file.")
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", bare))
    if max(accumulate(steps), default=0) > MAX_DEPTH:
        raise InputError(f"{path} nests tables or lists beyond the limit of {MAX_DEPTH} levels. Check its brackets.")


def _code_page() -> str:
    """The one in which a Windows editor on this computer saves. Elsewhere it is taken to be the western one."""
    own = locale.getencoding()
    return own if re.fullmatch(r"cp\d{3,4}", own) else "cp1252"


def _hint(text: str, error: str) -> str:
    where = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(where[1]) - 1 if where else -1]
    hints = {
        "[“”„‘’]": "Use straight quotes.",
        "[\xa0\u2000-\u200b\u202f]": "Replace its non-breaking or invisible spaces with plain ones.",
        r'"[^"]*\\': "Write a Windows path in single quotes, or with forward slashes.",
        r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point and no commas.",
        r"=\s*[^\s\"'\[{]": 'Put text and quantities in quotes, as in "80 MHz".',
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line[:200])), "")
    return f" The line reads {line.strip()[:80]!r}. {hint}".rstrip() if line.strip() else ""
