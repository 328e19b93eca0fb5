"""Copies a ledger between databases, checks a copy against checkpoints, and holds one read-only."""

from collections.abc import Iterator, Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

from sqlalchemy import Table, delete, select
from sqlmodel import SQLModel

from gateway.errors import BadInput, CheckFailed
from gateway.store.database import Database
from gateway.store.db import Db, table_of
from gateway.store.entries import read_range
from gateway.store.log import Head, load_tree, read_head, require_extends, tile_reader, write_head, write_tiles
from gateway.store.rotations import read_key_chain
from gateway.store.schema import migrate
from gateway.store.tables import AttachmentRow, EntryRow, HoldRow
from ledger import merkle
from ledger.checkpoint import parse_checkpoint
from ledger.errors import LedgerError
from ledger.note import Verifier
from ledger.tiles import Tree

_ROWS = 1000
# Each can be megabytes.
_ATTACHMENT_ROWS = 4


def copy_ledger(source: Db, target: Database, verifier: Verifier, hold: str, notes: Mapping[Path, bytes]) -> Head:
    """Every table, in one transaction that commits only if the copy passes `check_ledger`."""
    migrate(target)
    with target.writing(unhurried=True) as db:
        if (there := read_head(db)).size:
            if there.hold and there == read_head(source):
                # An earlier run was cut short after its commit.
                set_hold(db, hold)
                return check_ledger(db, verifier, notes)
            raise BadInput("the new database holds a ledger already; name an empty one")
        for table in SQLModel.metadata.sorted_tables:
            for rows in _parts(source, table):
                db.insert_into(table, [tuple(row) for row in rows])
        set_hold(db, hold)
        return check_ledger(db, verifier, notes)


def check_ledger(db: Db, verifier: Verifier, notes: Mapping[Path, bytes]) -> Head:
    """Hashes every entry and attachment afresh. The ledger must extend each signed checkpoint in `notes`."""
    head = read_head(db)
    if not head.size:
        raise BadInput("the database holds no ledger")
    try:
        keys = read_key_chain(db, verifier)
        stored, hashed = load_tree(db, head, keys.current), _hash_entries(db)
    except LedgerError as error:
        raise CheckFailed(f"the database is damaged, or is another ledger's: {error}") from None
    if (hashed.size, hashed.root) != (stored.size, stored.root):
        raise CheckFailed("the database is damaged: its entries do not hash to its checkpoint")
    for rows in _parts(db, table_of(AttachmentRow)):
        for digest, content in rows:
            if sha256(content).digest() != digest:
                raise CheckFailed(f"the database is damaged: the attachment {digest.hex()} has changed")
    for path, note in notes.items():
        try:
            if note:
                require_extends(db, head, keys.open_checkpoint(note), path)
        except LedgerError as error:
            advice = "If the ledger's key was rotated after this copy was made, the copy is stale and must never sign"
            raise CheckFailed(f"{path} is not a checkpoint of this ledger: {error}. {advice}") from None
    return head


def adopt_checkpoint(db: Db, note: bytes, time: int) -> None:
    """Hashes the entries that were put in beyond the head, and makes `note` the head. `check_ledger` must follow."""
    tree, size = Tree.load(read_head(db).size, tile_reader(db)), parse_checkpoint(note).size
    for start in range(tree.size, size, _ROWS):
        write_tiles(db, tree.append(map(merkle.leaf_hash, read_range(db, start, start + _ROWS))))
    write_head(db, Head(size, time, note))


def lift_hold(database: Database, why: str | None) -> None:
    """Only the hold that the caller saw: another may have been put in its place since."""
    with database.writing() as db:
        if (hold := read_head(db, locked=True).hold) not in (why, None):
            raise BadInput(f"the ledger is read-only: {hold}")
        set_hold(db, None)


def set_hold(db: Db, why: str | None) -> None:
    db.run(delete(HoldRow))
    db.insert(HoldRow, [dict(id=1, why=why)] if why else [])


def _hash_entries(db: Db) -> Tree:
    tree, read_tile = Tree(), tile_reader(db)
    for rows in _parts(db, table_of(EntryRow)):
        for (level, n), hashes in tree.append([merkle.leaf_hash(content) for _, content in rows]).items():
            if not read_tile(level, n).startswith(hashes):
                raise CheckFailed(f"the database is damaged: an entry before {tree.size:,} does not match its hash")
    return tree


def _parts(db: Db, table: Table) -> Iterator[Sequence[Any]]:
    rows = _ATTACHMENT_ROWS if table is table_of(AttachmentRow) else _ROWS
    query = select(table).order_by(*table.primary_key).execution_options(yield_per=rows)
    with db.connection.execute(query) as result:
        yield from result.partitions(rows)
