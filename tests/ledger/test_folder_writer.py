import itertools
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ledger.errors import DamagedLog, Fork, LedgerError, Malformed
from ledger.folder_writer import write_folder
from ledger.note import Signer
from tests.support.logs import HONEST, LOG, NEXT_KEY, NaiveLog, contents, export, flip, open_folder, private_key


class Killed(BaseException):
    pass


def update(path, size, signer=LOG):
    """Brings the folder to `size`, and returns the ranges that were fetched."""
    asked = []
    write_folder(path, HONEST.signed(size, signer), lambda *span: asked.append(span) or HONEST.entries(*span))
    return asked


def interrupt(path, log, size, at):
    with pytest.raises(DamagedLog, match=f"gave only {at} of") as caught:
        write_folder(path, log.signed(size), lambda start, end: log.entries(start, at))
    assert caught.value.index == at


def test_growing_by_steps_gives_the_same_files_as_writing_at_once(tmp_path):
    sizes = [0, 1, 2, 255, 256, 257, 700, 1024, 1025]
    assert update(tmp_path / "grown", 0) == []
    for old, size in itertools.pairwise(sizes):
        assert update(tmp_path / "grown", size) == [(old, size)]
        assert contents(tmp_path / "grown") == contents(export(tmp_path / str(size), size))
        assert list(open_folder(tmp_path / "grown", LOG.verifier).entries()) == HONEST.entries(0, size)
    assert not (tmp_path / "grown/tile/0/000.p").exists()


def test_growing_across_a_full_tile_of_level_one(tmp_path):
    for size in (65_535, 65_536, 65_900):
        update(tmp_path, size)
    list(open_folder(tmp_path, LOG.verifier).entries())
    assert [name for name in sorted(contents(tmp_path)) if ".p" in name] == [
        "tile/0/257.p/108",
        "tile/1/001.p/1",
        "tile/2/000.p/1",
        "tile/entries/257.p/108",
    ]


def test_the_same_tree_under_a_new_key_fetches_nothing(tmp_path):
    assert update(export(tmp_path, 10), 10, NEXT_KEY) == []
    list(open_folder(tmp_path, NEXT_KEY.verifier).entries())


def test_other_files_are_left_alone(tmp_path):
    export(tmp_path, 10)
    for name in ("notes.txt", "tile/0/000.p/notes.txt"):
        (tmp_path / name).write_text("mine")
    assert {"notes.txt", "tile/0/000.p/notes.txt"} < contents(export(tmp_path, 300)).keys()


@pytest.mark.parametrize(("fork_at", "size"), [(5, 900), (299, 301), (5, 300), (None, 299), (None, 0)])
def test_a_fork_or_rollback_changes_nothing(tmp_path, fork_at, size):
    before = contents(export(tmp_path, 300))
    other = NaiveLog(fork_at)
    with pytest.raises(Fork) as caught:
        export(tmp_path, size, other)
    assert (caught.value.first, caught.value.second) == (HONEST.signed(300), other.signed(size))
    assert contents(tmp_path) == before


def test_another_log_is_refused(tmp_path):
    with pytest.raises(Malformed, match="different logs"):
        update(export(tmp_path, 3), 5, Signer("other", private_key("other")))


def test_entries_that_miss_the_root_leave_nothing(tmp_path):
    with pytest.raises(DamagedLog, match="do not hash"):
        write_folder(tmp_path, HONEST.signed(600), NaiveLog(fork_at=7).entries)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["tile/0/001.p/44", "tile/1/000.p/1", "tile/entries/001.p/44"])
def test_a_damaged_edge_is_not_built_on_or_blamed_on_the_log(tmp_path, name):
    file = export(tmp_path, 300) / name
    file.write_bytes(flip(file.read_bytes(), 5))
    with pytest.raises(DamagedLog, match=name):
        export(tmp_path, 600)


@pytest.mark.parametrize(("size", "asked"), [(2000, [(768, 2000)]), (768, []), (600, [(512, 600)]), (300, [])])
def test_an_interrupted_run_is_resumed_towards_any_checkpoint(tmp_path, size, asked):
    path = export(tmp_path / "log", 300)
    interrupt(path, HONEST, 1500, at=1000)
    assert update(path, size) == asked
    assert contents(path) == contents(export(tmp_path / "fresh", size))


def test_wrong_entries_from_an_interrupted_run_are_fetched_again(tmp_path):
    path = export(tmp_path / "log", 300)
    interrupt(path, NaiveLog(fork_at=400), 1500, at=1000)
    assert update(path, 1500) == [(768, 1500), (300, 1500)]
    assert contents(path) == contents(export(tmp_path / "fresh", 1500))


def test_two_writers_do_not_share_a_folder(tmp_path):
    with pytest.raises(LedgerError, match="another process"):
        write_folder(tmp_path, HONEST.signed(5), lambda start, end: export(tmp_path, 9))


def die_at(step, patch):
    """Stops the writer before its `step`th change to the disk, or half way through it if that writes a file."""
    steps = itertools.count()

    def guard(owner, name):
        real = getattr(owner, name)

        def guarded(*arguments, **options):
            if next(steps) < step:
                return real(*arguments, **options)
            if name == "write_bytes":
                real(arguments[0], arguments[1][: len(arguments[1]) // 2])
            raise Killed

        patch.setattr(owner, name, guarded)

    for name in ("write_bytes", "replace", "unlink", "mkdir", "rmdir"):
        guard(Path, name)
    patch.setattr(os, "fsync", lambda descriptor: None)  # Only a power cut would tell.


@pytest.mark.parametrize("old", [None, 300])
def test_dying_at_any_step_leaves_a_sound_folder_that_the_next_run_completes(tmp_path, old):
    expected = contents(export(tmp_path / "expected", 800))
    seen = set()
    for step in itertools.count():
        path = tmp_path / str(step)
        if old:
            shutil.copytree(export(tmp_path / "old", old), path)
        with pytest.MonkeyPatch.context() as patch:
            die_at(step, patch)
            try:
                export(path, 800)
                break
            except Killed:
                pass
        size = len(list(open_folder(path, LOG.verifier).entries())) if (path / "checkpoint").exists() else None
        seen.add(size)
        assert contents(export(path, 800)) == expected
    assert seen == ({old, 800} if old else {None})


def test_everything_is_on_disk_before_the_checkpoint_names_it(tmp_path, monkeypatch):
    flushed = set()

    def fsync(descriptor):
        if not (tmp_path / "checkpoint").exists():
            flushed.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", fsync)
    export(tmp_path, 600)
    assert flushed == {path.stat().st_ino for path in [tmp_path, *tmp_path.rglob("*")]}


KILLED_WRITER = """
import os, pathlib, signal, sys
from ledger.folder_writer import write_folder
from tests.support.logs import HONEST

def entries(start, end):
    yield from HONEST.entries(start, 600)
    os.kill(os.getpid(), signal.SIGKILL)

write_folder(pathlib.Path(sys.argv[1]), HONEST.signed(1000), entries)
"""


def test_a_killed_process_frees_the_folder_and_keeps_its_progress(tmp_path, pytestconfig):
    done = subprocess.run([sys.executable, "-c", KILLED_WRITER, tmp_path], cwd=pytestconfig.rootpath, timeout=120)
    assert done.returncode == -signal.SIGKILL
    assert update(tmp_path, 1000) == [(512, 1000)]
    list(open_folder(tmp_path, LOG.verifier).entries())
