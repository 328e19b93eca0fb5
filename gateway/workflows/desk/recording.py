"""Recording the rulings of an exchange that has a rule engine of its own."""

from gateway.rules.checks import check_trade
from gateway.rules.levels import TERMS_BIND_THE_DESK
from gateway.rules.ruling import Ground
from gateway.rules.trade import Trade
from gateway.v1 import desk_service_pb2 as api
from gateway.v1.desk_pb2 import StatedRuling
from gateway.v1.roster_pb2 import Role
from gateway.wire.effects import CHANGES
from gateway.wire.methods import BATCH_TRADES_MAX
from gateway.wire.trades import GROUND
from gateway.workflows.checks import (
    RULINGS_MAX,
    accept_ground,
    by_the_rule,
    require_official,
    spell,
)
from gateway.workflows.desk.fees import settle_charges, with_one_charge
from gateway.workflows.desk.orders import after_their_orders, require_every_leg, require_one_fate
from gateway.workflows.desk.quotes import quote_book
from gateway.workflows.desk.review import DeskReview
from gateway.workflows.desk.stated import accept_stated, with_stated_price, write_stated
from gateway.workflows.desk.terms import Terms, rulings_begun
from gateway.workflows.linkage.answers import with_linkage_filings
from gateway.workflows.own_trades import accept_own_trades
from gateway.workflows.refusals import check_count
from gateway.workflows.registry import decides
from gateway.workflows.rulings import record_rulings
from gateway.workflows.state import Call, Record, State


def _index_quotes(state: State, call: Call, request: api.RecordRulingsRequest) -> None:
    quote_book(state, call.caller.name, request.batch_ids)
    Terms(state, call.caller.name).index_quotes(request.ground, (each.trade.time for each in request.rulings))


@decides(api.RecordRulingsRequest, Role.ROLE_EXCHANGE, prepare=_index_quotes)
def record_stated(state: State, call: Call, request: api.RecordRulingsRequest) -> list[Record]:
    require_official(request.official)
    check_count("rulings", request.rulings, RULINGS_MAX)
    if request.concurrent:
        check_count("concurrent trades", request.concurrent, BATCH_TRADES_MAX)
    ground, stated = accept_ground(request.ground), [each.ruling for each in request.rulings]
    given = accept_own_trades(state, call, [*(each.trade for each in request.rulings), *request.concurrent])
    trades = [trade for trade, _ in with_linkage_filings(state, ground, given[: len(stated)])]
    review = DeskReview(state, ground, trades, request.batch_ids)
    for trade, ruling in zip(trades, stated, strict=True):
        accept_stated(ground, trade, ruling)
        with by_the_rule(spell(trade)):
            check_trade(trade)
    trades = [review.acted_on(with_stated_price(review, *each), call.now) for each in zip(trades, stated, strict=True)]
    with by_the_rule():
        found = review.find(trades + given[len(stated) :])
        require_every_leg(state, ground, trades)
        computed = list(map(review.by_terms, after_their_orders(state, ground, found[: len(trades)])))
    computed = with_one_charge(state, computed, "", lambda: found[len(trades) :])
    rulings = [
        write_stated(review, ours, theirs, request.official)
        for trade, ours, theirs in zip(trades, computed, stated, strict=True)
        if not _is_recorded(review, trade, theirs, ours.ground)
    ]
    require_one_fate(state, rulings)
    settle_charges(state, call.entry + 1, rulings)
    return record_rulings(state, call.entry + 1, rulings) + rulings_begun(state, rulings)


def _is_recorded(review: DeskReview, trade: Trade, stated: StatedRuling, computed_on: Ground) -> bool:
    history = review.history(trade)
    history.require_same_trade(trade)
    quantity = (stated.affected_quantity or trade.quantity) if stated.outcome in CHANGES else 0
    grounds = {GROUND.encode(each) for each in (review.ground, computed_on)}
    if review.law.level >= TERMS_BIND_THE_DESK:
        grounds.add(GROUND.encode(Ground.SME))
    this = stated.outcome, stated.adjusted_price, quantity
    return any(
        each.ground in grounds and (each.outcome, each.adjusted_price, each.affected_quantity) == this
        for each in history.messages
    )
