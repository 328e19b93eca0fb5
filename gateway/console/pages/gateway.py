"""The gateway's health, level, roster and witnesses, and the operator's acts."""

from time import monotonic

from flask import Blueprint, render_template

from gateway.client.enrolment import compare_fingerprint, load_request
from gateway.client.facts import Closures
from gateway.client.law import Adoptions
from gateway.client.profile import CERTIFICATE
from gateway.client.roster import Roster
from gateway.client.witness import cosigned_checkpoints
from gateway.console.acts import Done, Job, Plan, act
from gateway.console.faults import FieldError
from gateway.console.forms import read_clock, read_day, read_quantity
from gateway.console.visit import client
from gateway.errors import BadInput, CheckFailed
from gateway.pki.certificates import expires_soon, load_certificate
from gateway.pki.key_requests import fingerprint, open_request
from gateway.rules.levels import NEWEST
from gateway.rules.times import MINUTE, SECOND, format_span, format_time
from gateway.views.desk import CLOSURE
from gateway.views.ledger import CHECKPOINT, PARTICIPANT, change_in_words, key_rows
from gateway.wire.roles import role_name

blueprint = Blueprint("gateway", __name__)


@blueprint.get("/gateway")
def page() -> str:
    own, began = client(), monotonic()
    head, seconds = own.checkpoint()[0], monotonic() - began
    roster, expiry = Roster(own).get(), load_certificate(own.profile.path / CERTIFICATE).not_valid_after_utc
    witnesses = [
        {**each._asdict(), "behind": max(head.size - each.size, 0), "cosigned_at": format_time(each.seconds * SECOND)}
        for each in cosigned_checkpoints(own)
    ]
    return render_template(
        "gateway.html",
        head=CHECKPOINT(head),
        milliseconds=round(seconds * 1000),
        level=max(roster.level, 1),
        newest=NEWEST,
        answer_period=format_span(roster.settings.answer_period),
        expiry=expiry,
        expires_soon=expires_soon(expiry),
        roster=list(map(PARTICIPANT, roster.participants)),
        witnesses=witnesses,
        keys=key_rows(own.trust.chain),
        closures=list(map(CLOSURE, Closures(own).all())),
    )


@act
def enroll(job: Job) -> Plan:
    path, group = job.form.files("request", needed=True)[0], job.form.text("group")
    keys = fingerprint(open_request(request := load_request(path)))
    try:
        compare_fingerprint(path, keys, job.form.need("fingerprint"))
    except CheckFailed as error:
        raise FieldError("fingerprint", str(error)) from None

    def run() -> Done:
        grant = Roster(job.client).enroll_request(request, parent_group=group)
        grant.save(out := job.folder / f"{request.name}-grant.json")
        send = f"Send it this grant, which holds no secret, and compare by another channel: {grant.fingerprint}"
        return Done([f"Enrolled {request.name}.", send], file=out)

    effect = f"As {role_name(request.role)}{f', in the group {group}' * bool(group)}, with the keys {keys}."
    return Plan(f"Enrol {request.name}", [effect], run)


@act
def revoke(job: Job) -> Plan:
    name, reason = job.form.need("name"), job.form.need("reason")

    def run() -> str:
        Roster(job.client).revoke(name, reason)
        return f"Revoked {name}."

    effect = [f"{name} is shut out at once, and only new keys let it back in.", f"Every participant reads: {reason}"]
    return Plan(f"Revoke {name}", effect, run)


@act
def set_answer_period(job: Job) -> Plan:
    period = job.form.need("minutes", read_quantity) * MINUTE
    if period > 10**6 * MINUTE:
        raise FieldError("minutes", "That is far too long.")

    def run() -> str:
        Roster(job.client).set_answer_period(period)
        return f"The answer period is {format_span(period)}."

    return Plan("Change the answer period", [f"New events will wait {format_span(period)} for the silent."], run)


@act
def upgrade(job: Job) -> Plan:
    adoptions = Adoptions(job.client)
    if not (change := adoptions.upgrade(dry_run=True)).changed:
        raise BadInput(*change_in_words(change))
    return Plan(
        "Upgrade the ledger",
        list(change_in_words(change)),
        lambda: f"The ledger is at level {adoptions.upgrade().after.level}.",
        warnings=["Install this version on every gateway first."],
    )


@act
def record_closure(job: Job) -> Plan:
    form, closures = job.form, Closures(job.client)
    day, reason, closes_at = form.need("date", read_day), form.need("reason"), form.get("closes_at", read_clock)

    def run() -> str:
        closures.cancel(day, reason) if form.flag("cancel") else closures.record(day, reason, closes_at)
        return "Recorded."

    what = f"The market closes at {closes_at:%H:%M} in New York" if closes_at else "The market is closed all day"
    what = "The closure is cancelled" if form.flag("cancel") else what
    title = f"{'Cancel the' if form.flag('cancel') else 'Record a'} closure on {day}"
    return Plan(title, [f"{what}. Later deadlines take it into account.", f"The reason: {reason}"], run)
