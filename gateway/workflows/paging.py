"""Pages of a list. A token is the position of the last row sent."""

from collections.abc import Sequence
from typing import TypeVar

from gateway.wire.methods import ROWS_MAX
from gateway.workflows.refusals import Invalid

T = TypeVar("T")

PAGE_ROWS = ROWS_MAX
# Half of what a stock gRPC client accepts.
PAGE_BYTES = 2 * 2**20

# These say which rulings one command records, so unlike those above they change only with the ledger's level.
# A bust waits for the page that the writer has in hand.
TRADES_RULED_AT_ONCE, TRADES_RULED_AT_LEVEL_1 = 1000, 500
CLAIMS_RULED_AT_ONCE = 1000
RULED_BYTES = 2 * 2**20
# A generous allowance for what a ruling adds to its trade.
WORKING_BYTES = 1500


def number_in(text: str) -> int | None:
    """The number that `text` is the plain spelling of, if it fits a column."""
    plain = text.isascii() and text.isdigit() and len(text) <= 18 and str(int(text)) == text
    return int(text) if plain else None


def position_after(token: str) -> int:
    position = number_in(token) if token else -1
    if position is None:
        raise Invalid("BAD_PAGE_TOKEN", "the page token is not one that this gateway gave")
    return position


def rulings_that_fit(sizes: Sequence[int], rows_max: int) -> int:
    """For a page of rulings on trades of these sizes."""
    return rows_that_fit([size + WORKING_BYTES for size in sizes], rows_max, RULED_BYTES)


def rows_that_fit(sizes: Sequence[int], rows_max: int = PAGE_ROWS, bytes_max: int = PAGE_BYTES) -> int:
    """How many leading rows make a page. One always does."""
    total = 0
    for count, size in enumerate(sizes[:rows_max]):
        total += size
        if total > bytes_max and count:
            return count
    return min(len(sizes), rows_max)


def next_token(positions: Sequence[int], sent: int) -> str:
    """`positions` are those of the rows fetched, which is one more than a page if there are so many."""
    return str(positions[sent - 1]) if sent < len(positions) else ""
