"""Shares trades and quotes in an event: uploads batches, then seals them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

from google.protobuf.message import Message

from gateway.client.client import Client
from gateway.errors import BadInput
from gateway.rules.quotes import QuoteColumns
from gateway.rules.trade import Trade
from gateway.v1 import event_service_pb2 as api
from gateway.v1.trade_pb2 import QuoteBatch, TradeBatch
from gateway.wire.methods import SEAL_BATCHES_MAX, SEAL_TRADES_MAX
from gateway.wire.quotes import encode_quotes
from gateway.wire.trades import TRADE

Progress = Callable[[int, int], None]

# Under the gateway's limits, so that each batch holds its writer only briefly.
TRADES_PER_BATCH = 2000
QUOTES_PER_BATCH = 100_000
BATCH_BYTES_MAX = 3_000_000


@dataclass
class Shared:
    """What a share changed. All zeros: the gateway had it already."""

    trades_added: int = 0
    trades_corrected: int = 0
    quotes_added: int = 0
    trades_removed: int = 0


class Batch(NamedTuple):
    rows: int
    message: Message
    # The message, serialised.
    content: bytes


def no_progress(done: int, total: int) -> None:
    pass


def share(
    client: Client,
    event: str,
    trades: Sequence[Trade],
    quotes: QuoteColumns | None,
    correct: bool,
    replace_quotes: bool,
    progress: Progress,
    replace_trades: bool = False,
) -> Shared:
    """A batch's id is the digest of its content, so a share that is run again skips what it uploaded before."""
    if replace_trades and not 0 < len(trades) <= SEAL_TRADES_MAX:
        then = f"errata event withdraw {event} --all takes the others back" + (
            ", and then share these" if trades else ""
        )
        raise BadInput(f"a replacement takes from 1 to {SEAL_TRADES_MAX:,} trades, not {len(trades):,}; {then}")
    if not trades and not quotes:
        raise BadInput(
            f"there is nothing to share; if no trade is affected, decline {event} or withdraw what you shared"
        )
    known = set(client.read(api.ListBatchesRequest(event=event), api.ListBatchesResponse).batch_ids)
    seals: list[list[str]] = [[]]
    done = in_seal = 0
    first_quotes = ""
    for rows, batch, content in batches(trades, quotes):
        batch_id = sha256(batch.DESCRIPTOR.name.encode() + content).hexdigest()[:40]
        is_trades = isinstance(batch, TradeBatch)
        if batch_id not in known:
            request = api.UploadBatchRequest(event=event, batch_id=batch_id)
            (request.trades if is_trades else request.quotes).CopyFrom(batch)  # type: ignore[arg-type]
            client.write(request, api.UploadBatchResponse)
        in_seal += rows * is_trades
        if in_seal > SEAL_TRADES_MAX or len(seals[-1]) == SEAL_BATCHES_MAX:
            seals.append([])
            in_seal = rows * is_trades
        seals[-1].append(batch_id)
        first_quotes = first_quotes or ("" if is_trades else batch_id)
        done += rows
        progress(done, len(trades) + len(quotes or ()))
    shared = Shared()
    for batch_ids in seals:
        seal = api.SealShareRequest(
            event=event,
            batch_ids=batch_ids,
            correct=correct,
            replace_quotes=replace_quotes and first_quotes in batch_ids,
            # Trades come first, and a replacement's fit one seal.
            replace_trades=replace_trades and batch_ids is seals[0],
        )
        sealed = client.write(seal, api.SealShareResponse).sealed
        shared.trades_added += sealed.trades_added
        shared.trades_corrected += sealed.trades_corrected
        shared.quotes_added += sealed.quotes_added
        shared.trades_removed += sealed.trades_removed
    return shared


def batches(trades: Sequence[Trade], quotes: QuoteColumns | None) -> Iterator[Batch]:
    """Trades first: they are what the gateway is likelier to refuse."""

    def of_trades(rows: slice) -> TradeBatch:
        batch, part = TradeBatch(), trades[rows]
        TRADE.encode_all(part, [batch.trades.add() for _ in part])
        return batch

    def of_quotes(rows: slice) -> QuoteBatch:
        return encode_quotes(quotes.take(rows)) if quotes else QuoteBatch()

    for count, step, encode in (
        (len(trades), TRADES_PER_BATCH, of_trades),
        (len(quotes or ()), QUOTES_PER_BATCH, of_quotes),
    ):
        for start in range(0, count, step):
            yield from _fitted(encode, start, min(start + step, count))


def _fitted(encode: Callable[[slice], Message], start: int, end: int) -> Iterator[Batch]:
    batch = encode(slice(start, end))
    content = batch.SerializeToString()
    if len(content) <= BATCH_BYTES_MAX or end - start == 1:
        yield Batch(end - start, batch, content)
    else:
        yield from _fitted(encode, start, (start + end) // 2)
        yield from _fitted(encode, (start + end) // 2, end)
