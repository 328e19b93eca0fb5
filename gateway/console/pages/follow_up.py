"""What rulings still owe, and the files that carry them out."""

import shutil
from pathlib import Path

from flask import Blueprint, render_template

from gateway.client.follow_up import FollowUp
from gateway.client.telling import write_files
from gateway.console.acts import Done, Job, Plan, Table, act
from gateway.console.faults import FieldError
from gateway.console.paging import from_gateway
from gateway.console.spelling import with_query
from gateway.console.visit import asked, client, queue
from gateway.errors import BadInput
from gateway.rules.times import for_people
from gateway.v1.follow_up_pb2 import ListOwedRequest
from gateway.views.recorded import OWED
from gateway.wording import counted

blueprint = Blueprint("follow_up", __name__)


@blueprint.get("/follow-up")
def owed() -> str:
    client("exchange")
    screen = from_gateway(ListOwedRequest(event=asked().text("event")), "owed")
    return render_template("follow_up.html", screen=screen, rows=list(map(OWED, screen.items)), queue=queue(waits=True))


@act
def write_notices(job: Job) -> Plan:
    event = job.form.text("event")
    if next(FollowUp(job.client).owed(event=event), None) is None:
        raise BadInput("Nothing is owed.")

    def run() -> Done:
        written = write_files(job.client, folder := job.folder / "notices", event)
        if (through := written.through) is None:
            return Done(["Nothing is owed."])
        archive = shutil.make_archive(str(job.folder / f"notices-through-{through}"), "zip", folder)
        shutil.rmtree(folder)
        rows = ({"file": path.relative_to(folder).as_posix(), "lines": count} for path, count in written.files.items())
        lines = [f"These hold all that is owed through ruling {through}. Once they are sent, mark them done."]
        if written.stock_legs:
            lines.append(f"Try to have the stock legs nullified, of rulings {', '.join(map(str, written.stock_legs))}.")
        return Done(
            lines, with_query("/follow-up", event=event, through=through), Table.of("file lines", rows), Path(archive)
        )

    effect = (
        f"Each firm's notice and receipt, and the corrections for tape and clearing{f', in {event}' * bool(event)}."
    )
    return Plan(
        "Write the notices", [effect, "The firms' notices are sealed in the ledger. Nothing is marked done."], run
    )


@act
def mark_done(job: Job) -> Plan:
    form = job.form
    duties, rulings, through = form.texts("duties"), form.entries("rulings"), form.count("through")
    if not duties:
        raise FieldError("duties", "Tick what was done.")
    if bool(rulings) == bool(through):
        raise FieldError("through", "Give the last ruling that was done, or tick rulings below, but not both.")
    if through and through >= job.client.checkpoint()[0].size:
        raise FieldError("through", f"There is no ruling {through} yet, and none may be marked unseen.")
    firm, event, at = form.text("firm"), form.text("event"), form.time("at")

    def run() -> Done:
        marked = FollowUp(job.client).mark(duties, through=through, rulings=rulings, firm=firm, event=event, at=at)
        lines = [f"{name.replace('_', ' ').capitalize()}: {counted(n, 'ruling')}." for name, n in marked.items()]
        return Done(lines or ["None of that was owed."])

    which = f"every ruling through {through}" if through else f"rulings {', '.join(map(str, rulings))}"
    return Plan(
        "Mark as done",
        [
            f"{', '.join(duties).replace('_', ' ').capitalize()}.",
            f"For {which}{f', of {firm}' * bool(firm)}{f', in {event}' * bool(event)}.",
            f"Done {'now' if at is None else f'at {for_people(at)}'}. A party's time to appeal runs from its notice.",
        ],
        run,
    )
