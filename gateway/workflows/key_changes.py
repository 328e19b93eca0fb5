"""What becomes of a participant's keys after enrolment: rotation, replacement and revocation."""

from collections.abc import Sequence

from gateway.pki.key_requests import open_request
from gateway.v1 import roster_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.entries import PARTICIPANTS, Recorded
from gateway.wire.roles import role_name
from gateway.wire.values import check_name, check_reason
from gateway.workflows import roster
from gateway.workflows.refusals import Denied, Invalid, NotFound, NotNow, checking
from gateway.workflows.registry import EVERYONE, applies, decides
from gateway.workflows.state import Call, Record, State


@decides(pb.RotateKeysRequest, *EVERYONE)
def rotate_keys(state: State, call: Call, request: pb.RotateKeysRequest) -> list[Record]:
    return _change(state, call.caller, pb.KeysChanged(request=request.request))


@decides(pb.ReplaceKeysRequest, Role.ROLE_OPERATOR)
def replace_keys(state: State, call: Call, request: pb.ReplaceKeysRequest) -> list[Record]:
    old = _other(state, request.request.name, request.reason)
    for other in roster.participants(state):
        if other.name.lower() == old.name.lower() and other.name != old.name and not other.revoked:
            raise NotNow("NAME_TAKEN", f"{other.name} has been enrolled in place of {old.name}")
    return _change(state, old, pb.KeysChanged(request=request.request, replaced=True, reason=request.reason))


@decides(pb.RevokeRequest, Role.ROLE_OPERATOR)
def revoke(state: State, call: Call, request: pb.RevokeRequest) -> list[Record]:
    if _other(state, request.name, request.reason).revoked:
        return []
    return [Record(pb.Revoked(name=request.name, reason=request.reason), (PARTICIPANTS,))]


@applies(pb.KeysChanged)
def apply_keys_changed(state: State, entries: Sequence[Recorded[pb.KeysChanged]]) -> None:
    for entry in entries:
        roster.store_with_new_keys(state, entry.record.participant)


@applies(pb.Revoked)
def apply_revoked(state: State, entries: Sequence[Recorded[pb.Revoked]]) -> None:
    for entry in entries:
        participant = _named(state, entry.record.name)
        participant.revoked = True
        roster.store(state, participant)


def _change(state: State, old: Participant, changed: pb.KeysChanged) -> list[Record]:
    with checking():
        new = open_request(changed.request, old.parent_group)
    if (new.name, new.role) != (old.name, old.role):
        raise Invalid("INVALID_REQUEST", f"the request must be for {old.name}, whose role is {role_name(old.role)}")
    if new == old:
        return []
    roster.require_unused_keys(state, new)
    changed.participant.CopyFrom(new)
    return [Record(changed, (PARTICIPANTS,))]


def _other(state: State, name: str, reason: str) -> Participant:
    with checking():
        check_name("the name", name)
        check_reason(reason)
    participant = _named(state, name)
    if participant.role == Role.ROLE_OPERATOR:
        raise Denied("IS_THE_OPERATOR", "the operator cannot be revoked or replaced; it can rotate its own keys")
    return participant


def _named(state: State, name: str) -> Participant:
    if (participant := roster.ever_enrolled(state, name)) is None:
        raise NotFound("NO_SUCH_PARTICIPANT", f"{name} is not enrolled")
    return participant
