"""The files that carry rulings out: a notice for each firm, and corrections for the tape and for clearing."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from gateway.files.outputs.drafts import Drafts, drafting
from gateway.files.outputs.working import Appeal, Telling, appeal_of, with_correction, working
from gateway.rules import ruling as rules
from gateway.rules.prices import decimal
from gateway.rules.times import format_time
from gateway.rules.trade import Side, Trade
from gateway.v1.follow_up_pb2 import Owed
from gateway.v1.ruling_pb2 import (
    DUTY_CORRECT_TAPE,
    DUTY_DISCLOSE_PARTIES,
    DUTY_UPDATE_CLEARING,
    OUTCOME_ADJUSTED,
    OUTCOME_NULLIFIED,
    SOURCE_PANEL,
    Duty,
    Effect,
    Ruling,
    RulingState,
)
from gateway.wire.effects import CHANGES, DETERMINATIONS, cash_change, effect_before, effect_of
from gateway.wire.trades import OUTCOME, decode_ruling, name_of

_Row = dict[str, Any]
_NOTIFY = {Side.BUYER: Duty.DUTY_NOTIFY_BUYER, Side.SELLER: Duty.DUTY_NOTIFY_SELLER}
_ACTIONS = {OUTCOME_NULLIFIED: "cancel", OUTCOME_ADJUSTED: "correct"}
# Windows would send a file of such a name to a device.
_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)[0-9]", re.IGNORECASE)
_PLAIN_NAME = re.compile(r"[A-Z0-9][A-Z0-9_-]*")


def write_corrections(folder: Path, owed: Iterable[Owed], telling: Telling | None = None) -> dict[Path, int]:
    """Returns each file written, with its number of rows. The folder must be new or empty, so none is stale.

    With no `telling`, nothing is said of appeals.
    """
    with drafting(folder) as drafts:
        add_owed(drafts, owed, telling)
    return tables_in(folder, drafts)


def add_owed(drafts: Drafts, owed: Iterable[Owed], telling: Telling | None) -> None:
    for each in owed:
        for name, row in _rows(each, telling):
            drafts.add_row(name, row)


def add_outside(drafts: Drafts, ruling: Ruling, sides: Iterable[Side]) -> None:
    """For a trade that an event left alone."""
    owed, decoded = Owed(ruling=RulingState(ruling=ruling)), decode_ruling(ruling)
    for name, row in _notices(owed, decoded, _execution(owed, decoded.trade), sides, None):
        drafts.add_row(name, row)


def tables_in(folder: Path, drafts: Drafts) -> dict[Path, int]:
    return dict(sorted((folder / name, rows) for name, rows in drafts.rows.items()))


def receipt_name(firm: str) -> str:
    return f"receipts/{_file_name(firm)}.receipt"


def sides_told(owed: Owed) -> list[Side]:
    duties = owed.duties[:]
    return [side for side, duty in _NOTIFY.items() if duty in duties or DUTY_DISCLOSE_PARTIES in duties]


def _execution(owed: Owed, trade: Trade) -> _Row:
    return {
        "ruling": owed.ruling.entry or None,
        "exchange": trade.exchange,
        "trade_id": trade.trade_id,
        "trade_date": name_of(trade).trade_date,
        "series": trade.series,
        "time": format_time(trade.time),
        "price": decimal(trade.price),
        "quantity": trade.quantity,
    }


def _rows(owed: Owed, telling: Telling | None) -> Iterator[tuple[str, _Row]]:
    message, duties = owed.ruling.ruling, owed.duties[:]
    trade = (ruling := decode_ruling(message)).trade
    before, after, execution = effect_before(message), effect_of(message), _execution(owed, trade)
    change = {"action": _ACTIONS.get(after.outcome, "reinstate"), **_terms(after), **_terms(before, "previous_")}
    if DUTY_CORRECT_TAPE in duties:
        yield "tape.csv", execution | change
    if DUTY_UPDATE_CLEARING in duties:
        to_buyer = cash_change(trade, Side.BUYER, after) - cash_change(trade, Side.BUYER, before)
        parties = {"buyer_firm": trade.buyer_firm, "seller_firm": trade.seller_firm}
        yield "clearing.csv", execution | change | parties | {"seller_pays_buyer": decimal(to_buyer)}
    yield from _notices(owed, ruling, execution, sides_told(owed), telling)


def _notices(
    owed: Owed, ruling: rules.Ruling, execution: _Row, sides: Iterable[Side], telling: Telling | None
) -> Iterator[tuple[str, _Row]]:
    """No explanation: it can give the other party's capacity or limit."""
    message, duties, trade, price = owed.ruling.ruling, owed.duties[:], ruling.trade, ruling.theoretical_price
    effect, appeal = effect_of(message), appeal_of(owed, ruling, telling) if telling else Appeal("")
    terms, names_other = _terms(effect), DUTY_DISCLOSE_PARTIES in duties and message.outcome in CHANGES
    how = with_correction(working(ruling, telling.law if telling else None), message)
    for side in sides:
        # A side that was notified before has had its deadline, and this notice does not renew it.
        words, deadline = appeal if _NOTIFY[side] in duties else Appeal("")
        row = {
            **execution,
            "firm": trade.firm(side),
            "side": str(side),
            "ground": str(ruling.ground),
            **terms,
            "net_dollars": decimal(cash_change(trade, side, effect)) if message.outcome in DETERMINATIONS else None,
            "fee": decimal(ruling.fee) if ruling.fee and side is trade.filed_by else None,
            "paragraph": ruling.paragraph,
            "event": message.event,
            "panel": "upheld" if owed.upheld else "changed" if message.source == SOURCE_PANEL else None,
            "supersedes": message.supersedes or None,
            "other_party": trade.firm(Side.SELLER if side is Side.BUYER else Side.BUYER) if names_other else None,
            "theoretical_price": None if price is None else decimal(price),
            "working": how,
            "appeal": words,
            "appeal_deadline": deadline and format_time(deadline),
        }
        yield f"firms/{_file_name(trade.firm(side))}.csv", row


def _terms(effect: Effect, prefix: str = "") -> _Row:
    return {
        f"{prefix}outcome": str(OUTCOME.decode(effect.outcome)),
        f"{prefix}affected_quantity": effect.affected_quantity,
        f"{prefix}adjusted_price": decimal(effect.adjusted_price) if effect.HasField("adjusted_price") else None,
    }


@lru_cache(maxsize=4096)
def _file_name(firm: str) -> str:
    """Distinct firms get distinct files, even where a file system ignores case."""
    if _DEVICE.fullmatch(firm):
        return f"_{firm}.{sha256(firm.encode()).hexdigest()[:8]}"
    if _PLAIN_NAME.fullmatch(firm):
        return firm
    if not firm:
        return "firm.unknown"
    return f"{re.sub('[^A-Za-z0-9]', '_', firm)}.{sha256(firm.encode()).hexdigest()[:8]}"
