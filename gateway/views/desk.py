"""What an error desk looks up: appeals, facts, closures, routed filings, fees and a member's trades."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple, TypedDict

from gateway.client.follow_up import MemberTrade
from gateway.rules.prices import Money, decimal, dollars
from gateway.rules.sessions import dated_at
from gateway.rules.times import format_time
from gateway.v1.appeal_pb2 import AppealDecided, AppealRequested, AppealState
from gateway.v1.facts_pb2 import ClosureRecorded, Fact, FactState
from gateway.v1.follow_up_pb2 import Fee
from gateway.v1.linkage_filing_pb2 import LinkageFilingState
from gateway.views.view import Amount, Day, Time, View
from gateway.wire.answers import ground_of, status_of
from gateway.wire.facts import KINDS, decode_fact
from gateway.wire.trades import OUTCOME
from gateway.wording import counted


class RequestedRow(TypedDict):
    ruling: int
    exchange: str | None
    trade_id: str | None
    firm: str | None
    panel: str | None
    paragraph: str | None
    reason: str | None
    official: str | None
    received_at: Time | None
    notified_at: Time | None
    deadline: Time | None
    decision_due_at: Time | None
    appellant: str


class DecidedRow(TypedDict):
    ruling: int
    verdict: str | None
    new_ruling: int | None
    fee: Amount | None
    explanation: str | None


class AppealRow(DecidedRow, RequestedRow):
    status: str


_REQUEST = "ruling trade_id appellant firm panel paragraph received_at deadline decision_due_at"
REQUESTED: View[AppealRequested, RequestedRow] = View(RequestedRow, table=_REQUEST)
DECIDED: View[AppealDecided, DecidedRow] = View(
    DecidedRow, table="ruling verdict new_ruling fee", fee=lambda decided: decided.fee or None
)
APPEAL: View[AppealState, AppealRow] = View(
    AppealRow,
    extends=lambda appeal: {**DECIDED(appeal.decided), **REQUESTED(appeal.requested)},
    table=f"{_REQUEST} status new_ruling fee",
    status=lambda a: (
        "withdrawn" if a.withdrawn else DECIDED(a.decided)["verdict"] or ("open" if a.requested.panel else "further")
    ),
)


class FactRow(TypedDict):
    fact: int
    kind: str
    values: dict[str, Any]
    exchange: str
    official: str


FACT: View[FactState, FactRow] = View(
    FactRow,
    "recorded",
    "recorded.fact",
    table="fact exchange kind values",
    fact="entry",
    values=lambda state: _values(state.recorded.fact),
)


def _values(fact: Fact) -> dict[str, Any]:
    from gateway.files.columns.records import fields_of

    values, spell = decode_fact(fact), {"Price": decimal, "Money": decimal, "Nanos": format_time}
    return {
        field.name: None if value in (None, "") else spell[field.kind](value) if field.kind in spell else value
        for field, value in zip(fields_of(KINDS[fact.kind]), values, strict=True)
    }


class ClosureRow(TypedDict):
    date: str
    closes_at: str | None
    reason: str


CLOSURE: View[ClosureRecorded, ClosureRow] = View(ClosureRow)


class RoutedRow(TypedDict):
    linkage_filing: int
    exchange: str
    routed_from: str
    filer: str
    routed_exec_id: str
    series: str
    quantity: int
    time: Time
    price: Amount
    routed_side: str
    ground: str
    origin_filed_at: Time | None
    received_at: Time
    status: str
    ruling: int | None
    adjusted_price: Amount | None
    affected_quantity: int | None
    fee: Amount | None
    declined: str | None
    # Of an ask for an appeal, whose ground is "appeal".
    appealed_ruling: int | None
    reason: str | None


ROUTED: View[LinkageFilingState, RoutedRow] = View(
    RoutedRow,
    *("filed", "filed.fill", "answer", "answer.effect"),
    table="linkage_filing exchange filer routed_exec_id series quantity price ground received_at status "
    "adjusted_price fee appealed_ruling declined",
    ground=lambda state: ground_of(state.filed),
    status=lambda state: status_of(state.answer),
    affected_quantity=lambda state: state.answer.effect.affected_quantity if state.answer.effect.outcome else None,
    fee=lambda state: state.answer.fee or None,
)


class FeeRow(TypedDict):
    exchange: str | None
    firm: str | None
    trade_id: str | None
    trade_date: str | None
    ruling: int | None
    paragraph: str | None
    # Negative for a refund.
    amount: Amount
    fee: int | None
    charged_at: Time | None
    status: str
    billed_at: Time | None
    reference: str | None


FEE: View[Fee, FeeRow] = View(
    FeeRow,
    table="fee exchange firm trade_id trade_date ruling paragraph amount charged_at status reference",
    fee="entry",
    status=lambda fee: "refund due" if fee.amount < 0 else "billed" if fee.HasField("billed_at") else "unbilled",
)


class FeeTotal(NamedTuple):
    exchange: str
    firm: str
    fees: list[Fee]


class FeeTotalRow(TypedDict):
    exchange: str
    firm: str | None
    fees: int
    charged: Amount
    billed: Amount
    # Less any refunds that are due.
    to_bill: Amount


FEE_TOTAL: View[FeeTotal, FeeTotalRow] = View(
    FeeTotalRow,
    fees=lambda total: sum(fee.amount > 0 for fee in total.fees),
    charged=lambda total: sum(max(fee.amount, 0) for fee in total.fees),
    billed=lambda total: sum(fee.amount for fee in total.fees if fee.HasField("billed_at")),
    to_bill=lambda total: sum(fee.amount for fee in total.fees if not fee.HasField("billed_at")),
)


def fee_totals(fees: Iterable[Fee]) -> list[FeeTotal]:
    payer = attrgetter("exchange", "firm")
    return [FeeTotal(exchange, firm, list(own)) for (exchange, firm), own in groupby(sorted(fees, key=payer), payer)]


class MemberRow(TypedDict):
    """Nothing of the other party, since it is read out."""

    trade_id: str
    trade_date: Day
    time: Time
    series: str
    side: str
    quantity: int
    price: Amount
    status: str | None
    outcome: str | None
    ruling: int | None
    affected_quantity: int | None
    adjusted_price: Amount | None
    net_contracts: int | None
    net_dollars: Amount | None
    pending_in: list[str]


MEMBER: View[MemberTrade, MemberRow] = View(
    MemberRow,
    "trade",
    table="trade_id time series side quantity price status adjusted_price net_contracts net_dollars pending_in",
    trade_date=lambda each: dated_at(each.trade),
    status=lambda each: "pending" if each.pending_in else each.ruling and OUTCOME.decode(each.ruling.ruling.outcome),
    outcome=lambda each: each.ruling and OUTCOME.decode(each.ruling.ruling.outcome),
    ruling=lambda each: each.ruling and each.ruling.entry,
    affected_quantity=lambda each: each.ruling and each.ruling.ruling.affected_quantity,
    adjusted_price=lambda e: (
        r.adjusted_price if e.ruling and (r := e.ruling.ruling).HasField("adjusted_price") else None
    ),
    net_contracts=lambda each: each.ruling and each.net_contracts,
    net_dollars=lambda each: each.ruling and each.net_dollars,
)


def member_in_words(firm: str, trades: Sequence[MemberTrade], charged: Money) -> str:
    # A firm that traded with itself has two rows for one trade.
    pending = {each.trade.key: bool(each.pending_in) for each in trades}
    net = sum(each.net_dollars for each in trades)
    fees_owed = f" It owes {dollars(charged)} in fees." if charged else ""
    gain = f"So far it {'pays' if net < 0 else 'receives'} {dollars(abs(net))} net, against the trades as executed."
    return f"{firm}: {counted(len(pending), 'trade')}, {sum(pending.values()):,} pending. {gain}{fees_owed}"
