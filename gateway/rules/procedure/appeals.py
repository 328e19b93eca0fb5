"""Paragraphs (k) to (m): what may be appealed, to whom and by when. Each ruling is appealed under its own rulebook."""

from datetime import date

from gateway.rules.books.calendar import CALENDAR, Calendar
from gateway.rules.books.law import SHIPPED, Law
from gateway.rules.books.provisions import Appeals, Panel
from gateway.rules.procedure.deadlines import Deadline
from gateway.rules.refusal import NotAllowed, Reason
from gateway.rules.ruling import CHANGES, Ground, Outcome, Ruling
from gateway.rules.times import Nanos, format_span, format_time, new_york_time, trade_date


def check_appealable(ruling: Ruling, law: Law = SHIPPED) -> None:
    """Under any exchange's procedure."""
    if ruling.ground is Ground.SME:
        raise NotAllowed(Reason.NOT_APPEALABLE, "(e)(5)", "a ruling in a Significant Market Event is final")
    if ruling.ground is Ground.MUTUAL_AGREEMENT:
        raise NotAllowed(Reason.NOT_APPEALABLE, "Preamble", "an agreement is the parties' act, not a determination")
    if ruling.outcome is Outcome.NEEDS_PRICE:
        raise NotAllowed(Reason.NOT_A_DETERMINATION, "(b)", "nothing is decided until Theoretical Price is set")
    if ruling.ground is Ground.OWN_MOTION and ruling.outcome not in CHANGES:
        why = "an Official's decision not to act cannot be appealed"
        raise NotAllowed(Reason.NOT_APPEALABLE, law.rule_behind(ruling).citations.own_motion, why)


def procedure_for(ruling: Ruling, law: Law = SHIPPED) -> Appeals:
    """The exchange's appeal procedure, if the ruling can be appealed at all."""
    check_appealable(ruling, law)
    appeals = law.rule_behind(ruling).appeals
    if appeals is None:
        why = f"rulebook {ruling.rulebook} holds no appeal procedure; once it is heard, use errata appeal record"
        raise NotAllowed(Reason.NO_APPEAL_PROCEDURE, "", why)
    return appeals


def panel_for(ruling: Ruling, law: Law = SHIPPED) -> Panel:
    appeals, rule = procedure_for(ruling, law), law.rule_behind(ruling)
    instead = f"; it may be appealed under {appeals.further_appeal}" if appeals.further_appeal else ""
    panel = next((panel for panel in appeals.panels if ruling.ground in panel.hears), None)
    if panel is None:
        paragraph = rule.citations.own_motion if ruling.ground is Ground.OWN_MOTION else rule.citations.appeals
        raise NotAllowed(Reason.NO_PANEL, paragraph, f"no panel hears a ruling on the ground {ruling.ground}{instead}")
    if panel.first_instance:
        raise NotAllowed(Reason.NO_PANEL, panel.paragraph, f"the {panel.name} made the ruling itself{instead}")
    if ruling.outcome is Outcome.NOT_REVIEWABLE:
        raise NotAllowed(Reason.NO_PANEL, ruling.paragraph, f"no panel hears a trade outside the ground{instead}")
    if ruling.outcome is Outcome.UNTIMELY and (ruling.ground is Ground.CATASTROPHIC or not rule.late_filing_relief):
        raise NotAllowed(Reason.NO_PANEL, panel.paragraph, f"the {panel.name} cannot excuse a late filing{instead}")
    return panel


def deciding_panel(ruling: Ruling, law: Law = SHIPPED) -> Panel | None:
    """The panel that makes such a ruling in an Official's place, as two did before 2015."""
    appeals = law.rule_behind(ruling).appeals
    panels = appeals.panels if appeals else ()
    return next((panel for panel in panels if panel.first_instance and ruling.ground in panel.hears), None)


def appeal_deadline(ruling: Ruling, notified_at: Nanos, calendar: Calendar = CALENDAR, law: Law = SHIPPED) -> Deadline:
    """When a party that was told of the ruling at `notified_at` must ask for the panel."""
    panel, appeals, day = panel_for(ruling, law), procedure_for(ruling, law), trade_date(notified_at)
    late = appeals.overnight
    if late and notified_at > new_york_time(day, late.notified_after.hour, late.notified_after.minute):
        working = f"{late.due:%H:%M} in New York on the next trading day, for notice after {late.notified_after:%H:%M}"
        return Deadline(calendar.next_day_at(day, late.due), panel.paragraph, working)
    return Deadline(notified_at + appeals.window, panel.paragraph, f"{format_span(appeals.window)} from notice")


def check_appeal(
    ruling: Ruling, notified_at: Nanos, requested_at: Nanos, calendar: Calendar = CALENDAR, law: Law = SHIPPED
) -> Panel:
    """The panel that must hear this request."""
    _check_in_time(requested_at, appeal_deadline(ruling, notified_at, calendar, law))
    return panel_for(ruling, law)


def decision_due(ruling: Ruling, requested_at: Nanos, calendar: Calendar = CALENDAR, law: Law = SHIPPED) -> date | None:
    """The day on which the panel must decide. None where the rule leaves that to the exchange."""
    if not procedure_for(ruling, law).decided_same_day:
        return None
    day = trade_date(requested_at)
    return day if calendar.is_trading_day(day) else calendar.next_trading_day(day)


def further_appeal(ruling: Ruling, law: Law = SHIPPED) -> str:
    """The paragraph, such as (m), of an appeal from an Official's determination or a panel's."""
    paragraph = procedure_for(ruling, law).further_appeal
    if paragraph is None:
        cited = law.rule_behind(ruling).citations.appeals
        raise NotAllowed(Reason.NOT_APPEALABLE, cited, "this exchange has no appeal beyond its panels")
    return paragraph


def further_appeal_deadline(
    ruling: Ruling, notified_at: Nanos, calendar: Calendar = CALENDAR, law: Law = SHIPPED
) -> Deadline:
    close = calendar.close(calendar.next_trading_day(trade_date(notified_at)))
    return Deadline(close, further_appeal(ruling, law), "the close of trading on the next trading day after notice")


def check_further_appeal(
    ruling: Ruling, notified_at: Nanos, requested_at: Nanos, calendar: Calendar = CALENDAR, law: Law = SHIPPED
) -> None:
    _check_in_time(requested_at, further_appeal_deadline(ruling, notified_at, calendar, law))


def _check_in_time(requested_at: Nanos, deadline: Deadline) -> None:
    if requested_at > deadline.time:
        why = f"the request came at {format_time(requested_at)} and was due by {format_time(deadline.time)}"
        raise NotAllowed(Reason.APPEAL_WINDOW_CLOSED, deadline.paragraph, f"{why}, {deadline.working}")
