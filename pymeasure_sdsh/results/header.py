"""The head of a result's CSV, from which PyMeasure's `Results.load` rebuilds the Procedure."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pymeasure_sdsh.analysis.result import Result
from pymeasure_sdsh.analysis.settings import DECLARED
from pymeasure_sdsh.results.origin import header_lines

SEPARATOR = "; "
"""Between the items of a list. A comma could be a decimal mark."""
PATH_SEPARATOR = " | "

LABELS = {"records": "Records"} | {name: setting.label for name, setting in DECLARED.items()}
"""PyMeasure finds a parameter in a file by its label, so these are part of the format."""

_NEW_CELL = re.compile(r"""(?<=[,;])(?=\s*["=]|[-+@])""")
_JOINER = "\u2060"


def protect(text: str) -> str:
    """Mark text that the header would spoil, so that `restore` can tell it from what a user typed.

    PyMeasure escapes a value when it writes it, and never unescapes it. A separator followed by a quote or a formula
    would start a cell in pandas or a spreadsheet, so an invisible character is put between them.
    """
    if text.isascii() and text.isprintable() and "\\" not in text and not _NEW_CELL.search(text):
        return text
    return f"“{_NEW_CELL.sub(_JOINER, text)}”"


def restore(text: str) -> str:
    """Undo `protect` and PyMeasure's escapes. Any other text passes through."""
    if text.isascii() and text.startswith(r"\u201c") and text.endswith(r"\u201d"):
        return text.encode().decode("unicode_escape")[1:-1].replace(_JOINER, "")
    return text


@dataclass(frozen=True)
class Header:
    """The Procedure that made a result, and the text of its parameters and metadata, by label."""

    procedure: str
    parameters: Mapping[str, str]
    metadata: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, object] = field(default_factory=dict)
    """Both by their names in Python, as plain values for the JSON, less the analysis settings."""

    @classmethod
    def of(cls, result: Result) -> "Header":
        """The analysing Procedure that would give this result again."""
        values = result.settings.as_dict()
        values["records"] = PATH_SEPARATOR.join(result.records)

        def text(value: object) -> str:
            return SEPARATOR.join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)

        parameters = {LABELS[name]: protect(text(value)) for name, value in values.items()}
        return cls("pymeasure_sdsh.procedures.analyze.AnalyzeProcedure", parameters).with_origin(result)

    def with_origin(self, result: Result) -> "Header":
        """The same, with the result's label, RF drive, set points and simulated mark among the metadata."""
        known = {*self.parameters, *self.metadata}
        origin = {label: protect(text) for label, text in header_lines(result).items() if label not in known}
        return replace(self, metadata={**self.metadata, **origin})

    def metadata_lines(self) -> list[str]:
        return _section("Metadata", self.metadata)

    def text(self) -> str:
        lines = [f"#Procedure: <{self.procedure}>\n", *_section("Parameters", self.parameters), *self.metadata_lines()]
        return "".join(lines) + "#Data:\n"


def _section(title: str, values: Mapping[str, str]) -> list[str]:
    """A label may come from a record, so it is escaped too where it could break its line."""
    lines = [
        f"#\t{label if label.isprintable() else repr(label)}: {value.encode('unicode_escape').decode()}\n"
        for label, value in values.items()
    ]
    return [f"#{title}:\n", *lines] if lines else []
