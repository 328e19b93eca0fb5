"""Copies of a gateway: a second home, a backup, a restored ledger, and a move to another database."""

import json
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from hashlib import file_digest
from pathlib import Path

from gateway.engine import home as names
from gateway.engine.home import Home
from gateway.errors import BadInput, CheckFailed
from gateway.pki.keys import load_file, save_file
from gateway.store import copying
from gateway.store.database import Database, is_postgresql
from gateway.store.db import Db
from gateway.store.log import Head, confirm_head, read_head
from gateway.store.saved import SavedCheckpoint
from gateway.store.schema import migrate, require_current, revision_of
from gateway.workflows.registry import catalog
from ledger.note import Verifier

MANIFEST = "backup.json"
RESTORED = "it was restored from a backup, and must be checked against the newest checkpoints with errata resume"
MOVED = "it has been moved to another database, which this gateway's home must name"
UNFINISHED = "it is the copy made by an errata move that has not finished"


def clone_home(home: Home, path: Path, listen: str | None = None, hosts: Sequence[str] = ()) -> Home:
    """A home for another gateway on the same database. It has the keys, but not the operator's profile."""
    if not is_postgresql(home.database_url):
        raise BadInput("gateways can share only PostgreSQL; move the ledger there first with errata move")
    clone = replace(home, path=path, listen=listen or home.listen, hosts=tuple(dict.fromkeys([*home.hosts, *hosts])))
    with _new_folder(path, outside=home.path):
        _copy_keys(home.path, path)
        save_file(path / names.CHECKPOINT, SavedCheckpoint(home.path / names.CHECKPOINT).read())
        clone.save()
    return clone


def back_up(home: Home, path: Path) -> Head:
    """One snapshot of a ledger that may be in use, as a home with an SQLite file, from either store."""
    catalog()
    backup = replace(home, path=path, database=None)
    last = SavedCheckpoint(home.path / names.CHECKPOINT).read()
    with _new_folder(path, outside=home.path), Database(home.database_url, read_only=True) as source:
        with source.reading() as db, Database(backup.database_url) as target:
            require_current(db)
            confirm_head(source, read_head(db))
            head = copying.copy_ledger(db, target, home.verifier(), RESTORED, {home.path / names.CHECKPOINT: last})
        (path / f"{names.DATABASE}.lock").unlink()
        _copy_keys(home.path, path)
        if (home.path / names.OPERATOR).is_dir():
            _copy_folder(home.path / names.OPERATOR, path / names.OPERATOR)
        save_file(path / names.CHECKPOINT, head.checkpoint)
        backup.save()
        # Last, so that a backup which was cut short has none.
        digests = {file.relative_to(path).as_posix(): _digest(file) for file in path.rglob("*") if file.is_file()}
        save_file(path / MANIFEST, json.dumps({"sha256": digests}, indent=2, sort_keys=True).encode() + b"\n")
    return head


def restore(
    backup: Path, path: Path, database: str | None = None, extend: Callable[[Db, Verifier], bytes] | None = None
) -> Head:
    """Makes a new home, whose ledger is read-only until `resume`.

    `extend` may add entries from an export, and returns that export's checkpoint.
    """
    catalog()
    digests = _read_manifest(backup)
    with _new_folder(path, outside=backup):
        for name, digest in digests.items():
            _copy_file(backup / name, path / name)
            if _digest(path / name) != digest:
                raise CheckFailed(f"{backup / name} has changed since the backup was made")
        home = Home.load(path)
        with Database(home.database_url) as local:
            migrate(local)
            with local.writing() as db:
                notes = {Path("the export"): extend(db, home.verifier())} if extend else {}
                head = copying.check_ledger(db, home.verifier(), notes)
            save_file(path / names.CHECKPOINT, head.checkpoint)
            if database is None:
                return head
            with local.reading() as db, Database(database) as target:
                copying.copy_ledger(db, target, home.verifier(), RESTORED, {})
        replace(home, database=database).save()
        for file in path.glob(f"{names.DATABASE}*"):
            file.unlink()
    return head


def resume(home: Home, checkpoints: Sequence[Path]) -> Head:
    """Lets gateways sign again, if the database extends every one of the checkpoints."""
    own = home.path / names.CHECKPOINT
    if not (notes := {path: load_file(path) for path in checkpoints if path.resolve() != own.resolve()}):
        raise BadInput("name checkpoints that were kept elsewhere: by the gateways, witnesses or participants")
    if empty := [path for path, note in notes.items() if not note]:
        raise BadInput(f"{empty[0]} is empty, so it is no checkpoint")
    with Database(home.database_url) as database:
        with database.reading() as db:
            require_current(db)
            head = copying.check_ledger(db, home.verifier(), notes | {own: SavedCheckpoint(own).read()})
        if (head.hold or "").startswith((MOVED, UNFINISHED)):
            raise BadInput("this database was left behind by errata move: to sign in both would fork the ledger")
        copying.lift_hold(database, head.hold)
    return head


def move(home: Home, database: str) -> Head:
    """Leaves the old database read-only, and the home naming the new one. If it is cut short, run it again.

    The copy is made under the head's lock, and is held. The old database then commits a hold that names this one move,
    and only then is the copy's lifted. So however many moves are tried, one database at most can sign.
    """
    catalog()
    if database == home.database_url:
        raise BadInput("the ledger is in that database already")
    saved = {home.path / names.CHECKPOINT: SavedCheckpoint(home.path / names.CHECKPOINT).read()}
    with Database(home.database_url) as source, Database(database) as target:
        with source.writing(unhurried=True) as db:
            require_current(db)
            left = read_head(db, locked=True)
            if left.hold is None:
                name = f" (move {os.urandom(8).hex()})"
                head = copying.copy_ledger(db, target, home.verifier(), UNFINISHED + name, saved)
                copying.set_hold(db, MOVED + name)
            elif left.hold.startswith(MOVED):
                name = left.hold.removeprefix(MOVED)
                notes = saved | {Path("the old database"): left.checkpoint}
                head = _check_moved_to(target, UNFINISHED + name, home, notes)
            else:
                raise BadInput(f"the ledger is read-only: {left.hold}")
        # An earlier run's hold may not have reached the standby.
        confirm_head(source, left)
        copying.lift_hold(target, UNFINISHED + name)
        replace(home, database=database).save()
    return head


def _check_moved_to(target: Database, hold: str, home: Home, notes: dict[Path, bytes]) -> Head:
    with target.reading() as db:
        if revision_of(db) is None or not (there := read_head(db)).size or there.hold not in (hold, None):
            raise BadInput("the ledger has been moved already, and not to that database: name the one that it went to")
        return copying.check_ledger(db, home.verifier(), notes)


@contextmanager
def _new_folder(path: Path, outside: Path) -> Iterator[None]:
    """If the block fails, the folder is left as it was."""
    if path.resolve().is_relative_to(outside.resolve()):
        raise BadInput(f"{path} must be outside {outside}")
    with names.new_folder(path):
        yield


def _copy_keys(source: Path, target: Path) -> None:
    for pattern in ("*.key", "*.vkey", "*.pem"):
        for file in source.glob(pattern):
            _copy_file(file, target / file.name)


def _copy_folder(source: Path, target: Path) -> None:
    for file in source.iterdir():
        if file.is_file() and not file.name.startswith("."):
            _copy_file(file, target / file.name)


def _copy_file(source: Path, target: Path) -> None:
    try:
        target.parent.mkdir(mode=0o700, exist_ok=True)
        target.touch(mode=0o600 if target.suffix not in (".pem", ".vkey") else 0o644)
        shutil.copyfile(source, target)
        with target.open("rb") as file:
            os.fsync(file.fileno())
    except OSError as error:
        raise BadInput(f"cannot copy {source} to {target}: {error.strerror}") from None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def _read_manifest(backup: Path) -> dict[str, str]:
    if not (backup / MANIFEST).is_file():
        raise BadInput(f"{backup} is not a whole backup: it has no {MANIFEST}")
    try:
        digests = dict(json.loads(load_file(backup / MANIFEST))["sha256"])
        if any(Path(name).is_absolute() or ".." in Path(name).parts for name in digests):
            raise ValueError("it names a file outside the backup")
        if names.DATABASE not in digests:
            raise ValueError(f"it does not name {names.DATABASE}")
    except (ValueError, KeyError, TypeError) as error:
        raise CheckFailed(f"{backup / MANIFEST} is damaged: {error}") from None
    return digests
