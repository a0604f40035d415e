import ast
import os
import shutil
from pathlib import Path

import pytest
from refusals import ALL_LATER, FOR_GOOD, ONCE, refusing

from pymeasure_sdsh import InputError, storage
from pymeasure_sdsh.failures import describe
from pymeasure_sdsh.storage import MAX_PATH, atomic, atomic_group, check_writable, temporary_folder


def write(path, data):
    with atomic(path) as partial:
        partial.write_bytes(data)


def write_group(paths, data, obsolete=()):
    with atomic_group(paths, obsolete) as partials:
        for partial in partials.values():
            partial.write_bytes(data)


def contents(folder):
    return sorted(path.read_bytes() for path in folder.iterdir())


def renames_and_deletes(source):
    """The lines that rename or delete a file. `str.replace` takes two arguments, and pandas' `rename` names its."""
    always = {"unlink", "rmdir", "rmtree", "removedirs", "renames", "TemporaryDirectory", "NamedTemporaryFile"}
    of_modules = {"os": {"remove", "rename", "replace"}, "shutil": {"move"}}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            found = any(alias.name in always | of_modules.get(node.module, set()) for alias in node.names)
        elif isinstance(node, ast.Attribute):
            found = node.attr in always | of_modules.get(ast.unparse(node.value), set())
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            found = node.func.attr in ("rename", "replace") and len(node.args) == 1 and not node.keywords
        else:
            found = False
        if found:
            yield node.lineno


def test_no_other_module_renames_or_deletes_by_itself():
    home = Path(storage.__file__)
    found = {
        f"{path.relative_to(home.parent)}:{line}"
        for path in home.parent.rglob("*.py")
        if path != home
        for line in renames_and_deletes(path.read_text("utf-8"))
    }
    assert not found, "use storage.rename, storage.delete or storage.temporary_folder"
    guilty = "p.unlink()\np.replace(q)\nos.rename(p, q)\nshutil.move(p, q)\nfrom os import remove\n"
    assert sorted(renames_and_deletes(f"{guilty}text.replace('a', 'b')\nitems.remove(1)")) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("writer", [lambda path, data: write(path, data), lambda path, data: write_group([path], data)])
def test_a_file_is_on_the_disk_before_it_gets_its_name(writer, tmp_path, monkeypatch):
    flushed, fsync = [], os.fsync

    def note(descriptor):
        fsync(descriptor)
        status = os.fstat(descriptor)
        flushed.append((status.st_ino, status.st_size, (tmp_path / "a.h5").exists()))

    monkeypatch.setattr(os, "fsync", note)
    writer(tmp_path / "a.h5", b"whole")
    assert flushed == [((tmp_path / "a.h5").stat().st_ino, 5, False)]


def test_a_virus_scanner_is_waited_for(tmp_path):
    with refusing(tmp_path, 0, ONCE):
        write(tmp_path / "a.h5", b"new")
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]
    with refusing(tmp_path, 0, ONCE):
        storage.delete(tmp_path / "a.h5")
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_open_in_excel_stays_and_is_named(tmp_path):
    write(tmp_path / "a.csv", b"old")
    with refusing(tmp_path, 0, FOR_GOOD), pytest.raises(PermissionError) as failure:
        write(tmp_path / "a.csv", b"new")
    assert describe(failure.value).startswith(f"{tmp_path / 'a.csv'}: Access is denied. Close any program")
    assert contents(tmp_path) == [b"old"]


def test_a_new_file_that_cannot_get_its_name_is_kept(tmp_path):
    with refusing(tmp_path, 0, FOR_GOOD), pytest.raises(PermissionError) as failure:
        write(tmp_path / "a.h5", b"new")
    (kept,) = tmp_path.iterdir()
    assert str(kept) in describe(failure.value) and kept.read_bytes() == b"new"


def test_a_refused_clean_up_does_not_hide_the_first_error(tmp_path):
    with refusing(tmp_path, 0, ALL_LATER), pytest.raises(InputError) as failure, atomic(tmp_path / "a") as partial:
        partial.write_bytes(b"half")
        raise InputError("The scope fell silent.")
    assert describe(failure.value).startswith(f"The scope fell silent.\nThe temporary file {partial} could not")


def test_two_writers_of_one_name_lose_nothing(tmp_path):
    with pytest.raises(InputError, match="Another program"), atomic(tmp_path / "a.h5") as partial:
        partial.write_bytes(b"slow")
        write(tmp_path / "a.h5", b"quick")
    assert (tmp_path / "a.h5").read_bytes() == b"quick" and contents(tmp_path) == [b"quick", b"slow"]


def test_ctrl_c_between_two_renames_puts_the_old_files_back(tmp_path, monkeypatch):
    paths, rename = [tmp_path / "a", tmp_path / "b"], storage.rename
    write_group(paths, b"old")

    def interrupted(source, target):
        rename(source, target)
        raise KeyboardInterrupt

    monkeypatch.setattr(storage, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_group(paths, b"new")
    assert contents(tmp_path) == [b"old", b"old"]


@pytest.mark.parametrize("how", [ONCE, FOR_GOOD])
@pytest.mark.parametrize("folder", [".", "not/yet"])
def test_a_held_probe_does_not_condemn_its_folder(tmp_path, folder, how):
    with refusing(tmp_path, 0, how):
        check_writable(tmp_path / folder)
    assert len(list(tmp_path.iterdir())) == (how == FOR_GOOD)


@pytest.mark.parametrize("refusals", [1, 99])
def test_a_held_temporary_folder_fails_no_work(monkeypatch, refusals):
    rmtree, left = shutil.rmtree, iter(range(refusals))

    def held(folder):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        rmtree(folder)

    monkeypatch.setattr(storage, "RETRY_WAITS", (0, 0))
    monkeypatch.setattr(shutil, "rmtree", held)
    with temporary_folder() as folder:
        (folder / "probe.h5").touch()
    assert folder.exists() == (refusals > 1)
    rmtree(folder, ignore_errors=True)


@pytest.mark.parametrize("length", range(MAX_PATH - 16, MAX_PATH + 1, 4))
def test_a_path_that_windows_takes_has_a_temporary_name_that_it_takes(tmp_path, length):
    path = tmp_path / "µ".ljust(length - len(str(tmp_path)) - 1, "x")
    with atomic(path) as partial:
        partial.write_bytes(b"new")
        assert len(str(partial)) <= MAX_PATH and storage.partials_of(path) == [partial]
    assert len(str(path)) == length and path.read_bytes() == b"new"


def test_long_paths_are_refused_only_where_the_system_refuses_them(tmp_path, monkeypatch):
    folder = tmp_path / "x".ljust(MAX_PATH - len(str(tmp_path)) - 10, "x")
    if os.name != "nt":
        check_writable(folder)
    touch = Path.touch

    def as_on_windows(path):
        if len(str(path)) > MAX_PATH:
            raise FileNotFoundError(2, "No such file or directory")
        touch(path)

    monkeypatch.setattr(Path, "touch", as_on_windows)
    for attempt in (lambda: check_writable(folder), lambda: write(folder / "a.h5", b"")):
        with pytest.raises(InputError, match="this needs 7 more") as failure:
            attempt()
        assert failure.value.code == "path-too-long"
    assert not list(tmp_path.iterdir())
