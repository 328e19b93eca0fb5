"""Appeals. Each is named by the ledger index of its ruling."""

from collections.abc import Collection, Iterator, Sequence

from gateway.client.client import Client
from gateway.client.desk import in_requests
from gateway.errors import BadInput
from gateway.rules.procedure.panels import Member, Motion
from gateway.rules.times import Nanos
from gateway.rules.trade import Side
from gateway.v1 import appeal_pb2 as pb
from gateway.wire.trades import OUTCOME, SIDE


class Appeals:
    def __init__(self, client: Client) -> None:
        self.client = client

    def request(
        self,
        rulings: Sequence[int],
        by: Side,
        *,
        received_at: Nanos | None = None,
        reason: str = "",
        further: bool = False,
    ) -> list[pb.AppealRequested]:
        """To a panel or, with `further`, under (m). Returns those that were not requested already."""
        requested: list[pb.AppealRequested] = []
        for part in in_requests(rulings):
            request = pb.RequestAppealRequest(
                rulings=part, appellant=SIDE.encode(by), received_at=received_at, reason=reason, further=further
            )
            requested += self.client.write(request, pb.RequestAppealResponse).requested
            # One time of receipt makes the parts one appeal.
            received_at = requested[0].received_at if requested else received_at
        return requested

    def withdraw(self, rulings: Sequence[int], by: Side, reason: str) -> None:
        for part in in_requests(rulings):
            request = pb.WithdrawAppealRequest(rulings=part, appellant=SIDE.encode(by), reason=reason)
            self.client.write(request, pb.WithdrawAppealResponse)

    def decide(
        self,
        rulings: Sequence[int],
        members: Sequence[Member],
        motion: Motion | None = None,
        in_favour: Collection[str] = (),
        *,
        bill: str = "",
    ) -> list[pb.AppealDecided]:
        """`in_favour` names the members who voted for the motion. With no motion, the rulings are upheld.

        `bill` is the firm that owes the fee for a lost appeal, where the trade does not name the appellant's.
        """
        if strangers := set(in_favour).difference(member.name for member in members):
            raise BadInput(f"{min(strangers)!r} voted but is not on the panel")
        panel = [pb.PanelMember(**each._asdict(), in_favour=each.name in in_favour) for each in members]
        decided: list[pb.AppealDecided] = []
        for part in in_requests(rulings):
            request = pb.DecideAppealRequest(rulings=part, members=panel, motion=_encoded(motion), bill=bill)
            decided += self.client.write(request, pb.DecideAppealResponse).decided
        return decided

    def conclude(self, rulings: Sequence[int], reason: str, result: Motion | None = None) -> list[pb.AppealDecided]:
        """Records how a further appeal ended. With no result, the rulings were upheld."""
        return self._end(rulings, reason, result, outside=False)

    def record(self, rulings: Sequence[int], reason: str, result: Motion | None = None) -> list[pb.AppealDecided]:
        """The same for any appeal heard outside the gateway, with no request. Returns those not recorded already."""
        return self._end(rulings, reason, result, outside=True)

    def _end(self, rulings: Sequence[int], reason: str, result: Motion | None, outside: bool) -> list[pb.AppealDecided]:
        decided: list[pb.AppealDecided] = []
        for part in in_requests(rulings):
            request = pb.ConcludeAppealRequest(rulings=part, result=_encoded(result), reason=reason, outside=outside)
            decided += self.client.write(request, pb.ConcludeAppealResponse).decided
        return decided

    def all(self, *, open: bool = False) -> Iterator[pb.AppealState]:
        for page in self.client.pages(pb.ListAppealsRequest(open=open), pb.ListAppealsResponse):
            yield from page.appeals


def _encoded(motion: Motion | None) -> pb.Motion | None:
    return None if motion is None else pb.Motion(**motion._asdict() | {"outcome": OUTCOME.encode(motion.outcome)})
