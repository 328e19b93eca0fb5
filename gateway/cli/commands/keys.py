"""errata keys."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.commands.roster import Fingerprint, Name, Reason, Role, hand_back
from gateway.cli.connect import App, ProfileDir
from gateway.cli.output import Json, report
from gateway.client.client import Client
from gateway.client.enrolment import Grant, check_request, compare_fingerprint, make_request
from gateway.client.profile import AUTHORITY, REQUEST
from gateway.client.roster import Roster
from gateway.errors import BadInput
from gateway.pki.certificates import fingerprints
from gateway.pki.key_requests import fingerprint, open_request

app = App()


@app.command()
def request(
    name: Name,
    role: Annotated[Role, typer.Option()],
    out: Annotated[Path, typer.Option(metavar="PROFILE", help="A new folder for your keys.")],
    as_json: Json = False,
) -> None:
    """Make your own keys, and a request for the operator to enrol them. Needs no gateway."""
    found = fingerprint(open_request(make_request(name, role, out)))
    report(
        as_json,
        {"name": name, "role": role, "profile": str(out), "request": str(out / REQUEST), "fingerprint": found},
        f"{name}'s keys are in {out}. Send the operator {out / REQUEST}, and nothing else.",
        f"Tell it this fingerprint by another channel: {found}",
        f"When it sends the grant: errata keys accept GRANT --profile {out}",
    )


@app.command()
def accept(
    grant: Annotated[Path, typer.Argument(metavar="GRANT", help="The file that the operator sent back.")],
    fingerprint: Fingerprint = None,
    official: Annotated[str, typer.Option(metavar="NAME", help="Who acts by default with this profile.")] = "",
    profile: ProfileDir = None,
    as_json: Json = False,
) -> None:
    """Complete your profile with the operator's grant. Needs no gateway."""
    if profile is None:
        raise BadInput("name the folder that holds your request with --profile or ERRATA_PROFILE")

    granted = Grant.load(grant)
    compare_fingerprint(grant, granted.fingerprint, fingerprint)
    made = granted.accept(profile, official=official)
    row = {"name": made.name, "role": made.role, "profile": str(profile), "address": made.address}
    advice = "as you were told" if fingerprint else "which you should compare with the operator's"
    report(
        as_json,
        row | {"verifier_key": made.verifier_key, "gateway_fingerprint": granted.fingerprint},
        f"{profile} is now {made.name}'s profile for {made.verifier.name}, at {made.address}.",
        f"The gateway's fingerprint is {granted.fingerprint}, {advice}.",
    )


@app.command()
def rotate(client: Client, as_json: Json = False) -> None:
    """Change your signing and TLS keys. If it is cut short, the profile still works."""
    found = fingerprint(Roster(client).rotate_keys())
    report(
        as_json,
        {"name": client.name, "fingerprint": found},
        f"{client.name} has new keys, with the fingerprint {found}.",
        f"The old ones no longer work: replace any other copy of {client.profile.path} with this one.",
    )


@app.command()
def renew(client: Client, as_json: Json = False) -> None:
    """Renew your TLS certificate before it expires. The keys stay the same."""
    end = Roster(client).renew_certificate()
    trusted = fingerprints(client.profile.read(AUTHORITY))
    report(
        as_json,
        {"expires": end.isoformat(), "authorities": trusted},
        f"Renewed {client.name}'s certificate until {end:%Y-%m-%d}.",
        *(f"The profile trusts the authority {each}." for each in trusted),
    )


@app.command()
def replace(
    roster: Roster,
    name: Name,
    request: Annotated[Path, typer.Option(metavar="FILE", help="Its new request, from errata keys request.")],
    out: Annotated[Path, typer.Option(metavar="GRANT", help="The file to send back.")],
    reason: Reason,
    fingerprint: Fingerprint = None,
    as_json: Json = False,
) -> None:
    """Replace a participant's lost keys, or let a revoked one back in. For the operator; audits report it."""
    asked = check_request(request, name, None, fingerprint, out)
    grant = roster.replace_keys(asked, reason)
    hand_back(grant, asked, out, f"Replaced {name}'s keys. The old ones no longer work.", as_json)
