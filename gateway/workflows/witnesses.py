"""Which key each witness cosigns with, what it has cosigned, and the keys that it follows."""

from collections.abc import Sequence

from sqlmodel import Field, SQLModel, select

from gateway.store.cosignatures import largest_cosigned
from gateway.store.db import copied
from gateway.store.rotations import read_rotations
from gateway.v1 import witness_pb2 as pb
from gateway.v1.ledger_key_pb2 import ListRotationsRequest, ListRotationsResponse
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.entries import PARTICIPANTS, Recorded
from gateway.workflows.refusals import Invalid
from gateway.workflows.registry import EVERYONE, answers, applies, decides
from gateway.workflows.state import Call, Record, State
from ledger.cosignature import WitnessVerifier
from ledger.errors import Malformed
from ledger.fields import NUMBER_MAX

WITNESS_ROLES = (Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)


class WitnessRow(SQLModel, table=True):
    __tablename__ = "witness"

    participant: str = Field(primary_key=True)
    verifier_key: str


def witness_key(state: State, participant: str) -> str | None:
    key: str | None = state.db.value(select(WitnessRow.verifier_key).where(WitnessRow.participant == participant))
    return key


@decides(pb.SetWitnessKeyRequest, *WITNESS_ROLES)
def set_witness_key(state: State, call: Call, request: pb.SetWitnessKeyRequest) -> list[Record]:
    name = call.caller.name
    try:
        key = WitnessVerifier.parse(request.verifier_key)
    except Malformed as error:
        raise Invalid("INVALID_REQUEST", str(error)) from None
    if key.name != name:
        raise Invalid("INVALID_REQUEST", f"the name of {name}'s witness key must be {name}")
    if key.vkey == witness_key(state, name):
        return []
    return [Record(pb.WitnessKeySet(participant=name, verifier_key=key.vkey), (PARTICIPANTS,))]


@answers(pb.ListCosignedRequest, *EVERYONE)
def list_cosigned(state: State, caller: Participant, request: pb.ListCosignedRequest) -> pb.ListCosignedResponse:
    size_max = min(request.size_max, NUMBER_MAX) if request.HasField("size_max") else NUMBER_MAX
    response = pb.ListCosignedResponse()
    for name, key in sorted(map(tuple, state.db.rows(select(WitnessRow.participant, WitnessRow.verifier_key)))):
        witness = pb.WitnessKeySet(participant=name, verifier_key=key)
        response.cosigned.add(witness=witness, checkpoint=largest_cosigned(state.db, name, key, size_max))
    return response


@answers(ListRotationsRequest, *EVERYONE)
def list_rotations(state: State, caller: Participant, request: ListRotationsRequest) -> ListRotationsResponse:
    return ListRotationsResponse(rotations=read_rotations(state.db))


@applies(pb.WitnessKeySet)
def apply_witness_keys(state: State, entries: Sequence[Recorded[pb.WitnessKeySet]]) -> None:
    state.db.insert(WitnessRow, [copied(each.record, "participant verifier_key") for each in entries], replace=True)
