"""What a desk should know when it opens, shares in, proposes in or closes an event. None of it decides anything."""

from collections.abc import Iterator, Sequence

from gateway.caution import Caution
from gateway.client.events import Events
from gateway.rules.series import root_of
from gateway.rules.terms import Period
from gateway.rules.times import for_people
from gateway.v1.event_pb2 import STAGE_OPEN
from gateway.v1.event_service_pb2 import GetEventResponse
from gateway.views.events import listed, to_the_second, unfinished
from gateway.wire.events import is_twin, yet_to_answer
from gateway.wording import counted


def on_opening(events: Events, event: str) -> Iterator[Caution]:
    own = events.status(event).event
    for other in (each for each in events.all() if is_twin(own, each)):
        name, when = other.opened.event, to_the_second(other.opened_at)
        yield Caution(
            reason="another_event",
            message=f"{other.opened.exchange} opened {name} at {when}: {other.opened.reason.rstrip('.')}. If that is "
            f'the same incident, answer there and run: errata event drop {event} --reason "A spare of {name}"',
        )


def on_sharing(events: Events, event: str, given: int, correct: bool) -> Iterator[Caution]:
    """After a share of `given` trades."""
    share = events.own_share(event)
    days, total = share.by_trade_date, sum(each.trades for each in share.by_trade_date)
    if total > given and (correct or len(days) > 1):
        each_day = listed(f"{each.trades:,} of {each.name}" for each in days)
        yield Caution(
            reason="earlier_trades_count",
            message=f"the totals still count {counted(total - given, 'trade')} from your earlier files (in all, "
            f"{each_day}). To count only this file's, share it with --replace-trades",
        )
    for other in share.by_other_event:
        yield Caution(
            reason="shared_in_two_events",
            message=f"{other.name} also holds {other.trades:,} of your trades, and a trade's first ruling stands. "
            "Use one event for one incident: a spare can be dropped until it has a ruling",
        )


def on_terms(events: Events, event: str, periods: Sequence[Period]) -> Iterator[Caution]:
    for period in periods:
        if not events.measure(event, period.start, period.end).measure.transactions:
            span = f"{for_people(period.start)} to {for_people(period.end)}"
            yield Caution(reason="empty_period", message=f"no shared trade is in the period {span}")
    unseen = {
        root for period in periods for each in (*period.references, period.nullify) if each for root in each.roots
    }
    prints = events.prints(event)
    while unseen and (each := next(prints, None)):
        unseen.discard(root_of(each.series))
    if unseen:
        yield Caution(reason="unshared_root", message=f"nobody has shared a trade in {listed(sorted(unseen))}")


def on_closing(status: GetEventResponse) -> Iterator[Caution]:
    event = status.event
    if event.stage != STAGE_OPEN or not event.HasField("agreement"):
        return
    if silent := yet_to_answer(event):
        yield Caution(reason="unanswered", message=f"no answer yet from {listed(silent)}")
    if behind := unfinished(status):
        message = f"still to rule: {behind}. After the close they can rule, but no longer agree on (e)(4)"
        yield Caution(reason="unruled", message=message)
    for name in (each.proposal for each in status.ballots if each.proposal != event.agreement.proposal):
        backers = listed(each.exchange for each in event.positions if each.backs == name)
        yield Caution(reason="ends_proposal", message=f"closing ends {name}, which is backed by {backers}")
