"""Which of a file's columns is which, and what its parts have in common."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import polars as pl

from gateway.errors import BadInput
from gateway.files.cells.amounts import Mark
from gateway.files.cells.words import is_nothing, squeezed
from gateway.files.columns.coded import coded
from gateway.files.doubts import Doubt, Reason
from gateway.files.formats.grid import Grid
from gateway.files.formats.headers import Layout
from gateway.files.options import DateOrder, ReadOptions
from gateway.files.vendors import OURS, Vendor, recognise
from gateway.rules.trade import TradeKey

SCALING = "give prices in dollars and quantities in contracts, or give a scale in a --mapping"

# Every column that goes by one of these names is read.
_MANY = ("condition", "status", "cancelled")
_SIDES = ("bid_exchange", "ask_exchange")
# These give way to any other column for the same thing: a volume is often the day's.
_VAGUE = ("volume",)
# These name the execution or the national best, so beside them a plain heading may be the order's or a venue's.
_POINTED = re.compile(r"(?:last|fill|exec|execution|trade|transact)(?:px|price|qty|size|shares|time)|nb[bo].*|best.*")
# Headings of what would change a ruling.
_WEIGHTY = {
    "trades": re.compile(
        "capacity|origin(?!al)|cust(?!om$|od)|cond(?<!second)|cancel|cxl|bust|void|correct|amend|status|limit|lmt|"
        "multiplier|outcry|floor|complex|multileg|spreadleg|^legs?(?:id|no)?$|^(?:is)?late|zone|^tz|scale|^cap$|^late"
    ),
    "quotes": re.compile("cond(?<!second)|halt|status|state$|indicative|isfirm|nonfirm|^firm|zone|^tz|scale|interval"),
}
# Cells that would, under any heading.
_TELLING = re.compile(r"(?i)cancel|bust|void|correct|halt|non.?firm|(?:canc|cncl|cxl|late|oseq|floor|complex|spread)$")
_OTHER_UNITS = re.compile(r"cents|pennies|ticks|x10+|1e[0-9]", re.IGNORECASE)


class Header:
    def __init__(self, path: str, layout: Layout, options: ReadOptions, grid: Grid, own: Sequence[Vendor] = ()):
        """`grid` is the file's first, and `own` are the layouts of the exchange's mapping."""
        self.path, self.layout, self.options = path, layout, options
        self._said: set[str] = set()
        self.vendor = recognise(path, grid.headings, layout.kind, own) if layout.kind else OURS
        if self.vendor is not OURS:
            self.note(f"read as {self.vendor.name}")
        self.places = self._places(grid)
        self.headings = {name: name for name in self.vendor.values}
        self.headings |= {name: grid.headings[place].strip() for name, place in self.places.items()}
        self.in_utc = [name for name, place in self.places.items() if grid.headings[place] in grid.in_utc]
        # Only the national best can have its bid on one exchange and its offer on another.
        sides = [
            grid.cells.to_series(place) for place, each in enumerate(grid.headings) if layout.name_of(each) in _SIDES
        ]
        self.spans_exchanges = len(sides) == 2 and bool((sides[0].cast(pl.String) != sides[1].cast(pl.String)).any())
        self.first_row = int(grid.rows[0]) if len(grid.rows) else 0
        # What the rows have shown so far.
        self.mark = Mark.DOUBTFUL if grid.separator == ";" else Mark.UNSEEN
        self.orders: dict[str, DateOrder | None] = {}
        self.blank_rows = 0

    def note(self, message: str) -> None:
        if self._is_new(message):
            self.options.note(f"{self.path}: {message}")

    def warn(self, message: str) -> None:
        if self._is_new(message):
            self.options.warn(f"{self.path}: {message}")

    def doubt(
        self,
        reason: Reason,
        message: str,
        trades: Iterable[TradeKey] | None = None,
        series: Iterable[str] | None = None,
    ) -> None:
        keys, names = None if trades is None else frozenset(trades), None if series is None else frozenset(series)
        if keys or names or (keys is None and names is None and self._is_new(message)):
            self.options.raise_doubt(Doubt(reason, message, self.path, keys, names))

    def unread(self, heading: str, cells: pl.Series, near: str = "") -> None:
        """Warns of a column that is ignored, and doubts the file if it could change a ruling."""
        message = f"column {heading!r} is unknown and ignored" + (f"; is it {near}?" if near else "")
        texts = [] if cells.dtype.is_nested() else coded(cells.head(100_000)).values
        weighty = _WEIGHTY.get(self.layout.kind)
        if weighty and not all(map(is_nothing, texts)):
            is_misspelt = near and near not in self.layout.unused and near not in self.layout.required
            if is_misspelt or weighty.search(squeezed(heading)) or any(map(_TELLING.match, texts)):
                advice = "It could change a ruling: rename it, or say what it is in a --mapping."
                self.doubt(Reason.UNREAD_COLUMN, f"The {message}{'' if near else '.'} {advice}")
                return
        if not self.vendor.name or not all(map(is_nothing, texts)):
            self.warn(message)

    def _is_new(self, message: str) -> bool:
        is_new = message not in self._said
        self._said.add(message)
        return is_new

    def _places(self, grid: Grid) -> dict[str, int]:
        claims, declared = self._declared(grid.headings)
        strangers = []
        for place, heading in enumerate(grid.headings):
            if place in declared or self.vendor.ignores(heading):
                continue
            name = self.layout.name_of(heading)
            if name in claims and claims[name][0] in declared and name not in _MANY:
                self.warn(f"column {heading!r} is ignored, as {grid.headings[claims[name][0]]!r} gives {name}")
            elif name:
                claims.setdefault(name, []).append(place)
            elif heading.strip():
                strangers.append(place)
            elif (cells := grid.cells.to_series(place)).dtype != pl.String or any(coded(cells).values):
                self.warn(f"column {place + 1} has no heading and is ignored")
        for place in strangers:
            heading = grid.headings[place]
            if self.layout.name_of(_OTHER_UNITS.sub("", heading)) in set(self.layout.prices) - set(claims):
                raise BadInput(f"{self.path}: column {heading!r} is not in dollars; {SCALING}")
            near = get_close_matches(heading.strip().lower(), set(self.layout.names) - set(claims), 1, 0.75)
            self.unread(heading, grid.cells.to_series(place), "".join(near))
        places: dict[str, int] = {}
        for name, claimed in claims.items():
            if name in _MANY:
                places |= {f"{name}#{number}": place for number, place in enumerate(claimed)}
            elif name not in self.layout.unused or name in self.layout.prices or claimed[0] in declared:
                places[name] = self._rightful(name, claimed, grid)
        return places

    def _declared(self, headings: list[str]) -> tuple[dict[str, list[int]], set[int]]:
        """The columns that the vendor's layout names, for this kind of file; and for any."""
        bare = [squeezed(heading) for heading in headings]
        claims, declared = {}, set()
        for name, theirs in self.vendor.columns.items():
            found = [[place for place, each in enumerate(bare) if each == squeezed(heading)] for heading in theirs]
            places = [place for each in found for place in each] if name in _MANY else next(filter(None, found), [])
            declared.update(places)
            if places and name in (*self.layout.names, *self.layout.declared):
                claims[name] = places
        return claims, declared

    def _rightful(self, name: str, places: list[int], grid: Grid) -> int:
        """Of several columns that could be `name`, the one that is called just that, unless another is as likely."""
        bare = {place: squeezed(grid.headings[place]) for place in places}
        exact = [place for place in places if bare[place] == squeezed(name)]
        likely = exact or [place for place in places if bare[place] not in _VAGUE] or places
        cells = grid.cells.to_series(likely[0])
        for place in places:
            if place not in likely and _POINTED.fullmatch(bare[place]) and name in self.layout.required:
                other = grid.cells.to_series(place)
                likely += [] if other.cast(pl.String).equals(cells.cast(pl.String)) else [place]
        if len(likely) > 1:
            rivals = " and ".join(repr(grid.headings[place]) for place in likely)
            raise BadInput(f"{self.path}: columns {rivals} could each be {name}; rename or remove one")
        for place in places:
            if place != likely[0]:
                self.warn(f"column {grid.headings[place]!r} is ignored, as {grid.headings[likely[0]]!r} gives {name}")
        return likely[0]
