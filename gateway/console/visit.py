"""What a page has to hand: the console, the visitor's client, and slow reads."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar
from urllib.parse import urlencode

from flask import abort, current_app, g, render_template, request

from gateway.client.client import Client
from gateway.client.desk_queue import QueueItem, desk_queue
from gateway.client.errors import Refused
from gateway.console.acts import Jobs
from gateway.console.door import Door
from gateway.console.forms import Form
from gateway.console.later import Answer, Later
from gateway.console.live import Live
from gateway.errors import BadInput
from gateway.rules.times import SECOND

T = TypeVar("T")

READERS = ("exchange", "regulator")
# How long a page waits for all of its slow reads together.
PATIENCE_SECONDS = 0.45
# Some moves open with the clock, and no entry says so.
RECOUNT_SECONDS = 10


@dataclass
class Shared:
    """By all of a console's visitors."""

    client: Client
    door: Door
    live: Live
    later: Later
    jobs: Jobs
    # Removed when the console stops.
    folder: Path
    # Files that a visitor may share with no upload, by the name of their field. Only the demo has any.
    samples: Mapping[str, Path] = field(default_factory=dict)


def shared() -> Shared:
    found: Shared = current_app.extensions["errata"]
    return found


def client(*roles: str) -> Client:
    """With `roles`, the page is theirs alone."""
    own: Client = g.client
    if roles and own.profile.role not in roles:
        abort(403, f"That page is for the role {' or '.join(roles)}, and {own.name}'s is {own.profile.role}.")
    return own


def asked() -> Form:
    return Form(request.args)


def searching(template: str, search: Callable[[Form], dict[str, Any]], **shown: object) -> tuple[str, int]:
    """A page with a search form. Unless it is `searched`, it has a fault beside a field in place of what was found."""
    form = asked()
    try:
        found = search(form)
    except (BadInput, Refused) as error:
        if (field := form.field_of(error).partition(" ")[0]) not in request.args.keys() - {"page", "skip"}:
            raise
        return render_template(template, **shown, searched=False, faults={field: error}), 400
    return render_template(template, **shown, **found, searched=True), 200


def later(key: Hashable, stamp: object, read: Callable[[], T], *, waits: bool = True, keeps: int = 0) -> Answer[T]:
    seconds = max(0, g.began + PATIENCE_SECONDS - monotonic()) if waits else 0
    return shared().later.get(key, stamp, read, seconds, keeps)


def as_it_stands(key: Hashable, read: Callable[[], T]) -> Answer[T]:
    """For a read that any new entry may change."""
    return later(key, client().trust.size, read)


def queue(*, waits: bool) -> Answer[list[QueueItem]]:
    own = client()
    stamp = own.trust.size, own.clock() // (RECOUNT_SECONDS * SECOND)
    return later("queue", stamp, lambda: desk_queue(own), waits=waits)


def here(**changes: object) -> str:
    """This page's address, with some of its query changed. None takes a part out."""
    query = {**request.args.to_dict(), "token": None, **changes}
    text = urlencode({name: value for name, value in query.items() if value not in (None, "")})
    return request.path + (f"?{text}" if text else "")
