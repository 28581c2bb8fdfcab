import errno
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import jax
import pytest

from jaxmoea.cli import main
from jaxmoea.programs import store
from tests.programs.support import X, is_traced_anew

A, B, C = (letter * 64 for letter in "abc")
has_owners = pytest.mark.skipif(not hasattr(os, "getuid"), reason="Windows has no modes")


def test_a_program_is_loaded_without_a_trace(folder):
    assert [is_traced_anew() for _ in range(3)] == [True, False, False]
    assert len(store.files(folder)) == 1


def test_it_is_on_by_default_and_leaves_jax_alone(tmp_path, monkeypatch):
    monkeypatch.delenv("JAXMOEA_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    before = dict(jax.config.values)
    assert is_traced_anew()
    assert len(store.files(tmp_path / "jaxmoea" / "programs")) == 1
    assert dict(jax.config.values) == before


@pytest.mark.parametrize("word", ["off", "0", "False"])
def test_one_variable_turns_it_off(word, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JAXMOEA_CACHE", word)
    assert [is_traced_anew(), is_traced_anew()] == [True, True]
    assert not list(tmp_path.iterdir())


@has_owners
def test_only_its_owner_can_write_to_it(folder):
    usual = os.umask(0)
    try:
        is_traced_anew()
    finally:
        os.umask(usual)
    assert [stat.S_IMODE(one.stat().st_mode) for one in (folder, *store.files(folder))] == [0o700, 0o600]


@has_owners
@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_a_folder_that_others_can_write_is_not_used(mode, folder):
    is_traced_anew()
    folder.chmod(mode)
    with pytest.warns(RuntimeWarning, match="others can write to"):
        assert [is_traced_anew(), is_traced_anew(X[:2])] == [True, True]
    assert len(store.files(folder)) == 1


@has_owners
def test_nor_is_another_users_folder_or_a_file_that_others_can_write(folder, monkeypatch):
    is_traced_anew()
    next(iter(store.files(folder))).chmod(0o666)
    assert is_traced_anew()
    monkeypatch.setattr(os, "getuid", lambda: folder.stat().st_uid + 1)
    with pytest.warns(RuntimeWarning, match="others can write to"):
        assert is_traced_anew()


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:-99] + bytes([b[-99] ^ 1]) + b[-98:]],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_file_is_replaced(damage, folder):
    is_traced_anew()
    (file,) = store.files(folder)
    file.write_bytes(damage(file.read_bytes()))
    assert [is_traced_anew(), is_traced_anew()] == [True, False]


def test_so_is_a_program_that_jax_refuses(monkeypatch):
    is_traced_anew()
    with monkeypatch.context() as patch:
        patch.setattr("jax.experimental.serialize_executable.deserialize_and_load", None)
        assert is_traced_anew()
    assert not is_traced_anew()


def test_a_file_under_another_name_is_no_program(folder):
    store.write(folder, A, b"program")
    (folder / f"{A}.program").rename(folder / f"{B}.program")
    assert store.read(folder, B) is None


@pytest.mark.parametrize("step", ["open", "replace"])
@pytest.mark.parametrize("cause", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_costs_only_time(step, cause, folder, monkeypatch):
    def refuse(*_):
        raise OSError(cause, os.strerror(cause))

    is_traced_anew()
    monkeypatch.setattr(os, step, refuse)
    monkeypatch.setattr(os, "utime", refuse)
    assert [is_traced_anew(X[:2]), is_traced_anew(X[:2]), is_traced_anew()] == [True, True, False]
    assert len(list(folder.iterdir())) == 1


def test_a_home_in_which_no_folder_can_be_made(tmp_path, monkeypatch):
    (tmp_path / "home").touch()
    monkeypatch.delenv("JAXMOEA_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert [is_traced_anew(), is_traced_anew()] == [True, True]


def test_the_programs_that_were_used_longest_ago_make_room(folder, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 1000)
    keys = [f"{i:064x}" for i in range(11)]
    for age, key in enumerate(keys[:10]):
        store.write(folder, key, bytes(68))
        os.utime(folder / f"{key}.program", (age, age))
    (folder / "notes.program").write_bytes(bytes(5000))
    assert store.read(folder, keys[0]) == bytes(68)
    store.write(folder, keys[10], bytes(68))
    store.write(folder, C, bytes(101))
    assert {file.stem for file in folder.iterdir()} == {"notes", *keys} - {keys[1]}


def test_writers_at_once_never_show_a_reader_a_part(folder):
    versions = [bytes([i]) * 300_000 for i in range(4)]
    store.write(folder, A, versions[0])

    def write_and_read(version):
        return {store.write(folder, A, version) or store.read(folder, A) for _ in range(25)}

    with ThreadPoolExecutor(4) as pool:
        assert set().union(*pool.map(write_and_read, versions)) <= set(versions)
    assert [file.name for file in folder.iterdir()] == [f"{A}.program"]


def test_the_command_shows_and_clears_it(folder, monkeypatch, capsys):
    def said(*words):
        assert main(["cache", *words]) == 0
        return capsys.readouterr().out

    assert said() == f"{folder}: 0 compiled programs, 0.0 MB of at most 1,000 MB\n"
    store.write(folder, A, bytes(2_000_000))
    (folder / "mine.txt").touch()
    assert "1 compiled program, 2.0 MB" in said("show")
    assert said("clear").startswith("Deleted 1 compiled program")
    assert [file.name for file in folder.iterdir()] == ["mine.txt"]
    monkeypatch.setenv("JAXMOEA_CACHE", "off")
    assert said().startswith("No compiled program is kept")
