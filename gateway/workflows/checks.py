"""Checks that several workflows share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import ColumnElement, true
from sqlmodel import col

from gateway.rules.books.rulebook import NoRuleInForce
from gateway.rules.checks import InvalidTrade
from gateway.rules.circumstances import InvalidCircumstance
from gateway.rules.refusal import NotAllowed
from gateway.rules.ruling import Ground
from gateway.rules.times import Nanos, format_time
from gateway.rules.trade import Trade
from gateway.v1 import trade_pb2
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.trades import GROUND
from gateway.wire.values import check_official, check_reason, check_time
from gateway.workflows.refusals import Invalid, NotNow, checking
from gateway.workflows.state import Call

# Of rulings in one command, each of which comes back in its reply.
RULINGS_MAX = 500
READERS = (Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)
# The grounds on which a party asks for review, and has a deadline to.
FILED_BY_A_PARTY = (
    *(Ground.OBVIOUS, Ground.CATASTROPHIC, Ground.ERRONEOUS_PRINT, Ground.ERRONEOUS_QUOTE, Ground.STOP_ORDER),
    *(Ground.NO_BID, Ground.INTRINSIC_VALUE, Ground.MUTUAL_AGREEMENT),
)


@contextmanager
def by_the_rule(where: str = "") -> Iterator[None]:
    """Turns what the rule does not allow, or does not cover, into a named refusal."""
    prefix = f"{where}: " if where else ""
    try:
        yield
    except NotAllowed as error:
        raise NotNow(error.reason.name, f"{prefix}{error}") from None
    except NoRuleInForce as error:
        raise Invalid("NO_RULE_IN_FORCE", f"{prefix}{error}") from None
    except InvalidCircumstance as error:
        raise NotNow("INVALID_FACT", f"a recorded fact cannot be used, so retract it: {error}") from None
    except InvalidTrade as error:
        raise Invalid("INVALID_TRADE", f"{prefix}{error}") from None


def spell(trade: Trade | trade_pb2.Trade) -> str:
    return f"trade {trade.trade_id[:80]!r}"


def require_official(official: str, reason: str | None = None) -> None:
    with checking():
        check_official(official)
        if reason is not None:
            check_reason(reason)


def require_past(call: Call, what: str, time: Nanos) -> None:
    with checking():
        check_time(what, time)
    if time > call.now:
        raise Invalid("TIME_IN_FUTURE", f"{what}, {format_time(time)}, is ahead of the gateway's clock")


def accept_ground(number: int) -> Ground:
    with checking("the ground"):
        ground = GROUND.decode(number)
    if ground is Ground.SME:
        raise Invalid("GROUND_NEEDS_EVENT", "a Significant Market Event is ruled in an event: see (e)(2)")
    return ground


def visible_to(caller: Participant, exchange: Any) -> ColumnElement[bool]:
    return true() if caller.role == Role.ROLE_REGULATOR else col(exchange) == caller.name


def storable(numbers: Any) -> list[int]:
    """Those of a request's ledger indexes that a column can hold. No entry has any other."""
    return [number for number in numbers if number < 2**63]
