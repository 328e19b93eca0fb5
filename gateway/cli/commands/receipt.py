"""errata receipt."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.file_options import key_option
from gateway.cli.output import Json, report
from gateway.client.client import Client
from gateway.client.receipts import fetch_receipt
from gateway.errors import BadInput
from gateway.pki.keys import load_file, save_file
from gateway.rules.times import SECOND, for_people, format_time
from gateway.views.members import sealed_in_words
from gateway.views.records import ENTRY, describe, type_name, words_for_people
from gateway.wire.firm_notices import LINE_BYTES_MAX, is_firm_receipt, verify_firm_receipt
from gateway.wire.receipts import verify_receipt
from gateway.wording import counted
from ledger.errors import Malformed
from ledger.note import Verifier
from ledger.proof import PROOF_BYTES_MAX
from ledger.rotation import split_rotations

app = App()

_RETIRED = "The key that signed it has since been retired. If that key was stolen, ask for a new receipt."


@app.command()
def get(
    client: Client,
    entry: Annotated[int, typer.Argument(metavar="ENTRY", min=0, max=2**62, help="A ruling's entry, or a notice.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: ENTRY.tlog-proof.")] = None,
    as_json: Json = False,
) -> None:
    """Write the receipt for an entry that you may read."""
    out = out or Path(f"{entry}.tlog-proof")
    content, key = fetch_receipt(client, entry), client.trust.chain.current
    kind = type_name(verify_receipt(content, key).recorded.record)
    save_file(out, content, mode=0o600)
    report(
        as_json,
        {"receipt": str(out), "entry": entry, "type": kind, "verifier_key": key.vkey},
        f"Wrote {out}, the receipt for entry {entry} ({kind}).",
        *(["A ruling names both firms, with their capacities and limits: mind who gets it."] * (kind == "Ruling")),
        f"Check it with: errata receipt verify {out} --key {key.vkey}",
    )


@app.command()
def verify(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .tlog-proof file, or a firm's .receipt.")],
    key: Annotated[str, typer.Option(metavar="VKEY", help="The ledger's verifier key, or a file holding it.")],
    rotations: Annotated[
        Path | None, typer.Option(metavar="FILE", help="From errata ledger keys, if the key is newer than the receipt.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check a receipt offline, and say what it proves."""
    try:
        verifier = Verifier.parse(key_option(key))
        notes = split_rotations(load_file(rotations, PROOF_BYTES_MAX + 1)) if rotations else []
    except Malformed as error:
        raise BadInput(str(error)) from None
    if is_firm_receipt(content := load_file(file, PROOF_BYTES_MAX + 1)):
        _verify_for_a_firm(file, verifier, notes, as_json)
        return
    recorded, checkpoint, signer, retired = verify_receipt(content, verifier, notes)
    row = {"verified": True, "origin": checkpoint.origin, "size": checkpoint.size}
    report(
        as_json,
        {**row, "signed_by": signer.vkey, "key_retired": retired, **ENTRY(recorded)},
        f"The receipt is genuine. The ledger {checkpoint.origin} recorded this at {for_people(recorded.time)},",
        f"as entry {recorded.entry:,} of the {checkpoint.size:,} that its key has signed for:",
        "",
        *(f"  {line}" for line in words_for_people(recorded.record, describe(recorded.record))),
        "",
        "It does not show whether a later entry took this one's place.",
        *[_RETIRED] * retired,
    )


def _verify_for_a_firm(file: Path, key: Verifier, rotations: list[bytes], as_json: bool) -> None:
    with file.open("rb") as lines:
        # A longer line is cut, and so fails.
        pages = list(verify_firm_receipt(iter(partial(lines.readline, LINE_BYTES_MAX), b""), key, rotations))
    last, notices = pages[-1][0], [notice for _, own in pages for notice in own]
    retired = any(proved.key_retired for proved, _ in pages)
    row = {"verified": True, "origin": last.checkpoint.origin, "signed_by": last.signed_by.vkey, "key_retired": retired}
    report(
        as_json,
        row | {"sealed_at": format_time(last.recorded.time), "notices": notices},
        f"The receipt is genuine. The ledger {last.checkpoint.origin} sealed {counted(len(notices), 'notice')}"
        f" at {for_people(last.recorded.time // SECOND * SECOND)}:",
        "",
        *(f"  {sealed_in_words(notice)}" for notice in notices),
        "",
        "It does not show whether a later ruling took the place of one, or that the firm has no other.",
        *[_RETIRED] * retired,
    )
