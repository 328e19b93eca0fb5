"""The signed log by itself, in this process, against PostgreSQL's COPY and against pymerkle."""

import random
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.store.database import Database
from gateway.store.log import Log
from gateway.store.schema import migrate
from ledger import merkle
from ledger.checkpoint import parse_checkpoint
from ledger.note import Signer
from tests.benchmarks import plain
from tests.benchmarks.measuring import in_turns, seconds
from tests.benchmarks.results import Line, Missing, Result, Target, amount
from tests.benchmarks.stage import durable_postgresql

# About the size of a ruling, and a page of them.
ENTRY_BYTES = 360
PAGE = 1000

_UNIT = "entries/s"
POSTGRESQL = Line("Bulk signed append, PostgreSQL", _UNIT, Target("at least", 0.5), "a binary `COPY`")
BULK = Line("Bulk signed append, SQLite", _UNIT, Target("at least", 1.5), "pymerkle, with a root for each commit")
PROOFS = Line("Inclusion proofs", "proofs/s", Target("at least", 5), "pymerkle")


def on_postgresql(sizes, rounds):
    pages = _pages(sizes.bulk_entries)
    with durable_postgresql() as cluster:

        def on_new_database(work):
            url = cluster.new_database(empty=True)
            cluster.sql("CHECKPOINT")
            rate = work(pages, url)
            cluster.drop(url)
            return rate

        ours, theirs = in_turns(rounds, lambda: on_new_database(_signed), lambda: on_new_database(_copied))
        release = cluster.sql("SHOW server_version")[0][0].split()[0]
    note = f"Entries have {ENTRY_BYTES} bytes, {PAGE:,} to a commit. PostgreSQL {release}, on a local socket."
    return [Result(POSTGRESQL, ours, theirs, note)]


def against_pymerkle(sizes, rounds):
    try:
        from pymerkle import SqliteTree
    except ImportError:
        raise Missing("It needs the package pymerkle.") from None

    pages = _pages(sizes.bulk_entries)
    ours, theirs, at_best = in_turns(
        rounds,
        lambda: _signed(pages),
        lambda: _in_pymerkle(SqliteTree, pages, at_best=False),
        lambda: _in_pymerkle(SqliteTree, pages, at_best=True),
    )
    note = f"With the gateway's SQLite settings and no roots, pymerkle {version('pymerkle')} does "
    return [
        Result(BULK, ours, theirs, f"{note}{amount(at_best, _UNIT)}."),
        Result(PROOFS, *_proofs(SqliteTree, pages, sizes.proofs, rounds)),
    ]


def _pages(entries):
    chance = random.Random(entries)
    return [[chance.randbytes(ENTRY_BYTES) for _ in range(PAGE)] for _ in range(entries // PAGE)]


def _rate(commit, commits):
    return sum(map(len, commits)) / seconds(lambda: [commit(entries) for entries in commits])


@contextmanager
def _folder():
    with TemporaryDirectory(prefix="errata-bench-") as name:
        yield Path(name)


@contextmanager
def _new_log(url=None):
    with _folder() as folder, Database(url or f"sqlite:///{folder}/ledger.db") as database:
        migrate(database)
        yield Log(database, Signer("errata/bench", Ed25519PrivateKey.generate()), folder / "checkpoint")


def _append(log, entries):
    with log.appending() as append:
        append.add(entries, 0)


def _signed(commits, url=None):
    with _new_log(url) as log:
        rate = _rate(lambda entries: _append(log, entries), commits)
        assert log.released.size == sum(map(len, commits))
        return rate


def _copied(commits, url):
    numbers = iter(range(sum(map(len, commits))))
    with psycopg.connect(url, autocommit=True) as database, database.cursor() as cursor:
        cursor.execute("CREATE TABLE plain (entry bigint PRIMARY KEY, content bytea NOT NULL)")

        def commit(entries):
            with cursor.copy("COPY plain FROM STDIN (FORMAT BINARY)") as copy:
                copy.set_types(["bigint", "bytea"])
                for entry in entries:
                    copy.write_row((next(numbers), entry))

        return _rate(commit, commits)


def _in_pymerkle(kind, commits, at_best):
    with _folder() as folder, kind(str(folder / "tree.db")) as tree:
        if at_best:
            plain.tune(tree.con)

        def commit(entries):
            tree.append_entries(entries)
            return at_best or tree.get_state()

        return _rate(commit, commits)


def _proofs(kind, pages, count, rounds):
    with _new_log() as log, _folder() as folder, kind(str(folder / "tree.db")) as tree:
        entries = [entry for page in pages for entry in page]
        size = tree.append_entries(entries)
        _append(log, entries)
        root = parse_checkpoint(log.released.checkpoint).root
        assert tree.get_state() == root, "the two trees differ"
        merkle.check_inclusion(merkle.leaf_hash(entries[7]), 7, size, log.prove_inclusion(7, size), root)

        def prover(prove):
            chance = random.Random(size)

            def rate():
                indexes = chance.choices(range(size), k=count)
                return count / seconds(lambda: [prove(index, size) for index in indexes])

            rate()
            return rate

        # pymerkle counts from one.
        theirs = prover(lambda index, size: tree.prove_inclusion(index + 1, size))
        return in_turns(rounds, prover(log.prove_inclusion), theirs)
