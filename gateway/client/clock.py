"""The ledger's time."""

from typing import NamedTuple

from gateway.client.client import Client
from gateway.client.law import Adoptions
from gateway.errors import BadInput, CheckFailed
from gateway.rules.levels import MENDED_CLOCKS
from gateway.rules.times import Nanos
from gateway.v1 import clock_pb2 as pb
from gateway.wire.entries import open_entry
from gateway.wire.law import shipped_upgrade


class Mend(NamedTuple):
    # Of the command. The entries from `first_entry` up to it were dated wrongly.
    entry: int
    first_entry: int
    time: Nanos
    time_before: Nanos
    # The level to which it raised the ledger, if it had to.
    raised_to: int | None


class Clock:
    def __init__(self, client: Client) -> None:
        self.client = client

    def mend(self, reason: str, first_entry: int | None = None) -> Mend:
        """By the operator: takes the ledger's time back to the gateway's clock. A ledger at level 1 is upgraded too."""
        if first_entry is not None and not 0 <= first_entry < 2**63:
            raise BadInput(f"there is no entry {first_entry}")
        if not (level := Adoptions(self.client).level()):
            raise CheckFailed("the gateway runs the first release: install this version on every gateway first")
        upgrade = shipped_upgrade() if level < MENDED_CLOCKS else None
        request = pb.MendClockRequest(reason=reason, first_entry=first_entry, upgrade=upgrade)
        answer = self.client.write(request, pb.MendClockResponse)
        command, mended = open_entry(answer.receipt.entry), answer.mended
        return Mend(command.entry, mended.first_entry, command.time, mended.ledger_time, answer.raised.level or None)
