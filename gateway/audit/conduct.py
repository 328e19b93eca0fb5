"""Watches verified records go by for conduct that a regulator would ask about."""

from collections.abc import Sequence

from gateway.audit.cases import Cases, Concerning
from gateway.audit.findings import About, elapsed
from gateway.audit.steps import Step
from gateway.rules.prices import dollars
from gateway.rules.times import MINUTE, Nanos, format_time
from gateway.store.db import Db
from gateway.store.entries import read_record, read_records
from gateway.v1 import event_pb2
from gateway.v1.appeal_pb2 import AppealDecided, AppealRequested
from gateway.v1.correction_pb2 import PriceRetracted
from gateway.v1.desk_pb2 import TradeFiled
from gateway.v1.follow_up_pb2 import DutyDone
from gateway.v1.ruling_pb2 import (
    DUTY_NOTIFY_BUYER,
    DUTY_NOTIFY_SELLER,
    SOURCE_PANEL,
    SOURCE_STATED_UNCHECKED,
    Effect,
    Outcome,
    Ruling,
)
from gateway.views.records import fields_of
from gateway.wire.effects import effect_of
from gateway.wire.official_prices import price_in_words
from gateway.wording import counted
from gateway.workflows.events.change import load_event
from gateway.workflows.mends import made_from
from gateway.workflows.state import Memo, State

# The shortest window to file. A longer gap could pass a late filing off as timely.
ENTERED_LATE_AFTER = 15 * MINUTE


class Conduct:
    def __init__(self, db: Db, cases: Cases) -> None:
        self._db, self._add = db, cases.add

    def observe(self, step: Step) -> None:
        for entry, time, _, record in step.entries:
            match record:
                case Ruling():
                    self._ruling(entry, time, record)
                case TradeFiled() if record.receipt_claimed:
                    what = f"The filing on trade {record.trade.trade_id}"
                    self._entered(entry, time, record.received_at, Concerning.trade(record.trade), what)
                case AppealRequested():
                    about = self._about_appeal(record.ruling)
                    self._entered(entry, time, record.received_at, about, f"The appeal on trade {record.trade_id}")
                    self._dated(entry, [record.ruling], record.received_at, "An appeal of")
                case DutyDone() if record.duty in (DUTY_NOTIFY_BUYER, DUTY_NOTIFY_SELLER) and record.done_at < time:
                    self._dated(entry, record.rulings, record.done_at, "A party's notification of")
                case AppealDecided() if record.heard_outside:
                    message = f"The appeal of ruling {record.ruling} was heard outside: {record.heard_outside}"
                    self._add("appeal_heard_outside", self._about_appeal(record.ruling), entry, message)
                case PriceRetracted():
                    wrong, right = price_in_words(record.price), price_in_words(record.replacement)
                    message = f"The published {wrong} for {record.price.series} was retracted, and replaced by {right}."
                    self._add("price_retracted", About(record.exchange, record.event), entry, message)
                case AppealDecided() if record.HasField("due_at") and time > record.due_at:
                    message = f"The appeal of ruling {record.ruling} was decided {_late(time, record.due_at)}."
                    self._add("late_appeal_decision", self._about_appeal(record.ruling), entry, message)
                case event_pb2.TermsAgreed():
                    self._concluded(entry, record)
                case event_pb2.TradeWithdrawn() if self._has_proposal(record.event):
                    message = f"Trade {record.trade_id} was withdrawn after terms were proposed: {record.reason}"
                    self._add("withdrawn_after_proposal", About(record.exchange, record.event), entry, message)
                case event_pb2.ShareSealed() if self._has_proposal(record.event):
                    self._resealed(entry, record)
                case event_pb2.EventClosed() if record.unruled:
                    message = f"It was closed while {', '.join(record.unruled)} still had trades to rule."
                    self._add("closed_unruled", About(record.exchange, record.event), entry, message)

    def _ruling(self, entry: int, time: Nanos, ruling: Ruling) -> None:
        if ruling.HasField("correction") and not ruling.correction.voids:
            self._corrected(entry, ruling)
        if ruling.overrides_event:
            message = f"{ruling.official} set aside the agreed terms for trade {ruling.trade.trade_id}."
            self._add("terms_overridden", Concerning.trade(ruling.trade, ruling.overrides_event), entry, message)
        if ruling.HasField("departure"):
            ruled = _effect(effect_of(ruling))
            message = (
                f"{ruling.official} ruled trade {ruling.trade.trade_id} otherwise than the evidence computes "
                f"(ruled: {ruled}; computed: {_effect(ruling.departure.computed)}): {ruling.departure.reason}"
            )
            self._add("departure", Concerning.trade(ruling.trade, ruling.event), entry, message)
        if ruling.source == SOURCE_STATED_UNCHECKED:
            message = f"The ruling on trade {ruling.trade.trade_id} came with too little evidence to check it."
            self._add("unchecked_ruling", Concerning.trade(ruling.trade, ruling.event), entry, message)
        if ruling.HasField("due_at") and time > ruling.due_at and ruling.source != SOURCE_PANEL:
            message = f"Trade {ruling.trade.trade_id} was ruled {_late(time, ruling.due_at)}."
            self._add("late_ruling", Concerning.trade(ruling.trade, ruling.event), entry, message)

    def _corrected(self, entry: int, ruling: Ruling) -> None:
        correction = ruling.correction
        wrong = read_record(self._db, correction.corrects, Ruling).record
        before, after = fields_of(wrong.trade), fields_of(ruling.trade)
        changes = [
            f"{name} {before.get(name, 'empty')} to {after.get(name, 'empty')}"
            for name in correction.mended
            if name in before | after
        ]
        if wrong.theoretical_price != ruling.theoretical_price:
            changes.append(
                f"Theoretical Price {dollars(wrong.theoretical_price)} to {dollars(ruling.theoretical_price)}"
            )
        changes.append(f"was {_effect(effect_of(wrong))}, is now {_effect(effect_of(ruling))}")
        message = (
            f"{ruling.official} corrected ruling {correction.corrects} on trade {ruling.trade.trade_id} "
            f"({'; '.join(changes)}), and {correction.confirmed_by} confirmed. "
            f"That is no appeal, and the rule does not provide for it. The reason: {correction.reason}"
        )
        self._add("corrected_ruling", Concerning.trade(ruling.trade, ruling.event), entry, message)

    def _dated(self, entry: int, rulings: Sequence[int], time: Nanos, what: str) -> None:
        for index, made_at, _, ruling in read_records(self._db, rulings, Ruling):
            if time < made_at and time < made_from(State(self._db, Memo()), index, made_at):
                message = f"{what} ruling {index} is dated {elapsed(made_at - time)} before that ruling was recorded."
                self._add("dated_before_ruling", Concerning.trade(ruling.trade, ruling.event), entry, message)

    def _has_proposal(self, event: str) -> bool:
        return bool(load_event(State(self._db, Memo()), event).proposals)

    def _about_appeal(self, entry: int) -> Concerning:
        ruling = read_record(self._db, entry, Ruling).record
        return Concerning.trade(ruling.trade, ruling.event)

    def _entered(self, entry: int, time: Nanos, received_at: Nanos, about: Concerning, what: str) -> None:
        if (gap := time - received_at) > ENTERED_LATE_AFTER:
            message = f"{what} was entered {elapsed(gap)} after its claimed receipt, at {format_time(received_at)}."
            self._add("entered_late", about, entry, message)

    def _concluded(self, entry: int, agreed: event_pb2.TermsAgreed) -> None:
        if agreed.revoked:
            message = f"{agreed.proposal} was agreed without {', '.join(agreed.revoked)}, revoked by the operator."
            self._add("agreed_without_revoked", About(agreed.concluded_by, agreed.event), entry, message)
        if not agreed.concluded_by or (agreed.revoked and not agreed.dissenters and not agreed.silent):
            return
        over = [f"over the dissent of {', '.join(agreed.dissenters)}"] if agreed.dissenters else []
        without = [f"without an answer or a vote from {', '.join(agreed.silent)}"] if agreed.silent else []
        message = f"{agreed.proposal} was concluded {' and '.join(over + without) or 'by a majority'}."
        kind = "concluded_over_dissent" if agreed.dissenters else "concluded_without_silent"
        self._add(kind, About(agreed.concluded_by, agreed.event), entry, message)

    def _resealed(self, entry: int, seal: event_pb2.ShareSealed) -> None:
        about = About(seal.exchange, seal.event)
        if seal.trades_corrected:
            message = f"{seal.exchange} corrected {counted(seal.trades_corrected, 'trade')} after terms were proposed."
            self._add("corrected_after_proposal", about, entry, message)
        if seal.trades_removed:
            message = f"{seal.exchange} took out {counted(seal.trades_removed, 'trade')} after terms were proposed."
            self._add("withdrawn_after_proposal", about, entry, message)
        if seal.replace_quotes:
            message = f"{seal.exchange} replaced its quotes after terms were proposed."
            self._add("quotes_replaced_after_proposal", about, entry, message)


def _late(time: Nanos, due_at: Nanos) -> str:
    return f"{elapsed(time - due_at)} after it was due, at {format_time(due_at)}"


def _effect(effect: Effect) -> str:
    if effect.outcome == Outcome.OUTCOME_ADJUSTED:
        return f"adjusted to {dollars(effect.adjusted_price)}"
    return Outcome.Name(effect.outcome).removeprefix("OUTCOME_").lower().replace("_", " ")
