"""A notice as FIX execution reports: one for each lot that it cancels, corrects or adds."""

from datetime import UTC, datetime
from decimal import Decimal
from itertools import zip_longest
from typing import Literal, NamedTuple

from simplefix import FixMessage  # type: ignore[import-untyped]

from gateway.rules.prices import DOLLAR, decimal
from gateway.rules.series import parse_series
from gateway.rules.times import SECOND, Nanos
from gateway.rules.trade import Side
from gateway.wire.notices import Lot, Notice, exec_id

Version = Literal["FIX.4.2", "FIX.4.4"]
Fields = dict[int, object]

SENDER = "ERRATA"
VERSIONS: dict[str, Version] = {"fix4.2": "FIX.4.2", "fix4.4": "FIX.4.4"}

# 7 is Undisclosed.
_SIDES = {Side.BUYER: "1", Side.SELLER: "2", None: "7"}


class _Action(NamedTuple):
    # ExecTransType(20) in 4.2, and ExecType(150) in 4.4.
    trans_type: str
    exec_type: str


_NEW, _CANCEL, _CORRECT = _Action("0", "F"), _Action("1", "H"), _Action("2", "G")


def execution_reports(notice: Notice, version: Version, target: str, first_number: int) -> list[bytes]:
    """The same arguments give the same bytes: no field comes from a clock."""
    return [
        encode({8: version, 35: "8", 49: SENDER, 56: target, 34: number, 52: timestamp(notice.issued_at)} | body)
        for number, body in enumerate(report_bodies(notice, version), first_number)
    ]


def report_bodies(notice: Notice, version: Version) -> list[Fields]:
    shared = _instrument(notice, version) | _order(notice) | {60: timestamp(notice.issued_at)}
    return [execution | shared for execution in _executions(notice, version)]


def encode(fields: Fields) -> bytes:
    """Leaves out a field whose value is None."""
    message = FixMessage()
    for tag, value in fields.items():
        message.append_pair(tag, value)
    return bytes(message.encode())


def _executions(notice: Notice, version: Version) -> list[Fields]:
    """Those that take contracts away come first, so that the fill is never overstated in between."""
    executed, earlier = notice.routed_exec_id or notice.trade_id, notice.supersedes or notice.follows
    changes = sorted(enumerate(zip_longest(notice.before, notice.after)), key=lambda each: _gain(*each[1]))
    executions: list[Fields] = []
    for place, (old, new) in changes:
        action = _CANCEL if new is None else _NEW if old is None else _CORRECT
        # FIX has a correction or a cancel name the last corrected ExecID. A new fill names the one that it stems from.
        refers_to = exec_id(earlier, place) if old and earlier else executed
        kind = {20: action.trans_type, 150: "2"} if version == "FIX.4.2" else {150: action.exec_type}
        lot = new or old
        executions.append(
            {17: exec_id(notice.notice, place), 19: refers_to, **kind, 32: lot.quantity, 31: decimal(lot.price)}
        )
    return executions


def _gain(old: Lot | None, new: Lot | None) -> int:
    return (new.quantity if new else 0) - (old.quantity if old else 0)


def _instrument(notice: Notice, version: Version) -> Fields:
    root, expiry, right, strike = parse_series(notice.series)
    fields: Fields = {55: root, 48: notice.series, 22: "8", 167: "OPT", 200: f"{expiry:%Y%m}"}
    if version == "FIX.4.2":
        fields |= {205: expiry.day, 201: int(right == "C")}
    else:
        fields |= {541: f"{expiry:%Y%m%d}", 461: f"O{right}XXXX"}
    return fields | {202: decimal(strike), 231: notice.multiplier}


def _order(notice: Notice) -> Fields:
    """The ledger knows executions and not orders, so these describe the one execution, as the notice leaves it."""
    standing = sum(lot.quantity for lot in notice.after)
    average = Decimal(sum(lot.quantity * lot.price for lot in notice.after)) / (max(standing, 1) * DOLLAR)
    return {
        37: notice.routed_order_id or "NONE",
        11: notice.routed_order_id or None,
        54: _SIDES[notice.routed_side],
        38: notice.quantity,
        39: "2" if standing == notice.quantity else "4",
        14: standing,
        151: 0,
        6: f"{round(average, 6).normalize():f}",
        30: notice.exchange,
        75: f"{notice.trade_date:%Y%m%d}",
        58: f"notice {notice.notice} revision {notice.revision} {'voids' if notice.voids else notice.outcome}",
    }


def timestamp(time: Nanos) -> str:
    seconds, fraction = divmod(time, SECOND)
    return f"{datetime.fromtimestamp(seconds, UTC):%Y%m%d-%H:%M:%S}.{fraction // 1_000_000:03d}"
