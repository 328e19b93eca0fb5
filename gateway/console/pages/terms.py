"""Agreeing an event's terms."""

from collections.abc import Sequence

from gateway.client.events import Events
from gateway.console.acts import Done, Job, Plan, act
from gateway.console.faults import FieldError
from gateway.console.forms import Form, read_roots
from gateway.errors import BadInput
from gateway.rules.terms import Criteria, Period, ReferenceTime
from gateway.views.candidates import coverage
from gateway.views.event_warnings import on_terms
from gateway.views.events import listed, where_it_stands
from gateway.views.terms import describe
from gateway.wire.events import position_of
from gateway.wire.terms import decode_terms, encode_terms

_LIMITS = ("roots", "nullify_start", "nullify_end", "price_min", "price_max", "quantity_min", "quantity_max")


def draft_of(events: Events, event: str, form: Form) -> tuple[Period, ...]:
    """The terms that a form gives. Criteria for (e)(4) with no period are for the agreed ones."""
    criteria, references = _criteria(form), form.get("references", lambda text: _references(form, text)) or ()
    if not any(map(form.flag, ("start", "end", "references"))):
        try:
            periods = events.nullifying(event, criteria) if criteria else []
        except BadInput as error:
            raise FieldError("nullify", str(error)) from None
        return _checked(form, periods) if periods else ()
    start, end = form.need("start", form.read_time), form.need("end", form.read_time)
    if end <= start:
        raise FieldError("end", "The end must be after the start.")
    if any(each.time >= end for each in references):
        raise FieldError("references", "A reference time must be before the end, or it applies to no trade.")
    period = Period(start, end, references, form.text("quotes_from"), criteria)
    agreed = [each for each in events.periods(event) if each != period] if form.flag("further") else []
    return _checked(form, [*agreed, period])


@act
def propose(job: Job) -> Plan:
    events, event = Events(job.client), job.form.need("event")
    if not (periods := draft_of(events, event, job.form)):
        raise FieldError("start", "Give the review period, or drag across the plot.")

    def run() -> Done:
        return Done(stands(events, event, f"You back {events.propose(event, periods)}."), f"/events/{event}")

    return Plan(
        f"Propose these terms in {event}",
        [*_terms(events, event, periods), _backing(events, event, "them")],
        run,
        warnings=[each["message"] for each in on_terms(events, event, periods)],
    )


@act
def accept(job: Job) -> Plan:
    events, event, proposal = Events(job.client), job.form.need("event"), job.form.need("proposal")

    def run() -> Done:
        events.accept(event, proposal)
        return Done(stands(events, event, f"You back {proposal}."))

    effect = [*_terms(events, event, events.periods(event, proposal)), _backing(events, event, proposal)]
    return Plan(f"Accept {proposal} in {event}", effect, run)


@act
def reject(job: Job) -> Plan:
    events, event, proposal = Events(job.client), job.form.need("event"), job.form.need("proposal")
    reason = job.form.need("reason")

    def run() -> str:
        events.reject(event, proposal, reason)
        return f"You reject {proposal}."

    effect = [*_terms(events, event, events.periods(event, proposal)), f"Every exchange will read: {reason}"]
    return Plan(f"Reject {proposal} in {event}", effect, run)


@act
def conclude(job: Job) -> Plan:
    events, event, proposal = Events(job.client), job.form.need("event"), job.form.need("proposal")
    positions = [each for each in events.status(event).event.positions if not each.revoked]
    backers = listed(each.exchange for each in positions if each.backs == proposal)
    others = listed(each.exchange for each in positions if each.backs != proposal)

    def run() -> Done:
        events.conclude(event, proposal)
        return Done(stands(events, event))

    effect = f"They become the agreed terms, backed by {backers}. Not bound until they accept: {others}."
    return Plan(
        f"Conclude {proposal} in {event}", [*_terms(events, event, events.periods(event, proposal)), effect], run
    )


def stands(events: Events, event: str, *lines: str) -> list[str]:
    return [*lines, *where_it_stands(events.status(event))]


def _terms(events: Events, event: str, periods: Sequence[Period]) -> list[str]:
    shared = sum(each.shared.transactions for each in events.status(event).event.positions)
    return [
        *(line for period in periods for line in describe(period)),
        coverage(events.covered(event, periods), shared),
    ]


def _backing(events: Events, event: str, what: str) -> str:
    backs = position_of(events.status(event).event, events.client.name).backs
    instead = f", in place of {backs}" if backs not in ("", what) else ""
    agreed = "They are agreed once every exchange has answered and all that are affected back them, or if concluded."
    return f"{events.client.name} will back {what}{instead}. {agreed}"


def _checked(form: Form, periods: Sequence[Period]) -> tuple[Period, ...]:
    try:
        return decode_terms(encode_terms(periods))
    except ValueError as error:
        field = next((name for name in form.field_of(error).split() if name in _LIMITS), "start")
        raise FieldError(field, str(error)) from None


def _references(form: Form, text: str) -> tuple[ReferenceTime, ...]:
    parts = (part.partition("@") for part in text.split(";") if part.strip())
    return tuple(ReferenceTime(form.read_time(time.strip()), read_roots(roots)) for time, _, roots in parts)


def _criteria(form: Form) -> Criteria | None:
    if not form.flag("nullify"):
        if any(map(form.flag, _LIMITS)):
            raise FieldError("nullify", "Say why adjusting is not feasible, or clear the limits beside this.")
        return None
    return Criteria(
        form.text("nullify"),
        form.get("roots", read_roots) or frozenset(),
        *(form.time("nullify_start"), form.time("nullify_end"), form.price("price_min"), form.price("price_max")),
        *(form.count("quantity_min"), form.count("quantity_max")),
    )
