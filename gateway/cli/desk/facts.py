"""errata facts."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import Reason, entries
from gateway.cli.file_options import Reading
from gateway.cli.output import Json, report, show
from gateway.client.client import Client
from gateway.client.facts import Facts
from gateway.views.desk import FACT
from gateway.wording import counted

app = App()

_KINDS = "Such as halts, self_help, limit_states, erroneous_prints, erroneous_quotes or malfunctions."


@app.command()
def record(
    facts: Acting[Facts],
    kind: Annotated[str, typer.Argument(metavar="KIND", help=_KINDS)],
    path: Annotated[Path, typer.Argument(metavar="FILE", help="As errata review --facts takes it.")],
    options: Reading,
    as_json: Json = False,
) -> None:
    """Record facts for your own rulings. To end a halt, record it again with its end."""
    from gateway.files.circumstances import read_circumstances

    given = read_circumstances([(kind.replace("-", "_"), path)], options)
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
    show(as_json, FACT, facts.all(kind.replace("-", "_")), "No facts.")
