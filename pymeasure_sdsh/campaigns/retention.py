"""Deleting the records of finished runs, where the plan does not keep them."""

from collections.abc import Sequence
from pathlib import Path

from pymeasure_sdsh.campaigns.codes import Code
from pymeasure_sdsh.campaigns.digest import set_warnings, warnings_of
from pymeasure_sdsh.campaigns.outline import Entry
from pymeasure_sdsh.notices import Notice
from pymeasure_sdsh.storage import delete


def keeps(policy: bool | str, entry: Entry) -> bool:
    """Whether the plan's `keep_records` keeps a finished run's records. To miss a limit line counts as a warning."""
    if policy == "warned":
        return bool(_other_warnings(entry)) or entry["figures"].get("limit_verdict") not in (None, "pass")
    return bool(policy)


def is_pending(entry: Entry) -> bool:
    """Whether a finished run's records were meant to go. Those that it has kept stay, whatever a later plan says."""
    return not entry["records"] or _other_warnings(entry) != entry["warnings"]


def settle(policy: bool | str, entry: Entry, records: Sequence[Path]) -> bool:
    """Delete a finished run's records unless they are to be kept, and say in `entry` which are left, and why.

    Returns whether that has changed the entry.
    """
    before, warnings = (entry["records"], entry["warnings"]), _other_warnings(entry)
    if not keeps(policy, entry):
        try:
            for path in reversed(records):  # the first goes last, since it is the one that a later start looks for
                delete(path)
        except OSError as error:
            text = f"{path.name} could not be deleted ({error.strerror}). Close the program that has it open."
            warnings.append(Notice(f"{text} The result is not affected.", Code.RECORD_NOT_DELETED))
    entry["records"] = [path.name for path in records if path.exists()]
    set_warnings(entry, warnings)
    return before != (entry["records"], entry["warnings"])


def _other_warnings(entry: Entry) -> list[Notice]:
    return [warning for warning in warnings_of(entry) if warning.code != Code.RECORD_NOT_DELETED]
