"""Follows a recipient's notices into a file, each exactly once."""

import json
from collections.abc import Sequence
from math import inf
from pathlib import Path
from typing import Any, Literal, NamedTuple

from gateway.client.client import Client
from gateway.client.entries import Warn, no_warning
from gateway.client.linkage import Linkage
from gateway.errors import BadInput
from gateway.files.outputs.fix import VERSIONS, execution_reports
from gateway.files.outputs.journal import Place, open_journal
from gateway.wire.answers import Answer, answer_row
from gateway.wire.notices import Notice, notice_row

Format = Literal["jsonl", "fix4.2", "fix4.4"]


class Synced(NamedTuple):
    notices: int
    last_notice: str


def sync(
    client: Client,
    out: Path | str,
    form: Format = "jsonl",
    *,
    after: str = "",
    answers: bool = False,
    once: bool = False,
    patience: float = inf,
    warn: Warn = no_warning,
) -> Synced:
    """Goes on from where `out` ends. `after` is the notice that the file starts after. Returns only with `once`."""
    check_format(form, answers)
    what = "notices and answers" if answers else "notices"
    holds = f"the {what} for {client.name} from {client.origin} as {form}" + (f", after {after}" if after else "")
    count = 0
    with open_journal(Path(out), Place(holds, after)) as journal:
        pages = Linkage(client).news_pages(
            journal.place.notice, answers=answers, once=once, patience=patience, warn=warn
        )
        for news, caught_up in pages:
            if news:
                # First, so that a run after a kill would catch a ledger that no longer holds what the file does.
                client.trust.save()
                journal.append(lines_of(news, form, client.name, journal.place.lines), place_of(news[-1]))
                count += sum(isinstance(each, Notice) for each in news)
            if caught_up:
                journal.check_complete()
        return Synced(count, journal.place.notice)


def check_format(form: Format, answers: bool) -> None:
    if answers and form != "jsonl":
        raise BadInput("an answer is no execution report, so --answers goes with --format jsonl")


def place_of(news: Notice | Answer) -> str:
    return news.notice if isinstance(news, Notice) else news.answer


def lines_of(notices: Sequence[Notice | Answer], form: Format, recipient: str, lines_before: int) -> list[bytes]:
    if form == "jsonl":
        return [json.dumps(_row(each)).encode() for each in notices]
    lines: list[bytes] = []
    for notice in (each for each in notices if isinstance(each, Notice)):
        lines += execution_reports(notice, VERSIONS[form], recipient, lines_before + len(lines) + 1)
    return lines


def _row(news: Notice | Answer) -> dict[str, Any]:
    """A file that the first release wrote is checked by making its bytes again, and they have no `voids`."""
    row = notice_row(news) if isinstance(news, Notice) else answer_row(news)
    return {key: value for key, value in row.items() if key != "voids" or value}
