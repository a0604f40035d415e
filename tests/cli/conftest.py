import sys

import pytest

from pymeasure_sdsh.cli import main


@pytest.fixture
def sdsh(monkeypatch, capsys):
    """Run the command in this process, and return its exit status, its output and its standard error."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sdsh", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
