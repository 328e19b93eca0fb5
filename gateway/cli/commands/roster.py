"""errata enroll, errata revoke, errata roster, errata settings."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.durations import duration_option, format_duration
from gateway.cli.output import Json, report, show
from gateway.client.client import Client
from gateway.client.enrolment import Grant, check_request
from gateway.client.roster import Roster
from gateway.errors import BadInput
from gateway.pki.key_requests import fingerprint, open_request
from gateway.v1.roster_pb2 import KeyRequest
from gateway.views.ledger import PARTICIPANT

app = App()

Name = Annotated[str, typer.Argument(metavar="NAME", help="An exchange's name is its MIC.")]
Fingerprint = Annotated[
    str | None, typer.Option("--fingerprint", metavar="TEXT", help="Go on only if it matches what you were told.")
]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Every participant can read it.")]


class Role(StrEnum):
    EXCHANGE = "exchange"
    ROUTER = "router"
    REGULATOR = "regulator"


@app.command()
def enroll(
    roster: Roster,
    name: Name,
    role: Annotated[Role, typer.Option()],
    out: Annotated[Path, typer.Option(metavar="PATH", help="The profile to make; with --request, the grant file.")],
    request: Annotated[Path | None, typer.Option(metavar="FILE", help="From errata keys request.")] = None,
    fingerprint: Fingerprint = None,
    group: Annotated[str, typer.Option(metavar="NAME", help="An exchange's parent group.")] = "",
    official: Annotated[str, typer.Option(metavar="NAME", help="Who acts by default with this profile.")] = "",
    as_json: Json = False,
) -> None:
    """Add a participant, from its own request or with keys made here. For the operator."""
    if request is None and fingerprint is not None:
        raise BadInput("--fingerprint is that of a --request")
    if request is not None and official:
        raise BadInput("with --request, the participant gives --official to errata keys accept")
    if request is not None:
        asked = check_request(request, name, role, fingerprint, out)
        grant = roster.enroll_request(asked, parent_group=group)
        hand_back(grant, asked, out, f"Enrolled {name} as {role}, with keys that it made itself.", as_json)
        return
    roster.enroll(name, role, out, parent_group=group, official=official)
    report(
        as_json,
        {"name": name, "role": role, "parent_group": group or None, "profile": str(out)},
        f"Enrolled {name} as {role}. Its profile, {out}, holds its private keys: hand it over and keep no copy.",
    )


@app.command()
def revoke(roster: Roster, name: Name, reason: Reason, as_json: Json = False) -> None:
    """Shut a participant out, and end its open streams. For the operator."""
    roster.revoke(name, reason)
    back = "Only new keys let it back in: errata keys replace."
    report(as_json, {"name": name, "revoked": True}, f"Revoked {name}. {back}")


@app.command()
def roster(client: Client, as_json: Json = False) -> None:
    """List the participants."""
    show(as_json, PARTICIPANT, Roster(client).get().participants, "Nobody is enrolled.")


@app.command()
def settings(
    roster: Roster,
    answer_period: Annotated[
        str | None, typer.Option(metavar="TIME", help="How long new events wait for the silent, such as 15m.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show the gateway's settings or, for the operator, change them."""
    if answer_period is not None:
        roster.set_answer_period(duration_option("answer-period", answer_period))
    period = format_duration(roster.get().settings.answer_period)
    report(as_json, {"answer_period": period}, f"The answer period is {period}.")


def hand_back(grant: Grant, request: KeyRequest, out: Path, done: str, as_json: bool) -> None:
    grant.save(out)
    keys = fingerprint(open_request(request))
    row = {"name": grant.name, "role": grant.role, "grant": str(out)}
    report(
        as_json,
        row | {"fingerprint": keys, "gateway_fingerprint": grant.fingerprint},
        done,
        f"Send it {out}, which holds no secret, and compare these by another channel:",
        f"  its keys:     {keys}",
        f"  this gateway: {grant.fingerprint}",
    )
