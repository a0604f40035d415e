"""Renames and deletes that are refused, as on Windows while a viewer or a virus scanner has the file open."""

import errno
import os
import re
from contextlib import contextmanager
from pathlib import Path

import pytest

from pymeasure_sdsh import storage

ONCE, FOR_GOOD, ALL_LATER = "once", "for good", "and all later ones"


@contextmanager
def refusing(folder, number=None, how=ONCE):
    """Refuse the rename or delete within `folder` that has this number, from 0. Yields a list of the calls made.

    FOR_GOOD also refuses every later call on the same file. With no number, nothing is refused.
    """
    calls = []

    def guard(real):
        def call(*paths, **options):
            if Path(folder) in Path(paths[-1]).absolute().parents:
                calls.append(re.sub(r"\.[0-9a-f]{6}\.partial$", ".partial", Path(paths[-1]).name))
                if number is not None and len(calls) > number and os.path.lexists(paths[0]):
                    refused = {ONCE: len(calls) == number + 1, FOR_GOOD: calls[-1] == calls[number], ALL_LATER: True}
                    if refused[how]:
                        raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
            return real(*paths, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "RETRY_WAITS", (0, 0))
        for name in ("replace", "rename", "unlink", "remove", "rmdir"):
            patch.setattr(os, name, guard(getattr(os, name)))
        yield calls
