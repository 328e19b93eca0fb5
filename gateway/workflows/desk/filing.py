"""Filing trades for review, and the quotes that go with them."""

from collections import defaultdict

from sqlmodel import col

from gateway.rules.checks import check_trade
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.trade import Trade
from gateway.store.entries import read_records
from gateway.v1 import desk_pb2 as pb
from gateway.v1 import desk_service_pb2 as api
from gateway.v1 import ruling_pb2
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.methods import ROWS_MAX
from gateway.wire.trades import GROUND, TRADE, TradeName, name_of
from gateway.wire.values import NAME_LENGTH_MAX, check_text
from gateway.workflows.checks import (
    FILED_BY_A_PARTY,
    READERS,
    accept_ground,
    by_the_rule,
    require_official,
    spell,
    visible_to,
)
from gateway.workflows.desk import claims as table
from gateway.workflows.desk.claims import claims_on, claims_where, is_open, load_filing, mark_waiting
from gateway.workflows.desk.orders import dismissed_legs, require_every_leg
from gateway.workflows.desk.quotes import stored_batches
from gateway.workflows.desk.review import DeskReview
from gateway.workflows.linkage.answers import with_linkage_filings
from gateway.workflows.own_trades import accept_own_trades
from gateway.workflows.paging import PAGE_ROWS, next_token, position_after, rows_that_fit
from gateway.workflows.refusals import Invalid, NotNow, check_count, checking
from gateway.workflows.registry import answers, decides
from gateway.workflows.state import Call, Record, State
from gateway.workflows.tables.desk import ClaimRow

_Earlier = list[tuple[pb.ClaimState, Trade]]


@decides(api.FileTradesRequest, Role.ROLE_EXCHANGE)
def file_trades(state: State, call: Call, request: api.FileTradesRequest) -> list[Record]:
    require_official(request.official)
    check_count("trades", request.trades, ROWS_MAX)
    ground, exchange = accept_ground(request.ground), call.caller.name
    if request.filing and load_filing(state, call.caller, request.filing).ground != request.ground:
        raise Invalid("WRONG_GROUND", f"{request.filing} is on another ground")
    given = with_linkage_filings(state, ground, accept_own_trades(state, call, list(request.trades)))
    earlier = _earlier_claims(state, exchange, ground, [trade for trade, _ in given])
    new = [(trade, linkage) for trade, linkage in given if _is_new(trade, earlier[name_of(trade)], request.filing)]
    if not new:
        return []
    if dismissed := dismissed_legs(state, ground, [trade for trade, _ in new]):
        names = dismissed | {name_of(trade) for trade, _ in new}
        new = [(trade, linkage) for trade, linkage in given if name_of(trade) in names]
    review = DeskReview(state, ground, [trade for trade, _ in new])
    require_every_leg(state, ground, [trade for trade, _ in new], request.filing)
    filing = request.filing or f"{table.PREFIX}{call.entry + 1}"
    common = {"filing": filing, "ground": request.ground, "official": request.official}
    records = [] if request.filing else [Record(pb.FilingOpened(exchange=exchange, **common), (exchange,))]  # type: ignore[arg-type]
    for trade, linkage in new:
        received_at = trade.filed_at or call.now
        with by_the_rule(spell(trade)):
            received = trade._replace(filed_at=received_at) if trade.filed_by else trade
            _check_claim(review, received)
            filed = pb.TradeFiled(
                trade=TRADE.encode(received),
                received_at=received_at,
                receipt_claimed=trade.filed_at is not None and linkage is None,
                due_at=review.due_at(received),
                linkage_filing=linkage,
                **common,  # type: ignore[arg-type]
            )
        records.append(Record(filed, (exchange,)))
    return records


@decides(api.AttachQuotesRequest, Role.ROLE_EXCHANGE)
def attach_quotes(state: State, call: Call, request: api.AttachQuotesRequest) -> list[Record]:
    require_official(request.official)
    filing = load_filing(state, call.caller, request.filing)
    batch_ids = list(dict.fromkeys([*([] if request.replace else filing.batch_ids), *request.batch_ids]))
    stored_batches(state, filing.exchange, batch_ids)
    if batch_ids == filing.batch_ids:
        return []
    attached = pb.QuotesAttached(filing=filing.id, batch_ids=batch_ids, official=request.official)
    return [Record(attached, (filing.exchange,))]


@answers(api.ListClaimsRequest, *READERS)
def list_claims(state: State, caller: Participant, request: api.ListClaimsRequest) -> api.ListClaimsResponse:
    conditions = [visible_to(caller, ClaimRow.exchange), position_after(request.page_token) < table.ENTRY]
    if request.filing:
        conditions.append(table.in_filing(load_filing(state, caller, request.filing)))
    if request.trade_id:
        with checking():
            check_text("the trade id", request.trade_id, NAME_LENGTH_MAX)
        conditions.append(col(ClaimRow.trade_id) == request.trade_id)
    if request.open:
        conditions.append(table.OPEN)
    claims = claims_where(state, *conditions, limit=PAGE_ROWS + 1)
    sent = rows_that_fit([claim.ByteSize() for claim in claims])
    mark_waiting(state, claims[:sent])
    return api.ListClaimsResponse(claims=claims[:sent], next_page_token=next_token([c.claim for c in claims], sent))


def _earlier_claims(state: State, exchange: str, ground: Ground, trades: list[Trade]) -> dict[TradeName, _Earlier]:
    """Each with its trade as it was filed, before any step."""
    claims = claims_on(state, exchange, map(name_of, trades), ClaimRow.ground == GROUND.encode(ground))
    found = defaultdict(list)
    for claim, filed in zip(claims, read_records(state.db, [c.claim for c in claims], pb.TradeFiled), strict=True):
        found[name_of(claim.filed.trade)].append((claim, TRADE.decode(filed.record.trade)))
    return found


def _is_new(trade: Trade, earlier: _Earlier, filing: str) -> bool:
    """Both parties may file. One that files again changes nothing, unless its claim never reached the merits."""
    for claim, filed in earlier:
        if filed.filed_by != trade.filed_by or claim.withdrawn:
            continue
        again = trade._replace(filed_at=trade.filed_at or filed.filed_at)
        if again == filed and claim.outcome != ruling_pb2.OUTCOME_NOT_REVIEWABLE:
            return False
        if is_open(claim):
            fields = ", ".join(name for name, old, new in zip(filed._fields, filed, again, strict=True) if old != new)
            why = f"{spell(trade)} is open in {claim.filed.filing} with another {fields}; withdraw that claim first"
            raise NotNow("TRADE_CHANGED", why)
    if any(claim.filed.filing == filing and is_open(claim) for claim, _ in earlier):
        raise NotNow("REPEATED_TRADE", f"{spell(trade)} is open in {filing}; the other party's filing is a new one")
    return True


def _check_claim(review: DeskReview, trade: Trade) -> None:
    """Refuses a claim that no later step could make fit to rule."""
    if trade.filed_by is None and review.ground in FILED_BY_A_PARTY:
        raise Invalid("INVALID_TRADE", f"{spell(trade)}: filed_by (--by) is needed, to say which party filed")
    check_trade(trade)
    review.history(trade).require_same_trade(trade)
    if review.ground is not Ground.MUTUAL_AGREEMENT:
        return
    (ruling,) = review.find([trade._replace(buyer_confirmed=True, seller_confirmed=True, agreed_price_permitted=True)])
    if ruling.outcome is Outcome.NOT_REVIEWABLE:
        raise Invalid("AGREEMENT_INCOMPLETE", f"{spell(trade)}: {ruling.explanation} See {ruling.paragraph}")
