"""Ruling in an event, ending it, and announcing it."""

from typing import Any

from gateway.client.events import Events
from gateway.client.prices import Prices
from gateway.client.telling import under_review
from gateway.client.warnings import dry_run_warnings
from gateway.console.acts import Done, Job, Plan, Table, act, until_recorded
from gateway.console.forms import read_roots
from gateway.console.pages.terms import stands
from gateway.errors import BadInput
from gateway.rules.prices import dollars
from gateway.rules.times import for_people
from gateway.v1 import event_pb2 as pb
from gateway.v1.correction_pb2 import PriceRetracted
from gateway.v1.facts_pb2 import FactRecorded, FactRetracted
from gateway.v1.law_pb2 import RulebooksAdopted
from gateway.v1.ruling_pb2 import Ruling
from gateway.views.candidates import TALLIES, candidate, candidate_row
from gateway.views.event_warnings import on_closing
from gateway.views.events import drill_notice, public_notice
from gateway.views.members import review_notice
from gateway.views.terms import describe
from gateway.wire.events import position_of
from gateway.wording import counted, plain

# Besides the shares, which the gateway itself holds to what was seen.
_BEAR_ON_RULINGS = (
    *(pb.TermsAgreed, pb.Answered, pb.PriceSet, pb.PageRuled, PriceRetracted),
    *(FactRecorded, FactRetracted, RulebooksAdopted, Ruling),
)
_FATES = {"unchanged": "stands, or is not reviewable", "waiting": "waits for a price", "outside_period": "is left out"}


@act
def rule_event(job: Job) -> Plan:
    events, event = Events(job.client), job.form.need("event")
    holds, seen, periods = until_recorded(job.client, *_BEAR_ON_RULINGS), events.status(event), events.periods(event)
    if not seen.event.determination.measure.significant:
        raise BadInput(f"{event} is not a Significant Market Event, so nothing can be ruled in it.")
    trial = Prices(job.client, event).rule(dry_run=True, progress=job.advance)
    found = candidate(events, event, "", periods, (each for each in trial.rulings if not each.HasField("entry")))
    row = dict[str, Any](candidate_row(found))
    if not (count := sum(row[name]["trades"] for name in ("adjusted", "nullified", "unchanged"))):
        waiting = row["waiting"]["trades"]
        raise BadInput(f"A price is needed first, for {counted(waiting, 'trade')}." if waiting else "All are ruled.")

    def run() -> Done:
        ruled = events.rule(event, seen, job.advance)
        waiting = f" Waiting for a price: {ruled.needs_price:,}." if ruled.needs_price else ""
        return Done([f"Recorded {counted(ruled.ruled, 'ruling')}.{waiting}"])

    final = f"{counted(count, 'ruling')} will be signed and recorded. Under (e)(5) they cannot be appealed."
    differing = [
        f"{at.series} at {for_people(at.time)}: your price is {dollars(own)}, and {name} published {dollars(theirs)}."
        for at, own, name, theirs in trial.disagreements
    ]
    agreed, backs = seen.event.agreement.proposal, position_of(seen.event, job.client.name).backs
    other = [f"You back {backs}, which is not agreed. These rulings are under {agreed}."] * (backs not in ("", agreed))
    return Plan(
        f"Rule on {counted(count, 'trade')} in {event}",
        [
            *(line for period in periods for line in describe(period)),
            *(drill_notice(seen.event) or [f"{final} Routers are told at once."]),
            "Dollars are what the adjustments move, and otherwise the premium.",
        ],
        run,
        Table.of("fate trades contracts dollars", ({"fate": _FATES.get(n, f"is {n}"), **row[n]} for n in TALLIES)),
        [*other, *dry_run_warnings(events, event, trial).lines(), *differing],
        rests_on=hash(tuple((name, fate) for name, (_, fate) in found.own.items())),
        holds=holds,
    )


@act
def close_event(job: Job) -> Plan:
    events, event = Events(job.client), job.form.need("event")

    def run() -> Done:
        events.close(event)
        return Done(stands(events, event))

    effect = "It closes for every exchange, and its terms can no longer change. Any that is unfinished can still rule."
    return Plan(
        f"Close {event}", [effect], run, warnings=[each["message"] for each in on_closing(events.status(event))]
    )


@act
def drop_event(job: Job) -> Plan:
    events, event, reason = Events(job.client), job.form.need("event"), job.form.need("reason")
    state = events.status(event).event
    is_alone = state.opened.exchange == job.client.name and state.stage == pb.STAGE_OPEN

    def run() -> Done:
        return Done([f"{event} is dropped." if events.drop(event, reason) else f"You have asked to drop {event}."])

    when = "at once" if is_alone else "once a majority has asked"
    effect = [f"It is abandoned for every exchange {when}, and nothing can be ruled in it.", f"The reason: {reason}"]
    return Plan(f"Drop {event}", effect, run)


@act
def announce(job: Job) -> Done:
    events, event = Events(job.client), job.form.need("event")
    if events.status(event).event.HasField("agreement"):
        lines = public_notice(*events.determined(event))
    else:
        lines = review_notice(*under_review(job.client, event, sorted(job.form.get("roots", read_roots) or ())))
    (path := job.folder / f"{event}-notice.txt").write_text("".join(f"{plain(line)}\n" for line in lines), "utf-8")
    return Done(lines, file=path)
