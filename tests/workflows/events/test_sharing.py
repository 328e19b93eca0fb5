from dataclasses import replace

import pytest

from gateway.client import sharing
from gateway.errors import Unreachable
from gateway.rules.event_size import measure
from gateway.rules.prices import PRICE_MAX
from gateway.rules.times import HOUR, MINUTE, parse_time
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.trade_pb2 import TradeBatch
from gateway.wire.quotes import encode_quotes
from gateway.wire.terms import decode_measure
from gateway.wire.trades import TRADE
from tests.support.refusals import refused
from tests.support.samples import PERIOD, START, agreed_event, big, quotes, routed, shared_event, trade


@pytest.fixture
def event(market):
    return market.events("XCBO").open("A runaway seller")


def totals(market, event):
    return decode_measure(market.events("C2OX").status(event).measure)


def upload(market, event, batch_id, trades):
    request = api.UploadBatchRequest(
        event=event, batch_id=batch_id, trades=TradeBatch(trades=map(TRADE.encode, trades))
    )
    return market["XCBO"].write(request, api.UploadBatchResponse)


def seal(market, event, *batch_ids):
    return market["XCBO"].write(api.SealShareRequest(event=event, batch_ids=batch_ids), api.SealShareResponse)


def test_trades_are_counted_over_time_for_every_exchange(market, event):
    reader = market.events("SEC")
    assert reader.extent(event) is None
    market.events("XCBO").share(event, [trade("XCBO", f"T{n}", minute=m) for n, m in enumerate((0, 1, 2, 2, 6))])
    market.events("ARCO").share(event, [trade("ARCO", minute=-1), trade("ARCO", "T2", minute=5)])
    market.events("XCBO").withdraw(event, ["T1"], "Not suspect")

    assert reader.extent(event) == (START - MINUTE, START + 6 * MINUTE)
    assert reader.counts(event, START, 2 * MINUTE, 3) == {"ARCO": [0, 0, 1], "XCBO": [1, 2, 0]}
    for span, spans, reason in ((0, 3, "INVALID_REQUEST"), (2**62, 3, "INVALID_REQUEST"), (1, 1001, "TOO_MANY_ROWS")):
        with refused(market, reason):
            reader.counts(event, START, span, spans)


def test_totals_follow_every_share_correction_and_withdrawal(market, event):
    cboe = market.events("XCBO")
    trades = [trade("XCBO", f"T{n}", quantity=40 * n + 1, minute=n, multiplier=10 if n % 3 else 100) for n in range(30)]
    cboe.share(event, trades[:20], quotes())
    assert cboe.share(event, trades[10:], quotes()) == sharing.Shared(trades_added=10)
    trades[5] = trades[5]._replace(quantity=2000, time=START + HOUR)
    assert cboe.share(event, trades, correct=True) == sharing.Shared(trades_corrected=1)
    cboe.withdraw(event, ["T7", "T29"], "Not erroneous")
    market.events("ARCO").share(event, [trade("ARCO")])

    left = [each for each in trades if each.trade_id not in ("T7", "T29")] + [trade("ARCO")]
    assert totals(market, event) == measure(left)
    inside = market.events("C2OX").measure(event, START + MINUTE, START + 10 * MINUTE)
    assert decode_measure(inside.measure) == measure(t for t in left if START + MINUTE <= t.time < START + 10 * MINUTE)
    assert [(each.exchange, each.measure.transactions) for each in inside.exchanges] == [("ARCO", 1), ("XCBO", 7)]
    assert sorted(each.quantity for each in market.events("ARCO").prints(event)) == sorted(t.quantity for t in left)


def test_totals_beyond_64_bits_are_exact(market, event):
    trades = [trade("XCBO", f"T{n}", quantity=5_000_000)._replace(price=PRICE_MAX - n) for n in range(5)]
    market.events("XCBO").share(event, trades)
    assert measure(trades).notional > 2**64
    assert totals(market, event) == measure(trades)
    assert decode_measure(market.events("XCBO").measure(event, PERIOD.start, PERIOD.end).measure) == measure(trades)


def test_an_upload_counts_for_nothing_until_it_is_sealed(market, event):
    upload(market, event, "first", [trade("XCBO")])
    assert totals(market, event).transactions == 0
    assert not list(market.events("XCBO").prints(event))
    seal(market, event, "first")
    assert totals(market, event).transactions == 1


def test_sharing_the_same_files_again_changes_nothing(market, event):
    cboe = market.events("XCBO")
    cboe.share(event, [trade("XCBO")], quotes())
    before = cboe.status(event)
    assert cboe.share(event, [trade("XCBO")], quotes()) == sharing.Shared()
    assert cboe.status(event) == before
    assert len(market.records(pb.BatchUploaded)) == 2


def test_a_share_that_was_cut_short_goes_on_from_where_it_stopped(market, event, monkeypatch):
    monkeypatch.setattr(sharing, "TRADES_PER_BATCH", 2)
    monkeypatch.setattr(sharing, "SEAL_TRADES_MAX", 4)
    trades = [trade("XCBO", f"T{n}") for n in range(7)]

    def cut(done, total):
        if done == 4:
            raise Unreachable("the line dropped")

    with pytest.raises(Unreachable):
        market.events("XCBO").share(event, trades, quotes(), progress=cut)
    assert totals(market, event).transactions == 0

    assert market.events("XCBO").share(event, trades, quotes()) == sharing.Shared(7, 0, 1)
    assert [each.trades for each in market.records(pb.BatchUploaded)] == [2, 2, 2, 1, 0]


def test_a_changed_trade_needs_an_explicit_correction(market, event):
    market.events("XCBO").share(event, [trade("XCBO")])
    upload(market, event, "changed", [trade("XCBO", "NEW"), trade("XCBO", price="2.01")])
    with refused(market, "TRADE_CHANGED", "'T1' of 2015-12-24 was shared with another price"):
        seal(market, event, "changed")
    assert totals(market, event) == measure([trade("XCBO")])


def test_one_id_on_two_days_is_two_trades(market, event):
    cboe = market.events("XCBO")
    cboe.share(event, [trade("XCBO"), trade("XCBO", minute=-24 * 60, quantity=7)])
    with refused(market, "AMBIGUOUS_TRADE"):
        cboe.withdraw(event, ["T1"], "Not erroneous")
    cboe.withdraw(event, ["T1"], "Not erroneous", "2015-12-24")
    assert totals(market, event).contracts == 7


def test_a_ruled_trade_can_be_neither_corrected_nor_withdrawn(market):
    event = agreed_event(market, [big("XCBO")])
    market.events("XCBO").rule(event)
    upload(market, event, "changed", [big("XCBO", price="2.05")])
    with refused(market, "ALREADY_RULED"):
        market["XCBO"].write(
            api.SealShareRequest(event=event, batch_ids=["changed"], correct=True), api.SealShareResponse
        )
    with refused(market, "ALREADY_RULED"):
        market.events("XCBO").withdraw(event, ["BIG"], "Second thoughts")


def test_an_exchange_can_share_after_declining_but_not_decline_after_sharing(market):
    event = shared_event(market, [trade("XCBO")])
    market.events("ARCO").decline(event)
    market.events("ARCO").share(event, [trade("ARCO")])
    assert totals(market, event).transactions == 2
    with refused(market, "ALREADY_AFFECTED"):
        market.events("ARCO").decline(event)


def test_quotes_can_be_replaced(market):
    event = agreed_event(market, [big("XCBO")])
    cboe = market.events("XCBO")
    earlier = quotes("7.00", "7.20")
    cboe.share(event, quotes=replace(earlier, time=earlier.time - MINUTE))
    assert next(cboe.preview(event)).ruling.theoretical_price == 50_000
    cboe.share(event, quotes=replace(earlier, time=earlier.time - MINUTE), replace_quotes=True)
    assert next(cboe.preview(event)).ruling.theoretical_price == 70_000


@pytest.mark.parametrize(
    ("trades", "reason", "cause"),
    [
        ([trade("XCBO"), trade("ARCO", "THEIRS")], "NOT_YOUR_TRADE", "'THEIRS' was executed on ARCO"),
        ([trade("XCBO"), trade("XCBO")], "REPEATED_TRADE", "twice"),
        ([trade("XCBO", quantity=0)], "INVALID_TRADE", "quantity"),
        ([trade("XCBO", multiplier=0)], "INVALID_TRADE", "multiplier"),
        ([trade("XCBO", series="XYZ160115C00050000")], "INVALID_TRADE", "padded"),
        ([routed("XCBO", router="@exchanges")], "INVALID_TRADE", "router"),
        ([trade("XCBO", time=parse_time("1990-01-02T15:00:00Z"))], "NO_RULE_IN_FORCE", "1990-01-02"),
        ([], "INVALID_REQUEST", "no trades"),
        ([trade("XCBO", f"T{n}") for n in range(5001)], "TOO_MANY_ROWS", "the limit is 5,000"),
    ],
)
def test_a_bad_batch_is_refused_whole(market, event, trades, reason, cause):
    with refused(market, reason, cause):
        upload(market, event, "bad", trades)


def test_batches_must_be_what_they_were_and_agree_with_each_other(market, event):
    upload(market, event, "a", [trade("XCBO")])
    assert not upload(market, event, "a", [trade("XCBO")]).HasField("uploaded")
    with refused(market, "BATCH_ID_REUSED"):
        upload(market, event, "a", [trade("XCBO", "T2")])
    upload(market, event, "b", [trade("XCBO", quantity=11)])
    upload(market, event, "c", [trade("XCBO"), trade("XCBO", "T2")])
    with refused(market, "REPEATED_TRADE"):
        seal(market, event, "a", "b")
    with refused(market, "NO_SUCH_BATCH"):
        seal(market, event, "a", "never")
    assert seal(market, event, "a", "c").sealed.trades_added == 2
    assert len(list(market.events("XCBO").prints(event))) == 2


def test_a_ragged_batch_of_quotes_is_refused(market, event):
    batch = encode_quotes(quotes())
    batch.bid.append(1)
    with refused(market, "INVALID_REQUEST", "1 times but 2 values of bid"):
        market["XCBO"].write(api.UploadBatchRequest(event=event, batch_id="q", quotes=batch), api.UploadBatchResponse)


def test_an_unknown_event_is_named(market):
    for name in ("SME-1", "SME-01", "SME-" + "9" * 30, "1", ""):
        with refused(market, "NO_SUCH_EVENT"):
            market.events("XCBO").decline(name)
