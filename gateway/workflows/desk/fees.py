"""Charges for a failed catastrophic claim, and for a lost appeal."""

from collections.abc import Callable, Collection, Hashable, Sequence

from google.protobuf.message import Message
from sqlalchemy import delete
from sqlmodel import SQLModel, col, select

from gateway.rules.grounds.charges import charged_once, error_found, filer, request_in_a_file
from gateway.rules.levels import ONE_FEE_A_REQUEST
from gateway.rules.prices import dollars
from gateway.rules.ruling import Ruling as Finding
from gateway.rules.times import HOUR
from gateway.rules.trade import Trade as Executed
from gateway.store.db import Row, int64
from gateway.store.entries import read_records
from gateway.v1 import follow_up_pb2 as pb
from gateway.v1.appeal_pb2 import AppealDecided, AppealRequested
from gateway.v1.ground_pb2 import GROUND_CATASTROPHIC
from gateway.v1.ruling_pb2 import SOURCE_PANEL, Ruling
from gateway.v1.trade_pb2 import Side, Trade
from gateway.wire.entries import M, Recorded
from gateway.wire.trades import TRADE, decode_ruling, trade_columns
from gateway.workflows.checks import spell
from gateway.workflows.desk.appeals import BEFORE_A_PANEL, AppealRow, appeals_of
from gateway.workflows.desk.claims import entry_of_filing
from gateway.workflows.law import law_of
from gateway.workflows.refusals import Invalid, NotNow
from gateway.workflows.registry import applies
from gateway.workflows.rulings import RulingRow
from gateway.workflows.state import State


class FeeRow(SQLModel, table=True):
    __tablename__ = "fee"

    # Of the ruling that charged it, or of the appeal that was lost.
    entry: int = int64(primary_key=True)
    exchange: str
    firm: str
    # A gateway.v1.Fee.
    content: bytes


_ENTRY = col(FeeRow.entry)
# No two timely trades of one request are further apart, even across a closure.
_REQUEST_REACH = 14 * 24 * HOUR


def with_one_charge(
    state: State,
    found: Sequence[Finding],
    filing: str,
    others: Callable[[], Sequence[Finding]] = tuple,
    replaced: Collection[int] = (),
) -> list[Finding]:
    """Paragraph (d)(3), given what is recorded of the same requests, and what their `others` trades would get."""
    law, trades = law_of(state), [each.trade for each in found if each.fee]
    if law.level < ONE_FEE_A_REQUEST or not trades:
        return list(found)
    query = select(RulingRow.entry).where(
        RulingRow.exchange == trades[0].exchange, RulingRow.ground == GROUND_CATASTROPHIC
    )
    if filing:
        query = query.where(col(RulingRow.entry) > entry_of_filing(filing))
    else:
        times = [trade.time for trade in trades]
        query = query.where(
            col(RulingRow.executed_at).between(min(times) - _REQUEST_REACH, max(times) + _REQUEST_REACH)
        )
    recorded = [each for each in read_records(state.db, state.db.values(query), Ruling) if each.record.filing == filing]
    # A mistake finds no error, and a charge that was lifted is no charge.
    wrong = {*replaced, *(each.record.supersedes for each in recorded if each.record.HasField("correction"))}
    owed = set(state.db.values(select(_ENTRY).where(_ENTRY.in_([each.entry for each in recorded if each.record.fee]))))
    earlier = [
        decode_ruling(ruling)._replace(fee=ruling.fee if entry in owed else None)
        for entry, _, _, ruling in recorded
        if entry not in wrong
    ]
    request_of = _request_in(filing)
    if any(each.fee for each in charged_once(found, law, request_of, earlier)):
        earlier += [each._replace(fee=None) for each in others()]
    return charged_once(found, law, request_of, earlier)


def settle_charges(state: State, first_entry: int, rulings: Sequence[Ruling], replaced: Collection[int] = ()) -> None:
    """Each charge needs a firm and is its request's only one. A ruling that finds an error lifts its request's."""
    law = law_of(state)
    if law.level < ONE_FEE_A_REQUEST:
        return
    errors = [each for each in rulings if each.ground == GROUND_CATASTROPHIC and error_found(decode_ruling(each), law)]
    new = [(entry, ruling) for entry, ruling in enumerate(rulings, first_entry) if ruling.fee]
    if not errors and not new:
        return
    firms = {firm_that_filed(each.trade) for each in (*errors, *(ruling for _, ruling in new))}
    earlier = _charged(state, rulings[0].trade.exchange, firms, Ruling)
    charges = {_request_of(ruling): entry for entry, _, _, ruling in earlier if entry not in replaced}
    for entry, ruling in new:
        # A panel's ruling only carries on the charge of the one that it replaces.
        if ruling.source != SOURCE_PANEL and not firm_that_filed(ruling.trade):
            advice = (
                "withdraw the claim and file it again at its first time of receipt"
                if ruling.filing
                else "give it again"
            )
            advice = "first correct the trade" if replaced else advice
            why = f"{spell(ruling.trade)} draws a fee of {dollars(ruling.fee)} and names no firm that filed"
            raise Invalid("NOBODY_TO_BILL", f"{why}; {advice}, with filed_by and that side's firm")
        if charges.setdefault(_request_of(ruling), entry) != entry and not replaced:
            raise NotNow("CHARGED_ALREADY", f"{spell(ruling.trade)}: its request is charged once, on another trade")
    for ruling in errors:
        if entry := charges.pop(_request_of(ruling), 0):
            ruling.lifts_fee = entry


def charge_appeals(state: State, decisions: Sequence[AppealDecided], bill: str) -> None:
    """Leaves the fee on the first lost ruling of each appeal: what one firm asked of one panel at one time."""
    lost = {each.ruling: each for each in decisions if each.fee}
    if law_of(state).level < ONE_FEE_A_REQUEST or not lost:
        return
    rows = appeals_of(state, list(lost), *BEFORE_A_PANEL)
    requests = read_records(state.db, [row.entry for row in rows], AppealRequested)
    earlier = _charged(state, rows[0].exchange, {each.record.firm or bill for each in requests}, AppealRequested)
    charged = {_appeal_of(each.record) for each in earlier}
    for entry, _, _, request in requests:
        if _appeal_of(request) in charged:
            continue
        if not (firm := request.firm or bill):
            why = f"ruling {request.ruling} does not name the appellant's firm, which owes a fee"
            raise Invalid("NOBODY_TO_BILL", f"{why}; name the firm to bill, with --bill")
        charged.add(_appeal_of(request))
        lost[request.ruling].charged.add(appeal=entry, firm=firm)
    for decided in (each for each in lost.values() if not each.charged):
        decided.ClearField("fee")
        decided.explanation += " That charge is for the whole appeal, and stands on another of its rulings."


@applies(Ruling)
def apply_charged(state: State, entries: Sequence[Recorded[Ruling]]) -> None:
    charged = ((entry, r, firm_that_filed(r.trade)) for entry, _, _, r in entries if r.fee)
    state.db.insert(FeeRow, [_row(n, n, r.trade, firm, r.fee, r.paragraph) for n, r, firm in charged])
    named = {r.lifts_fee for _, _, _, r in entries}
    named |= {r.correction.corrects for _, _, _, r in entries if r.HasField("correction")}
    if lifted := sorted(named - {0}):
        state.db.run(delete(FeeRow).where(_ENTRY.in_(lifted)))


@applies(AppealDecided)
def apply_decided(state: State, entries: Sequence[Recorded[AppealDecided]]) -> None:
    """A panel's own ruling carries any charge that is left."""
    replaced = [each.record.ruling for each in entries if each.record.HasField("new_ruling")]
    state.db.run(delete(FeeRow).where(_ENTRY.in_(replaced)))
    fees = {each.record.ruling: each.record.fee for each in entries if each.record.fee}
    trades = {each.entry: each.record.trade for each in read_records(state.db, list(fees), Ruling)}
    firms = {charged.appeal: charged.firm for each in entries for charged in each.record.charged}
    if law_of(state).level < ONE_FEE_A_REQUEST:
        # A ruling is heard once, so this does not depend on whether its appeals are marked as decided yet.
        heard = select(AppealRow).where(col(AppealRow.ruling).in_(list(fees)))
        firms = {row.entry: "" for row in state.db.rows(heard) if not row.withdrawn and not row.further}
    rows = [
        _row(entry, lost.ruling, trades[lost.ruling], firms[entry] or lost.firm, fees[lost.ruling], lost.paragraph)
        for entry, _, _, lost in read_records(state.db, list(firms), AppealRequested)
    ]
    state.db.insert(FeeRow, rows)


def _request_in(filing: str) -> Callable[[Executed], Hashable]:
    """A request is one firm's part of a filing. An exchange's own engine has none, so there it is as in a file."""
    return (lambda trade: (filing, filer(trade))) if filing else request_in_a_file


def _request_of(ruling: Ruling) -> Hashable:
    return ruling.ground, _request_in(ruling.filing)(TRADE.decode(ruling.trade))


def _appeal_of(request: AppealRequested) -> Hashable:
    return request.firm or request.appellant, request.received_at, request.panel


def _charged(state: State, exchange: str, firms: set[str], kind: type[M]) -> list[Recorded[M]]:
    """The rulings, or the appeals, for which these firms have a fee."""
    query = select(_ENTRY).where(FeeRow.exchange == exchange, col(FeeRow.firm).in_(sorted(firms))).order_by(_ENTRY)
    entries = read_records(state.db, state.db.values(query), Message)
    return [Recorded(entry, time, to, record) for entry, time, to, record in entries if isinstance(record, kind)]


def firm_that_filed(trade: Trade) -> str:
    return {Side.SIDE_BUYER: trade.buyer_firm, Side.SIDE_SELLER: trade.seller_firm}.get(trade.filed_by, "")


def _row(entry: int, ruling: int, trade: Trade, firm: str, amount: int, paragraph: str) -> Row:
    fee = pb.Fee(ruling=ruling, firm=firm, amount=amount, paragraph=paragraph, **trade_columns(trade))
    return dict(entry=entry, exchange=trade.exchange, firm=firm, content=fee.SerializeToString())
