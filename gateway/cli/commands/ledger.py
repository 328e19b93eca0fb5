"""errata ledger."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from google.protobuf import json_format, text_format
from google.protobuf.any_pb2 import Any as Unopened
from google.protobuf.message import Message

from gateway.cli.connect import App
from gateway.cli.output import Json, listing, print_json, report, say
from gateway.client.client import Client
from gateway.client.entries import Entries
from gateway.client.witness import cosigned_checkpoints
from gateway.errors import BadInput
from gateway.pki.folders import make_folder
from gateway.pki.keys import save_file
from gateway.rules.times import SECOND, for_people, format_time
from gateway.views.ledger import CHECKPOINT, key_rows
from gateway.views.records import fields_of, type_name
from gateway.wire.entries import Recorded
from ledger.checkpoint import parse_checkpoint
from ledger.errors import LedgerError
from ledger.folder import read_checkpoint

app = App()

_LINE_LENGTH = 200


@app.command()
def checkpoint(client: Client, as_json: Json = False) -> None:
    """Print the newest signed checkpoint, having checked that it extends the last one you saw."""
    head, note = client.checkpoint()
    report(as_json, {**CHECKPOINT(head), "checkpoint": note.decode()}, *note.decode().splitlines())


@app.command()
def entries(
    client: Client,
    start: Annotated[int, typer.Option("--from", metavar="INDEX", min=0, max=2**62, help="The first index.")] = 0,
    follow: Annotated[bool, typer.Option("--follow", help="Go on as new ones come, reconnecting if need be.")] = False,
    as_json: Json = False,
) -> None:
    """Print the entries that you may read, each checked against a signed checkpoint."""
    reader = Entries(client)
    for entry in (each for page in reader.watch(start) for each in page.entries) if follow else reader.read(start):
        _show(entry, as_json)


@app.command()
def cosigned(
    client: Client,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write each to WITNESS.checkpoint here.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="DIR", help="None larger than this export.")] = None,
    as_json: Json = False,
) -> None:
    """List the largest checkpoint that each witness has cosigned, or fetch them for errata audit verify."""
    found = cosigned_checkpoints(client, _size_of(export) if export else None)
    rows = [
        {
            "witness": each.witness,
            "size": each.size,
            "cosigned_at": format_time(each.seconds * 10**9),
            "verifier_key": each.verifier_key,
            "file": _keep(out, f"{each.witness}.checkpoint", each.note) if out else None,
            "checkpoint": each.note.decode(),
        }
        for each in found
    ]
    listing(as_json, rows, ("witness", "size", "cosigned_at", "file" if out else "verifier_key"), "None is cosigned.")


@app.command()
def keys(
    client: Client,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the signed rotations here.")] = None,
    as_json: Json = False,
) -> None:
    """List every key that the ledger has had, following its rotations from the one that you pinned."""
    client.trust.follow_rotations()
    client.checkpoint()
    chain = client.trust.chain
    if out:
        _keep(out.parent, out.name, b"".join(chain.notes))
    listing(as_json, key_rows(chain), ("from_entry", "current", "verifier_key"), "")


def _size_of(export: Path) -> int:
    try:
        return parse_checkpoint(read_checkpoint(export)).size
    except LedgerError as error:
        raise BadInput(f"{export} is not an export: {error}") from None


def _keep(folder: Path, name: str, content: bytes) -> str:
    make_folder(folder)
    save_file(folder / name, content)
    return str(folder / name)


def _show(entry: Recorded[Message], as_json: bool) -> None:
    kind, time = type_name(entry.record), format_time(entry.time)
    if as_json:
        # Protobuf's own JSON would insist on opening a record of an unknown type.
        spell = partial(json_format.MessageToDict, preserving_proto_field_name=True)
        record = fields_of(entry.record) if isinstance(entry.record, Unopened) else spell(entry.record)
        print_json([{"entry": entry.entry, "time": time, "audience": entry.audience, "type": kind, "record": record}])
        return
    text = text_format.MessageToString(entry.record, as_one_line=True, as_utf8=True)
    if kind == "Command":
        text = text.partition(" request_id:")[0]
    when = for_people(entry.time // SECOND * SECOND)
    say(f"{entry.entry:>6}  {when}  {kind}  {text[:_LINE_LENGTH]}{'...' * (len(text) > _LINE_LENGTH)}")
