import errno
from pathlib import Path

import pytest

from pymeasure_sdsh import InputError, storage
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.storage import atomic


@pytest.fixture
def hold(monkeypatch):
    """Refuse so many renames, as Windows does while another program has either file open."""
    monkeypatch.setattr(storage, "RETRY_WAITS", (0, 0))
    replace = Path.replace

    def hold(times):
        refusals = iter(range(times))

        def held(self, target):
            if next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied", str(self))
            return replace(self, target)

        monkeypatch.setattr(Path, "replace", held)

    return hold


def write(path, data):
    with atomic(path) as partial:
        partial.write_bytes(data)


def contents(folder):
    return sorted(path.read_bytes() for path in folder.iterdir())


def test_a_virus_scanner_is_waited_for(hold, tmp_path):
    hold(2)
    write(tmp_path / "a.h5", b"new")
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]


def test_a_file_that_is_open_in_excel_stays_and_is_named(hold, tmp_path):
    write(tmp_path / "a.csv", b"old")
    hold(9)
    with pytest.raises(PermissionError) as failure:
        write(tmp_path / "a.csv", b"new")
    assert describe(failure.value).startswith(f"{tmp_path / 'a.csv'}: Access is denied. Close any program")
    assert contents(tmp_path) == [b"old"]


def test_a_new_file_that_cannot_get_its_name_is_kept(hold, tmp_path):
    hold(9)
    with pytest.raises(PermissionError) as failure:
        write(tmp_path / "a.h5", b"new")
    (kept,) = tmp_path.iterdir()
    assert str(kept) in describe(failure.value) and kept.read_bytes() == b"new"


def test_two_writers_of_one_name_lose_nothing(tmp_path):
    with pytest.raises(InputError, match="Another program"), atomic(tmp_path / "a.h5") as partial:
        partial.write_bytes(b"slow")
        write(tmp_path / "a.h5", b"quick")
    assert (tmp_path / "a.h5").read_bytes() == b"quick" and contents(tmp_path) == [b"quick", b"slow"]
