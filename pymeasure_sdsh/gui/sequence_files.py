"""Choosing and reading a sequence file. PyMeasure's dialog raises an error on any other file that is clicked."""

import io
import re
from contextlib import suppress
from pathlib import Path

from pymeasure.display.widgets.sequencer_widget import SequenceDialog, SequencerTreeModel
from pymeasure.experiment.sequencer import SequenceEvaluationError, SequenceHandler

from pymeasure_sdsh.errors import InputError
from pymeasure_sdsh.records.readers.text.encoding import decode, is_text

_MOST_BYTES = 1_000_000
_LONGEST_LINE = 20_000
"""Room for a list of 1000 values. PyMeasure's pattern is slow on longer lines."""
_ITEM = re.compile(r'\s*-+ "[^"]*", ".*"')


def read_sequence(path: str) -> io.StringIO:
    """The items of a sequence file, as PyMeasure's sequencer loads them. Any other file is refused."""
    with Path(path).open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    readable = len(data) <= _MOST_BYTES and (not data or is_text(data))
    lines = [line for line in decode(data).lstrip("\ufeff").splitlines() if line.strip()] if readable else []
    items = [line for line in lines if len(line) <= _LONGEST_LINE and _ITEM.match(line)]
    if not readable or (lines and not items):
        raise InputError(
            f'{path} is not a sequence, which has lines such as - "RF power", "[-3, 0]". '
            "To analyse a record or show a result, press Open."
        )
    if broken := [line for line in lines if line.lstrip().startswith("-") and line not in items]:
        raise InputError(f'{path}: the line {broken[0][:60]!r} is not of the form - "RF power", "[-3, 0]".')
    return io.StringIO("\n".join(items))


class SequenceChooser(SequenceDialog):
    def update_preview(self, filename: str) -> None:
        sequence = SequenceHandler()
        with suppress(InputError, OSError, SequenceEvaluationError):  # choosing the file says what is wrong
            sequence.load(read_sequence(filename))
        self.preview_param.setModel(SequencerTreeModel(data=sequence, parent=self))
        self.preview_param.expandAll()
