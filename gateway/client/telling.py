"""What goes out after rulings, each as one call: the files with their receipts, and what an early notice names."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import date, time
from pathlib import Path

from gateway.client.appeals import Appeals
from gateway.client.client import Client, entry_of
from gateway.client.events import Events
from gateway.client.facts import Closures
from gateway.client.law import Adoptions
from gateway.client.receipts import fetch_receipt
from gateway.errors import BadInput, CheckFailed, ErrataError
from gateway.files.outputs.corrections import add_outside, add_owed, receipt_name, sides_told, tables_in
from gateway.files.outputs.drafts import drafting
from gateway.files.outputs.working import Telling
from gateway.rules.levels import SEALED_NOTICES
from gateway.rules.series import root_of
from gateway.rules.trade import Side
from gateway.v1.event_pb2 import STAGE_OPEN, Event
from gateway.v1.firm_notice_pb2 import SealNoticesRequest, SealNoticesResponse
from gateway.v1.follow_up_pb2 import ListOwedRequest, ListOwedResponse, Owed
from gateway.v1.ruling_pb2 import DUTY_DISCLOSE_PARTIES, DUTY_NULLIFY_STOCK_LEG, OUTCOME_OUTSIDE_PERIOD, Ruling
from gateway.wire.events import position_of
from gateway.wire.firm_notices import SECRET_BYTES, Told, statements
from gateway.wire.methods import ROWS_MAX


@dataclass
class Written:
    # Each with its number of rows.
    files: dict[Path, int] = field(default_factory=dict, init=False)
    # None where there can be none: for a regulator, and below level 2.
    receipts: list[Path] | None = field(default=None, init=False)
    # The last ruling that the files hold. None if nothing is owed.
    through: int | None = None
    # Whether any notice discloses the parties.
    discloses: bool = False
    # The rulings whose stock legs are to be nullified, which no file does.
    stock_legs: list[int] = field(default_factory=list)


def write_files(client: Client, folder: Path | str, event: str = "") -> Written:
    """Writes all that is owed, a page at a time, and seals the firms' notices in the ledger. It marks nothing done.

    A firm that is told of an event's rulings also hears of its trades outside the period. With `event`, all firms do.
    """
    written, firms_told, is_exchange = Written(), defaultdict[str, set[str]](set), client.profile.role == "exchange"
    with drafting(folder := Path(folder)) as drafts, ThreadPoolExecutor(1) as gateway:
        telling = _telling(client)
        seals = is_exchange and telling.law.level >= SEALED_NOTICES
        pages = client.pages(ListOwedRequest(event=event), ListOwedResponse)
        # The gateway seals one page and reads the next while the first is being written.
        coming = gateway.submit(next, pages, None)
        while (page := coming.result()) is not None:
            told = [Told(each.ruling.entry, s, each.ruling.ruling) for each in page.owed for s in sides_told(each)]
            sealed = gateway.submit(_seal, client, told if seals else [])
            coming = gateway.submit(next, pages, None)
            add_owed(drafts, page.owed, telling)
            _tally(written, page.owed)
            for _, side, ruling in told:
                # Once is enough: a correction does not bring the list again.
                if ruling.event and not ruling.HasField("supersedes"):
                    firms_told[ruling.event].add(_firm(ruling, side))
            for firm, line in sealed.result():
                drafts.add(receipt_name(firm), line)
        for ruling, sides in _outside(client, firms_told, event) if is_exchange else ():
            add_outside(drafts, ruling, sides)
    written.files = tables_in(folder, drafts)
    written.receipts = sorted(folder / name for name in drafts.names.difference(drafts.rows)) if seals else None
    return written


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


def _tally(written: Written, page: Iterable[Owed]) -> None:
    for each in page:
        written.through = each.ruling.entry
        written.discloses |= DUTY_DISCLOSE_PARTIES in each.duties[:]
        if DUTY_NULLIFY_STOCK_LEG in each.later_duties[:]:
            written.stock_legs.append(each.ruling.entry)


def _firm(ruling: Ruling, side: Side) -> str:
    return ruling.trade.buyer_firm if side is Side.BUYER else ruling.trade.seller_firm


def _outside(client: Client, firms: Mapping[str, set[str]], named: str) -> Iterator[tuple[Ruling, list[Side]]]:
    """`firms` are those told of each event's rulings."""
    events = Events(client)
    for event in [named] if named else firms:
        state = events.status(event).event
        own = position_of(state, client.name)
        # A preview goes through every trade.
        if state.rulings_begun and own.shared.transactions > own.in_period.transactions:
            for ruling in (each.ruling for each in events.preview(event)):
                if ruling.outcome == OUTCOME_OUTSIDE_PERIOD:
                    yield ruling, [side for side in Side if named or _firm(ruling, side) in firms[event]]


def _seal(client: Client, told: Sequence[Told]) -> list[tuple[str, str]]:
    """The lines of the receipts, each with its firm."""
    lines = []
    for page in (told[start : start + ROWS_MAX] for start in range(0, len(told), ROWS_MAX)):
        buyers, sellers = ([each.entry for each in page if each.side is side] for side in (Side.BUYER, Side.SELLER))
        request = SealNoticesRequest(buyers=buyers, sellers=sellers, secret=secrets.token_bytes(SECRET_BYTES))
        response, made = client.write(request, SealNoticesResponse), statements(page, request.secret)
        if sorted(each.seal for each in made.values()) != response.sealed.seals:
            raise CheckFailed("the gateway sealed other notices than those of the rulings that it listed")
        proof = fetch_receipt(client, entry_of(response.receipt) + 1)
        lines += [(firm, statement.with_proof(proof)) for firm, statement in made.items()]
    return lines
