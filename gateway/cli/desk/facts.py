"""errata facts."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import Reason, entries
from gateway.cli.file_options import Dates, Timezone, read_options
from gateway.cli.output import Json, listing, report
from gateway.client.client import Client
from gateway.client.facts import Facts
from gateway.rules.prices import decimal
from gateway.rules.times import format_time
from gateway.v1.facts_pb2 import Fact
from gateway.wire.facts import KINDS, decode_fact
from gateway.wording import counted

app = App()

_KINDS = "Such as halts, self_help, limit_states, erroneous_prints, erroneous_quotes or malfunctions."


@app.command()
def record(
    facts: Acting[Facts],
    kind: Annotated[str, typer.Argument(metavar="KIND", help=_KINDS)],
    path: Annotated[Path, typer.Argument(metavar="FILE", help="As errata review --facts takes it.")],
    timezone: Timezone = None,
    date_order: Dates = None,
    as_json: Json = False,
) -> None:
    """Record facts for your own rulings. To end a halt, record it again with its end."""
    from gateway.files.circumstances import read_circumstances

    given = read_circumstances([(kind.replace("-", "_"), path)], read_options(timezone, date_order))
    recorded = facts.record(given)
    report(as_json, {"recorded": recorded}, f"Recorded {counted(recorded, 'new fact')}.")


@app.command()
def retract(
    client: Acting[Client],
    facts: Annotated[list[int], typer.Argument(metavar="FACT...", help="As errata facts list numbers them.")],
    reason: Reason,
    as_json: Json = False,
) -> None:
    """Take back facts. Rulings already made are left as they are."""
    Facts(client).retract(entries(facts), reason)
    report(as_json, {"retracted": facts}, f"Retracted {counted(len(set(facts)), 'fact')}.")


@app.command("list")
def list_facts(
    facts: Facts, kind: Annotated[str, typer.Argument(metavar="[KIND]", help=_KINDS)] = "", as_json: Json = False
) -> None:
    """The facts in force."""
    rows = []
    for each in facts.all(kind.replace("-", "_")):
        recorded, values = each.recorded, _values(each.recorded.fact)
        shown = values if as_json else [f"{name} {value}" for name, value in values.items() if value is not None]
        who = {"exchange": recorded.exchange, "official": recorded.official}
        rows.append({"fact": each.entry, "kind": recorded.fact.kind, "values": shown} | who)
    listing(as_json, rows, ("fact", "exchange", "kind", "values"), "No facts.")


def _values(fact: Fact) -> dict[str, Any]:
    from gateway.files.records import fields_of

    values, spell = decode_fact(fact), {"Price": decimal, "Money": decimal, "Nanos": format_time}
    return {
        field.name: None if value in (None, "") else spell[field.kind](value) if field.kind in spell else value
        for field, value in zip(fields_of(KINDS[fact.kind]), values, strict=True)
    }
