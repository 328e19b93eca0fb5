"""A screenful of a long list, at an address of its own."""

from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any, Generic, NamedTuple, TypeVar

from gateway.console.visit import asked, client, here
from gateway.wire.methods import method_of

T = TypeVar("T")

ROWS = 50
# A filter can leave page after page empty. The reader is then asked whether to go on.
_SEARCH_SECONDS = 0.4


class Screen(NamedTuple, Generic[T]):
    items: Sequence[T]
    # Addresses. Each is empty where there is no such screen.
    first: str
    next: str
    previous: str = ""
    place: str = ""


def from_gateway(request: Any, items: str | Callable[[Any], Sequence[Any]]) -> Screen[Any]:
    """`items` is the response's list, or makes one of it. The address holds a page's token and a place in it."""
    request.page_token, skip = asked().text("page"), asked().count("skip") or 0
    first = here(page=None, skip=None) if request.page_token or skip else ""
    found: list[Any] = []
    give_up_at = monotonic() + _SEARCH_SECONDS
    while True:
        response: Any = client().read(request, method_of(type(request)).response)
        rest = (getattr(response, items) if isinstance(items, str) else items(response))[skip:]
        room = ROWS - len(found)
        found += rest[:room]
        if len(rest) > room:
            return Screen(found, first, here(page=request.page_token, skip=skip + room or None))
        request.page_token, skip = response.next_page_token, 0
        if not request.page_token or len(found) == ROWS or monotonic() > give_up_at:
            return Screen(found, first, request.page_token and here(page=request.page_token, skip=None))


def from_list(items: Sequence[T], rows: int = ROWS, name: str = "skip") -> Screen[T]:
    # The list may have shrunk since the address was made.
    skip = min(asked().count(name) or 0, max(len(items) - 1, 0) // rows * rows)
    end = min(skip + rows, len(items))
    return Screen(
        items[skip:end],
        first=here(**{name: None}) if skip else "",
        next=here(**{name: end}) if end < len(items) else "",
        previous=here(**{name: max(skip - rows, 0) or None}) if skip else "",
        place=f"{skip + 1:,} to {end:,} of {len(items):,}" if len(items) > rows else "",
    )
