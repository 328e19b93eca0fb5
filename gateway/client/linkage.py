"""Linkage notices: follow them, see where they stand, and mark them complete or disputed."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from math import inf

from gateway.client.client import Client
from gateway.client.entries import Entries, Warn, no_warning
from gateway.errors import BadInput, CheckFailed
from gateway.v1 import linkage_pb2 as pb
from gateway.v1.linkage_filing_pb2 import LinkageFiled, LinkageFilingAnswered
from gateway.wire.answers import Answer, decode_answer
from gateway.wire.entries import Recorded, open_entry_as
from gateway.wire.methods import ROWS_MAX
from gateway.wire.notices import Notice, decode_notice

_PLACE = re.compile(r"(?P<notice>[0-9]{1,18})(-(?P<answer>[0-9]{1,18}))?")


class NoticeHidden(CheckFailed):
    """The gateway has left out a notice that is addressed to the caller."""

    reason = "NOTICE_HIDDEN"


class Linkage:
    def __init__(self, client: Client) -> None:
        self.client = client

    def notices(self, *, pending: bool = False, sent: bool = False) -> Iterator[pb.NoticeState]:
        """Those addressed to the caller or, with `sent`, those of its own rulings. A regulator gets all.

        This is the gateway's word. `follow` proves each notice.
        """
        for page in self.client.pages(pb.ListNoticesRequest(pending=pending, sent=sent), pb.ListNoticesResponse):
            yield from page.notices

    def follow(
        self, after: str = "", *, once: bool = False, patience: float = inf, warn: Warn = no_warning
    ) -> Iterator[Notice]:
        """Each notice addressed to the caller, once and in order, proved to be in the ledger.

        `after` is the last notice that the caller dealt with: store it in the transaction that corrects the fill.
        With `once` it ends at the present. Otherwise it goes on, and reconnects for up to `patience` seconds at a time.
        """
        for notices, _ in self.follow_pages(after, once=once, patience=patience, warn=warn):
            yield from notices

    def follow_pages(
        self, after: str = "", *, once: bool = False, patience: float = inf, warn: Warn = no_warning
    ) -> Iterator[tuple[list[Notice], bool]]:
        """As `follow`, a page at a time, with whether it reaches the present. A heartbeat is an empty page."""
        for page, caught_up in self.news_pages(after, answers=False, once=once, patience=patience, warn=warn):
            yield [each for each in page if isinstance(each, Notice)], caught_up

    def news(
        self, after: str = "", *, once: bool = False, patience: float = inf, warn: Warn = no_warning
    ) -> Iterator[Notice | Answer]:
        """As `follow`, with the answers to the caller's linkage filings too. `after` is a `notice` or an `answer`."""
        for page, _ in self.news_pages(after, once=once, patience=patience, warn=warn):
            yield from page

    def news_pages(
        self,
        after: str = "",
        *,
        answers: bool = True,
        once: bool = False,
        patience: float = inf,
        warn: Warn = no_warning,
    ) -> Iterator[tuple[list[Notice | Answer], bool]]:
        name = self.client.name
        if self.client.profile.role not in ("exchange", "router"):
            raise BadInput(f"notices go to exchanges and routers, and {name}'s role is {self.client.profile.role}")
        if not (place := _PLACE.fullmatch(after or "0-0")):
            raise BadInput(f"{after[:40]!r} is not a notice's id, which is a number")
        # The last notice is read again, so that the count goes on from a proved number.
        latest, answered = int(place["notice"]), int(place["answer"] or 0)
        last = 0 if place["answer"] and not latest else None
        entries, kinds = Entries(self.client), [pb.LinkageNotice, *[LinkageFiled, LinkageFilingAnswered] * answers]
        pages = entries.pages(latest, kinds) if once else entries.watch(latest, kinds, patience=patience, warn=warn)
        filings: dict[int, LinkageFiled] = {}
        for page in pages:
            news: list[Notice | Answer] = []
            for entry, time, audience, record in page.entries:
                # An exchange also reads what is filed with it, its own answers and the notices of its own rulings.
                if isinstance(record, LinkageFiled) and audience[0] != name:
                    filings[entry] = record
                elif isinstance(record, LinkageFilingAnswered) and entry > answered and audience[0] != name:
                    filed = filings.pop(record.linkage_filing, None) or self._filing(record.linkage_filing)
                    news.append(decode_answer(Recorded(entry, time, audience, record), filed, str(latest)))
                elif isinstance(record, pb.LinkageNotice) and (notice := decode_notice(record, time, name)).sequence:
                    if last is None and entry != latest:
                        break
                    if last is not None and notice.sequence != last + 1:
                        yield news, False
                        raise NoticeHidden(
                            f"the gateway has hidden a notice: {name}'s number {last + 1:,} is due, but notice "
                            f"{notice.notice} is its number {notice.sequence:,}. Tell the operator and a regulator"
                        )
                    news += [] if last is None else [notice]
                    last, latest = notice.sequence, entry
            if last is None:
                raise BadInput(f"the gateway has no notice {latest} addressed to {name}, to go on from")
            yield news, page.caught_up

    def complete_through(self, notice: str) -> list[str]:
        """Completes each pending notice up to and with this one, but for those that the caller disputes."""
        if not (notice.isascii() and notice.isdigit() and len(notice) <= 18):
            raise BadInput(f"{notice[:40]!r} is not a notice's id, which is a number")
        pending = list(takewhile(lambda each: int(each.notice.notice) <= int(notice), self.notices(pending=True)))
        if not pending or int(pending[-1].notice.notice) != int(notice):
            # Refuses a mistyped number, which would otherwise complete all that came before it.
            self.complete([notice])
        own = ((state, each) for state in pending for each in state.recipients if each.name == self.client.name)
        return self.complete([state.notice.notice for state, each in own if not each.HasField("disputed_at")])

    def complete(self, notices: Sequence[str]) -> list[str]:
        """Returns those that were not complete already, with any earlier revisions that they complete."""
        completed = []
        for part in _parts(notices):
            response = self.client.write(pb.CompleteNoticesRequest(notices=part), pb.CompleteNoticesResponse)
            completed += [each.notice for each in response.completed]
        return completed

    def dispute(self, notices: Sequence[str], reason: str) -> list[str]:
        """Returns those that were not in dispute for this reason already."""
        disputed = []
        for part in _parts(notices):
            request = pb.DisputeNoticesRequest(notices=part, reason=reason)
            disputed += [each.notice for each in self.client.write(request, pb.DisputeNoticesResponse).disputed]
        return disputed

    def _filing(self, entry: int) -> LinkageFiled:
        return open_entry_as(Entries(self.client).receipt(entry).entry, LinkageFiled).record


def _parts(notices: Sequence[str]) -> Iterator[Sequence[str]]:
    if isinstance(notices, str):
        raise TypeError("give a list of notices: a string would be taken a digit at a time")
    return (notices[start : start + ROWS_MAX] for start in range(0, len(notices), ROWS_MAX))
