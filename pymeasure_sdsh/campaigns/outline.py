"""What the index and the report need to know of a plan, as plain values that a campaign's folder stores.

A folder can therefore be described without its plan's file, its bench or its Procedure's code.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

FIGURE_SWITCHES = ("plot", "diagnostics")
"""The parameters that choose which pictures are saved, and change no measurement."""

Entry: TypeAlias = dict[str, Any]
"""A line of the journal: what is known of one run. Its `settings` hold a cell for each of the plan's columns."""


@dataclass(frozen=True)
class Column:
    """A setting of the plan. A cell is its value as the index has it: text, or a number in `unit`."""

    name: str
    heading: str
    unit: str = ""
    default: Any = None
    """The cell of a run whose plan did not state the setting."""
    swept: Sequence[tuple[Any, str]] = ()
    """Each cell of its sweep, with the plan's own words for it. A fixed setting has none."""

    def cell(self, entry: Entry) -> Any:
        return entry["settings"].get(self.heading, self.default)

    def text(self, entry: Entry) -> str:
        cell = self.cell(entry)
        return self._words.get(rounded(cell)) or ("" if cell is None else f"{cell} {self.unit}".strip())

    @cached_property
    def _words(self) -> dict[Any, str]:
        return {rounded(cell): words for cell, words in self.swept}


@dataclass(frozen=True)
class Outline:
    title: str
    simulated: bool
    plan: Mapping[str, Any]
    """The plan's keys, as they were typed."""
    columns: Sequence[Column]

    @property
    def swept(self) -> list[Column]:
        return [column for column in self.columns if column.swept]


@dataclass(frozen=True)
class Overview:
    """All from which an index and a report are written into `folder`."""

    folder: Path
    outline: Outline
    started: str
    """When the campaign first began, in ISO 8601."""
    runs: Sequence[int]
    entries: Callable[[], Iterator[Entry]]
    """Gives the entry of each of `runs`, in rising order."""
    warnings: Sequence[str] = ()
    """Those that concern no one run."""


def rounded(cell: Any) -> Any:
    """A cell less the rounding errors of unit conversion, so that `80 mA` equals `0.08 A`."""
    return float(f"{cell:.13g}") if isinstance(cell, float) else cell
