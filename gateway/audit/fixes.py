"""Names that the first release offered. Nothing uses them: a ledger's level now says how each command was decided."""

from dataclasses import dataclass
from typing import Any

from gateway.rules.times import Nanos
from gateway.workflows.registry import Decide


@dataclass(frozen=True)
class PastFix:
    summary: str
    method: str
    until: Nanos
    decide_as_before: Decide[Any]


PAST_FIXES: tuple[PastFix, ...] = ()
