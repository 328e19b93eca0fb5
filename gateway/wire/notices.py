"""A linkage notice as a router reads it."""

from datetime import date
from typing import Any, NamedTuple, get_type_hints

from gateway.rules.prices import Price, decimal
from gateway.rules.ruling import Outcome
from gateway.rules.times import Nanos, format_time
from gateway.rules.trade import Side
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.wire.trades import OUTCOME, SIDE


class Lot(NamedTuple):
    """Contracts of one fill that stand at one price."""

    quantity: int
    price: Price


class Notice(NamedTuple):
    """To carry it through, replace the fill's lots, which are `before`, with `after`. Absent text is empty."""

    notice: str
    # Its number among the reader's notices. None for a reader that is not a recipient.
    sequence: int | None
    issued_at: Nanos
    revision: int
    supersedes: str
    exchange: str
    trade_id: str
    trade_date: date
    series: str
    executed_at: Nanos
    price: Price
    quantity: int
    multiplier: int
    routed_from: str
    router: str
    routed_side: Side | None
    routed_order_id: str
    routed_exec_id: str
    outcome: Outcome
    affected_quantity: int
    old_price: Price | None
    new_price: Price | None
    before: tuple[Lot, ...]
    after: tuple[Lot, ...]
    event: str
    # The earlier revisions were sent in error, on wrong details, and this one undoes them.
    voids: bool = False
    # The voiding notice that last restored the reader's fill, where this one supersedes nothing.
    follows: str = ""


# The text, numbers and flags that the message has under the same names.
_AS_SENT = [n for n, kind in get_type_hints(Notice).items() if kind in (str, int, bool) and hasattr(LinkageNotice(), n)]


def decode_notice(message: LinkageNotice, issued_at: Nanos, reader: str) -> Notice:
    outcome = OUTCOME.decode(message.outcome)
    own = next((each for each in message.recipients if each.name == reader), None)
    return Notice(
        **{name: getattr(message, name) for name in _AS_SENT},
        sequence=own.sequence if own else None,
        follows=own.follows if own else "",
        issued_at=issued_at,
        trade_date=date.fromisoformat(message.trade_date),
        routed_side=SIDE.decode(message.routed_side) if message.routed_side else None,
        outcome=outcome,
        old_price=message.old_price if message.HasField("old_price") else None,
        new_price=None if outcome is Outcome.NULLIFIED else message.after[-1].price,
        before=tuple(Lot(lot.quantity, lot.price) for lot in message.before),
        after=tuple(Lot(lot.quantity, lot.price) for lot in message.after),
    )


def notice_row(notice: Notice) -> dict[str, Any]:
    """For JSON."""
    new_price = None if notice.new_price is None else decimal(notice.new_price)
    return {name: None if value == "" else value for name, value in notice._asdict().items() if name != "follows"} | {
        "issued_at": format_time(notice.issued_at),
        "trade_date": notice.trade_date.isoformat(),
        "executed_at": format_time(notice.executed_at),
        "price": decimal(notice.price),
        "old_price": None if notice.old_price is None else decimal(notice.old_price),
        "new_price": new_price,
        "before": lot_rows(notice.before),
        "after": lot_rows(notice.after),
        "adjusted_price": new_price if notice.outcome is Outcome.ADJUSTED else None,
    }


def lot_rows(lots: tuple[Lot, ...]) -> list[dict[str, Any]]:
    return [{"quantity": lot.quantity, "price": decimal(lot.price)} for lot in lots]


def exec_id(notice: str, place: int) -> str:
    """The FIX ExecID that a notice gives to the lot at this place, counted from 0."""
    return f"ERRATA-{notice}-{place + 1}"
