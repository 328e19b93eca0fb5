"""A whole day's trades and quotes, a few series at a time. What is not in hand waits in a temporary folder."""

import pickle
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zlib import crc32

import numpy as np

from gateway.errors import BadInput
from gateway.files.columns.header import Header
from gateway.files.evidence import warn_of_unquoted
from gateway.files.needs import Needs
from gateway.files.options import Files, ReadOptions, named
from gateway.files.quotes import gathered, of_series, quote_parts
from gateway.files.reports import Report, Settlement
from gateway.files.trades import report_parts
from gateway.rules.evidence import Evidence
from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.rules.ruling import Ground
from gateway.rules.terms import Period

TRADES_IN_HAND = 100_000

_PILES = 1024


def read_tape(trades: Files, quotes: Files | None, period: Period, options: ReadOptions) -> Iterator[Evidence]:
    """Each holds all of the trades in its series, and the quotes that judging them in `period` can need."""
    with TemporaryDirectory(prefix="errata-") as folder:
        try:
            yield from _groups(_Piles(Path(folder)), trades, quotes, period, options)
        except OSError as error:
            raise BadInput(f"cannot set the tape aside in {folder}: {error.strerror}; TMPDIR moves it") from None


class _Piles:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def add(self, name: str, part: object) -> None:
        with (self._folder / name).open("ab") as file:
            pickle.dump(part, file, pickle.HIGHEST_PROTOCOL)

    def take(self, name: str) -> Iterator[Any]:
        """The folder is this process's own, and no other user can write to it."""
        with suppress(FileNotFoundError, EOFError), (self._folder / name).open("rb") as file:
            while True:
                yield pickle.load(file)
        (self._folder / name).unlink(missing_ok=True)


def _groups(
    piles: _Piles, trades: Files, quotes: Files | None, period: Period, options: ReadOptions
) -> Iterator[Evidence]:
    headers: list[Header] = []
    in_hand, sizes, series = _set_aside(piles, report_parts(trades, options, quotes is None, headers))
    groups = _grouped(sizes)
    if quotes is not None and sizes:
        _set_quotes_aside(piles, quote_parts(quotes, options, Needs(series)), groups)
    settlement = Settlement(headers)
    for number, group in enumerate(groups):
        reports = [report for pile in group for part in piles.take(f"trades-{pile}") for report in part]
        reports = settlement.standing(sorted(reports + in_hand, key=lambda report: (report.file, report.row)))
        executions = [report.trade for report in reports]
        if quotes is None:
            yield Evidence(executions, [report.quote for report in reports if report.quote])
        else:
            needs = Needs.to_judge(executions, Ground.SME, [period])
            parts = piles.take(f"quotes-{number}") if sizes else quote_parts(quotes, options, needs)
            book = QuoteBook(gathered(parts, named(quotes), options, needs))
            series.difference_update(book.columns.series.dictionary)
            yield Evidence(executions, book)
        options.progress("the tape", number + 1, len(groups))
    settlement.finish()
    if quotes is not None:
        warn_of_unquoted(series, quotes, options)


def _pile_of(series: str) -> int:
    return crc32(series.encode()) % _PILES


def _set_aside(piles: _Piles, parts: Iterable[list[Report]]) -> tuple[list[Report], Counter[int], set[str]]:
    """The reports still in hand, the size of each pile, and the series. A cancel that names none stays in hand."""
    in_hand: list[Report] = []
    sizes, series = Counter[int](), set[str]()
    for part in parts:
        in_hand += part
        series.update(report.trade.series for report in part)
        if sizes or len(in_hand) > TRADES_IN_HAND:
            sorted_out: defaultdict[int | None, list[Report]] = defaultdict(list)
            for report in in_hand:
                sorted_out[_pile_of(report.trade.series) if report.trade.series else None].append(report)
            in_hand = sorted_out.pop(None, [])
            for pile, reports in sorted_out.items():
                piles.add(f"trades-{pile}", reports)
                sizes[pile or 0] += len(reports)
    return in_hand, sizes, series - {""}


def _grouped(sizes: Counter[int]) -> list[list[int]]:
    groups: list[list[int]] = [[]]
    size = 0
    for pile, rows in sorted(sizes.items()):
        if size and size + rows > TRADES_IN_HAND:
            groups.append([])
            size = 0
        groups[-1].append(pile)
        size += rows
    return groups


def _set_quotes_aside(piles: _Piles, parts: Iterable[QuoteColumns], groups: list[list[int]]) -> None:
    group_of = {pile: number for number, group in enumerate(groups) for pile in group}
    for part in parts:
        numbers = np.array([group_of[_pile_of(name)] for name in part.series.dictionary], np.int64)
        for number in np.unique(numbers).tolist():
            piles.add(f"quotes-{number}", of_series(part, numbers == number))
