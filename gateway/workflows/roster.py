"""Who takes part, and the settings."""

from collections.abc import Sequence

from sqlalchemy import bindparam
from sqlmodel import Field, SQLModel, col, select

from gateway.pki.key_requests import open_request
from gateway.rules.levels import NAMED_ROUTERS, WITHOUT_THE_REVOKED
from gateway.rules.times import HOUR, MINUTE
from gateway.store.db import copied, int64
from gateway.store.prepared import Prepared
from gateway.v1 import roster_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role, Settings
from gateway.wire.entries import EXCHANGES, PARTICIPANTS, ROUTERS, Recorded
from gateway.wire.roles import role_name
from gateway.wire.values import NAME_LENGTH_MAX, check_mic, check_name, check_text
from gateway.workflows.checks import require_official
from gateway.workflows.law import level_of, require_level
from gateway.workflows.refusals import Invalid, NotFound, NotNow, OverLimit, Unauthenticated, checking
from gateway.workflows.registry import EVERYONE, answers, applies, decides
from gateway.workflows.state import Call, Record, State

ANSWER_PERIOD = 15 * MINUTE
ANSWER_PERIOD_MAX = 24 * HOUR
# An event's opening names them all in one entry.
EXCHANGES_MAX = 100
ROUTERS_MAX = 100


class ParticipantRow(SQLModel, table=True):
    __tablename__ = "participant"

    name: str = Field(primary_key=True)
    tls_key_digest: bytes = Field(unique=True)
    content: bytes


class UsedKeyRow(SQLModel, table=True):
    """Every signing key and TLS key's digest that was ever on the roster."""

    __tablename__ = "used_key"

    key: bytes = Field(primary_key=True)
    participant: str


class SettingsRow(SQLModel, table=True):
    __tablename__ = "settings"

    entry: int = int64(primary_key=True)
    content: bytes


class NamedRoutersRow(SQLModel, table=True):
    __tablename__ = "named_routers"

    exchange: str = Field(primary_key=True)
    content: bytes


_EVERYONE = Prepared(select(ParticipantRow.content))
_BY_NAME = Prepared(select(ParticipantRow.content).where(col(ParticipantRow.name) == bindparam("name")))
_BY_TLS_KEY = Prepared(select(ParticipantRow.content).where(col(ParticipantRow.tls_key_digest) == bindparam("digest")))
_USER_OF = select(UsedKeyRow.participant).where(col(UsedKeyRow.key) == bindparam("key"))


def ever_enrolled(state: State, name: str) -> Participant | None:
    content = state.db.value(_BY_NAME, name=name)
    return None if content is None else Participant.FromString(content)


def participant_named(state: State, name: str) -> Participant | None:
    """Unless it is revoked."""
    participant = ever_enrolled(state, name)
    return None if participant is None or participant.revoked else participant


def participant_holding(state: State, tls_key_digest: bytes) -> Participant | None:
    """None for a key that was never enrolled. One that no longer counts is refused by name."""
    if (content := state.db.value(_BY_TLS_KEY, digest=tls_key_digest)) is None:
        if name := state.db.value(_USER_OF, key=tls_key_digest):
            raise Unauthenticated("KEY_RETIRED", f"{name}'s keys have been changed, and these are its old ones")
        return None
    participant = Participant.FromString(content)
    if participant.revoked:
        raise Unauthenticated("REVOKED", f"the operator has revoked {participant.name}")
    return participant


def participants(state: State) -> list[Participant]:
    # Sorted here, since databases differ in how they collate.
    everyone = map(Participant.FromString, state.db.values(_EVERYONE))
    return sorted(everyone, key=lambda participant: participant.name)


def exchanges(state: State) -> list[Participant]:
    return [each for each in participants(state) if each.role == Role.ROLE_EXCHANGE and not each.revoked]


def settings(state: State) -> Settings:
    latest = select(SettingsRow.content).order_by(col(SettingsRow.entry).desc()).limit(1)
    return Settings.FromString(state.db.value(latest))


def routers_of(state: State, exchange: str) -> pb.RoutersNamed:
    content = state.db.value(select(NamedRoutersRow.content).where(NamedRoutersRow.exchange == exchange))
    return pb.RoutersNamed(any_router=True) if content is None else pb.RoutersNamed.FromString(content)


def audiences_of(participant: Participant) -> tuple[str, ...]:
    group = {Role.ROLE_EXCHANGE: [EXCHANGES], Role.ROLE_ROUTER: [ROUTERS]}.get(participant.role, [])
    return (participant.name, PARTICIPANTS, *group)


def may_read(participant: Participant, audience: Sequence[str]) -> bool:
    return participant.role == Role.ROLE_REGULATOR or any(name in audience for name in audiences_of(participant))


def check_settings(new: Settings) -> None:
    if not 0 < new.answer_period <= ANSWER_PERIOD_MAX:
        raise Invalid("INVALID_REQUEST", "the answer period must be more than nothing and at most 24 hours")


def require_unused_keys(state: State, new: Participant) -> None:
    for key in (new.signing_key, new.tls_key_digest):
        if name := state.db.value(_USER_OF, key=key):
            raise NotNow("KEY_TAKEN", f"{name} has or had one of these keys, and no key is enrolled twice")


def store(state: State, participant: Participant) -> None:
    row = dict(copied(participant, "name tls_key_digest"), content=participant.SerializeToString())
    state.db.insert(ParticipantRow, [row], replace=True)


def store_with_new_keys(state: State, participant: Participant) -> None:
    store(state, participant)
    keys = sorted({participant.signing_key, participant.tls_key_digest})
    state.db.insert(UsedKeyRow, [dict(key=key, participant=participant.name) for key in keys])


@decides(pb.EnrollRequest, Role.ROLE_OPERATOR)
def enroll(state: State, call: Call, request: pb.EnrollRequest) -> list[Record]:
    new, signed = request.participant, request.request if request.HasField("request") else None
    with checking():
        _check_participant(new)
        if signed is not None and open_request(signed, new.parent_group) != new:
            raise ValueError("the signed request is for another name, role or key")
    roster = participants(state)
    if new in roster:
        return []
    namesakes = [each for each in roster if each.name.lower() == new.name.lower()]
    for other in namesakes:
        _require_mendable(state, other, new)
    require_unused_keys(state, new)
    # The revoked count too, since new keys would bring them back.
    others = sum(each.role == new.role and each.name != new.name for each in roster)
    if new.role == Role.ROLE_EXCHANGE and others >= EXCHANGES_MAX:
        raise OverLimit("TOO_MANY_EXCHANGES", f"the limit is {EXCHANGES_MAX} exchanges")
    replaces = ever_enrolled(state, new.name) or next(iter(namesakes), None)
    return [Record(pb.Enrolled(participant=new, request=signed, replaces=replaces), (PARTICIPANTS,))]


@decides(pb.ChangeSettingsRequest, Role.ROLE_OPERATOR)
def change_settings(state: State, call: Call, request: pb.ChangeSettingsRequest) -> list[Record]:
    check_settings(request.settings)
    return [] if request.settings == settings(state) else [Record(request.settings, (PARTICIPANTS,))]


@decides(pb.NameRoutersRequest, Role.ROLE_EXCHANGE)
def name_routers(state: State, call: Call, request: pb.NameRoutersRequest) -> list[Record]:
    require_level(state, NAMED_ROUTERS, "naming an exchange's routers")
    require_official(request.official)
    if len(request.routers) > ROUTERS_MAX:
        raise OverLimit("TOO_MANY_ROWS", f"the limit is {ROUTERS_MAX} routers")
    if request.routers and request.any_router:
        raise Invalid("INVALID_REQUEST", "either name the routers or allow any")
    enrolled = {each.name for each in participants(state) if each.role == Role.ROLE_ROUTER and not each.revoked}
    if unknown := set(request.routers) - enrolled:
        raise NotFound("NO_SUCH_ROUTER", f"{min(unknown)[:80]!r} is not enrolled as a router: see errata roster")
    new = pb.RoutersNamed(exchange=call.caller.name, routers=sorted(set(request.routers)), official=request.official)
    new.any_router, old = request.any_router, routers_of(state, new.exchange)
    return [] if (old.routers, old.any_router) == (new.routers, new.any_router) else [Record(new, (PARTICIPANTS,))]


@answers(pb.GetRosterRequest, *EVERYONE)
def get_roster(state: State, caller: Participant, request: pb.GetRosterRequest) -> pb.GetRosterResponse:
    named = map(pb.RoutersNamed.FromString, state.db.values(select(NamedRoutersRow.content)))
    return pb.GetRosterResponse(
        participants=participants(state),
        settings=settings(state),
        caller=caller.name,
        level=level_of(state),
        routers=sorted((each for each in named if not each.any_router), key=lambda each: each.exchange),
    )


@applies(pb.Enrolled)
def apply_enrolled(state: State, entries: Sequence[Recorded[pb.Enrolled]]) -> None:
    for entry in entries:
        store_with_new_keys(state, entry.record.participant)


@applies(Settings)
def apply_settings(state: State, entries: Sequence[Recorded[Settings]]) -> None:
    state.db.insert(SettingsRow, [dict(entry=e.entry, content=e.record.SerializeToString()) for e in entries])


@applies(pb.RoutersNamed)
def apply_routers(state: State, entries: Sequence[Recorded[pb.RoutersNamed]]) -> None:
    rows = [dict(exchange=named.exchange, content=named.SerializeToString()) for _, _, _, named in entries]
    state.db.insert(NamedRoutersRow, rows, replace=True)


def _require_mendable(state: State, old: Participant, new: Participant) -> None:
    why = f"{old.name} is enrolled already, as {role_name(old.role)}"
    if old.role == Role.ROLE_OPERATOR:
        raise NotNow("NAME_TAKEN", why)
    if (old.name, old.role, old.parent_group) == (new.name, new.role, new.parent_group):
        raise NotNow("NAME_TAKEN", f"{why}; errata keys replace gives it new keys")
    if level_of(state) < WITHOUT_THE_REVOKED:
        raise NotNow("NAME_TAKEN", f"{why}; to mend that, run errata upgrade, revoke it and enrol it again")
    if not old.revoked:
        raise NotNow("NAME_TAKEN", f"{why}; to mend its role, group or spelling, revoke it and enrol it again")


def _check_participant(new: Participant) -> None:
    check_name("the name", new.name)
    if new.role not in (Role.ROLE_EXCHANGE, Role.ROLE_ROUTER, Role.ROLE_REGULATOR):
        raise ValueError("the role must be exchange, router or regulator")
    if new.role == Role.ROLE_EXCHANGE:
        check_mic("an exchange's name", new.name)
    if new.parent_group:
        check_text("the parent group", new.parent_group, NAME_LENGTH_MAX)
        if new.role != Role.ROLE_EXCHANGE:
            raise ValueError("only an exchange has a parent group")
    if new.revoked:
        raise ValueError("a participant cannot be enrolled as revoked")
    if len(new.signing_key) != 32 or len(new.tls_key_digest) != 32:
        raise ValueError("the signing key and the TLS key's digest are 32 bytes each")
