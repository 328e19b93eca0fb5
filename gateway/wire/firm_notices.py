"""What a firm is told of a ruling, in the form that the ledger seals, and the receipt that the firm keeps.

A firm's statement is one line of JSON for each of its sides in a page of rulings. Its seal is the HMAC-SHA-256 of that
text under a salt that only the firm is given. The gateway makes the seals from the rulings themselves, so an audit
checks them, and a change to the text needs a new level.

A receipt is JSON Lines: for each page the "statement", its "salt" in hex, and the "proof" of the entry with its seal.
"""

import hmac
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from gateway.errors import CheckFailed
from gateway.rules.prices import decimal
from gateway.rules.times import format_time
from gateway.rules.trade import Side
from gateway.v1.firm_notice_pb2 import NoticesSealed
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.receipts import Proved, verify_receipt
from gateway.wire.trades import GROUND, OUTCOME, SIDE
from ledger.note import Verifier

SECRET_BYTES = 32
# Room for a page of the longest notices, and its proof.
LINE_BYTES_MAX = 16 * 2**20


class Told(NamedTuple):
    """One side of the ruling at `entry`."""

    entry: int
    side: Side
    ruling: Ruling


class Statement(NamedTuple):
    text: str
    salt: bytes

    @property
    def seal(self) -> bytes:
        return hmac.digest(self.salt, self.text.encode(), "sha256")

    def with_proof(self, proof: bytes) -> str:
        """A line of a receipt."""
        return json.dumps({"statement": self.text, "salt": self.salt.hex(), "proof": proof.decode()}) + "\n"


def statements(page: Iterable[Told], secret: bytes) -> dict[str, Statement]:
    """By firm."""
    lines = defaultdict(list)
    for each in sorted(page, key=lambda each: (each.entry, each.side)):
        facts = _facts(*each)
        lines[facts["firm"]].append(json.dumps(facts) + "\n")
    return {firm: Statement("".join(own), hmac.digest(secret, firm.encode(), "sha256")) for firm, own in lines.items()}


def is_firm_receipt(receipt: bytes) -> bool:
    return receipt.lstrip().startswith(b"{")


def verify_firm_receipt(
    lines: Iterable[bytes], key: Verifier, rotations: Sequence[bytes] = ()
) -> Iterator[tuple[Proved, list[dict[str, Any]]]]:
    """For each page, the entry that seals it and the firm's notices in it."""
    for number, line in enumerate(filter(bytes.strip, lines), 1):
        try:
            page = json.loads(line)
            statement, proof = Statement(page["statement"], bytes.fromhex(page["salt"])), page["proof"].encode()
            seal = statement.seal
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise CheckFailed(f"the receipt proves nothing: its line {number} is damaged") from None
        proved = verify_receipt(proof, key, rotations)
        if not isinstance(sealed := proved.recorded.record, NoticesSealed) or seal not in sealed.seals:
            raise CheckFailed(f"the receipt proves nothing: the ledger did not seal the notices in its line {number}")
        yield proved, [json.loads(each) for each in statement.text.splitlines()]


def _facts(entry: int, side: Side, ruling: Ruling) -> dict[str, Any]:
    """Nothing of the other party, and no free text."""
    trade, has = ruling.trade, ruling.HasField
    return {
        "ruling": entry,
        "exchange": trade.exchange,
        "trade_id": trade.trade_id,
        "series": trade.series,
        "time": format_time(trade.time),
        "price": decimal(trade.price),
        "quantity": trade.quantity,
        "firm": trade.buyer_firm if side is Side.BUYER else trade.seller_firm,
        "side": str(side),
        "ground": str(GROUND.decode(ruling.ground)),
        "outcome": str(OUTCOME.decode(ruling.outcome)),
        "affected_quantity": ruling.affected_quantity,
        "theoretical_price": decimal(ruling.theoretical_price) if has("theoretical_price") else None,
        "adjusted_price": decimal(ruling.adjusted_price) if has("adjusted_price") else None,
        "fee": decimal(ruling.fee) if ruling.fee and trade.filed_by == SIDE.encode(side) else None,
        "paragraph": ruling.paragraph,
        "event": ruling.event or None,
        "supersedes": ruling.supersedes if has("supersedes") else None,
        "correction": "voids" if ruling.correction.voids else "corrects" if has("correction") else None,
    }
