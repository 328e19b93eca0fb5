"""What a reader may need to be told, because a file does not say it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from os import PathLike
from pathlib import Path

from gateway.files.doubts import Doubt, Span
from gateway.rules.trade import Capacity

# A file or a folder, or several.
Files = Path | str | Sequence[Path | str]

# The name under which a profile keeps its exchange's mapping.
MAPPING = "mapping.toml"


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"


@dataclass(frozen=True)
class ReadOptions:
    # The zone of times that carry none, such as "America/New_York".
    timezone: str | None = None
    warn: Callable[[str], None] = lambda message: None
    # How to read a date such as 06/05/2015, where no other date in its column shows the order.
    date_order: DateOrder | None = None
    # For each side of a trade whose capacity the file does not give.
    capacity: Capacity | None = None
    # Hears what was done as a matter of course, such as the layout recognised and the cancels applied.
    note: Callable[[str], None] = lambda message: None
    # Hears each doubt, perhaps from another thread. With none, `warn` does.
    doubt: Callable[[Doubt], None] | None = None
    # Hears once for each reading of quotes.
    span: Callable[[Span], None] = lambda span: None
    # For those files alone. They outrank `timezone`, and the zone of a vendor's layout.
    trades_timezone: str | None = None
    quotes_timezone: str | None = None
    # A file that describes the exchange's own layouts.
    mapping: Path | str | None = None
    # Hears how far the reading of a large file has come: its name, how much is done, and of how much.
    progress: Callable[[str, int, int], None] = lambda name, done, total: None

    def raise_doubt(self, doubt: Doubt) -> None:
        if self.doubt:
            self.doubt(doubt)
        else:
            count = "" if doubt.trades is None else f", {len(doubt.trades):,} of its trades"
            self.warn(f"{doubt.file}{count}: {doubt.message}")


DEFAULTS = ReadOptions()


def mapping_in(profile: Path | str | None) -> Path | None:
    return Path(profile, MAPPING) if profile and Path(profile, MAPPING).exists() else None


def paths_in(files: Files) -> list[Path]:
    return [Path(files)] if isinstance(files, str | PathLike) else [Path(each) for each in files]


def named(files: Files) -> str:
    return ", ".join(map(str, paths_in(files)))
