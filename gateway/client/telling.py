"""What goes out after rulings, each as one call: the files with their receipts, and what an early notice names."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, time
from pathlib import Path
from typing import NamedTuple

from gateway.client.appeals import Appeals
from gateway.client.client import Client, entry_of
from gateway.client.events import Events
from gateway.client.facts import Closures
from gateway.client.follow_up import FollowUp
from gateway.client.law import Adoptions
from gateway.client.receipts import fetch_receipt
from gateway.errors import BadInput, CheckFailed, ErrataError
from gateway.files.outputs.corrections import require_empty, sides_told, write_corrections, write_receipts
from gateway.files.outputs.working import Telling
from gateway.rules.levels import SEALED_NOTICES
from gateway.rules.series import root_of
from gateway.rules.trade import Side
from gateway.v1.event_pb2 import STAGE_OPEN, Event
from gateway.v1.firm_notice_pb2 import SealNoticesRequest, SealNoticesResponse
from gateway.v1.follow_up_pb2 import Owed
from gateway.v1.ruling_pb2 import OUTCOME_OUTSIDE_PERIOD, Ruling
from gateway.wire.firm_notices import SECRET_BYTES, Told, statements
from gateway.wire.methods import ROWS_MAX


class Written(NamedTuple):
    owed: list[Owed]
    # Each with its number of rows.
    files: dict[Path, int]
    # None where there can be none: for a regulator, and below level 2.
    receipts: list[Path] | None


def write_files(client: Client, folder: Path | str, event: str = "") -> Written:
    """Writes all that is owed, and seals the firms' notices in the ledger. It marks nothing done.

    A firm that is told of an event's rulings also hears of its trades outside the period. With `event`, all firms do.
    """
    require_empty(folder := Path(folder))
    owed, telling = list(FollowUp(client).owed(event=event)), _telling(client)
    told = [Told(each.ruling.entry, side, each.ruling.ruling) for each in owed for side in sides_told(each)]
    is_exchange = client.profile.role == "exchange"
    outside = list(_outside(client, told, event)) if is_exchange else []
    receipts = _seal(client, told) if is_exchange and telling.law.level >= SEALED_NOTICES else None
    files = write_corrections(folder, owed, telling, outside)
    return Written(owed, files, None if receipts is None else write_receipts(folder, receipts))


def under_review(client: Client, event: str, roots: Sequence[str] = ()) -> tuple[Event, list[str]]:
    """An open event, and the roots to announce: those that any exchange has shared, and `roots`."""
    events = Events(client)
    if (state := events.status(event).event).stage != STAGE_OPEN:
        raise ErrataError(f"{event} is no longer open, so it is not under review")
    if not (found := sorted({*roots, *(root_of(each.series) for each in events.prints(event))})):
        raise BadInput(f"no trade is shared in {event} yet, so name the roots that are under review")
    return state, found


def _telling(client: Client) -> Telling:
    law, closures = Adoptions(client).law(), list(Closures(client).all())
    closed = [date.fromisoformat(each.date) for each in closures if not each.closes_at]
    early = {date.fromisoformat(each.date): time.fromisoformat(each.closes_at) for each in closures if each.closes_at}
    last = (each.decided for each in Appeals(client).all() if each.HasField("decided") and not each.decided.panel)
    final = {entry for each in last for entry in (each.ruling, each.new_ruling)}
    return Telling(replace(law, calendar=law.calendar.with_closures(closed, early)), client.clock(), final)


def _outside(client: Client, told: Iterable[Told], named: str) -> Iterator[tuple[Ruling, Side]]:
    firms = defaultdict(set)
    for _, side, ruling in told:
        # Once is enough: a correction does not bring the list again.
        if ruling.event and not ruling.HasField("supersedes"):
            firms[ruling.event].add(getattr(ruling.trade, f"{side}_firm"))
    events = Events(client)
    for event in [named] if named and events.status(named).event.rulings_begun else firms:
        for ruling in (each.ruling for each in events.preview(event) if each.ruling.outcome == OUTCOME_OUTSIDE_PERIOD):
            yield from ((ruling, s) for s in Side if named or getattr(ruling.trade, f"{s}_firm") in firms[event])


def _seal(client: Client, told: Sequence[Told]) -> dict[str, list[str]]:
    """The lines of each firm's receipt."""
    receipts = defaultdict(list)
    for page in (told[start : start + ROWS_MAX] for start in range(0, len(told), ROWS_MAX)):
        buyers, sellers = ([each.entry for each in page if each.side is side] for side in (Side.BUYER, Side.SELLER))
        request = SealNoticesRequest(buyers=buyers, sellers=sellers, secret=secrets.token_bytes(SECRET_BYTES))
        response, made = client.write(request, SealNoticesResponse), statements(page, request.secret)
        if sorted(each.seal for each in made.values()) != response.sealed.seals:
            raise CheckFailed("the gateway sealed other notices than those of the rulings that it listed")
        proof = fetch_receipt(client, entry_of(response.receipt) + 1)
        for firm, statement in made.items():
            receipts[firm].append(statement.with_proof(proof))
    return receipts
