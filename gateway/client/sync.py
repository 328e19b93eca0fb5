"""Follows a recipient's notices into a file, each exactly once."""

import json
from collections.abc import Sequence
from math import inf
from pathlib import Path
from typing import Literal, NamedTuple

from gateway.client.client import Client
from gateway.client.entries import Warn, no_warning
from gateway.client.linkage import Linkage
from gateway.files.outputs.fix import Version, execution_reports
from gateway.files.outputs.journal import Place, open_journal
from gateway.wire.notices import Notice, notice_row

Format = Literal["jsonl", "fix4.2", "fix4.4"]

_FIX_VERSIONS: dict[str, Version] = {"fix4.2": "FIX.4.2", "fix4.4": "FIX.4.4"}


class Synced(NamedTuple):
    notices: int
    last_notice: str


def sync(
    client: Client,
    out: Path | str,
    form: Format = "jsonl",
    *,
    after: str = "",
    once: bool = False,
    patience: float = inf,
    warn: Warn = no_warning,
) -> Synced:
    """Goes on from where `out` ends. `after` is the notice that the file starts after. Returns only with `once`."""
    holds = f"the notices for {client.name} from {client.origin} as {form}" + (f", after {after}" if after else "")
    count = 0
    with open_journal(Path(out), Place(holds, after)) as journal:
        pages = Linkage(client).follow_pages(journal.place.notice, once=once, patience=patience, warn=warn)
        for notices, caught_up in pages:
            if notices:
                # First, so that a run after a kill would catch a ledger that no longer holds what the file does.
                client.trust.save()
                journal.append(lines_of(notices, form, client.name, journal.place.lines), notices[-1].notice)
                count += len(notices)
            if caught_up:
                journal.check_complete()
        return Synced(count, journal.place.notice)


def lines_of(notices: Sequence[Notice], form: Format, recipient: str, lines_before: int) -> list[bytes]:
    if form == "jsonl":
        return [json.dumps(notice_row(notice)).encode() for notice in notices]
    lines: list[bytes] = []
    for notice in notices:
        lines += execution_reports(notice, _FIX_VERSIONS[form], recipient, lines_before + len(lines) + 1)
    return lines
