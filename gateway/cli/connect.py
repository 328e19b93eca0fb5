"""Commands that call a gateway. They ask for a client, and the options that make one are added here."""

import os
from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args

import typer

from gateway.cli.output import warn
from gateway.errors import BadInput

if TYPE_CHECKING:
    from gateway.client.client import Client

T = TypeVar("T")

ProfileDir = Annotated[
    Path | None, typer.Option("--profile", envvar="ERRATA_PROFILE", metavar="DIR", help="Your folder of keys.")
]
Address = Annotated[
    str | None,
    typer.Option("--address", envvar="ERRATA_ADDRESS", metavar="HOST:PORT,...", help="Overrides the profile's."),
]
Official = Annotated[
    str | None,
    typer.Option("--official", metavar="NAME", help="Who acts. Default: the profile's setting, then the login name."),
]
# For a command that records who acted.
Acting = Annotated[T, "official"]


class App(typer.Typer):
    """A command's first parameter may be a Client or a service, such as `Events` or `Acting[Events]`.

    It is then given one, and takes --profile and --address, and with Acting --official.
    """

    def command(self, *names: Any, **settings: Any) -> Callable[[Any], Any]:
        register = super().command(*names, **settings)
        return lambda function: register(_connected(function))


def _connected(command: Callable[..., None]) -> Callable[..., None]:
    first, *rest = signature(command).parameters.values()
    service, *marks = get_args(first.annotation) or [first.annotation]
    if not getattr(service, "__module__", "").startswith("gateway.client."):
        return command

    @wraps(command)
    def run(profile: Path | None, address: str | None, official: str | None = None, **arguments: Any) -> None:
        with connect(profile, address, official) as client:
            command(client if isinstance(client, service) else service(client), **arguments)

    options = ({"official": Official} if marks else {}) | {"profile": ProfileDir, "address": Address}
    rest += [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in options.items()]
    run.__signature__ = signature(command).replace(parameters=rest)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in rest}
    return run


def connect(profile: Path | None, address: str | None, official: str | None = None) -> "Client":
    if profile is None:
        raise BadInput("name your profile with --profile or ERRATA_PROFILE")
    from gateway.client.client import Client
    from gateway.client.profile import CERTIFICATE
    from gateway.wire.certificates import expires_soon, load_certificate

    client = Client(profile, address, official=official)
    if expires_soon(end := load_certificate(profile / CERTIFICATE).not_valid_after_utc):
        warn(f"{profile / CERTIFICATE} is valid only until {end:%Y-%m-%d}; the operator renews it with errata renew")
    return client


def quieten_grpc() -> None:
    """Before grpc is imported. Its own log would only repeat our errors, less clearly."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
