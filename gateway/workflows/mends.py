"""The times that the ledger's clock was mended, and what is therefore known of when an entry was made."""

from collections.abc import Sequence
from typing import Any

from sqlmodel import SQLModel, select

from gateway.rules.times import Nanos
from gateway.store.db import int64
from gateway.store.prepared import Prepared
from gateway.v1.command_pb2 import RequestHeader
from gateway.workflows.refusals import NotNow
from gateway.workflows.state import State


class MendRow(SQLModel, table=True):
    __tablename__ = "clock_mend"

    entry: int = int64(primary_key=True)
    time: int = int64()
    first_entry: int = int64()
    not_before: int = int64()
    ledger_time: int = int64()
    others_agreed: bool


_MENDS = Prepared(select(MendRow))


def made_by(state: State, entry: int, time: Nanos) -> Nanos:
    """The latest that an entry dated `time` can have been made. This never falls from one entry to the next."""
    return min([time, *(mend.time for mend in _mends(state) if entry < mend.entry)])


def made_from(state: State, entry: int, time: Nanos) -> Nanos:
    """The earliest that an entry dated `time` can have been made."""
    return min([time, *(mend.not_before for mend in _mends(state) if mend.first_entry <= entry < mend.entry)])


def require_signed_since_mends(state: State, header: RequestHeader) -> None:
    """A request that the ledger's time had passed once must not come back to life."""
    for mend in _mends(state):
        is_unproven = header.known_size <= mend.entry and (header.known_size or mend.others_agreed)
        if is_unproven and header.expires_at < mend.ledger_time:
            why = (
                f"the ledger's time was taken back at entry {mend.entry}, which this request does not show that its "
                "caller has seen: fetch a checkpoint, and sign it again with that known_size"
            )
            # The reason at which every client, the first release's too, fetches a checkpoint.
            raise NotNow("LEDGER_BEHIND", why)


def _mends(state: State) -> Sequence[Any]:
    if not state.mends:
        state.mends.append(state.db.rows(_MENDS))
    return state.mends[0]
