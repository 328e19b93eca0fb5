"""The files that carry rulings out: a notice for each firm, and corrections for the tape and for clearing."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from hashlib import sha256
from pathlib import Path
from typing import Any

from gateway.errors import BadInput
from gateway.files.outputs.tables import write_csv
from gateway.rules.prices import decimal
from gateway.rules.times import format_time
from gateway.rules.trade import Side, Trade
from gateway.v1.follow_up_pb2 import Owed
from gateway.v1.ruling_pb2 import OUTCOME_ADJUSTED, OUTCOME_NULLIFIED, SOURCE_PANEL, Duty, Effect
from gateway.wire.effects import CHANGES, DETERMINATIONS, cash_change, effect_before, effect_of
from gateway.wire.trades import GROUND, OUTCOME, TRADE, name_of

_Row = dict[str, Any]
_NOTIFY = {Side.BUYER: Duty.DUTY_NOTIFY_BUYER, Side.SELLER: Duty.DUTY_NOTIFY_SELLER}
_ACTIONS = {OUTCOME_NULLIFIED: "cancel", OUTCOME_ADJUSTED: "correct"}
# Windows would send a file of such a name to a device.
_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)[0-9]", re.IGNORECASE)
_PLAIN_NAME = re.compile(r"[A-Z0-9][A-Z0-9_-]*")


def write_corrections(folder: Path, owed: Iterable[Owed]) -> dict[Path, int]:
    """Returns each file written, with its number of rows. The folder must be new or empty, so none is stale."""
    tables: defaultdict[Path, list[_Row]] = defaultdict(list)
    for each in owed:
        for name, row in _rows(each):
            tables[folder / name].append(row)
    try:
        if folder.exists() and any(folder.iterdir()):
            raise BadInput(f"{folder} is not empty; name a new folder, so that no old file is sent again")
        for parent in {path.parent for path in tables}:
            parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"{folder}: cannot write there: {error.strerror or error}") from None
    for path, rows in tables.items():
        write_csv(path, list(rows[0]), rows)
    return {path: len(tables[path]) for path in sorted(tables)}


def _rows(owed: Owed) -> Iterator[tuple[str, _Row]]:
    ruling, trade = owed.ruling.ruling, TRADE.decode(owed.ruling.ruling.trade)
    before, after = effect_before(ruling), effect_of(ruling)
    execution = {
        "ruling": owed.ruling.entry,
        "exchange": trade.exchange,
        "trade_id": trade.trade_id,
        "trade_date": name_of(trade).trade_date,
        "series": trade.series,
        "time": format_time(trade.time),
        "price": decimal(trade.price),
        "quantity": trade.quantity,
    }
    change = {"action": _ACTIONS.get(after.outcome, "reinstate"), **_terms(after), **_terms(before, "previous_")}
    if Duty.DUTY_CORRECT_TAPE in owed.duties:
        yield "tape.csv", execution | change
    if Duty.DUTY_UPDATE_CLEARING in owed.duties:
        to_buyer = cash_change(trade, Side.BUYER, after) - cash_change(trade, Side.BUYER, before)
        parties = {"buyer_firm": trade.buyer_firm, "seller_firm": trade.seller_firm}
        yield "clearing.csv", execution | change | parties | {"seller_pays_buyer": decimal(to_buyer)}
    discloses = Duty.DUTY_DISCLOSE_PARTIES in owed.duties
    for side in (side for side in Side if discloses or _NOTIFY[side] in owed.duties):
        yield f"firms/{_file_name(trade.firm(side))}.csv", execution | _notice(owed, trade, side, discloses)


def _terms(effect: Effect, prefix: str = "") -> _Row:
    return {
        f"{prefix}outcome": str(OUTCOME.decode(effect.outcome)),
        f"{prefix}affected_quantity": effect.affected_quantity,
        f"{prefix}adjusted_price": decimal(effect.adjusted_price) if effect.HasField("adjusted_price") else None,
    }


def _notice(owed: Owed, trade: Trade, side: Side, discloses: bool) -> _Row:
    """No explanation: it can give the other party's capacity or limit."""
    ruling, other = owed.ruling.ruling, Side.SELLER if side is Side.BUYER else Side.BUYER
    decided = ruling.outcome in DETERMINATIONS
    return {
        "firm": trade.firm(side),
        "side": str(side),
        "ground": str(GROUND.decode(ruling.ground)),
        **_terms(effect_of(ruling)),
        "net_dollars": decimal(cash_change(trade, side, effect_of(ruling))) if decided else None,
        "fee": decimal(ruling.fee) if ruling.fee and side is trade.filed_by else None,
        "paragraph": ruling.paragraph,
        "event": ruling.event,
        "panel": "upheld" if owed.upheld else "changed" if ruling.source == SOURCE_PANEL else None,
        "supersedes": ruling.supersedes or None,
        "other_party": trade.firm(other) if discloses and ruling.outcome in CHANGES else None,
    }


def _file_name(firm: str) -> str:
    """Distinct firms get distinct files, even where a file system ignores case."""
    if _DEVICE.fullmatch(firm):
        return f"_{firm}.{sha256(firm.encode()).hexdigest()[:8]}"
    if _PLAIN_NAME.fullmatch(firm):
        return firm
    if not firm:
        return "firm.unknown"
    return f"{re.sub('[^A-Za-z0-9]', '_', firm)}.{sha256(firm.encode()).hexdigest()[:8]}"
