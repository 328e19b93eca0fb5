"""A command asks for a client, or for what a group of options makes, and those options are added here."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, isfunction, signature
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

    It is then given one, and takes --profile and --address, and with Acting --official. Any parameter that is
    `Annotated[T, function]` is given that function's result, and the command takes the function's options.
    """

    def command(self, *names: Any, **settings: Any) -> Callable[[Any], Any]:
        register = super().command(*names, **settings)
        return lambda function: register(_with_options(function))


def _with_options(command: Callable[..., Any]) -> Callable[..., Any]:
    own = signature(command).parameters
    makers = {name: maker for name, each in own.items() if (maker := _maker(each.annotation))}
    options: dict[str, Parameter] = {}
    for name, each in own.items():
        options |= signature(makers[name]).parameters if name in makers else {name: each}

    @wraps(command)
    def run(**given: Any) -> Any:
        for name, maker in makers.items():
            given[name] = maker(**{option: given[option] for option in signature(maker).parameters})
        return command(**{name: given[name] for name in own})

    listed = sorted(options.values(), key=lambda each: each.annotation in (Official, ProfileDir, Address))
    run.__signature__ = Signature([each.replace(kind=each.KEYWORD_ONLY) for each in listed])  # type: ignore[attr-defined]
    run.__annotations__ = {name: each.annotation for name, each in options.items()}
    return run


def _maker(annotation: Any) -> Callable[..., Any] | None:
    kind, *marks = get_args(annotation) or [annotation]
    if marks and isfunction(marks[0]):
        return _with_options(marks[0])
    if marks not in ([], ["official"]) or not getattr(kind, "__module__", "").startswith("gateway.client."):
        return None

    def acting(
        context: typer.Context, official: Official = None, profile: ProfileDir = None, address: Address = None
    ) -> Any:
        client = context.with_resource(connect(profile, address, official))
        return client if isinstance(client, kind) else kind(client)

    def reading(context: typer.Context, profile: ProfileDir = None, address: Address = None) -> Any:
        return acting(context, None, profile, address)

    return acting if marks else reading


def connect(profile: Path | None, address: str | None, official: str | None = None) -> "Client":
    if profile is None:
        raise BadInput("name your profile with --profile or ERRATA_PROFILE")
    from gateway.client.client import Client
    from gateway.client.profile import CERTIFICATE
    from gateway.pki.certificates import expires_soon, load_certificate

    client = Client(profile, address, official=official)
    if expires_soon(end := load_certificate(profile / CERTIFICATE).not_valid_after_utc):
        warn(f"{profile / CERTIFICATE} is valid only until {end:%Y-%m-%d}; the operator renews it with errata renew")
    return client
