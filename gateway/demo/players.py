"""A live event, in which the visitor is one exchange and the other participants play along."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gateway.client.client import Client
from gateway.client.desk_queue import QueueItem, desk_queue
from gateway.client.events import Events
from gateway.client.linkage import Linkage
from gateway.client.prices import Prices, waiting_for_price
from gateway.client.roster import Roster
from gateway.demo.market import AFFECTED, ROUTER, Morning, generate
from gateway.demo.stage import Stage
from gateway.demo.story import ALARM, SAMPLE_DAY, UNAFFECTED, enroll_all, write_samples
from gateway.errors import ErrataError
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import MINUTE
from gateway.v1.event_pb2 import OfficialPrice
from gateway.wire.events import is_affected, position_of

VISITOR, OPENER = "XCBO", "ARCO"
# Long enough to see a countdown, and short enough to close the event.
ANSWER_PERIOD = 3 * MINUTE
_PAUSE_SECONDS = 0.7


@contextmanager
def playing_along(stage: Stage, warn: Callable[[str], None]) -> Iterator[dict[str, Path]]:
    """Gives the visitor's files, by the field of the form that takes each."""
    enroll_all(stage)
    write_samples(samples := stage.folder / "samples", morning := generate(SAMPLE_DAY, modelled=True))
    with Client(stage.home / "operator") as operator:
        Roster(operator).set_answer_period(ANSWER_PERIOD)
    with ExitStack() as stack:
        others = [name for name in (*AFFECTED, UNAFFECTED, ROUTER) if name != VISITOR]
        players = _Players([stack.enter_context(Client(stage.profile(name))) for name in others], morning, warn)
        thread = threading.Thread(target=players.play, daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(players.stop.set)
        yield {"trades": samples / f"{VISITOR}.csv", "quotes": samples / "quotes.csv"}


class _Players:
    """Each makes the moves that its own queue gives it. In the first event they leave the choices to the visitor."""

    def __init__(self, clients: list[Client], morning: Morning, warn: Callable[[str], None]) -> None:
        self._clients, self._warn, self._morning = clients, warn, morning
        self._event = Events(next(each for each in clients if each.name == OPENER)).open(ALARM)
        self.stop = threading.Event()

    def play(self) -> None:
        while not self.stop.wait(_PAUSE_SECONDS):
            for client in self._clients:
                try:
                    for item in desk_queue(client):
                        if item.exchange == client.name and self._move(client, item):
                            self.stop.wait(_PAUSE_SECONDS)
                            break
                except ErrataError as error:
                    # The visitor may have moved first.
                    self._warn(f"{client.name}: {error}")

    def _move(self, client: Client, item: QueueItem) -> bool:
        """Whether it did anything."""
        if item.next == "carry through and complete":
            linkage = Linkage(client)
            return bool(linkage.complete([each.notice.notice for each in linkage.notices(pending=True)]))
        if item.kind != "event" or client.name == ROUTER:
            return False
        events, event, morning = Events(client), item.name, self._morning
        status = events.status(event)
        own, visitor = position_of(status.event, client.name), position_of(status.event, VISITOR)
        if not own.answered and event == self._event and client.name in AFFECTED:
            events.share(event, morning.trades[client.name], morning.quotes)
        elif not own.answered:
            events.decline(event)
        elif visitor.backs not in ("", own.backs):
            events.accept(event, visitor.backs)
        elif visitor.answered and not is_affected(visitor) and own.backs != "P1" and status.event.proposals:
            events.accept(event, "P1")
        elif not own.last_vote and is_affected(own):
            end = morning.start + AFFECTED[client.name] * MINUTE
            events.propose(event, [Period(morning.start, end, (ReferenceTime(morning.start),))])
        elif item.next == "rule":
            events.rule(event)
        elif item.next == "set prices":
            is_done = not any(each.unruled for each in status.counts if each.exchange == VISITOR)
            return self._price(client, event, by_itself=is_done)
        else:
            return False
        return True

    def _price(self, client: Client, event: str, *, by_itself: bool) -> bool:
        prices, worth = Prices(client, event), self._morning.worth
        if (adopted := prices.adopt_all().adopted) or not by_itself:
            return bool(adopted)
        waiting = waiting_for_price(Events(client).preview(event))
        own = [OfficialPrice(series=s, lookup_time=t, price=worth[s], basis="Neighbouring strikes") for s, t in waiting]
        return bool(prices.set(own, publish=True))
