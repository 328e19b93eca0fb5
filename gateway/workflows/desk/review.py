"""All that the ledger gives a review of some trades, and how its rulings are written down."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gateway.rules.procedure.deadlines import determination_deadline, morning_cutoff
from gateway.rules.review import findings
from gateway.rules.ruling import Ground, Ruling
from gateway.rules.times import Nanos, trade_date
from gateway.rules.trade import Trade
from gateway.v1 import ruling_pb2
from gateway.wire.trades import TRADE, encode_ruling, name_of
from gateway.workflows.closures import calendar_of
from gateway.workflows.desk.history import History, histories
from gateway.workflows.desk.quotes import quote_book
from gateway.workflows.facts import circumstances_of
from gateway.workflows.law import law_of
from gateway.workflows.state import State


class DeskReview:
    """For one or more of an exchange's trades, and at most a page of them."""

    def __init__(self, state: State, ground: Ground, trades: Sequence[Trade], batch_ids: Sequence[str] = ()) -> None:
        exchange, times = trades[0].exchange, [trade.time for trade in trades]
        self.ground = ground
        self.quotes = quote_book(state, exchange, batch_ids)
        self.calendar = calendar_of(state)
        self.law = replace(law_of(state), calendar=self.calendar)
        self.circumstances = circumstances_of(state, exchange, min(times), max(times))
        self._histories = histories(state, exchange, map(name_of, trades))
        self._digests = {year: self.calendar.digest(year) for year in {trade_date(time).year for time in times}}

    def history(self, trade: Trade) -> History:
        return self._histories[name_of(trade)]

    def find(self, trades: Sequence[Trade], concurrent: Sequence[Trade] = ()) -> list[Ruling]:
        """Before the charge of (d)(3) is left on one trade of each request."""
        return findings(trades, self.quotes, self.ground, self.law, self.circumstances, concurrent)

    def acted_on(self, trade: Trade, now: Nanos) -> Trade:
        """On own motion the Official acts by ruling, unless the exchange says that it was earlier."""
        unstated = self.ground is Ground.OWN_MOTION and trade.own_motion_at is None
        return trade._replace(own_motion_at=now) if unstated else trade

    def due_at(self, trade: Trade) -> Nanos | None:
        """When an Official must have ruled. The harmonised rule sets a time only on own motion."""
        rule, deadline = self.law.rulebook_of(trade).rule, None
        if self.ground is Ground.OWN_MOTION and rule.earlier is None:
            deadline = morning_cutoff(trade, rule, self.calendar, rule.citations.own_motion, self.law.level)
        elif self.ground is not Ground.MUTUAL_AGREEMENT and trade.filed_at is not None:
            deadline = determination_deadline(trade, rule, trade.filed_at, self.calendar)
        return None if deadline is None else deadline.time

    def write(self, ruling: Ruling, official: str, **more: Any) -> ruling_pb2.Ruling:
        trade = ruling.trade
        message = encode_ruling(
            ruling,
            TRADE.encode(trade),
            rulebook_digest=self.law.books.named(ruling.rulebook).digest,
            calendar_digest=self._digests[trade_date(trade.time).year],
            official=official,
            **{"due_at": self.due_at(trade)} | more,
        )
        self.history(trade).link(message)
        return message
