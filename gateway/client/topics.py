"""Which records are news to whom, and which of them make one piece of news together."""

from collections.abc import Hashable
from operator import attrgetter

from google.protobuf.message import Message

from gateway.client.client import Client
from gateway.v1 import appeal_pb2, desk_pb2, event_pb2, facts_pb2, linkage_filing_pb2, linkage_pb2
from gateway.v1.backlog_pb2 import EventAnnounced
from gateway.v1.command_pb2 import Command
from gateway.v1.drill_pb2 import DrillRuling
from gateway.v1.firm_notice_pb2 import NoticesSealed
from gateway.v1.follow_up_pb2 import DutyDone
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.entries import Recorded

# Steps towards something that has a record of its own, or that shows in the queue.
QUIET = (
    *(Command, NoticesSealed, DutyDone, event_pb2.BatchUploaded, event_pb2.ShareSealed, event_pb2.PageRuled),
    *(desk_pb2.QuotesStored, desk_pb2.QuotesAttached, desk_pb2.FilingOpened, desk_pb2.FilingRuled, desk_pb2.StepTaken),
)

# Records that come by the hundred. A run of them is one piece of news while these fields stay the same.
_IN_BULK: dict[type[Message], str] = {
    Ruling: "event filing source correction.reason",
    DrillRuling: "",
    event_pb2.PriceSet: "event exchange published",
    event_pb2.TradeWithdrawn: "event reason",
    desk_pb2.TradeFiled: "filing",
    facts_pb2.FactRecorded: "",
    facts_pb2.FactRetracted: "",
    appeal_pb2.AppealRequested: "firm panel",
    appeal_pb2.AppealWithdrawn: "reason",
    appeal_pb2.AppealDecided: "panel verdict",
    linkage_filing_pb2.LinkageFiled: "exchange filer reason",
    linkage_filing_pb2.LinkageFilingAnswered: "declined withdrawn_by",
    linkage_pb2.LinkageNotice: "exchange event voids",
    linkage_pb2.NoticeCompleted: "recipient",
    linkage_pb2.NoticeDisputed: "recipient reason",
}
_LINKAGE = (linkage_pb2.LinkageNotice, linkage_pb2.NoticeCompleted, linkage_pb2.NoticeDisputed)


def topic_of(recorded: Recorded[Message], reader: Client) -> Hashable:
    """None if it is no news to the reader."""
    record = recorded.record
    if isinstance(record, QUIET) or (isinstance(record, EventAnnounced) and reader.profile.role != "router"):
        return None
    # The ruling that follows it is the news.
    if isinstance(record, Ruling) and record.correction.voids:
        return None
    # Others hear of its ruling.
    if isinstance(record, linkage_pb2.LinkageNotice) and all(each.name != reader.name for each in record.recipients):
        return None
    if (same := _IN_BULK.get(type(record))) is None:
        return recorded.entry
    # A notice's audience varies with its routing. Any other's says whose record it is.
    whose = () if isinstance(record, _LINKAGE) else recorded.audience
    return type(record), whose, *(attrgetter(name)(record) for name in same.split())
