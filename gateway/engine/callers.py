"""Who holds a TLS key. Every call asks, and every stream at each commit."""

from gateway.store.entries import newest_for
from gateway.store.log import Log
from gateway.v1.roster_pb2 import Participant
from gateway.wire.entries import PARTICIPANTS
from gateway.workflows.refusals import Unauthenticated
from gateway.workflows.roster import participant_holding
from gateway.workflows.state import Memo, State


class Callers:
    """Remembers them until there is a new entry for all participants, as every change to the roster is."""

    def __init__(self, log: Log, memo: Memo) -> None:
        self._log, self._memo = log, memo
        # The released size at which it last looked, the newest such entry then, and the callers known since that entry.
        self._state: tuple[int, int | None, dict[bytes, Participant]] = (0, None, {})

    def holding(self, tls_key_digest: bytes) -> Participant:
        (size, changed, known), released, database = self._state, self._log.released.size, self._log.database
        if size == released and tls_key_digest in known:
            return known[tls_key_digest]
        with database.glancing() as db:
            # On a shared database another gateway may revoke a key at any moment, so nothing is remembered.
            if size != released and not database.is_shared:
                newest = newest_for(db, PARTICIPANTS)
                known = known if newest == changed else {}
                self._state = released, newest, known
            caller = known.get(tls_key_digest) or participant_holding(State(db, self._memo), tls_key_digest)
        if caller is None:
            raise Unauthenticated("NOT_ENROLLED", "the certificate is valid, but its key is not on the roster")
        if not database.is_shared:
            known[tls_key_digest] = caller
        return caller
