"""Remakes a gateway's derived tables by applying its entries. It decides nothing, and signs nothing."""

from collections.abc import Iterator, Sequence
from hashlib import sha256

from sqlalchemy import Table, delete
from sqlmodel import SQLModel

from gateway.audit.errors import AuditFailed
from gateway.audit.steps import Step, steps_of
from gateway.client.sharing import Progress, no_progress
from gateway.engine.commands import apply
from gateway.engine.home import Home
from gateway.store import entries as stored
from gateway.store.db import Db
from gateway.v1.command_pb2 import Command
from gateway.workflows.registry import catalog
from gateway.workflows.state import Memo, State
from ledger.checkpoint import parse_checkpoint
from ledger.merkle import leaf_hash
from ledger.tiles import TILE_WIDTH, Tree


def derived_tables() -> list[Table]:
    """All but the ledger's own. One that a rebuild could not remake must be named ledger_*."""
    catalog()
    return [table for table in SQLModel.metadata.sorted_tables if not table.name.startswith("ledger_")]


def rebuild_tables(home: Home, progress: Progress = no_progress) -> int:
    """All or nothing: it is one transaction, which holds the head's lock. Returns the number of entries."""
    log = home.open_log()
    with log.database, log.appending() as append:
        db, size = append.db, append.size
        _check_entries(db, size, parse_checkpoint(log.released.checkpoint).root)
        for table in reversed(derived_tables()):
            db.run(delete(table))
        state = State(db, Memo())
        for step in steps_of(content for part in _parts(db, size) for content in part):
            _check_attachment(db, step)
            apply(state, step.entries)
            progress(step.entry + len(step.entries), size)
    return size


def _parts(db: Db, size: int) -> Iterator[Sequence[bytes]]:
    return (stored.read_range(db, start, min(start + TILE_WIDTH, size)) for start in range(0, size, TILE_WIDTH))


def _check_entries(db: Db, size: int, root: bytes) -> None:
    tree = Tree()
    for part in _parts(db, size):
        tree.append(map(leaf_hash, part))
    if tree.root != root:
        why = "the database's entries do not hash to its signed checkpoint, so nothing was rebuilt; restore a backup"
        raise AuditFailed("DAMAGED", why)


def _check_attachment(db: Db, step: Step) -> None:
    command = step.entries[0].record
    if not isinstance(command, Command):
        return
    if sha256(stored.read_request(db, command) or b"").digest() != command.request_digest:
        why = f"the attachment of entry {step.entry} is damaged, so nothing was rebuilt; restore a backup"
        raise AuditFailed("BAD_ATTACHMENT", why, step.entry)
