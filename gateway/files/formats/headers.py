"""The names that columns go by."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from gateway.files.cells.words import squeezed

SERIES_PARTS = ("root", "expiry", "strike", "right")
# A title may stand above the header, but not a long one.
HEADER_ROWS_MAX = 50

_OTHER_NAMES = {
    "trade_id": "id, trade no, trade number, trade ref, trade, exec id, execution id, match id, transaction id",
    "exchange": "exch, exchange code, exchange id, mic, venue, market, executing exchange, last mkt",
    "series": "symbol, sym, osi, osi symbol, occ symbol, option, option symbol, contract, contract symbol, instrument, "
    "ticker, raw symbol",
    "root": "option root, root symbol, osi root, class",
    "expiry": "expiration, expiration date, expiry date, exp, exp date, maturity, maturity date",
    "strike": "strike price, strike px",
    "right": "put call, call put, put or call, pc, cp, cp flag, option type, type",
    "date": "trade date, quote date",
    "time": "timestamp, ts, datetime, trade time, trade timestamp, trade datetime, exec time, execution time, "
    "executed at, transact time, sip timestamp, ts event, lookup time",
    "quote_time": "quote timestamp, quote datetime",
    "price": "px, trade price, trade px, exec price, execution price, fill price, last px",
    "quantity": "qty, size, contracts, volume, trade size, trade qty, trade quantity, exec qty, last qty, "
    "last size, last shares, fill qty, fill size",
    "condition": "conditions, cond, condition code, trade condition, trade conditions, sale condition, "
    "sale conditions, opra condition, quote condition, quote type",
    "status": "trade status, exec type, transaction type, trade action, action, correction",
    "cancelled": "canceled, is cancelled, is canceled, cancel, cancel flag, cancelled flag, canceled flag, busted, "
    "is busted, bust, bust flag, void, voided",
    "refers_to": "exec ref id, orig trade id, original trade id, orig exec id, ref trade id, ref id",
    "multiplier": "mult, contract multiplier, contract size",
    "bid": "bid price, bid px, best bid, nbb, nbbo bid",
    "ask": "ask price, ask px, best ask, offer, offer price, offer px, best offer, nbo, nbbo ask",
    "bid_size": "bid sz, bid qty",
    "ask_size": "ask sz, ask qty, offer size",
    "official_price": "official px",
    **{
        f"{side}er_{field}": ", ".join(
            f"{party} {word}" for party in (side, f"{side}er", f"{side} side") for word in words
        )
        for side in ("buy", "sell")
        for field, words in (
            ("capacity", ("capacity", "cap", "origin")),
            ("limit", ("limit", "limit price", "limit px")),
            ("firm", ("firm", "member", "mpid", "efid")),
        )
    },
}
_UNIT = re.compile(r"\((?:\$|usd|us\$|mic|osi)\)", re.IGNORECASE)
_ZONES = {
    **dict.fromkeys(("et", "eastern", "ny", "newyork", "americanewyork", "useastern"), "ET"),
    **dict.fromkeys(("ct", "central", "chicago", "americachicago", "uscentral"), "CT"),
    **dict.fromkeys(("utc", "gmt"), "UTC"),
}
_ZONE = re.compile(
    r"(?:[\W_]|(?=UTC|GMT))(UTC|GMT|ET|CT|NY|(?:US/)?(?:Eastern|Central)|(?:America/)?(?:New[ _]York|Chicago))\W*$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of file."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    # Columns that are expected and not used, and so earn no warning.
    unused: Sequence[str] = ()
    # Columns of dollars, which show whether the file has decimal commas.
    prices: Sequence[str] = ()
    # "trades" or "quotes", which are the kinds that vendors deliver.
    kind: str = ""
    # Columns that no heading gives, unless a vendor's layout or a mapping says so.
    declared: Sequence[str] = ()
    # Our name for each squeezed heading of a vendor's or a mapping's, which helps to find the header.
    foreign: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def names(self) -> list[str]:
        names = [*self.required, *self.optional, *self.unused]
        return [*names, *(SERIES_PARTS if "series" in names else ()), *(["date"] if "time" in names else ())]

    def name_of(self, heading: str) -> str | None:
        bare = _UNIT.sub("", heading)
        return self._spellings.get(squeezed(bare)) or self._spellings.get(squeezed(_ZONE.sub("", bare)))

    def score(self, headings: Iterable[str]) -> int:
        """How much a row looks like the header."""
        return len(self.names_in(headings))

    def names_in(self, headings: Iterable[str]) -> set[str]:
        return {name for each in headings if (name := self.name_of(each) or self.foreign.get(squeezed(each)))}

    @cached_property
    def _spellings(self) -> dict[str, str]:
        others = {other: name for name in self.names for other in _OTHER_NAMES.get(name, name).split(", ")}
        if "quote_time" not in self.names and "bid" in self.required:
            others |= dict.fromkeys(("quote time", "quote timestamp", "quote datetime"), "time")
        return {squeezed(other): name for other, name in [*others.items(), *((name, name) for name in self.names)]}


def zone_in(heading: str) -> str | None:
    """The zone that a heading such as "Time (UTC)" names."""
    match = _ZONE.search(heading)
    return _ZONES[squeezed(match[1])] if match else None
