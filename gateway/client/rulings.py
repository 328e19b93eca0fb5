"""Recorded rulings, and the story of a trade."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from google.protobuf.message import Message

from gateway.client.client import Client
from gateway.client.errors import Refused
from gateway.errors import BadInput
from gateway.rules.times import Nanos
from gateway.v1 import ruling_service_pb2 as pb
from gateway.v1.ground_pb2 import Ground
from gateway.v1.ruling_pb2 import Outcome, RulingState
from gateway.v1.story_pb2 import GetStoryRequest, GetStoryResponse
from gateway.v1.trade_pb2 import Quote, Trade
from gateway.wire.entries import Recorded
from gateway.wire.methods import ROWS_MAX


class StoryStep(NamedTuple):
    recorded: Recorded[Message]
    # With an upload: the trade as it was given there.
    shared: Trade | None
    # With a ruling: the quotes around its look-up time.
    quotes: Sequence[Quote]


class Rulings:
    def __init__(self, client: Client) -> None:
        self.client = client

    def search(
        self,
        *,
        event: str = "",
        exchange: str = "",
        series: str = "",
        root: str = "",
        firm: str = "",
        trade_id: str = "",
        start: Nanos | None = None,
        end: Nanos | None = None,
        outcomes: Iterable[str] = (),
        grounds: Iterable[str] = (),
        standing: bool = False,
        after: int | None = None,
        page_size: int = 0,
    ) -> Iterator[RulingState]:
        """Those that the caller may read and that match every argument, in ledger order from the entry `after`.

        The times are of execution, with `end` left out. Outcomes and grounds go by name, such as "adjusted".
        """
        request = pb.ListRulingsRequest(
            page_token="" if after is None else str(after),
            page_size=min(page_size, ROWS_MAX),
            event=event,
            exchange=exchange,
            series=series,
            root=root,
            firm=firm,
            trade_id=trade_id,
            start=start,
            end=end,
            outcomes=_numbers(Outcome, "outcome", outcomes),
            grounds=_numbers(Ground, "ground", grounds),
            standing=standing,
        )
        for page in self.client.pages(request, pb.ListRulingsResponse):
            yield from page.rulings

    def story(self, trade_id: str, *, exchange: str = "", trade_date: str = "") -> list[StoryStep]:
        """Every entry that bears on one trade, in order, each checked against a signed checkpoint.

        The side that routed it may give its execution id, and gets only its own filings and notices, as they fared.
        """
        steps = []
        request = GetStoryRequest(exchange=exchange, trade_id=trade_id, trade_date=trade_date, takes_unknown_types=True)
        try:
            pages = list(self.client.pages(request, GetStoryResponse))
        except Refused as refusal:
            # A gateway of the first release does not know the field, and has no later types to send.
            if refusal.reason != "UNKNOWN_FIELD":
                raise
            request.takes_unknown_types = False
            pages = list(self.client.pages(request, GetStoryResponse))
        for page in pages:
            checkpoint = self.client.trust.accept(page.checkpoint)
            for step in page.steps:
                recorded = self.client.check_entry(step.entry.entry, step.entry.inclusion_proof, checkpoint)
                steps.append(StoryStep(recorded, step.shared if step.HasField("shared") else None, step.quotes))
        return steps


def _numbers(enum: Any, what: str, names: Iterable[str]) -> list[Any]:
    known = {name.lower().removeprefix(f"{what}_"): number for name, number in enum.items() if number}
    try:
        return [known[name.lower().replace("-", "_")] for name in names]
    except KeyError as error:
        raise BadInput(f"there is no {what} {error}; choose from {', '.join(known)}") from None
