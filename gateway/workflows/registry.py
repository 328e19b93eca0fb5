"""Ties each RPC to the function that serves it, and each record to the one that applies it.

A write's `decide` reads the state and returns records or raises a Refusal. It changes nothing and reads no clock, so an
audit can run it again. `apply` alone writes derived tables, from the records. Both go by the ledger's level.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import Any, TypeAlias, TypeVar

from google.protobuf.message import Message

from gateway import workflows
from gateway.store.database import Database
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.entries import Recorded
from gateway.wire.methods import Method, method_of
from gateway.workflows.refusals import Refusal
from gateway.workflows.state import Call, Memo, Record, State

M = TypeVar("M", bound=Message)
R = TypeVar("R", bound=Message)
Decide: TypeAlias = Callable[[State, Call, M], list[Record]]
Prepare: TypeAlias = Callable[[State, Call, M], object]
IsLarge: TypeAlias = Callable[[State, M], bool]
Answer: TypeAlias = Callable[[State, Participant, M], R]
# Takes a run of one command's records that are all of one type.
Apply: TypeAlias = Callable[[State, Sequence[Recorded[M]]], None]

EVERYONE = (Role.ROLE_OPERATOR, Role.ROLE_EXCHANGE, Role.ROLE_ROUTER, Role.ROLE_REGULATOR)


@dataclass(frozen=True)
class Write:
    method: Method
    roles: tuple[Role.ValueType, ...]
    decide: Decide[Any]
    # Bulk commands wait behind small ones.
    bulk: bool
    # Runs before the command joins the queue. It leaves slow work in the memo, or returns it, for `decide` to find.
    # If it returns a function, that is called once the snapshot has ended, and gives the work.
    prepare: Prepare[Any] | None
    # Whether there is so much like it that another process should prepare it. `prepare` must then return its work.
    is_large: IsLarge[Any] | None = None

    def prepared(self, database: Database, memo: Memo, call: Call, request: Message) -> Any:
        """None if it would be refused. Only the writer refuses, since this may be a retry of what was accepted."""
        with suppress(Refusal):
            with database.reading() as db:
                work = self.prepare and self.prepare(State(db, memo), call, request)
            # While any snapshot is open, SQLite's write-ahead log can only grow.
            return work() if callable(work) else work
        return None


@dataclass(frozen=True)
class Read:
    method: Method
    roles: tuple[Role.ValueType, ...]
    answer: Answer[Any, Any]


@dataclass(frozen=True)
class Catalog:
    writes: dict[str, Write]
    reads: dict[str, Read]
    appliers: dict[type[Message], list[Apply[Any]]]


_CATALOG = Catalog({}, {}, {})


@cache
def catalog() -> Catalog:
    """Imports every workflow, which also defines its tables."""
    for module in walk_packages(workflows.__path__, f"{workflows.__name__}."):
        import_module(module.name)
    return _CATALOG


def writes_in(*modules: str) -> dict[str, Write]:
    """Imports only these workflows, for a process that needs no more."""
    for module in modules:
        import_module(module)
    return _CATALOG.writes


def decides(
    request: type[M],
    *roles: Role.ValueType,
    bulk: bool = False,
    prepare: Prepare[M] | None = None,
    is_large: IsLarge[M] | None = None,
) -> Callable[[Decide[M]], Decide[M]]:
    """The response is filled from the records: each field takes those of its type that the caller may read."""

    def register(decide: Decide[M]) -> Decide[M]:
        method = method_of(request)
        _CATALOG.writes[method.path] = Write(method, roles, decide, bulk, prepare, is_large)
        return decide

    return register


def answers(request: type[M], *roles: Role.ValueType) -> Callable[[Answer[M, R]], Answer[M, R]]:
    def register(answer: Answer[M, R]) -> Answer[M, R]:
        method = method_of(request)
        _CATALOG.reads[method.path] = Read(method, roles, answer)
        return answer

    return register


def applies(*records: type[M]) -> Callable[[Apply[M]], Apply[M]]:
    """Several functions may apply one type of record, each to tables of its own, in any order."""

    def register(apply: Apply[M]) -> Apply[M]:
        for record in records:
            _CATALOG.appliers.setdefault(record, []).append(apply)
        return apply

    return register
