"""StoryService."""

from gateway.engine.feed import LATER_TYPES, whole_head
from gateway.server.routes import Backend, Peer, serves
from gateway.store.entries import read_entries
from gateway.v1 import story_pb2 as pb
from gateway.v1.event_pb2 import BatchUploaded
from gateway.v1.roster_pb2 import Role
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.entries import type_url
from gateway.workflows.paging import next_token, position_after, rows_that_fit
from gateway.workflows.story.gathering import gather
from gateway.workflows.story.quotes import quotes_around

STEPS_PER_PAGE = 200


@serves(pb.GetStoryRequest, Role.ROLE_EXCHANGE, Role.ROLE_ROUTER, Role.ROLE_REGULATOR)
def get_story(backend: Backend, peer: Peer, request: pb.GetStoryRequest) -> pb.GetStoryResponse:
    log, after = backend.gateway.log, position_after(request.page_token)
    with backend.gateway.reading() as state:
        head, story = whole_head(log, state.db), gather(state, peer.caller, request)
        withheld = () if request.takes_unknown_types else LATER_TYPES
        rest = [e for e in story.entries if e.entry > after and type_url(e.record.DESCRIPTOR.full_name) not in withheld]
        indexes = [each.entry for each in rest]
        contents = read_entries(state.db, indexes[:STEPS_PER_PAGE])
        sent = rows_that_fit([len(content) for content in contents])
        response = pb.GetStoryResponse(
            exchange=story.exchange,
            trade_date=story.trade_date,
            checkpoint=head.checkpoint,
            next_page_token=next_token(indexes, sent),
        )
        for (entry, _, _, record), content in zip(rest[:sent], contents, strict=False):
            step = response.steps.add()
            step.entry.entry = content
            step.entry.inclusion_proof.extend(log.prove_inclusion(entry, head.size))
            if isinstance(record, BatchUploaded):
                step.shared.CopyFrom(story.shared[record.command])
            if isinstance(record, Ruling):
                step.quotes.extend(quotes_around(state, entry, record, story.entries))
    return response
