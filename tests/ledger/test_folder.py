import json
import os
import shutil
import tracemalloc

import pytest

from ledger import merkle
from ledger.checkpoint import open_checkpoint
from ledger.cosignature import WitnessVerifier, cosigned_times
from ledger.errors import BadSignature, DamagedLog, Fork, Malformed
from ledger.folder import Folder, read_checkpoint
from ledger.note import Signer, Verifier
from tests.support.goverify import goverify
from tests.support.logs import HONEST, LOG, NEXT_KEY, NaiveLog, contents, export, flip, open_folder, private_key

TILES = ["tile/0/000", "tile/0/001", "tile/0/002.p/88", "tile/1/000.p/2"]
BUNDLES = {"tile/entries/000": 0, "tile/entries/001": 256, "tile/entries/002.p/88": 512}


@pytest.fixture
def log(tmp_path):
    return export(tmp_path / "log", 600)


@pytest.fixture(scope="module")
def three_levels(tmp_path_factory):
    return export(tmp_path_factory.mktemp("log"), 66_000)


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))


def damage(path):
    """What reading the folder raises. Whatever was handed out before that must be genuine."""
    given = []
    with pytest.raises(DamagedLog) as caught:
        given.extend(open_folder(path, LOG.verifier).entries())
    assert given == HONEST.entries(0, len(given))
    return caught.value


def test_entries_and_proofs(log):
    assert sorted(contents(log)) == ["checkpoint", *TILES, *BUNDLES]
    folder = open_folder(log, LOG.verifier)
    for start in (0, 255, 256, 599, 600):
        assert list(folder.entries(start)) == HONEST.entries(start, 600)
    assert merkle.prove_inclusion(300, 555, folder) == HONEST.path(300, 0, 555)
    with pytest.raises(Malformed):
        merkle.root(601, folder)
    with pytest.raises(Malformed):
        next(folder.entries(601))
    with pytest.raises(BadSignature):
        open_folder(log, NEXT_KEY.verifier)


@pytest.mark.parametrize("name", ["checkpoint", *TILES, *BUNDLES])
@pytest.mark.parametrize("change", [lambda d: b"", lambda d: d[:-1], lambda d: d[:-32], lambda d: d + bytes(32)])
def test_a_file_of_the_wrong_length_is_named(log, name, change):
    edit(log / name, change)
    assert name in str(damage(log))


@pytest.mark.parametrize("name", ["checkpoint", *TILES, *BUNDLES])
@pytest.mark.parametrize("replace", [lambda path: None, os.mkdir, os.mkfifo, lambda path: path.symlink_to(path)])
def test_a_missing_file_is_named(log, name, replace):
    (log / name).unlink()
    replace(log / name)
    error = damage(log)
    assert name in str(error)
    assert error.index == BUNDLES.get(name)


def test_a_huge_file_is_not_read_whole(log):
    os.truncate(log / "tile/entries/001", 2**36)
    assert "tile/entries/001 runs on" in str(damage(log))


def test_every_flipped_byte_of_a_bundle_names_its_entry(tmp_path):
    bundle = export(tmp_path, 268) / "tile/entries/001.p/12"
    sound = bundle.read_bytes()
    for at in range(len(sound)):
        bundle.write_bytes(flip(sound, at))
        error = damage(tmp_path)
        assert error.index == 256 + at // len(b"..record 256")
        assert "tile/entries/001.p/12" in str(error)


def test_the_first_of_several_bad_entries_is_named(log):
    edit(log / "tile/entries/001", lambda data: data.replace(b"record 30", b"record 99")[:-50])
    (log / "tile/entries/002.p/88").unlink()
    assert damage(log).index == 300


@pytest.mark.parametrize("name", ["tile/0/003", "tile/0/257.p/208", "tile/1/000", "tile/1/001.p/1", "tile/2/000.p/1"])
def test_a_flipped_tile_is_named_and_the_entries_cleared(three_levels, name):
    edit(three_levels / name, flip)
    try:
        error = damage(three_levels)
    finally:
        edit(three_levels / name, flip)
    assert (str(error), error.index) == (f"{name} is damaged; the entries themselves are intact", None)


@pytest.mark.parametrize(
    ("replaced", "message", "index"),
    [
        (["entries"], "entry 300 in tile/entries/001 does not match its hash in tile/0/001", 300),
        (["entries", "1"], "entry 300 in tile/entries/001 does not match its hash in tile/0/001", 300),
        (["entries", "0"], "entries 256 to 511 do not match their hash in tile/1/000.p/2", None),
        (["entries", "0", "1"], "the entries and tiles agree with each other, but not with the root", None),
    ],
)
def test_an_entry_changed_along_with_its_hashes(log, tmp_path, replaced, message, index):
    forged = export(tmp_path / "forged", 600, NaiveLog(fork_at=300))
    for level in replaced:
        shutil.copytree(forged / "tile" / level, log / "tile" / level, dirs_exist_ok=True)
    error = damage(log)
    assert str(error).startswith(message)
    assert error.index == index


def test_a_file_changed_during_the_read_is_caught(log):
    entries = open_folder(log, LOG.verifier).entries()
    next(entries)
    edit(log / "tile/entries/001", lambda data: flip(data, 5))
    with pytest.raises(DamagedLog, match="entry 256"):
        list(entries)


def test_earlier_checkpoints(log):
    folder = open_folder(log, LOG.verifier)
    for size in (0, 1, 256, 300, 600):
        folder.check_extends(HONEST.signed(size))
    for earlier in (HONEST.signed(601), NaiveLog(fork_at=299).signed(300), NaiveLog(fork_at=0).signed(600)):
        with pytest.raises(Fork) as caught:
            folder.check_extends(earlier)
        assert (caught.value.first, caught.value.second) == (earlier, folder.note)
    with pytest.raises(Malformed, match="different logs"):
        folder.check_extends(HONEST.signed(1, Signer("other", private_key("other"))))


def test_full_files_stand_in_for_partial_ones(log):
    assert list(Folder(log, HONEST.signed(200)).entries()) == HONEST.entries(0, 200)


def test_memory_does_not_grow_with_the_log(three_levels):
    tracemalloc.start()
    try:
        count = sum(1 for _ in open_folder(three_levels, LOG.verifier).entries())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 66_000
    assert peak < count * 32 / 2  # Half of what the leaf hashes alone would take.


def test_tesseras_log_at_each_of_its_checkpoints(shared):
    path = shared / "ledger-vectors/tessera-log"
    key = Verifier.parse(path.with_suffix(".vkey").read_text())
    folder = open_folder(path, key)
    entries = list(folder.entries())
    assert len(entries) == 15
    for size in range(16):
        note = (path / f"checkpoint.{size}").read_bytes()
        assert open_checkpoint(note, key).size == size
        folder.check_extends(note)
        assert list(Folder(path, note).entries()) == entries[:size]


def test_sunlights_tiles_which_come_without_entries(shared, tmp_path):
    path = shared / "ledger-vectors/sunlight-300"
    folder = Folder(path, read_checkpoint(path))
    mirror = WitnessVerifier.parse(json.loads((path / "mirror.json").read_text())["verifier_keys"][0])
    assert list(cosigned_times(folder.note, [mirror])) == [mirror]
    assert [folder.subtree(0, index) for index in range(300)] == HONEST.leaves(0, 300)
    with pytest.raises(DamagedLog, match="tile/entries/000 is missing"):
        list(folder.entries())
    ours = contents(export(tmp_path, 300) / "tile")
    assert {name: data for name, data in ours.items() if "entries" not in name} == contents(path / "tile")


@pytest.mark.parametrize("sizes", [[0], [1], [255, 256], [100, 300, 600]])
def test_go_accepts_what_was_written(tmp_path, sizes):
    for size in sizes:
        assert f"size={size} " in goverify(export(tmp_path, size), LOG.verifier.vkey).stdout


def test_go_accepts_three_levels(three_levels):
    assert "hash_tiles=261 " in goverify(three_levels, LOG.verifier.vkey).stdout


@pytest.mark.parametrize("name", ["checkpoint", "tile/1/000.p/2", "tile/entries/001"])
def test_go_rejects_damage(log, name):
    edit(log / name, lambda data: flip(data, 5))
    assert "FAIL" in goverify(log, LOG.verifier.vkey, status=1).stderr
