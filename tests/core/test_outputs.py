"""What `Outputs` does with the files that are there already, and with a commit that fails or is killed."""

import itertools
import os
import signal
import stat
import tempfile
import time
import warnings
from multiprocessing import get_context
from pathlib import Path

import pytest

from panostage.addon.core.errors import InputError
from panostage.addon.io import claims, moves
from panostage.addon.io.files import read_bytes
from panostage.addon.io.inputs import tracks_inputs
from panostage.addon.io.journal import Journal, KeptFileWarning
from panostage.addon.io.ledger import LEDGER
from panostage.addon.io.outputs import writing
from panostage.addon.io.scratch import scratch_folder

DAY = 24 * 3600


@tracks_inputs
def write(folder, texts, reading=None):
    """Write files by name, those in a subfolder as parts of the first. Returns the notes."""
    if reading:
        read_bytes(reading)
    with writing(notes := []) as outputs:
        for name, text in texts.items():
            outputs.path(folder / name, part_of=folder / next(iter(texts)) if "/" in name else None).write_text(text)
    return notes


def content(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != LEDGER)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def backdate(seconds, *paths):
    for path in paths:
        os.utime(path, (time.time() - seconds,) * 2)


def in_killed_process(action):
    """Run an action that ends in `die`, in a copy of this process."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        try:
            action()
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def failing_at(call, fail, after=False):
    """Return a stand-in for `os.replace` that calls `fail` before or after its nth renaming."""
    calls, replace = itertools.count(), os.replace

    def stand_in(source, target):
        is_it = next(calls) == call
        if is_it and not after:
            fail()
        replace(source, target)
        if is_it:
            fail()

    return stand_in


@pytest.fixture
def system_temp(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("system")))
    return Path(tempfile.tempdir)


@pytest.mark.parametrize("alias", ["a.exr", "linked/a.exr", "soft.exr", "hard.exr"])
def test_an_input_is_kept_under_whatever_name_it_was_read(tmp_path, tmp_path_factory, alias):
    (tmp_path / "a.exr").write_text("old")
    (tmp_path / "a.1.exr").write_text("other")
    links = tmp_path if alias == "a.exr" else tmp_path_factory.mktemp("links")
    if links != tmp_path:
        (links / "linked").symlink_to(tmp_path)
        (links / "soft.exr").symlink_to(tmp_path / "a.exr")
        (links / "hard.exr").hardlink_to(tmp_path / "a.exr")
    (note,) = write(tmp_path, {"a.exr": "new"}, reading=links / alias)
    assert "a.2.exr" in note
    assert content(tmp_path) == {"a.exr": "new", "a.1.exr": "other", "a.2.exr": "old"}
    assert write(tmp_path, {"a.exr": "newer"}) == [], "it is no input of the next call"
    assert write(tmp_path, {"a.exr": "newer"}, reading=tmp_path / "a.exr") == [], "nothing is lost"


def test_steps_keep_their_inputs_apart_from_calls_between_them(tmp_path):
    @tracks_inputs
    def steps():
        read_bytes(tmp_path / "a.exr")
        yield
        return write(tmp_path, {"a.exr": "new", "b.exr": "new"})

    write(tmp_path, {"a.exr": "old", "b.exr": "old"})
    next(paused := steps())
    read_bytes(tmp_path / "b.exr")
    assert write(tmp_path, {"a.exr": "between"}) == []
    assert next(paused, None) is None
    assert content(tmp_path) == {"a.exr": "new", "b.exr": "new", "a.1.exr": "between"}


def test_only_edited_and_unknown_files_are_kept_and_only_our_own_are_removed(tmp_path):
    (tmp_path / "a.blend").write_text("unknown")
    (tmp_path / "b.png").write_text("a picture")
    assert len(write(tmp_path, dict.fromkeys(["a.blend", "b.png", "m/1.png", "m/2.png", "m/3.png"], "1"))) == 1
    assert write(tmp_path, dict.fromkeys(["a.blend", "b.png", "m/1.png", "m/2.png", "m/3.png"], "2")) == []
    for name in ("b.png", "m/1.png", "m/2.png", "m/mine.png"):
        (tmp_path / name).write_text("edited")
    assert len(write(tmp_path, dict.fromkeys(["a.blend", "b.png", "m/1.png"], "3"))) == 2
    kept = dict.fromkeys(["b.1.png", "m/1.1.png", "m/2.png", "m/mine.png"], "edited") | {"a.1.blend": "unknown"}
    assert content(tmp_path) == kept | dict.fromkeys(["a.blend", "b.png", "m/1.png"], "3")


@pytest.mark.parametrize("source_stays", [True, False])
def test_a_copy_of_the_users_file_is_kept_if_that_is_gone(tmp_path, source_stays):
    (tmp_path / "shot.blend").write_text("work")
    with writing() as outputs:
        outputs.derive(tmp_path / "a.blend", tmp_path / "shot.blend")
        outputs.path(tmp_path / "a.blend").write_text("work")
    if not source_stays:
        (tmp_path / "shot.blend").unlink()
    write(tmp_path, {"a.blend": "fresh"})
    assert content(tmp_path) == {"a.blend": "fresh", "shot.blend" if source_stays else "a.1.blend": "work"}


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1, "files": {"a.json": 3}}', '{"version": 2, "files": {}}'])
def test_a_damaged_ledger_loses_nothing(tmp_path, text):
    write(tmp_path, {"a.json": "1"})
    (tmp_path / LEDGER).write_text(text)
    write(tmp_path, {"a.json": "2"})
    write(tmp_path, {"a.json": "3"})
    assert content(tmp_path) == {"a.json": "3", "a.1.json": "1"}


def test_a_note_without_a_result_goes_to_a_journal_or_else_to_pythons_warnings(tmp_path):
    def write_over_the_users():
        (tmp_path / "a.json").write_text("mine")
        with writing() as outputs:
            outputs.path(tmp_path / "a.json").write_text("ours")

    with pytest.warns(KeptFileWarning, match=r"a\.1\.json"):
        write_over_the_users()
    with Journal() as journal, warnings.catch_warnings(action="error"):
        write_over_the_users()
    assert journal.written == [tmp_path / "a.json"]
    assert ["a.2.json" in note for note in journal.untold] == [True]


def test_a_link_is_written_through_and_a_mode_stays(tmp_path):
    (tmp_path / "store").mkdir()
    (target := tmp_path / "store/a.exr").write_text("old")
    target.chmod(0o640)
    (link := tmp_path / "link.exr").symlink_to(target)
    write(tmp_path, {"link.exr": "new"})
    assert (link.is_symlink(), stat.S_IMODE(target.stat().st_mode)) == (True, 0o640)
    assert content(tmp_path) == {"link.exr": "new", "store/a.exr": "new"}
    write(tmp_path, {"link.exr": "newer"}, reading=target)
    assert content(tmp_path) == {"link.exr": "newer", "link.1.exr": "new", "store/a.exr": "new"}


def test_a_read_only_file_is_replaced_but_not_through_a_link(tmp_path):
    (target := tmp_path / "a.exr").write_text("old")
    target.chmod(0o444)
    (tmp_path / "link.exr").symlink_to(target)
    write(tmp_path, {"link.exr": "new"})
    assert content(tmp_path) == {"link.exr": "new", "a.exr": "old"}
    write(tmp_path, {"a.exr": "newer"})
    assert content(tmp_path) == {"link.exr": "new", "a.exr": "newer"}
    assert all(file.stat().st_mode & stat.S_IWUSR for file in tmp_path.iterdir())


OLD = dict.fromkeys(["a.blend", "b.exr", "c.json", "m/1.png", "m/2.png"], "old")
NEW = dict.fromkeys(["a.blend", "b.exr", "c.json", "m/1.png", "n/1.png"], "new")
BEFORE, AFTER = OLD | {"c.json": "edited"}, NEW | {"c.1.json": "edited"}
# One removal, four replacements, a new file and the ledger.
RENAMINGS = 1 + 4 * 2 + 1 + 1


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, OLD)
    (tmp_path / "c.json").write_text("edited")
    return tmp_path


@pytest.mark.parametrize("attempts", [2, 1000])
def test_a_locked_file_is_waited_for_and_then_named(folder, monkeypatch, attempts):
    left, replace = iter(range(attempts)), os.replace

    def locked(source, target):
        if folder / "b.exr" in (source, target) and next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    monkeypatch.setattr(moves, "_PAUSES", (0,) * 3)
    if attempts == 2:
        write(folder, NEW)
    else:
        with pytest.raises(InputError, match=r"b\.exr: cannot be written: access is denied"):
            write(folder, NEW)
    assert content(folder) == (AFTER if attempts == 2 else BEFORE)
    assert (folder / "n").exists() == (attempts == 2)


@pytest.mark.parametrize("call", range(RENAMINGS))
@pytest.mark.parametrize("after", [False, True])
def test_ctrl_c_in_a_commit_leaves_all_or_none_and_the_journal_knows_which(folder, monkeypatch, call, after):
    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", failing_at(call, interrupt, after))
    with Journal() as journal, pytest.raises(KeyboardInterrupt):
        write(folder, NEW)
    is_done = after and call == RENAMINGS - 1
    assert content(folder) == (AFTER if is_done else BEFORE)
    assert journal.written == [folder / name for name in NEW if is_done]


@pytest.mark.parametrize("call", range(RENAMINGS))
def test_the_next_run_undoes_a_killed_commit(folder, call):
    def commit():
        os.replace = failing_at(call, die, after=True)
        write(folder, NEW)

    assert in_killed_process(commit)
    write(folder, {"other.png": "1"})
    assert content(folder) == (AFTER if call == RENAMINGS - 1 else BEFORE) | {"other.png": "1"}
    write(folder, NEW)
    assert content(folder) == AFTER | {"other.png": "1"}


def test_work_that_was_done_after_a_killed_commit_stays(folder):
    def commit():
        os.replace = failing_at(3, die)
        write(folder, NEW)

    assert in_killed_process(commit)
    (folder / "a.blend").write_text("worked on")
    write(folder, {"other.png": "1"})
    assert content(folder) == BEFORE | {"a.blend": "worked on", "a.1.blend": "old", "other.png": "1"}


def test_runs_that_share_a_folder_lose_no_entry_of_its_ledger(tmp_path):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        runs = [get_context("fork").Process(target=rewrite, args=(tmp_path, f"{name}.json")) for name in "abc"]
        for run in runs:
            run.start()
    for run in runs:
        run.join()
    assert content(tmp_path) == {f"{name}.json": "19" for name in "abc"}


def rewrite(folder, name):
    for number in range(20):
        write(folder, {name: str(number)})


def leave_temporary_files(folder):
    with writing() as outputs, scratch_folder() as scratch:
        (scratch / "image.exr").write_text("half")
        Path(f"{outputs.path(folder / 'a.blend')}@").write_text("half")
        die()


def test_a_killed_runs_files_go_and_a_live_runs_stay(tmp_path, system_temp, monkeypatch):
    with writing() as outputs, scratch_folder() as scratch:
        outputs.path(tmp_path / "live.png").write_text("live")
        backdate(30 * DAY, *tmp_path.iterdir(), *system_temp.iterdir())
        live = set(system_temp.iterdir())
        # Only its locks show that it is alive, as to another process.
        monkeypatch.setattr(claims, "_held", set())
        assert in_killed_process(lambda: leave_temporary_files(tmp_path))
        assert set(system_temp.iterdir()) > live
        write(tmp_path, {"next.png": "next"})
        assert set(system_temp.iterdir()) == live >= {scratch}
    assert content(tmp_path) == {"live.png": "live", "next.png": "next"}
    assert list(system_temp.iterdir()) == []


def test_another_machines_files_stay_for_a_week(tmp_path, system_temp, monkeypatch):
    assert in_killed_process(lambda: leave_temporary_files(tmp_path))
    left = list(tmp_path.iterdir())
    monkeypatch.setattr(claims, "MACHINE", "0" * 8)
    for days, remains in ((6, True), (8, False)):
        backdate(days * DAY, *left)
        write(tmp_path, {"next.png": "next"})
        assert [path.exists() for path in left] == [remains] * 2


def test_the_first_releases_leftovers_go_once_they_are_old(tmp_path, system_temp):
    old = [tmp_path / name for name in (".partial-0123abcd.blend@", ".partial-4567abcd.exr", ".partial-notes.txt")]
    for path in (*old, tmp_path / ".partial-89abcdef.exr"):
        path.write_text("half")
    for name, mode, file in (("x_1yz2ab", 0o700, "a.exr"), ("projects", 0o755, "a.exr"), ("ownstuff", 0o700, "a.py")):
        (system_temp / f"panostage-{name}").mkdir(mode)
        (system_temp / f"panostage-{name}" / file).write_text("half")
    backdate(2 * DAY, *old, *system_temp.rglob("*"))
    (system_temp / "panostage-in_use00").mkdir(0o700)
    write(tmp_path, {"next.png": "next"})
    assert set(content(tmp_path)) == {".partial-notes.txt", ".partial-89abcdef.exr", "next.png"}
    assert {path.name[10:] for path in system_temp.iterdir()} == {"projects", "ownstuff", "in_use00"}
