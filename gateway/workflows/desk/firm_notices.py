"""Sealing a page of firms' notices in one entry that names nobody."""

from sqlmodel import col, select

from gateway.rules.levels import SEALED_NOTICES
from gateway.rules.trade import Side
from gateway.store.entries import read_records
from gateway.v1 import firm_notice_pb2 as pb
from gateway.v1.roster_pb2 import Role
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.firm_notices import SECRET_BYTES, Told, statements
from gateway.wire.methods import ROWS_MAX
from gateway.workflows.checks import storable
from gateway.workflows.law import require_level
from gateway.workflows.refusals import Invalid, NotFound, check_count
from gateway.workflows.registry import decides
from gateway.workflows.rulings import RulingRow
from gateway.workflows.state import Call, Record, State


@decides(pb.SealNoticesRequest, Role.ROLE_EXCHANGE, bulk=True)
def seal_notices(state: State, call: Call, request: pb.SealNoticesRequest) -> list[Record]:
    require_level(state, SEALED_NOTICES, "a receipt for a firm")
    check_count("sides", [*request.buyers, *request.sellers], ROWS_MAX)
    if len(request.secret) != SECRET_BYTES:
        raise Invalid("INVALID_REQUEST", f"the secret must be {SECRET_BYTES} random bytes")
    sides = {Side.BUYER: set(request.buyers), Side.SELLER: set(request.sellers)}
    named, entry = sides[Side.BUYER] | sides[Side.SELLER], col(RulingRow.entry)
    own = state.db.values(select(entry).where(RulingRow.exchange == call.caller.name, entry.in_(storable(named))))
    if unknown := named.difference(own):
        raise NotFound("NO_SUCH_RULING", f"{call.caller.name} has no ruling {min(unknown)}")
    rulings = read_records(state.db, sorted(named), Ruling)
    page = (Told(each.entry, side, each.record) for each in rulings for side in Side if each.entry in sides[side])
    seals = sorted(each.seal for each in statements(page, request.secret).values())
    return [Record(pb.NoticesSealed(seals=seals), (call.caller.name,))]
