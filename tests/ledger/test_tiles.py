import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from ledger import merkle, tiles
from ledger.errors import DamagedLog, Malformed
from ledger.tiles import TileHashes, Tree, bundle_path, encode_bundle, split_bundle, tile_path
from tests.support.logs import HONEST, flip


class Store:
    """Tiles in memory, with a record of the reads."""

    def __init__(self, size=0):
        self.tree, self.tiles, self.reads = Tree(), {}, []
        self.grow(size)

    def grow(self, count):
        changed = self.tree.append(HONEST.leaves(self.tree.size, self.tree.size + count))
        self.tiles |= changed
        return changed

    def read(self, level, n):
        self.reads.append((level, n))
        return self.tiles.get((level, n), b"")


def test_paths():
    assert tile_path(0, 5) == "tile/0/005"
    assert tile_path(2, 1234067, 17) == "tile/2/x001/x234/067.p/17"
    assert bundle_path(1000) == "tile/entries/x001/000"
    assert bundle_path(999, 255) == "tile/entries/999.p/255"


@pytest.mark.parametrize("arguments", [(64, 0), (-1, 0), (0, -1), (0, 0, 0), (0, 0, 257)])
def test_no_path_for_an_impossible_tile(arguments):
    with pytest.raises(Malformed):
        tile_path(*arguments)


def test_bundles_round_trip_at_the_limits():
    assert encode_bundle([b"ab", b""]) == b"\x00\x02ab\x00\x00"
    entries = [b"x" * tiles.ENTRY_BYTES_MAX, *[b""] * 255]
    assert split_bundle(encode_bundle(entries)) == (entries, b"")


@pytest.mark.parametrize("entries", [[b"x" * 65_536], [b""] * 257])
def test_too_much_for_a_bundle(entries):
    with pytest.raises(Malformed, match="at most"):
        encode_bundle(entries)


@pytest.mark.parametrize(
    ("data", "whole", "rest"), [(b"\0", 0, b"\0"), (b"\0\2a", 0, b"\0\2a"), (bytes(514), 256, bytes(2))]
)
def test_what_is_left_of_a_bad_bundle_is_handed_back(data, whole, rest):
    assert split_bundle(data) == ([b""] * whole, rest)


def test_the_tiles_of_70000_entries():
    stored = Store(70_000).tiles
    widths = {(0, n): 256 for n in range(273)} | {(0, 273): 112, (1, 0): 256, (1, 1): 17, (2, 0): 1}
    assert stored == {
        (level, n): b"".join(HONEST.subtree(8 * level, 256 * n + at) for at in range(width))
        for (level, n), width in widths.items()
    }


def test_appends_of_any_length_report_exactly_the_tiles_that_changed():
    store = Store()
    for count in [0, 1, 254, 1, 0, 1, 511, 3, 64_764, 1, 1, 1000]:
        before = dict(store.tiles)
        changed = store.grow(count)
        assert store.tree.root == HONEST.node(0, store.tree.size)
        assert changed == {key: tile for key, tile in Store(store.tree.size).tiles.items() if before.get(key) != tile}


def test_a_tree_loads_at_any_earlier_size_and_goes_on():
    store = Store(66_000)
    for size in [*range(20), 255, 256, 257, 512, 65_535, 65_536, 65_537, 66_000]:
        tree = Tree.load(size, store.read)
        assert (tree.size, tree.root) == (size, HONEST.node(0, size))
        tree.append(HONEST.leaves(size, size + 300))
        assert tree.root == HONEST.node(0, size + 300)


def test_a_copy_and_a_refused_append_leave_the_tree_alone():
    tree = Store(250).tree
    tree.copy().append(HONEST.leaves(250, 600))
    with pytest.raises(Malformed):
        tree.append([bytes(32), bytes(31), bytes(33)])
    assert (tree.size, tree.root) == (250, HONEST.node(0, 250))


def test_a_write_with_its_proof_costs_few_hashes(monkeypatch):
    store = Store(1000)
    hashes = TileHashes(store.read)
    merkle.prove_inclusion(999, 1000, hashes)
    calls, sha256 = [], tiles.sha256
    for module in (tiles, merkle):
        monkeypatch.setattr(module, "sha256", lambda data: calls.append(data) or sha256(data))
    for size in range(1001, 1300):
        calls.clear()
        store.grow(1)
        assert store.tree.root == HONEST.node(0, size)
        assert merkle.prove_inclusion(size - 1, size, hashes) == HONEST.path(size - 1, 0, size)
        assert 0 < len(calls) <= 2 * size.bit_length()


def test_proofs_at_old_and_new_sizes_while_threads_share_a_small_cache():
    store = Store(65_000)
    hashes = TileHashes(store.read, tiles_max=3)
    rng = random.Random(1)

    def check(index, size):
        assert merkle.prove_inclusion(index, size, hashes) == HONEST.path(index, 0, size)
        assert merkle.prove_consistency(index + 1, size, hashes) == HONEST.subproof(index + 1, 0, size)

    with ThreadPoolExecutor(4) as pool:
        checks = []
        for _ in range(150):
            store.grow(rng.randint(1, 12))
            size = rng.choice([store.tree.size, rng.randint(1, store.tree.size)])
            checks += [pool.submit(check, index, size) for index in (size - 1, rng.randrange(size))]
    for future in checks:
        future.result()


def test_the_cache_is_used_and_bounded():
    store = Store(1024)
    hashes = TileHashes(store.read, tiles_max=2)
    for index in (0, 1, 256, 2, 512, 3):
        hashes.subtree(0, index)
    assert store.reads == [(0, 0), (0, 1), (0, 2), (0, 0)]


@pytest.mark.parametrize("length", [0, 9 * 32, 10 * 32 + 1, 257 * 32])
def test_a_tile_of_the_wrong_length_is_damage(length):
    with pytest.raises(DamagedLog, match="tile/0/000"):
        Tree.load(10, lambda level, n: bytes(length))
    with pytest.raises(DamagedLog, match="tile/0/000"):
        TileHashes(lambda level, n: bytes(length)).subtree(1, 4)


def test_a_tile_that_was_rewritten_is_damage():
    store = Store(4)
    hashes = TileHashes(store.read)
    hashes.subtree(2, 0)
    store.grow(4)
    store.tiles[0, 0] = flip(store.tiles[0, 0])
    with pytest.raises(DamagedLog, match="has changed"):
        hashes.subtree(3, 0)
