"""All that the ledger gives a review of some trades, and how its rulings are written down."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gateway.rules.books.rulebook import NoRuleInForce
from gateway.rules.case import Case
from gateway.rules.grounds.filing_deadlines import last_time_to_file
from gateway.rules.procedure.deadlines import determination_deadline, morning_cutoff
from gateway.rules.review import findings
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.times import Nanos, trade_date
from gateway.rules.trade import Trade
from gateway.v1 import ruling_pb2
from gateway.wire.effects import CHANGES, DETERMINATIONS
from gateway.wire.trades import GROUND, OUTCOME, TRADE, TradeName, encode_ruling, name_of
from gateway.workflows.closures import calendar_of
from gateway.workflows.desk.history import History, histories
from gateway.workflows.desk.quotes import quote_book
from gateway.workflows.desk.terms import Binding, Terms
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
        self._terms = Terms(state, exchange)
        # Of the trades that went by an event's terms, and took its price.
        self._price_sources: dict[TradeName, ruling_pb2.PriceSource | None] = {}
        self._digests = {year: self.calendar.digest(year) for year in {trade_date(time).year for time in times}}

    def history(self, trade: Trade) -> History:
        return self._histories[name_of(trade)]

    def find(self, trades: Sequence[Trade], concurrent: Sequence[Trade] = ()) -> list[Ruling]:
        """Before the charge of (d)(3) is left on one trade of each request."""
        return findings(trades, self.quotes, self.ground, self.law, self.circumstances, concurrent)

    def binding(self, trade: Trade) -> Binding | None:
        """The agreed period that the trade goes by, unless it is ruled past any second review."""
        binding = self._terms.binding(GROUND.encode(self.ground), trade.time)
        standing = self.history(trade).standing
        if binding is None or (standing and (standing.record.event or standing.record.outcome in CHANGES)):
            return None
        return binding if self.law.rulebook_of(trade).has_events else None

    def by_terms(self, found: Ruling) -> Ruling:
        """What an event's terms give in its place, if any bind. A halt comes first either way."""
        trade = found.trade
        if (binding := self.binding(trade)) is None or found.ground is Ground.HALT:
            return found
        ruling, source = self._terms.rule(binding, trade, self.quotes, self.circumstances, self.law)
        self._price_sources[name_of(trade)] = source
        if ruling.outcome is Outcome.NOT_REVIEWABLE:
            return found
        return ruling._replace(explanation=f"It goes by the terms agreed in {binding.event}. {ruling.explanation}")

    def filing_deadline(self, trade: Trade) -> Nanos | None:
        book = self.law.rulebook_of(trade)
        case = Case(
            trade, self.ground, book.id, book.rule, self.quotes, self.calendar, self.circumstances, self.law.level
        )
        with suppress(NoRuleInForce):
            return last_time_to_file(case)
        return None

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
        trade, binding = ruling.trade, self.binding(ruling.trade)
        if binding is not None and ruling.ground is Ground.SME and "barred" not in more:
            source = self._price_sources.get(name_of(trade)) or more.get("price_source")
            if source is not None:
                source.two_sided = trade.official_ask is not None
            more |= {"event": binding.event, "due_at": None, "price_source": source}
        elif (
            binding is not None
            and ruling.ground is not Ground.HALT
            and OUTCOME.encode(ruling.outcome) in DETERMINATIONS
        ):
            # An event takes no trade from the floor, so its terms set nothing for one.
            more["overrides_event"] = "" if trade.open_outcry else binding.event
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
