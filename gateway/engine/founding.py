"""The first entries of a ledger: those that no command precedes, and its level."""

from hashlib import sha256

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.engine.admission import admit
from gateway.engine.clock import ClockWatch, require_database_agrees
from gateway.engine.commands import append_uncommanded, execute
from gateway.rules.times import Nanos
from gateway.store.log import Log
from gateway.v1.law_pb2 import UpgradeRequest
from gateway.v1.roster_pb2 import Enrolled, LedgerFounded, Participant, Settings
from gateway.wire.entries import FORMAT_VERSION
from gateway.wire.law import shipped_upgrade
from gateway.wire.methods import method_of
from gateway.wire.signing import signed_bytes
from gateway.workflows.registry import catalog
from gateway.workflows.roster import check_settings
from gateway.workflows.state import Memo, State

FOUNDING_RECORDS = (LedgerFounded, Enrolled, Settings)


def found(
    log: Log, operator: Participant, settings: Settings, now: Nanos, key: Ed25519PrivateKey | None = None
) -> None:
    """With the operator's signing key, the ledger starts at the newest level, by the command that raises any other."""
    check_settings(settings)
    require_database_agrees(log.database, now)
    founded = LedgerFounded(origin=log.origin, verifier_key=log.signer.verifier.vkey, format_version=FORMAT_VERSION)
    with log.appending() as append:
        append_uncommanded(append, [founded, Enrolled(participant=operator), settings], now, ClockWatch())
        if key is not None:
            request, path = shipped_upgrade(), method_of(UpgradeRequest).path
            request.header.request_id, request.header.expires_at = "founding", now
            body = request.SerializeToString()
            signature = key.sign(signed_bytes(log.origin, operator.name, path, sha256(body).digest()))
            upgrade = admit(log.origin, operator, catalog().writes[path], body, signature)
            execute(State(append.db, Memo()), append, upgrade, now, ClockWatch())
