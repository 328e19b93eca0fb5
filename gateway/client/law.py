"""The ledger's level, rulebooks and calendar."""

from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import NamedTuple

from gateway.client.client import Client
from gateway.errors import BadInput, CheckFailed
from gateway.files.provisions import read_provisions, with_provisions
from gateway.rules.books.documents import write_document
from gateway.rules.books.law import Law, first_law
from gateway.rules.books.rulebook import Rulebook
from gateway.rules.levels import NEWEST, RECORDED_LAW
from gateway.v1 import law_pb2 as pb
from gateway.v1.roster_pb2 import GetRosterRequest, GetRosterResponse
from gateway.wire.entries import open_entry
from gateway.wire.law import law_after, shipped_upgrade, upgrade_records


class Change(NamedTuple):
    """What an upgrade or an adoption did, or would do."""

    before: Law
    after: Law
    # Whether there was anything to record.
    changed: bool

    @property
    def added(self) -> list[Rulebook]:
        return self.after.books.versions_not_in(self.before.books)

    @property
    def replaced(self) -> list[Rulebook]:
        """No trade is ruled under these any more. The rulings that name them keep them."""
        return self.before.books.versions_not_in(self.after.books)


class Adoptions:
    def __init__(self, client: Client) -> None:
        self.client = client

    def level(self) -> int:
        """0 from a gateway of the first release."""
        return self.client.read(GetRosterRequest(), GetRosterResponse).level

    def law(self) -> Law:
        """As it stands, without the closures that the operator has recorded."""
        if (level := self.level()) > NEWEST:
            raise CheckFailed(f"the ledger is at level {level}, and this Errata knows up to {NEWEST}: upgrade it")
        pages = self.client.pages(pb.ListAdoptionsRequest(), pb.ListAdoptionsResponse) if level else ()
        return reduce(law_after, (open_entry(each).record for page in pages for each in page.entries), first_law())

    def upgrade(self, *, dry_run: bool = False) -> Change:
        """By the operator: to this version's level, rulebooks and calendar. Safe to run again."""
        self._require_levels()
        before, request = self.law(), shipped_upgrade()
        records = upgrade_records(before, request)
        if dry_run:
            return Change(before, reduce(law_after, records, before), bool(records))
        self.client.write(request, pb.UpgradeResponse)
        return Change(before, self.law(), bool(records))

    def adopt(self, path: Path | str, *, dry_run: bool = False) -> Change:
        """By an exchange: its own provisions, in place of any that it adopted before. Safe to run again."""
        self._require_levels()
        before = self.law()
        books, exchange = with_provisions(before.books, path)
        if exchange != self.client.name:
            raise BadInput(f"{path} has {exchange}'s provisions, and this profile is {self.client.name}'s")
        changed = books.documents != before.books.documents
        if dry_run and before.level < RECORDED_LAW:
            raise CheckFailed(f"the ledger is at level {before.level}, so its operator must first run errata upgrade")
        if dry_run:
            return Change(before, replace(before, books=books), changed)
        request = pb.AdoptRulebookRequest(json=write_document(read_provisions(path)))
        self.client.write(request, pb.AdoptRulebookResponse)
        return Change(before, self.law(), changed)

    def _require_levels(self) -> None:
        if not self.level():
            raise CheckFailed("the gateway runs the first release: install this version on every gateway first")
