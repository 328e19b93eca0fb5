"""Where notices stand, and how fills disagree with them. A notice's own keys are those of `notice_row`."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypedDict

from gateway.rules.prices import decimal
from gateway.rules.times import SECOND, Nanos, format_time
from gateway.v1.linkage_pb2 import NoticeState, RecipientState
from gateway.wire.notices import Lot, decode_notice, lot_rows, notice_row

if TYPE_CHECKING:
    from gateway.client.reconcile import Disagreement

Row = dict[str, Any]

PENDING_TABLE = (
    *("notice", "exchange", "trade_id", "routed_order_id", "series", "outcome", "affected_quantity"),
    *("old_price", "new_price", "status", "waiting", "pending_with"),
)
DISAGREEMENT_TABLE = ("problem", "rows", "exchange", "trade_id", "routed_exec_id", "notice", "in_file", "in_ledger")


class RecipientRow(TypedDict):
    recipient: str
    pending: int
    disputed: int
    overdue: int
    waiting_seconds: int


def pending_row(state: NoticeState, reader: str, now: Nanos, overdue_after: Nanos) -> Row:
    waited = max(0, now - state.issued_at)
    disputes = [
        {
            "recipient": each.name,
            "reason": each.reason,
            "disputed_at": format_time(each.disputed_at),
            "disputed_seconds": max(0, now - each.disputed_at) // SECOND,
        }
        for each in state.recipients
        if _disputes(each)
    ]
    overdue = waited > overdue_after
    return notice_row(decode_notice(state.notice, state.issued_at, reader)) | {
        "status": "disputed" if disputes else "overdue" if overdue else "pending",
        "overdue": overdue,
        "waiting_seconds": waited // SECOND,
        "pending_with": list(state.pending_with),
        "disputes": disputes,
    }


def recipient_rows(states: Iterable[NoticeState], now: Nanos, overdue_after: Nanos) -> list[RecipientRow]:
    open_with: dict[str, list[tuple[Nanos, bool]]] = defaultdict(list)
    for state in states:
        for each in state.recipients:
            if each.name in state.pending_with:
                open_with[each.name].append((max(0, now - state.issued_at), _disputes(each)))
    return [
        {
            "recipient": name,
            "pending": len(notices),
            "disputed": sum(disputed for _, disputed in notices),
            "overdue": sum(waited > overdue_after for waited, _ in notices),
            "waiting_seconds": max(notices)[0] // SECOND,
        }
        for name, notices in sorted(open_with.items())
    ]


def disagreement_row(found: "Disagreement", as_json: bool) -> Row:
    notice, show = notice_row(found.notice), lot_rows if as_json else _lots_in_words
    named = ("notice", "revision", "exchange", "trade_date", "trade_id", "series", "outcome")
    routed = ("routed_side", "routed_order_id", "routed_exec_id")
    return {
        "problem": found.problem,
        "rows": found.rows,
        **{name: notice[name] for name in (*named, *routed)},
        "in_file": show(found.in_file),
        "in_ledger": show(found.notice.after),
    }


def wait_in_words(seconds: int) -> str:
    """Its two largest units: 1d 2h, 5m 10s."""
    parts = [(seconds // 86_400, "d"), (seconds // 3600 % 24, "h"), (seconds // 60 % 60, "m"), (seconds % 60, "s")]
    first = next((place for place, (count, _) in enumerate(parts) if count), 3)
    return " ".join(f"{count}{unit}" for count, unit in parts[first : first + 2])


def _disputes(recipient: RecipientState) -> bool:
    return recipient.HasField("disputed_at")


def _lots_in_words(lots: tuple[Lot, ...]) -> str:
    return " and ".join(f"{lot.quantity:,} at {decimal(lot.price)}" for lot in lots) or "none"
