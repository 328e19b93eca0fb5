"""The files that carry rulings out: a notice for each firm, and corrections for the tape and for clearing."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from hashlib import sha256
from itertools import chain
from pathlib import Path
from typing import Any

from gateway.errors import BadInput
from gateway.files.outputs.tables import replacing, write_csv
from gateway.files.outputs.working import Appeal, Telling, appeal_of, with_correction, working
from gateway.rules.prices import decimal
from gateway.rules.times import format_time
from gateway.rules.trade import Side, Trade
from gateway.v1.follow_up_pb2 import Owed
from gateway.v1.ruling_pb2 import OUTCOME_ADJUSTED, OUTCOME_NULLIFIED, SOURCE_PANEL, Duty, Effect, Ruling, RulingState
from gateway.wire.effects import CHANGES, DETERMINATIONS, cash_change, effect_before, effect_of
from gateway.wire.trades import GROUND, OUTCOME, TRADE, decode_ruling, name_of

_Row = dict[str, Any]
_NOTIFY = {Side.BUYER: Duty.DUTY_NOTIFY_BUYER, Side.SELLER: Duty.DUTY_NOTIFY_SELLER}
_ACTIONS = {OUTCOME_NULLIFIED: "cancel", OUTCOME_ADJUSTED: "correct"}
# Windows would send a file of such a name to a device.
_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)[0-9]", re.IGNORECASE)
_PLAIN_NAME = re.compile(r"[A-Z0-9][A-Z0-9_-]*")


def write_corrections(
    folder: Path, owed: Iterable[Owed], telling: Telling | None = None, outside: Iterable[tuple[Ruling, Side]] = ()
) -> dict[Path, int]:
    """Returns each file written, with its number of rows. The folder must be new or empty, so none is stale.

    `outside` are the sides of trades that an event left alone. With no `telling`, nothing is said of appeals.
    """
    tables: defaultdict[Path, list[_Row]] = defaultdict(list)
    rows = (row for each in owed for row in _rows(each, telling))
    unruled = (row for ruling, side in outside for row in _notices(_owing_nothing(ruling), [side], None))
    for name, row in chain(rows, unruled):
        tables[folder / name].append(row)
    require_empty(folder)
    for parent in {path.parent for path in tables}:
        _make(parent)
    for path, table in tables.items():
        write_csv(path, list(table[0]), table)
    return {path: len(tables[path]) for path in sorted(tables)}


def write_receipts(folder: Path, receipts: Mapping[str, Iterable[str]]) -> list[Path]:
    paths = {firm: folder / "receipts" / f"{_file_name(firm)}.receipt" for firm in sorted(receipts)}
    for firm, path in paths.items():
        _make(path.parent)
        with replacing(path) as file:
            file.writelines(line.encode() for line in receipts[firm])
    return list(paths.values())


def require_empty(folder: Path) -> None:
    try:
        if folder.exists() and any(folder.iterdir()):
            raise BadInput(f"{folder} is not empty; name a new folder, so that no old file is sent again")
    except OSError as error:
        raise BadInput(f"{folder}: cannot write there: {error.strerror or error}") from None


def sides_told(owed: Owed) -> list[Side]:
    return [side for side in Side if Duty.DUTY_DISCLOSE_PARTIES in owed.duties or _NOTIFY[side] in owed.duties]


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"{folder}: cannot write there: {error.strerror or error}") from None


def _owing_nothing(ruling: Ruling) -> Owed:
    return Owed(ruling=RulingState(ruling=ruling))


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
    ruling, trade = owed.ruling.ruling, TRADE.decode(owed.ruling.ruling.trade)
    before, after, execution = effect_before(ruling), effect_of(ruling), _execution(owed, trade)
    change = {"action": _ACTIONS.get(after.outcome, "reinstate"), **_terms(after), **_terms(before, "previous_")}
    if Duty.DUTY_CORRECT_TAPE in owed.duties:
        yield "tape.csv", execution | change
    if Duty.DUTY_UPDATE_CLEARING in owed.duties:
        to_buyer = cash_change(trade, Side.BUYER, after) - cash_change(trade, Side.BUYER, before)
        parties = {"buyer_firm": trade.buyer_firm, "seller_firm": trade.seller_firm}
        yield "clearing.csv", execution | change | parties | {"seller_pays_buyer": decimal(to_buyer)}
    yield from _notices(owed, sides_told(owed), telling)


def _notices(owed: Owed, sides: Iterable[Side], telling: Telling | None) -> Iterator[tuple[str, _Row]]:
    ruling = decode_ruling(owed.ruling.ruling)
    trade, price, discloses = ruling.trade, ruling.theoretical_price, Duty.DUTY_DISCLOSE_PARTIES in owed.duties
    execution, appeal = _execution(owed, trade), appeal_of(owed, ruling, telling) if telling else Appeal("")
    how = {
        "theoretical_price": None if price is None else decimal(price),
        "working": with_correction(working(ruling, telling.law if telling else None), owed.ruling.ruling),
    }
    for side in sides:
        # A side that was notified before has had its deadline, and this notice does not renew it.
        words, deadline = appeal if _NOTIFY[side] in owed.duties else Appeal("")
        row = execution | _notice(owed, trade, side, discloses) | how
        row.update(appeal=words, appeal_deadline=deadline and format_time(deadline))
        yield f"firms/{_file_name(trade.firm(side))}.csv", row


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
