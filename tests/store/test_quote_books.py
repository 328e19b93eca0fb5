"""Books of quotes within a budget of memory: one on disk answers as one in memory does."""

import random
import shutil
from types import SimpleNamespace

import pytest

from gateway.rules.quotes import Quote, QuoteBook, QuoteColumns
from gateway.store import quote_files, shelf, sorting
from gateway.store.faults import StorageFailed
from gateway.store.quote_files import QuoteFile
from gateway.store.shelf import LookUpShelf, NoRoom, Shelf
from tests.support.samples import SERIES, START

NAMES = [f"{root:<6}160115{right}000{strike}000" for root in ("X", "XY") for right in "CP" for strike in (10, 55)]
# Times that end in zero bytes, which numpy drops from a key.
TIMES = [START // 2**16 * 2**16 + step for step in (-1, 0, 1, 255, 256, 2**16, 2**32)]
FIRMS = ("", "A", "Société Générale", "\U0001f3e6" * 64)


def batch(chance, names):
    exchanges = chance.choice([[""], ["", "XCBO"], ["XCBO", "ARCO", "C2OX"]])

    def quote():
        prices = chance.randrange(10**10), chance.randrange(3)
        return Quote(chance.choice(TIMES), *prices, chance.choice(exchanges), *chance.choices(FIRMS, k=2))

    return QuoteColumns.of([(chance.choice(names), quote()) for _ in range(chance.choice([1, 5, 40]))])


def answers(book):
    for series in [*NAMES, "", "X", NAMES[0] + "0", NAMES[0][:-1] + "é"]:
        for start in (-1, *TIMES):
            yield book.last(series, start)
            for end in (start - 1, start + 1, TIMES[-2], 2**62):
                yield [book.quote(row) for row in book.rows(series, start, end)]
        first = book.rows(series, 0, 2**62).start
        yield {name: [row - first for row in rows] for name, rows in book.rows_by_exchange(series).items()}
    yield len(book), book.span(), [sorted(book.series_of(root)) for root in ("X", "XY", "Z")]


@pytest.mark.parametrize("seed", range(12))
def test_a_book_on_disk_answers_as_one_in_memory(seed, tmp_path, monkeypatch):
    for name, value in {"MERGED_AT_ONCE": 3, "MERGE_ROWS": 4, "BLOCK_ROWS": 4, "FENCES_MAX": 8}.items():
        monkeypatch.setattr(sorting, name, value)
    monkeypatch.setattr(quote_files, "_PLACED_AT_ONCE", 16)
    chance = random.Random(seed)
    batches = [batch(chance, NAMES[: 1 + seed % 3 * 3]) for _ in range(seed + 1)]
    if seed % 4 == 3:
        batches = [each.without_firms() for each in batches]
    assert list(answers(QuoteFile(tmp_path, batches))) == list(answers(QuoteBook(QuoteColumns.joined(batches))))
    assert not list(tmp_path.iterdir())
    quotes = QuoteColumns.joined(batches)
    assert list(answers(QuoteBook(quotes, slim=True))) == list(answers(QuoteBook(quotes)))


def ask(books, name, rows=100):
    return books.book("test", [name.encode()], lambda _: QuoteColumns.of([(SERIES, Quote(START, 1, 2))] * rows))


def test_books_that_calls_still_hold_count_against_the_room(tmp_path):
    books = Shelf(40_000, tmp_path)
    assert type(ask(books, "large", 200)) is QuoteFile
    books = Shelf(40_000, tmp_path)
    held = [ask(books, str(n)) for n in range(7)]
    assert [type(book) for book in held] == [QuoteBook] * 5 + [QuoteFile] * 2
    assert ask(books, "0") is held[0]
    held.clear()
    assert type(ask(books, "new")) is QuoteBook


def test_old_files_make_way_and_the_disk_is_never_filled(tmp_path, monkeypatch):
    books = Shelf(0, tmp_path)
    monkeypatch.setattr(shelf, "FILES_MAX", 2)
    assert [len(ask(books, name)) for name in "abc"] == [100] * 3
    assert [len(ask(books, name, 1)) for name in "cba"] == [100, 100, 1]
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=shelf.DISK_KEPT_FREE))
    with pytest.raises(StorageFailed, match="too little free space"):
        ask(books, "d")


def test_a_second_process_shares_the_room_and_leaves_what_does_not_fit(tmp_path):
    books, theirs, held = Shelf(40_000, tmp_path), LookUpShelf(40_000), []
    held.append(ask(books, "own"))
    with books.lending() as theirs.room:
        held += [ask(theirs, name) for name in "abcd"]
        with pytest.raises(NoRoom):
            ask(theirs, "e")
        books.lent = theirs.held
    held += [ask(books, name) for name in "fg"]
    assert [type(book) for book in held[-2:]] == [QuoteBook, QuoteFile]
    assert books.held + theirs.held <= 40_000
    books.recall()
    assert type(ask(books, "h")) is QuoteBook
