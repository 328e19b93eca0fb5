"""RPCs that need more than the derived tables: the log itself, the certificate authority, or a stream."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib import import_module
from pkgutil import iter_modules
from typing import Any, TypeVar

from google.protobuf.message import Message

from gateway.engine.authorities import Authorities
from gateway.engine.gateway import Gateway
from gateway.server import services
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.methods import Method, method_of
from gateway.workflows.registry import EVERYONE

M = TypeVar("M", bound=Message)
R = TypeVar("R", bound=Message | Iterator[Message])


@dataclass(frozen=True)
class Backend:
    gateway: Gateway
    authorities: Authorities
    stopping: threading.Event = field(default_factory=threading.Event)


@dataclass(frozen=True)
class Peer:
    caller: Participant
    # False once the caller has gone.
    is_active: Callable[[], bool]


@dataclass(frozen=True)
class Route:
    method: Method
    roles: tuple[Role.ValueType, ...]
    serve: Callable[[Backend, Peer, Any], Any]


ROUTES: dict[str, Route] = {}


def routes() -> dict[str, Route]:
    """Imports every module that adds some."""
    for module in iter_modules(services.__path__):
        import_module(f"{services.__name__}.{module.name}")
    return ROUTES


def serves(
    request: type[M], *roles: Role.ValueType
) -> Callable[[Callable[[Backend, Peer, M], R]], Callable[[Backend, Peer, M], R]]:
    """With no roles, for every participant."""

    def register(serve: Callable[[Backend, Peer, M], R]) -> Callable[[Backend, Peer, M], R]:
        method = method_of(request)
        ROUTES[method.path] = Route(method, roles or EVERYONE, serve)
        return serve

    return register
