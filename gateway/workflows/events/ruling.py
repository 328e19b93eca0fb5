"""Paragraphs (e)(3) and (e)(4): an exchange rules on its own trades, a page at a time, or previews the result."""

from collections.abc import Callable, Sequence

from gateway.rules.terms import Period
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.drill_pb2 import DrillRuling
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.events import agreed_terms, is_affected, position_of
from gateway.wire.trades import TradeName
from gateway.workflows.events.agreement import accept_terms
from gateway.workflows.events.change import EventChange, agreed_periods, load_event
from gateway.workflows.events.drills import binding_rulings
from gateway.workflows.events.judging import JudgedPage, judge, read_evidence, read_page, shared_page, still_holds
from gateway.workflows.events.prices import accept_prices
from gateway.workflows.events.uploads import has_many_trades
from gateway.workflows.refusals import NotNow, Stale
from gateway.workflows.registry import answers, decides
from gateway.workflows.rulings import ruling_state
from gateway.workflows.state import Call, Record, State


def _judge_ahead(state: State, call: Call, request: api.RuleTradesRequest) -> Callable[[], JudgedPage]:
    change = EventChange(state, call, request.event, request.official)
    _require_ready(change, request, agreed_periods(change.event))
    return read_page(state, change.event, change.exchange, request.page_token, request.official)


@decides(api.RuleTradesRequest, Role.ROLE_EXCHANGE, bulk=True, prepare=_judge_ahead, is_large=has_many_trades)
def rule_trades(state: State, call: Call, request: api.RuleTradesRequest) -> list[Record]:
    change = EventChange(state, call, request.event, request.official)
    _require_ready(change, request, agreed_periods(change.event))
    page: JudgedPage | None = call.prepared
    if page is None or not still_holds(state, change.event, change.exchange, request.page_token, page):
        page = read_page(state, change.event, change.exchange, request.page_token, request.official)()
    rulings = page.ruled.rulings
    if rulings and not change.event.rulings_begun:
        change.publish(pb.RulingsBegun(event=change.id, exchange=change.exchange))
    if change.event.opened.drill:
        change.records += [Record(DrillRuling(ruling=ruling), (change.exchange,)) for ruling in rulings]
    else:
        change.records += page.ruled.records(state, change.next_entry)
    change.keep_private(
        pb.PageRuled(event=change.id, ruled=len(rulings), needs_price=page.needs_price, next_page_token=page.token)
    )
    return change.records


@answers(api.PreviewRulingsRequest, Role.ROLE_EXCHANGE)
def preview_rulings(
    state: State, caller: Participant, request: api.PreviewRulingsRequest
) -> api.PreviewRulingsResponse:
    event = load_event(state, request.event)
    periods = accept_terms(request.terms) if request.HasField("terms") else agreed_periods(event)
    if not periods:
        raise _no_terms(event)
    rows, token = shared_page(state, request.event, caller.name, request.page_token)
    names = [TradeName(row.trade_id, row.trade_date) for row in rows]
    ruled, binds = binding_rulings(state, request.event, caller.name, names), not event.opened.drill
    unruled = [row for row, name in zip(rows, names, strict=True) if name not in ruled]
    supposed = accept_prices(state, request.prices)
    judge(evidence := read_evidence(state, event, caller.name, periods, unruled, ""), supposed)
    judged = iter(evidence.messages)
    response = api.PreviewRulingsResponse(next_page_token=token)
    for name in names:
        response.rulings.add(**ruling_state(ruled[name], binds) if name in ruled else {"ruling": next(judged)})
    return response


def waits_for_prices(state: State, event: pb.Event, exchange: str) -> bool:
    """Whether the exchange has trades to rule, and the first page of them would rule none."""
    page = read_page(state, event, exchange, "", "")()
    return bool(page.needs_price) and not page.ruled.rulings


def _no_terms(event: pb.Event) -> NotNow:
    name = event.opened.event
    if event.stage == pb.STAGE_DROPPED:
        return NotNow("NO_AGREED_TERMS", f"{name} was dropped with no terms agreed")
    return NotNow(
        "NO_AGREED_TERMS", f"no terms are agreed in {name} yet; errata event status {name} says whose move it is"
    )


def _require_ready(change: EventChange, request: api.RuleTradesRequest, periods: Sequence[Period]) -> None:
    event, terms = change.event, agreed_terms(change.event)
    if terms is None:
        raise _no_terms(event)
    if not event.determination.measure.significant:
        why = f"{change.id} is not a Significant Market Event, so its trades are for the desk, on the ordinary grounds"
        raise NotNow("NOT_SIGNIFICANT", why)
    if not change.position.bound:
        steps = ["share a trade"] * (not is_affected(change.position))
        steps += [f"accept {terms.proposal}"] * (change.position.backs != terms.proposal)
        raise NotNow("NOT_BOUND", f"{change.exchange} must {' and '.join(steps)} before it rules")
    if request.terms_digest != terms.terms_digest:
        raise Stale("TERMS_CHANGED", f"the terms in force are now {terms.proposal}'s; look again before ruling")
    seen = {share.exchange: share.revision for share in request.shares}
    for exchange in sorted({change.exchange, *(period.quotes_from for period in periods)} - {""}):
        if seen.get(exchange) != position_of(event, exchange).revision:
            raise Stale("SHARE_CHANGED", f"{exchange}'s trades or quotes have changed; look again before ruling")
