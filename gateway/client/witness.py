"""A witness: it cosigns each checkpoint that extends the last one it cosigned. It only ever calls out."""

import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from grpc import StatusCode

from gateway.client import profile as names
from gateway.client.client import Client
from gateway.client.errors import Forked, Refused
from gateway.errors import BadInput, CheckFailed, Unreachable
from gateway.pki.folders import locked, make_folder, passphrase_of
from gateway.pki.keys import load_file, load_signing_key, save_file, save_key
from gateway.v1 import ledger_service_pb2 as ledger_pb
from gateway.v1 import witness_pb2 as pb
from gateway.wire.values import check_name, check_time
from ledger.checkpoint import Checkpoint, parse_checkpoint
from ledger.cosignature import Cosigner, WitnessVerifier, add_cosignatures, cosigned_times
from ledger.errors import Fork, LedgerError
from ledger.note import open_note
from ledger.witness import cosign_next

KEY = "witness.key"
VERIFIER_KEY = "witness.vkey"
CHECKPOINT = "checkpoint"
EVIDENCE = ("fork.first", "fork.second")
INTERVAL_SECONDS = 2.0

# Refusals that waiting will not cure.
_LASTING = (StatusCode.UNAUTHENTICATED, StatusCode.PERMISSION_DENIED, StatusCode.INVALID_ARGUMENT)


class Witness:
    """`folder` holds its key and the newest checkpoint that it cosigned. By default it is `witness` in the profile."""

    def __init__(self, client: Client, folder: Path | str | None = None) -> None:
        self.client = client
        self.folder = Path(folder or client.profile.path / "witness")
        if client.profile.role not in ("exchange", "regulator"):
            raise BadInput(
                f"a witness is an exchange or a regulator, and {client.name}'s role is {client.profile.role}"
            )
        make_folder(self.folder)
        with locked(self.folder):
            self._cosigner = Cosigner(client.name, self._key())
            self.verifier_key = self._cosigner.verifier.vkey
            save_file(self.folder / VERIFIER_KEY, f"{self.verifier_key}\n".encode())
        self._announced = False
        self._delivered = b""

    def cosign(self) -> Checkpoint:
        """Brings it up to the newest checkpoint. Once it has raised Forked, it always will."""
        # Two processes that share a folder take turns, and each reads the other's state.
        with locked(self.folder):
            first, second = (self.folder / name for name in EVIDENCE)
            if first.exists():
                why = "this witness has stopped for good: it was shown two histories"
                raise self._forked(why, load_file(first), load_file(second))
            try:
                note = self._advance(self._last())
            except (Fork, Forked) as fork:
                # The first is the mark, so it is written last.
                save_file(second, fork.second)
                save_file(first, fork.first)
                why = "the gateway has shown two histories, so this witness has stopped for good"
                raise self._forked(why, fork.first, fork.second) from None
        if note != self._delivered:
            self.client.read(pb.AddCosignatureRequest(checkpoint=note), pb.AddCosignatureResponse)
            self._delivered = note
        return parse_checkpoint(note)

    def follow(
        self,
        interval: float = INTERVAL_SECONDS,
        *,
        stop: threading.Event | None = None,
        warn: Callable[[str], None] = lambda _: None,
    ) -> Iterator[Checkpoint]:
        """Each checkpoint as it is cosigned, until `stop` is set. It outlasts a gateway that is away."""
        stop, last, away = stop or threading.Event(), None, False
        while not stop.is_set():
            try:
                checkpoint = self.cosign()
            except (Unreachable, Refused) as error:
                if isinstance(error, Refused) and error.code in _LASTING:
                    raise
                if not away:
                    warn(f"{error}; trying again")
                # The gateway may come back on a database that lacks our last cosignature.
                away, self._announced, self._delivered = True, False, b""
            else:
                if away:
                    warn("following again")
                if checkpoint != last:
                    yield checkpoint
                last, away = checkpoint, False
            stop.wait(interval)

    def _advance(self, last: bytes) -> bytes:
        checkpoint, note = self.client.checkpoint()
        cosigned = self._cosign(last, checkpoint, note)
        if self._announced:
            return cosigned
        # After the history is checked, since a gateway that has forked may refuse every write.
        known = self.client.read(pb.ListCosignedRequest(), pb.ListCosignedResponse).cosigned
        if self.verifier_key not in (each.witness.verifier_key for each in known):
            self.client.write(pb.SetWitnessKeyRequest(verifier_key=self.verifier_key), pb.SetWitnessKeyResponse)
            cosigned = self._cosign(cosigned, *self.client.checkpoint())
        self._announced = True
        return cosigned

    def _cosign(self, last: bytes, checkpoint: Checkpoint, note: bytes) -> bytes:
        old = parse_checkpoint(last) if last else None
        if old == checkpoint:
            return last
        proof: list[bytes] = []
        if old and 0 < old.size < checkpoint.size:
            request = ledger_pb.GetConsistencyProofRequest(old_size=old.size, size=checkpoint.size)
            proof += self.client.read(request, ledger_pb.GetConsistencyProofResponse).proof
        keys, now = self.client.trust.chain.keys_for(checkpoint.size), self.client.clock() // 10**9
        line = cosign_next(last, note, proof, log_keys=keys, cosigner=self._cosigner, now_seconds=now)
        cosigned = add_cosignatures(note, line, [self._cosigner.verifier])
        # Durable before the cosignature leaves: a witness that forgets can be led to cosign a second history.
        save_file(self.folder / CHECKPOINT, cosigned)
        return cosigned

    def _last(self) -> bytes:
        path = self.folder / CHECKPOINT
        if not path.exists():
            raise BadInput(f"{path} is lost, and a witness that forgets is worth nothing; start one in a new folder")
        if not (note := load_file(path)):
            return note
        try:
            open_note(note, [self._cosigner.verifier])
            origin = parse_checkpoint(note).origin
        except LedgerError as error:
            raise BadInput(f"{path} is damaged, or is another witness's: {error}") from None
        if origin != self.client.origin:
            raise BadInput(f"{self.folder} is a witness of {origin}, not of {self.client.origin}")
        return note

    def _key(self) -> Ed25519PrivateKey:
        if not (self.folder / KEY).exists():
            if any(each.stat().st_size for each in self.folder.iterdir() if not each.name.startswith(".")):
                raise BadInput(f"{self.folder} holds files but no {KEY}; start a witness in a new folder")
            # Empty, and before the key, so that a state which is lost can be told from one not yet begun.
            save_file(self.folder / CHECKPOINT, b"")
            secret = passphrase_of(self.client.profile.path / names.SIGNING_KEY)
            save_key(self.folder / KEY, Ed25519PrivateKey.generate(), secret)
        return load_signing_key(self.folder / KEY)

    def _forked(self, why: str, first: bytes, second: bytes) -> Forked:
        files = " and ".join(str(self.folder / name) for name in EVIDENCE)
        return Forked(f"{why}. Both signed checkpoints are in {files}: give them to a regulator", first, second)


class Cosigned(NamedTuple):
    witness: str
    # As the gateway gives it. To rely on a witness, get its key from the witness itself.
    verifier_key: str
    size: int
    # By the witness's clock.
    seconds: int
    note: bytes


def cosigned_checkpoints(client: Client, size_max: int | None = None) -> list[Cosigned]:
    """Each witness's largest checkpoint of at most `size_max` entries, checked against the history that we know."""
    client.checkpoint()
    found = []
    for each in client.read(pb.ListCosignedRequest(size_max=size_max), pb.ListCosignedResponse).cosigned:
        if note := each.checkpoint:
            size = client.trust.accept(note).size
            try:
                key = WitnessVerifier.parse(each.witness.verifier_key)
                open_note(note, [key])
                # Both end up in files' names and in tables.
                check_name("its name", key.name)
                check_time("its time", (seconds := cosigned_times(note, [key])[key]) * 10**9)
            except (LedgerError, ValueError) as error:
                raise CheckFailed(f"the gateway sent a bad cosignature: {error}") from None
            found.append(Cosigned(key.name, key.vkey, size, seconds, note))
    return found
