"""Many rows as JSON lines, a column at a time: row by row, printing rulings takes longer than making them."""

import io
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from enum import Enum
from typing import Any

import polars as pl

from gateway.caution import Caution
from gateway.rules.times import format_time, iso_trade_date

Step = Callable[[Any], Any]

_PAGE = 20_000
# So many sources stay in the processor's cache from one column to the next.
_CACHED = 200
_WARNINGS = pl.List(pl.Struct({"reason": pl.String, "message": pl.String}))


def json_lines(
    sources: Sequence[Any],
    plan: Mapping[str, tuple[Step, Step | None]],
    warnings: tuple[Sequence[Sequence[Caution]], Sequence[int]],
) -> Iterator[bytes]:
    """`plan` says how to get each column from a source, and how to spell it as text if it is a number.

    `warnings` are the distinct lists of them, and which of those each source has.
    """
    distinct, codes = pl.Series(warnings[0], dtype=_WARNINGS), pl.Series(warnings[1], dtype=pl.UInt32)
    # Polars spells one page out while Python gathers the next.
    with ThreadPoolExecutor(1) as pool:
        pages: deque[Future[bytes]] = deque()
        for first in range(0, len(sources), _PAGE):
            columns = _gathered(sources[first : first + _PAGE], plan)
            frame = pl.DataFrame({name: _series(columns[name], spell) for name, (_, spell) in plan.items()})
            frame = frame.with_columns(warnings=distinct.gather(codes.slice(first, _PAGE)))
            pages.append(
                pool.submit(_lines, frame, [name for name, (_, spell) in plan.items() if spell is format_time])
            )
            if len(pages) > 1:
                yield pages.popleft().result()
        yield from (page.result() for page in pages)


def _gathered(page: Sequence[Any], plan: Mapping[str, tuple[Step, Step | None]]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {name: [] for name in plan}
    for first in range(0, len(page), _CACHED):
        few = page[first : first + _CACHED]
        for name, (get, _) in plan.items():
            columns[name] += map(get, few)
    return columns


def _series(values: list[Any], spell: Step | None) -> pl.Series:
    if spell is None:
        return pl.Series(list(map(str, values)) if isinstance(values[0], Enum) else values)
    numbers = pl.Series(values, dtype=pl.Int64)
    if spell is format_time:
        return numbers
    if spell is iso_trade_date:
        return numbers.cast(pl.Datetime("ns", "America/New_York")).dt.date()
    distinct = numbers.drop_nulls().unique()
    spelt = pl.Series(list(map(spell, distinct.to_list())), dtype=pl.String)
    return numbers.replace_strict(distinct, spelt, default=None, return_dtype=pl.String)


def _lines(frame: pl.DataFrame, times: list[str]) -> bytes:
    spelt = pl.col(times).cast(pl.Datetime("ns")).dt.strftime("%Y-%m-%dT%H:%M:%S%.9f")
    frame.with_columns(spelt.str.strip_chars_end("0").str.strip_suffix(".") + "Z").write_ndjson(lines := io.BytesIO())
    return lines.getvalue()
