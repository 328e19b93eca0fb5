"""errata appeal."""

from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import (
    AdjustedPrice,
    OutcomeName,
    Reason,
    ReceivedAt,
    TheoreticalPrice,
    entries,
    price_option,
)
from gateway.cli.file_options import Timezone, choice, optional_time
from gateway.cli.output import Json, report, say, show
from gateway.client.appeals import Appeals
from gateway.errors import BadInput
from gateway.rules.books.provisions import Seat
from gateway.rules.procedure.panels import Member, Motion
from gateway.rules.ruling import Outcome
from gateway.rules.trade import Side
from gateway.v1.appeal_pb2 import AppealDecided
from gateway.views.desk import APPEAL, DECIDED, REQUESTED
from gateway.wording import counted

app = App()

Rulings = Annotated[list[int], typer.Argument(metavar="RULING...", help="The ledger index of each ruling.")]
By = Annotated[Side, typer.Option("--by", help="The party that appeals.")]
Decision = Annotated[str, typer.Option(metavar="TEXT", help="Who decided and when, or the decision's reference.")]
Names = list[str] | None


@app.command()
def request(
    appeals: Acting[Appeals],
    rulings: Rulings,
    by: By,
    received_at: ReceivedAt = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="The party's grounds.")] = "",
    further: Annotated[bool, typer.Option("--further", help="Under (m), and not to a panel.")] = False,
    timezone: Timezone = None,
    as_json: Json = False,
) -> None:
    """Record a party's appeal, or its request for relief from a late filing."""
    received = optional_time("received-at", received_at, timezone)
    made = appeals.request(entries(rulings), by, received_at=received, reason=reason, further=further)
    show(as_json, REQUESTED, made, "That was requested already.")


@app.command()
def decide(
    appeals: Acting[Appeals],
    rulings: Rulings,
    member: Annotated[list[str], typer.Option(metavar="NAME:SEAT[:FIRM]", help="Each member of the panel.")],
    outcome: OutcomeName = None,
    adjusted_price: AdjustedPrice = None,
    theoretical_price: TheoreticalPrice = None,
    in_favour: Annotated[Names, typer.Option("--for", metavar="NAME", help="Each who voted for the motion.")] = None,
    related: Annotated[Names, typer.Option(metavar="NAME", help="Each who is related to a party.")] = None,
    bill: Annotated[str, typer.Option(metavar="FIRM", help="For a lost appeal's fee, if the trade names none.")] = "",
    as_json: Json = False,
) -> None:
    """Record a panel's vote. --outcome is the motion; with none, or with no majority, the ruling is upheld."""
    motion = _motion(outcome, adjusted_price, theoretical_price)
    if outcome is not None and not in_favour:
        raise BadInput("name with --for each member who voted for the motion; if none did, leave out --outcome")
    members = _members(member, related or [])
    _show_decided(as_json, appeals.decide(entries(rulings), members, motion, in_favour or [], bill=bill))


@app.command()
def conclude(
    appeals: Acting[Appeals],
    rulings: Rulings,
    reason: Decision,
    outcome: OutcomeName = None,
    adjusted_price: AdjustedPrice = None,
    theoretical_price: TheoreticalPrice = None,
    as_json: Json = False,
) -> None:
    """Record the result of a further appeal under (m). With no --outcome, the ruling was upheld."""
    result = _motion(outcome, adjusted_price, theoretical_price)
    _show_decided(as_json, appeals.conclude(entries(rulings), reason, result))


@app.command()
def record(
    appeals: Acting[Appeals],
    rulings: Rulings,
    outcome: Annotated[
        str, typer.Option("--outcome", metavar="OUTCOME", help="adjusted, nullified, stands or upheld.")
    ],
    reason: Decision,
    adjusted_price: AdjustedPrice = None,
    theoretical_price: TheoreticalPrice = None,
    as_json: Json = False,
) -> None:
    """Record the result of an appeal that was heard outside the gateway, at any exchange. It needs no request."""
    result = _motion(None if outcome.lower() == "upheld" else outcome, adjusted_price, theoretical_price)
    _show_decided(as_json, appeals.record(entries(rulings), reason, result))


@app.command()
def withdraw(appeals: Acting[Appeals], rulings: Rulings, by: By, reason: Reason, as_json: Json = False) -> None:
    """Withdraw a party's appeal before it is decided."""
    appeals.withdraw(entries(rulings), by, reason)
    report(as_json, {"withdrawn": rulings}, f"Withdrew {counted(len(set(rulings)), 'appeal')}.")


@app.command("list")
def list_appeals(
    appeals: Appeals,
    only_open: Annotated[bool, typer.Option("--open", help="Only those that wait for a decision.")] = False,
    as_json: Json = False,
) -> None:
    """Appeals, and what became of them."""
    show(as_json, APPEAL, appeals.all(open=only_open), "No appeals.")


def _motion(outcome: str | None, adjusted_price: str | None, theoretical_price: str | None) -> Motion | None:
    prices = price_option("adjusted-price", adjusted_price), price_option("theoretical-price", theoretical_price)
    if outcome is None and prices != (None, None):
        raise BadInput("--adjusted-price and --theoretical-price go with an --outcome that changes the ruling")
    return None if outcome is None else Motion(choice("outcome", outcome, Outcome), *prices)


def _show_decided(as_json: bool, decided: list[AppealDecided]) -> None:
    show(as_json, DECIDED, decided, "That result is recorded already.")
    if decided and not as_json:
        say("", *dict.fromkeys(each.explanation for each in decided))


def _seat(text: str) -> str:
    """The shipped seats may be spelt loosely. Any other is as the exchange's own rulebook names it."""
    try:
        return choice("member", text, Seat)
    except BadInput:
        return text


def _members(texts: list[str], related: list[str]) -> list[Member]:
    members = []
    for text in texts:
        name, _, rest = text.partition(":")
        seat, _, firm = rest.partition(":")
        members.append(Member(name, _seat(seat), firm, name in related))
    if strangers := set(related).difference(member.name for member in members):
        raise BadInput(f"--related: {min(strangers)!r} is not on the panel")
    return members
