import weakref

import pytest

from gateway.audit.replay import Replay
from gateway.store.shelf import Shelf
from tests.support.audits import audit_market
from tests.support.levels import audited_market
from tests.support.samples import agreed_event, big


@pytest.mark.parametrize("level_1", [True, False])
def test_an_audit_lets_go_of_earlier_events_quotes(tmp_path, monkeypatch, level_1):
    with audited_market(tmp_path, level_1=level_1) as market:
        market.events("XCBO").rule(agreed_event(market, [big("XCBO")]))
        market.events("ARCO").open("Another day")
        books, held, book, take = weakref.WeakSet(), [], Shelf.book, Replay.take

        def noting(*given):
            books.add(found := book(*given))
            return found

        monkeypatch.setattr(Shelf, "book", noting)
        monkeypatch.setattr(Replay, "take", lambda *given: (take(*given), held.append(sum(map(len, books)))))
        audit_market(market)
        assert (max(held) > 0, held[-1]) == (True, 0)
