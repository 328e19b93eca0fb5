"""Rotates the ledger's key, by an entry that the old key and the new both sign."""

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.engine.clock import ClockWatch
from gateway.engine.commands import append_uncommanded
from gateway.engine.home import LEDGER_KEY, NEXT_LEDGER_KEY, VERIFIER_KEY, Home
from gateway.errors import BadInput
from gateway.pki.folders import locked, move_file, passphrase_of
from gateway.pki.keys import save_file, save_key
from gateway.rules.times import Nanos
from gateway.store.log import Log
from gateway.store.rotations import read_key_chain
from gateway.v1.ledger_key_pb2 import LedgerKeyRotated
from ledger.note import Signer
from ledger.rotation import ROTATIONS_MAX, Rotation, sign_rotation


def rotate_ledger_key(home: Home, now: Nanos) -> Rotation:
    """The new key is on disk before the entry is, so no crash loses it. A second run finishes the first."""
    with locked(home.path):
        log = home.open_log()
        with log.database:
            if log.signer.verifier == home.signer().verifier:
                watch = ClockWatch.of(home.path, log.database, now)
                # Before a key is staged, too.
                if fault := watch.fault(now, log.released.time):
                    raise fault
                _record(log, _stage(home), now, watch)
            with log.database.reading() as db:
                rotation = read_key_chain(db, log.signer.verifier).rotations[-1]
        save_file(home.path / VERIFIER_KEY, f"{rotation.new.vkey}\n".encode())
        move_file(home.path / NEXT_LEDGER_KEY, home.path / LEDGER_KEY)
    return rotation


def _stage(home: Home) -> Signer:
    # One that is there may belong to a commit that has yet to land.
    if not (home.path / NEXT_LEDGER_KEY).exists():
        save_key(home.path / NEXT_LEDGER_KEY, Ed25519PrivateKey.generate(), passphrase_of(home.path / LEDGER_KEY))
    return home.signer(NEXT_LEDGER_KEY)


def _record(log: Log, new: Signer, now: Nanos, watch: ClockWatch) -> None:
    with log.appending() as append:
        if not append.size:
            raise BadInput("the database holds no ledger")
        chain = read_key_chain(append.db, log.signer.verifier)
        if len(chain.rotations) >= ROTATIONS_MAX:
            raise BadInput(f"the ledger's key has been rotated {ROTATIONS_MAX} times, which is the limit")
        if new.verifier in chain.keys:
            raise BadInput(f"the ledger has had the key in {NEXT_LEDGER_KEY} before; remove that file")
        rotated = LedgerKeyRotated(rotation=sign_rotation(log.signer, new, append.size).decode())
        append_uncommanded(append, [rotated], now, watch)
        append.new_signer = new
